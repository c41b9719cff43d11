//! HTTP and HTTPS. `wasi:http` and our own `http` interface are two doors to [`send`].

mod client;
mod exchange;
mod resolve;
mod wasi;

use std::time::Duration;

pub(crate) use client::Client;
use serde::{Deserialize, Serialize};
pub(crate) use wasi::Hooks;
use wasmtime::component::LinkerInstance;

use crate::Halt;
use crate::bindings::stepwell::handler::http as wit;
use crate::bindings::stepwell::handler::http::Request;
use crate::clock::Clock;
use crate::guest::Guest;
use crate::memory::Hold;
use crate::reach::Reach;
use crate::recording::Question;

#[derive(Serialize, Deserialize)]
struct Response {
    status: u16,
    url: String,
    headers: Vec<(String, String)>,
    #[serde(with = "crate::recording::bytes")]
    body: Vec<u8>,
}

/// No response came. The guest sees this, unlike a [`Halt`].
#[derive(Debug, Serialize, Deserialize)]
struct Fault {
    code: String,
    message: String,
}

impl Fault {
    const INVALID: &str = "invalid_request";

    fn new(code: &str, message: impl ToString) -> Self {
        Self { code: code.into(), message: message.to_string() }
    }
}

pub(super) fn link(interface: &mut LinkerInstance<'_, Guest>) -> wasmtime::Result<()> {
    interface.func_wrap_async("send", |mut store, (request,): (Request,)| {
        Box::new(async move {
            let Guest { reach, answer, .. } = store.data_mut();
            Ok((match send(reach, request, answer).await? {
                Ok(Response { status, url, headers, body }) => Ok(wit::Response { status, url, headers, body }),
                Err(Fault { code, message }) => Err(wit::Fault { retryable: code != Fault::INVALID, code, message }),
            },))
        })
    })
}

/// `hold` is left with the size of the response.
async fn send(reach: &Reach, request: Request, hold: &mut Hold) -> Result<Result<Response, Fault>, Halt> {
    let url = match exchange::allowed(reach, &request.url)? {
        Ok(url) => url,
        Err(fault) => return Ok(Err(fault)),
    };
    let question = || {
        let headers = serde_json::to_vec(&request.headers).unwrap_or_default();
        Question::acting(format!("{} {}", request.method, request.url), &[headers.as_slice(), &request.body].concat())
    };
    let live = async {
        let limit = request.timeout_ms.map_or(Duration::MAX, Duration::from_millis);
        let late = || {
            Ok(Err(Fault::new("timeout", format!("{} gave no whole answer within {limit:?}", exchange::server(&url)))))
        };
        let clock = Clock::start(limit);
        let room = exchange::Room { hold: &mut *hold, clock: &clock };
        clock.limit(exchange::follow(reach, &request, url.clone(), room)).await.unwrap_or_else(late)
    };
    let answer = reach.tape.ask(question, live).await?;
    hold.resize(answer.as_ref().map_or(0, |response| response.body.capacity())).await;
    Ok(answer)
}
