//! A step of type `http`. It has no guest, and sends its request as a guest's would be sent.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use base64::prelude::{BASE64_STANDARD, Engine};
use encoding_rs::{Encoding, UTF_8};
use serde::Serialize;
use stepwell_model::branching::Next;
use stepwell_model::flow::HttpRequest;
use stepwell_model::http_status;
use stepwell_model::json::Json;
use stepwell_model::limits::RunLimits;
use stepwell_model::run::{HostError, RunEnd, StepError, Success, Usage};
use stepwell_model::template::Record;
use stepwell_model::text::shorten;

use crate::bindings::stepwell::handler::requests::{Decompression, Request};
use crate::clock::Clock;
use crate::imports::http::{self, Fault, Head};
use crate::imports::wasi::timestamp;
use crate::reach::{Asker, Reach};
use crate::recording::{Tape, Unkept};
use crate::{Call, Events, Halt, Run, Sandbox};

const HTTP_ERROR: &str = "http_error";

impl Sandbox {
    /// If `stop` finishes first, the request is dropped and the run ends as `Released`.
    pub async fn send(&self, call: Call<'_>, request: HttpRequest, stop: impl Future<Output = ()>) -> Run {
        let limits = &self.settings.limits;
        let tape =
            if call.step.record == Record::Never { Tape::off() } else { Tape::recording(limits.recording_bytes, None) };
        self.send_with(call, request, limits.for_run(call.step.limits, call.step.timeout_seconds), tape, stop).await
    }

    pub(crate) async fn send_with(
        &self,
        call: Call<'_>,
        request: HttpRequest,
        limits: RunLimits,
        tape: Tape,
        stop: impl Future<Output = ()>,
    ) -> Run {
        let began = Instant::now();
        let reach: Arc<Reach> =
            self.new_reach(limits, Asker { http_step: Some(call.claim.step), ..call.asker() }, tape);
        *reach.traceparent.lock() = call.traceparent;
        let clock = Clock::start(limits.timeout);
        reach.memory.begin_run(clock.clone());
        let late = || {
            let message =
                format!("no whole answer came within {} s; raise `timeout_seconds`", limits.timeout.as_secs());
            Err(StepError::new(HostError::Timeout, message).into())
        };
        let returned = tokio::select! {
            biased;
            () = stop => Err(RunEnd::Released.into()),
            answered = clock.limit(self.exchange(&reach, request)) => answered.unwrap_or_else(late),
        };
        let end = returned.inspect_err(|_| reach.tape.note_stopped()).unwrap_or_else(|Halt(end)| *end);
        let usage = Usage { time: began.elapsed(), fuel: 0, peak_memory_bytes: reach.memory.peak() };
        reach.memory.end_run();
        let recording = Unkept { tape: reach.tape.clone(), limits, masks: reach.log.masks(), log_lines: 0 };
        Run { end, usage, logs: Vec::new(), events: Events::default(), recording, append: None, awaited: None }
    }

    async fn exchange(
        &self,
        reach: &Reach,
        HttpRequest { method, url, headers, body }: HttpRequest,
    ) -> Result<RunEnd, Halt> {
        let request = Request {
            method: method.clone(),
            url,
            headers,
            body: body.into(),
            timeout_ms: None,
            follow_redirects: true,
            connect_timeout_ms: None,
            decompression: Decompression::Always,
        };
        let mut hold = reach.memory.hold();
        Ok(match http::send(reach, request, &mut hold).await? {
            Ok((head, body)) if head.status >= 400 => refused(reach, &method, &head, &body).into(),
            Ok((head, body)) => match result(head, &body).and_then(|result| self.accept(result)) {
                Ok(result) => RunEnd::Succeeded(Success { result, metadata: None, next: Next::Dependents }),
                Err(why) => StepError::new(HostError::InvalidResult, why).into(),
            },
            Err(fault) => unanswered(fault).into(),
        })
    }

    fn accept(&self, result: Json) -> Result<Json, String> {
        self.settings.limits.check_result(Some(&result), None).map(|()| result).map_err(|over| over.to_string())
    }
}

fn result(Head { status, headers: given, .. }: Head, body: &[u8]) -> Result<Json, String> {
    #[derive(Serialize)]
    struct Answer {
        status: u16,
        body: Json,
        #[serde(skip_serializing_if = "Option::is_none")]
        body_base64: Option<String>,
        /// Last, as a table shows only the beginning of a result.
        headers: BTreeMap<String, String>,
    }
    let mut headers = BTreeMap::<String, String>::new();
    for (name, value) in given {
        headers.entry(name).and_modify(|earlier| earlier.extend([", ", &value])).or_insert(value);
    }
    let kind = headers.get("content-type").map(|kind| kind.to_ascii_lowercase()).unwrap_or_default();
    let charset = kind.split(';').find_map(|parameter| parameter.trim().strip_prefix("charset="));
    let encoding = charset.and_then(|label| Encoding::for_label(label.trim_matches('"').as_bytes()));
    let (text, _, is_malformed) = encoding.unwrap_or(UTF_8).decode(body);
    let body_base64 = is_malformed.then(|| BASE64_STANDARD.encode(body));
    let may_be_json = kind.contains("json") || text.trim_start().starts_with(['{', '[']);
    let parsed = (may_be_json && !is_malformed).then(|| Json::parse(text.to_string()).ok());
    let body = parsed.flatten().map_or_else(|| Json::of(&Some(text).filter(|_| !is_malformed)), Ok);
    body.and_then(|body| Json::of(&Answer { status, body, body_base64, headers })).map_err(|error| error.to_string())
}

/// As the SDKs' `raise_for_status` has it.
fn refused(reach: &Reach, method: &str, Head { status, url, headers, .. }: &Head, body: &[u8]) -> StepError {
    let (url, body) =
        (url.split('?').next().unwrap_or_default(), String::from_utf8_lossy(&body[..body.len().min(1000)]));
    let header = headers.iter().find(|(name, _)| name == "retry-after");
    let wait = header.and_then(|(_, value)| http_status::retry_after(value, || timestamp(&reach.tape)));
    let retryable = http_status::is_retryable(*status);
    StepError {
        message: format!("{method} {url} gave {status}: {}", shorten(&body, 200)),
        error_type: HTTP_ERROR.into(),
        retryable,
        error_code: Some(status.to_string()),
        retry_after_ms: wait.filter(|_| retryable).map(|wait| wait.as_millis() as u64),
        backtrace: None,
        context: Json::of(&serde_json::json!({"status_code": status})).ok(),
    }
}

fn unanswered(fault: Fault) -> StepError {
    StepError {
        retryable: fault.is_retryable(),
        message: fault.message,
        error_type: HTTP_ERROR.into(),
        error_code: Some(fault.code),
        retry_after_ms: None,
        backtrace: None,
        context: None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_body_is_text_in_its_charset_and_what_is_no_text_is_kept_in_base64() {
        let body = |kind: &str, bytes: &[u8]| {
            let head = serde_json::json!({"status": 200, "url": "", "headers": [["content-type", kind]]});
            let result = result(serde_json::from_value(head).unwrap(), bytes).unwrap().to_value();
            format!("{} {}", result["body"], result["body_base64"])
        };
        assert_eq!(body("text/plain; charset=ISO-8859-1", b"Zo\xeb"), r#""Zoë" null"#);
        assert_eq!(body("application/json", b"\xef\xbb\xbf[1]"), "[1] null");
        assert_eq!(body("image/png", b"\x89PNG"), r#"null "iVBORw==""#);
    }
}
