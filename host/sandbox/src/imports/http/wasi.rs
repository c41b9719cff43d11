//! `wasi:http`. Bodies are gathered whole: a replay could not repeat the order in which WASI's own `poll` finds pieces.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use bytes::Bytes;
use http_body_util::{BodyExt, Full};
use stepwell_model::run::{HostError, StepError};
use tokio::sync::Semaphore;
use wasmtime_wasi_http::{Error, RequestOptions, WasiBody, WasiHttpHooks};

use super::{Decompression, Fault, Head, Request, send};
use crate::memory::Hold;
use crate::reach::Reach;

/// With these two, what a run can make the host hold is a small multiple of `limits.http_bytes`.
const MAX_AT_ONCE: usize = 16;
const MAX_BODIES_HELD: u64 = 4;

type Io = Box<dyn Future<Output = Result<(), Error>> + Send>;

pub(crate) struct Hooks {
    reach: Arc<Reach>,
    turns: Arc<Semaphore>,
}

impl Hooks {
    pub(crate) fn new(reach: Arc<Reach>) -> Self {
        Self { reach, turns: Semaphore::new(MAX_AT_ONCE).into() }
    }
}

impl WasiHttpHooks for Hooks {
    fn set_host_header(&mut self) -> bool {
        false
    }

    fn send_request(
        &mut self,
        request: http::Request<WasiBody>,
        options: Option<RequestOptions>,
        _: Io,
    ) -> Box<dyn Future<Output = Result<(http::Response<WasiBody>, Io), Error>> + Send> {
        let (reach, turns) = (self.reach.clone(), self.turns.clone());
        Box::new(async move {
            if reach.is_durable {
                let message = "a durable step cannot use `wasi:http`, whose answers have no order that could be replayed; \
                               build it again with today's SDK, and send through that";
                reach.halt(StepError::new(HostError::CapabilityDenied, message).into());
                return std::future::pending().await;
            }
            let mut hold = reach.memory.hold();
            let (request, _sent) = gather(request, options.unwrap_or_default(), &reach, &mut hold).await?;
            let _turn = turns.acquire().await;
            match send(&reach, request, &mut hold).await {
                Ok(answer) => Ok((respond(answer.map_err(error)?, &reach, hold)?, Box::new(async { Ok(()) }) as Io)),
                Err(halt) => {
                    reach.halt(halt);
                    std::future::pending().await
                }
            }
        })
    }
}

/// Bytes that count against the run for as long as they are kept.
struct Held(Arc<Reach>, u64);

impl Held {
    fn grow(&mut self, bytes: usize) -> bool {
        self.1 += bytes as u64;
        self.0.held_bytes.fetch_add(bytes as u64, Relaxed) + bytes as u64
            <= MAX_BODIES_HELD * self.0.outside.limits.http_bytes
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        self.0.held_bytes.fetch_sub(self.1, Relaxed);
    }
}

struct HeldBody(Vec<u8>, #[expect(dead_code, reason = "kept for their drop")] (Held, Hold));

impl AsRef<[u8]> for HeldBody {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

async fn gather(
    request: http::Request<WasiBody>,
    options: RequestOptions,
    reach: &Arc<Reach>,
    hold: &mut Hold,
) -> Result<(Request, Held), Error> {
    let ((parts, mut frames), mut held, mut body) = (request.into_parts(), Held(reach.clone(), 0), Vec::new());
    while let Some(frame) = frames.frame().await {
        let chunk = frame?.into_data().unwrap_or_default();
        if !held.grow(chunk.len()) {
            return Err(Error::HttpRequestBodySize(Some(held.1)));
        }
        hold.resize(body.len() + chunk.len()).await;
        body.extend_from_slice(&chunk);
    }
    let header = |(name, value): (&http::HeaderName, &http::HeaderValue)| {
        (name.to_string(), String::from_utf8_lossy(value.as_bytes()).into())
    };
    // The whole answer is awaited at once, so the limits on its stages become one.
    let stages = [options.connect_timeout, options.between_bytes_timeout].into_iter().flatten();
    let timeout =
        options.first_byte_timeout.map(|first_byte| stages.fold(first_byte, std::time::Duration::saturating_add));
    let request = Request {
        method: parts.method.to_string(),
        url: parts.uri.to_string(),
        headers: parts.headers.iter().map(header).collect(),
        body,
        timeout_ms: timeout.and_then(|timeout| timeout.as_millis().try_into().ok()),
        follow_redirects: false,
        connect_timeout_ms: None,
        decompression: Decompression::Never,
    };
    Ok((request, held))
}

fn respond(
    (Head { status, headers, .. }, body): (Head, Vec<u8>),
    reach: &Arc<Reach>,
    hold: Hold,
) -> Result<http::Response<WasiBody>, Error> {
    let mut held = Held(reach.clone(), 0);
    if !held.grow(body.len()) {
        return Err(Error::HttpResponseBodySize(Some(held.1)));
    }
    let body =
        Full::new(Bytes::from_owner(HeldBody(body, (held, hold)))).map_err(|never| match never {}).boxed_unsync();
    let response = headers
        .into_iter()
        .fold(http::Response::builder().status(status), |so_far, (name, value)| so_far.header(name, value));
    response.body(body).map_err(|why| Error::InternalError(Some(why.to_string())))
}

fn error(Fault { code, message }: Fault) -> Error {
    match code.as_str() {
        "timeout" => Error::ConnectionReadTimeout,
        "too_large" => Error::HttpResponseBodySize(None),
        "broken" => Error::ConnectionTerminated,
        _ => Error::InternalError(Some(message)),
    }
}
