//! The SDK's side of the WIT.

use std::time::Duration;

use bindings::stepwell::handler::{
    ancestors, checkpoints, durable, events, log as host_log, output, requests, secrets, sql, task, types,
};
use serde_json::{Map, Value};

use crate::context::{Call, Checkpoint, Context, Host, Next};
use crate::durable::Awaited;
use crate::error::{Kind, Stop};
use crate::handler::{Entry, resolve};
use crate::http::{Progress, Request, Response, Verdict};
use crate::{Cursor, Error, Result};

pub mod bindings {
    wit_bindgen::generate!({ path: "wit", world: "handler", pub_export_macro: true });
}

pub fn describe(entries: &[Entry]) -> Vec<types::HandlerInfo> {
    let mut handlers: Vec<types::HandlerInfo> = Vec::new();
    for entry in entries {
        match handlers.iter_mut().find(|handler| handler.name == entry.name) {
            Some(handler) => handler.methods.push(entry.method.into()),
            None => handlers.push(types::HandlerInfo { name: entry.name.into(), methods: vec![entry.method.into()] }),
        }
    }
    handlers
}

pub fn run(entries: &[Entry], call: types::Call) -> types::Outcome {
    if log::set_logger(&Sandbox).is_ok() {
        log::set_max_level(log::LevelFilter::Trace);
    }
    let entry = match resolve(entries, &call.callable, &call.method) {
        Ok(entry) => entry,
        Err(error) => return stopped(error),
    };
    let context = context(call);
    match (entry.run)(&context) {
        Ok(value) => {
            let metadata = object(context.take_metadata());
            types::Outcome::Success(types::Success { value, metadata, next: next(context.take_next()) })
        }
        Err(error) => stopped(error),
    }
}

fn context(call: types::Call) -> Context {
    let types::Call { callable, task_uuid, step_uuid, correlation_id, step_name, context, config, checkpoint, .. } =
        call;
    let (attempt, max_attempts, inputs) = (call.attempt, call.max_attempts, call.inputs);
    let checkpoint = checkpoint.map(|types::Checkpoint { cursor, items_processed, accumulated_results }| Checkpoint {
        cursor,
        items_processed,
        accumulated_results,
    });
    let call = Call {
        callable,
        task_uuid,
        step_uuid,
        correlation_id,
        step_name,
        attempt,
        max_attempts,
        context,
        config,
        inputs,
    };
    Context::new(call, checkpoint, Sandbox)
}

fn next(next: Next) -> types::Next {
    match next {
        Next::Dependents => types::Next::Dependents,
        Next::Route(steps) => types::Next::Route(steps),
        Next::Batches { worker_template, cursors, total_items } => {
            let batch = |Cursor { id, start, end, size }| types::Batch {
                batch_id: id,
                start_cursor: start,
                end_cursor: end,
                batch_size: size,
            };
            let batches = cursors.into_iter().map(batch).collect();
            types::Next::Batches(types::BatchPlan { worker_template, batches, total_items })
        }
    }
}

fn stopped(Error(stop): Error) -> types::Outcome {
    let Stop { kind, message, error_type, code, retry_after, metadata, origin, .. } = *stop;
    if kind == Kind::Suspended {
        return types::Outcome::Suspended;
    }
    types::Outcome::Failure(types::Failure {
        message,
        error_type,
        error_code: code,
        retryable: kind == Kind::Retryable,
        retry_after_ms: retry_after.map(milliseconds),
        backtrace: origin.map(|origin| format!("at {origin}")),
        metadata: object(metadata),
    })
}

fn object(members: Map<String, Value>) -> Option<String> {
    (!members.is_empty()).then(|| Value::Object(members).to_string())
}

/// Rounded up, so that a wait never ends early.
fn milliseconds(duration: Duration) -> u64 {
    duration.as_nanos().div_ceil(1_000_000).try_into().unwrap_or(u64::MAX)
}

fn lowered(request: &Request) -> requests::Request {
    let Request { method, url, headers, body, timeout, follows_redirects } = request.clone();
    requests::Request {
        method,
        url,
        headers,
        body,
        timeout_ms: timeout.map(milliseconds),
        follow_redirects: follows_redirects,
        connect_timeout_ms: None,
        decompression: requests::Decompression::UnlessAsked,
    }
}

fn response(requests::Head { status, url, headers, .. }: requests::Head, body: Vec<u8>) -> Response {
    Response { status, url, headers, body, method: String::new() }
}

fn failed(requests::Fault { code, message, retryable }: requests::Fault) -> Error {
    Error::fault("http_error", code, message, retryable)
}

pub(crate) fn classify(status: u16, retry_after: Option<&str>) -> Verdict {
    let requests::Verdict { retryable, retry_after_ms } = requests::classify(status, retry_after);
    Verdict { is_retryable: retryable, retry_after: retry_after_ms.map(Duration::from_millis) }
}

struct Sandbox;

impl Host for Sandbox {
    fn ancestors(&self) -> Vec<String> {
        ancestors::names()
    }

    fn result_of(&self, step: &str) -> Option<String> {
        ancestors::get(step)
    }

    fn cause(&self) -> Option<String> {
        task::cause()
    }

    fn save(&self, checkpoint: &Checkpoint) -> Result<()> {
        let Checkpoint { cursor, items_processed, accumulated_results } = checkpoint.clone();
        checkpoints::save(&types::Checkpoint { cursor, items_processed, accumulated_results });
        Ok(())
    }

    fn send(&self, request: &Request) -> Result<Response> {
        let (head, body) = requests::send(&lowered(request)).map_err(failed)?;
        Ok(response(head, body))
    }

    fn start(&self, request: &Request) -> u32 {
        requests::start(&lowered(request))
    }

    fn next(&self, among: &[u32], timeout: Option<Duration>) -> Option<(u32, Progress)> {
        let (id, progress) = requests::next(among, timeout.map(milliseconds))?;
        let progress = match progress {
            requests::Progress::Head(head) => Progress::Head(response(head, Vec::new())),
            requests::Progress::Data(bytes) => Progress::Data(bytes),
            requests::Progress::End => Progress::End,
            requests::Progress::Failed(fault) => Progress::Failed(failed(fault)),
        };
        Some((id, progress))
    }

    fn abort(&self, id: u32) {
        requests::abort(id);
    }

    fn open_wait(&self, awaited: &Awaited) -> u32 {
        match awaited {
            Awaited::Signal(name) => durable::await_signal(name),
            Awaited::Task(task_uuid) => durable::await_task(task_uuid),
        }
    }

    fn start_task(&self, template: &str, context: &str) -> String {
        durable::start_task(template, context)
    }

    fn stream(&self, name: &str, data: &str) {
        output::write(name, data);
    }

    fn publish(&self, name: &str, payload: &str, metadata: Option<&str>) {
        events::publish(name, payload, metadata);
    }

    fn secret(&self, name: &str) -> Result<String> {
        Ok(secrets::get(name))
    }

    fn sql(&self, database: &str, statement: &str, parameters: &str) -> Result<String> {
        let failed = |sql::Fault { code, message, retryable }| Error::fault("sql_error", code, message, retryable);
        sql::run(database, statement, parameters).map_err(failed)
    }
}

impl log::Log for Sandbox {
    fn enabled(&self, _: &log::Metadata<'_>) -> bool {
        true
    }

    fn log(&self, record: &log::Record<'_>) {
        let level = match record.level() {
            log::Level::Error => host_log::Level::Error,
            log::Level::Warn => host_log::Level::Warn,
            log::Level::Info => host_log::Level::Info,
            log::Level::Debug => host_log::Level::Debug,
            log::Level::Trace => host_log::Level::Trace,
        };
        host_log::write(level, &record.args().to_string());
    }

    fn flush(&self) {}
}
