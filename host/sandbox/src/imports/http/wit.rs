//! The WIT's `http` and `requests`, between its types and ours.

use std::time::Duration;

use stepwell_model::http_status;
use wasmtime::component::LinkerInstance;

use super::stream::Progress;
use super::{Decompression, Fault, Head, Request, send};
use crate::bindings::stepwell::handler::{http, requests};
use crate::guest::Guest;
use crate::imports::wasi::timestamp;

pub(crate) fn link(interface: &mut LinkerInstance<'_, Guest>) -> wasmtime::Result<()> {
    interface.func_wrap_async("send", |mut store, (request,): (http::Request,)| {
        Box::new(async move {
            let Guest { reach, answer, .. } = store.data_mut();
            let response = |(Head { status, url, headers, .. }, body)| http::Response { status, url, headers, body };
            Ok((send(reach, request.into(), answer).await?.map(response).map_err(http::Fault::from),))
        })
    })
}

pub(crate) fn link_requests(interface: &mut LinkerInstance<'_, Guest>) -> wasmtime::Result<()> {
    interface.func_wrap_async("send", |mut store, (request,): (Request,)| {
        Box::new(async move {
            let Guest { reach, answer, .. } = store.data_mut();
            let response = |(head, body)| (requests::Head::from(head), body);
            Ok((send(reach, request, answer).await?.map(response).map_err(http::Fault::from),))
        })
    })?;
    interface.func_wrap_async("start", |mut store, (request,): (Request,)| {
        Box::new(async move {
            let Guest { reach, requests, .. } = store.data_mut();
            Ok((requests.start(reach, request).await?,))
        })
    })?;
    interface.func_wrap_async("next", |mut store, (among, timeout_ms): (Vec<u32>, Option<u64>)| {
        Box::new(async move {
            let Guest { reach, requests, .. } = store.data_mut();
            let next = requests.next(reach, &among, timeout_ms.map(Duration::from_millis)).await?;
            Ok((next.map(|(id, progress)| (id, requests::Progress::from(progress))),))
        })
    })?;
    interface.func_wrap("abort", |mut store, (id,): (u32,)| {
        store.data_mut().requests.abort(id);
        Ok(())
    })?;
    interface.func_wrap("classify", |store, (status, retry_after): (u16, Option<String>)| {
        let now = || timestamp(&store.data().reach.tape);
        let wait = retry_after.and_then(|header| http_status::retry_after(&header, now));
        let retry_after_ms = wait.map(|wait| wait.as_millis() as u64);
        Ok((requests::Verdict { retryable: http_status::is_retryable(status), retry_after_ms },))
    })
}

impl From<http::Request> for Request {
    fn from(http::Request { method, url, headers, body, timeout_ms, follow_redirects }: http::Request) -> Self {
        let decompression = Decompression::Never;
        Self { method, url, headers, body, timeout_ms, follow_redirects, connect_timeout_ms: None, decompression }
    }
}

impl From<Fault> for http::Fault {
    fn from(fault: Fault) -> Self {
        Self { retryable: fault.is_retryable(), code: fault.code, message: fault.message }
    }
}

impl From<Head> for requests::Head {
    fn from(Head { status, reason, url, headers }: Head) -> Self {
        Self { status, reason, url, headers }
    }
}

impl From<Progress> for requests::Progress {
    fn from(progress: Progress) -> Self {
        match progress {
            Progress::Head(head) => Self::Head(head.into()),
            Progress::Data(bytes) => Self::Data(bytes.into()),
            Progress::End => Self::End,
            Progress::Failed(fault) => Self::Failed(fault.into()),
        }
    }
}
