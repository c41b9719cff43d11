//! HTTP and HTTPS. `wasi:http` and our own `http` and `requests` are three doors to [`exchange::open`].

mod body;
mod client;
mod compression;
mod exchange;
mod journalled;
mod recorded;
mod requests;
mod resolve;
mod stream;
mod wasi;
mod wit;

use std::time::Duration;

pub(crate) use client::Client;
use exchange::Room;
pub(crate) use journalled::Wait;
pub(crate) use requests::Requests;
use serde::{Deserialize, Serialize};
use stepwell_model::durable::EntryKind;
use stepwell_model::run::HostError;
pub(crate) use stream::MAX_CONNECTIONS;
pub(crate) use wasi::Hooks;
pub(super) use wit::{link, link_requests};

use crate::Halt;
use crate::bindings::stepwell::handler::requests::{Decompression, Request};
use crate::clock::Clock;
use crate::imports::secrets::Masks;
use crate::journal::{Gist, Journal};
use crate::memory::Hold;
use crate::reach::Reach;
use crate::recording::Question;

/// A header that has a word which ends in one of these carries a credential, or tells of the client.
const PASSING_WORDS: [&str; 18] = [
    "auth",
    "authorization",
    "authentication",
    "key",
    "token",
    "secret",
    "sig",
    "sign",
    "signed",
    "signature",
    "cookie",
    "hmac",
    "credential",
    "credentials",
    "password",
    "agent",
    "telemetry",
    "stainless",
];

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Head {
    pub(crate) status: u16,
    #[serde(default)]
    reason: String,
    pub(crate) url: String,
    pub(crate) headers: Vec<(String, String)>,
}

impl Head {
    fn summary(&self) -> String {
        format!("{} {}", self.status, self.reason).trim_end().into()
    }

    /// Of the body, if it is known.
    fn length(&self) -> Option<usize> {
        let announced = || self.headers.iter().find(|(name, _)| name == "content-length")?.1.parse().ok();
        if matches!(self.status, 204 | 304) { Some(0) } else { announced() }
    }
}

/// As a recording has it.
#[derive(Serialize, Deserialize)]
struct Response {
    #[serde(flatten)]
    head: Head,
    #[serde(with = "crate::recording::bytes")]
    body: Vec<u8>,
    /// Only a body that was read as it arrived can stop short.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    stopped: Option<Stopped>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Stopped {
    Failed(Fault),
    /// The guest aborted the request, or its run ended.
    Unread,
}

/// No whole response came. The guest sees this, unlike a [`Halt`].
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Fault {
    pub(crate) code: String,
    pub(crate) message: String,
}

impl Fault {
    const INVALID: &str = "invalid_request";

    pub(crate) fn is_retryable(&self) -> bool {
        self.code != Self::INVALID && self.code != HostError::ChildFailed.as_str()
    }

    fn cut_off() -> Self {
        Self::new("broken", "the connection was lost, as the step's run ended while this response came")
    }

    fn new(code: &str, message: impl ToString) -> Self {
        Self { code: code.into(), message: message.to_string() }
    }
}

/// Why an exchange ended early.
enum Stop {
    Fault(Fault),
    Halt(Halt),
}

impl From<Fault> for Stop {
    fn from(fault: Fault) -> Self {
        Self::Fault(fault)
    }
}

impl From<Halt> for Stop {
    fn from(halt: Halt) -> Self {
        Self::Halt(halt)
    }
}

impl Stop {
    fn split<T>(outcome: Result<T, Self>) -> Result<Result<T, Fault>, Halt> {
        match outcome {
            Ok(value) => Ok(Ok(value)),
            Err(Self::Fault(fault)) => Ok(Err(fault)),
            Err(Self::Halt(halt)) => Err(halt),
        }
    }
}

impl Request {
    fn question(&self) -> Question {
        let headers = serde_json::to_vec(&self.headers).unwrap_or_default();
        Question::acting(self.summary(), &[headers.as_slice(), &self.body].concat())
    }

    /// For a journal, which must outlast a rotated key and an upgraded library. Any header may be signed with a readable
    /// secret, so once the run has read one, only an idempotency key is compared.
    fn lasting_question(&self, masks: &Masks, is_streamed: bool) -> Question {
        let is_compared = |(name, _): &&(String, String)| {
            let name = name.to_ascii_lowercase();
            let is_passing = |word: &str| PASSING_WORDS.iter().any(|end| word.ends_with(end));
            name.ends_with("idempotency-key") || masks.is_empty() && !name.split(['-', '_']).any(is_passing)
        };
        let headers = Vec::from_iter(self.headers.iter().filter(is_compared));
        let head = serde_json::to_vec(&(is_streamed, headers)).unwrap_or_default();
        let body = masks.hidden(&self.body);
        Question::acting(self.summary(), &[&head[..], &body].concat()).showing(&body)
    }

    fn is_write(&self) -> bool {
        !["GET", "HEAD"].iter().any(|method| self.method.eq_ignore_ascii_case(method))
    }

    fn summary(&self) -> String {
        format!("{} {}", self.method, self.url)
    }

    fn bytes(&self) -> usize {
        self.method.len() + self.url.len() + bytes_of(&self.headers) + self.body.len()
    }

    fn timeout(&self) -> Duration {
        self.timeout_ms.map_or(Duration::MAX, Duration::from_millis)
    }
}

fn bytes_of(headers: &[(String, String)]) -> usize {
    headers.iter().map(|(name, value)| name.len() + value.len()).sum::<usize>() + size_of_val(headers)
}

/// Waits for the whole response. `hold` is left with its size.
pub(crate) async fn send(
    reach: &Reach,
    request: Request,
    hold: &mut Hold,
) -> Result<Result<(Head, Vec<u8>), Fault>, Halt> {
    let url = match Stop::split(exchange::allowed(reach, &request.url))? {
        Ok(url) => url,
        Err(fault) => return Ok(Err(fault)),
    };
    // It stands if the run ends before the body does, so that no later run repeats the write.
    let on_effect = || {
        let (answer, masks) = (Err::<Response, _>(Fault::cut_off()), reach.log.masks());
        let note = |journal: &Journal| {
            journal.note_answer(journal.last_call(), &answer, Gist::new("cut off", true, &masks), &masks)
        };
        reach.tape.journal().into_iter().for_each(note);
    };
    let live = async {
        let clock = Clock::start(request.timeout());
        let mut room = Room::new(&mut *hold, &clock, &request);
        let whole = async {
            let (mut head, mut body) = exchange::open(reach, &request, url.clone(), &mut room, on_effect).await?;
            let body = body.gather(usize::MAX, &mut head, &mut room).await?;
            Ok(Response { head, body, stopped: None })
        };
        Stop::split(clock.limit(whole).await.unwrap_or_else(|| Err(exchange::late(&url, request.timeout()).into())))
    };
    let gist = |answer: &Result<Response, Fault>| match answer {
        Ok(response) => Gist::new(response.head.summary(), false, &reach.log.masks()),
        Err(fault) => Gist::new(&fault.message, false, &reach.log.masks()),
    };
    reach.tape.journal().map_or(Ok(()), |journal| journal.refuse_in_transaction("send a request"))?;
    let lasting = || request.lasting_question(&reach.log.masks(), false);
    let live = reach.journalled(EntryKind::Request, lasting, request.is_write(), live, gist);
    let answer = match reach.tape.ask(|| request.question(), live).await? {
        Ok(Response { head, body, stopped: None }) => Ok((head, body)),
        Ok(Response { stopped: Some(Stopped::Unread), .. }) => return Err(reach.tape.ran_out(&request.summary())),
        Ok(Response { stopped: Some(Stopped::Failed(fault)), .. }) | Err(fault) => Err(fault),
    };
    hold.resize(answer.as_ref().map_or(0, |(_, body)| body.capacity())).await;
    Ok(answer)
}
