//! A step of type `http`. It has no guest, and sends its request as a guest's would be sent.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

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
            if call.step.record == Record::Never { Tape::off() } else { Tape::recording(limits.recording_bytes) };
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
        Run { end, usage, logs: Vec::new(), events: Events::default(), recording }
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
        /// Last, as a table shows only the beginning of a result.
        headers: BTreeMap<String, String>,
    }
    let mut headers = BTreeMap::<String, String>::new();
    for (name, value) in given {
        headers.entry(name).and_modify(|earlier| earlier.extend([", ", &value])).or_insert(value);
    }
    let text = String::from_utf8_lossy(body);
    let says_json = headers.get("content-type").is_some_and(|kind| kind.to_ascii_lowercase().contains("json"));
    let parsed = (says_json || text.trim_start().starts_with(['{', '['])).then(|| Json::parse(text.to_string()).ok());
    let body = parsed.flatten().map_or_else(|| Json::of(&text), Ok);
    body.and_then(|body| Json::of(&Answer { status, headers, body })).map_err(|error| error.to_string())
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
