//! Turns what a guest returned, or what stopped it, into a [`RunEnd`]. Nothing from a guest is trusted.

use stepwell_model::branching::{Cursor, Next, Plan};
use stepwell_model::json::Json;
use stepwell_model::limits::Limits;
use stepwell_model::run::{HostError, RunEnd, StepError, Success};
use stepwell_model::text::size;
use wasmtime::{Trap, WasmBacktrace};
use wasmtime_wasi::I32Exit;

use crate::Halt;
use crate::bindings::stepwell::handler::types::{self, Outcome};
use crate::guest::Guest;

fn invalid(message: impl ToString) -> Box<StepError> {
    StepError::new(HostError::InvalidResult, message).into()
}

pub(crate) fn json(what: &str, text: String) -> Result<Json, Box<StepError>> {
    Json::parse(text).map_err(|error| invalid(format!("{what} is not JSON: {error}")))
}

pub(crate) fn returned(outcome: Outcome, guest: &Guest, limits: &Limits) -> RunEnd {
    match outcome {
        Outcome::Success(given) => success(given, limits).map_or_else(RunEnd::Failed, RunEnd::Succeeded),
        Outcome::Failure(given) => failure(given, limits).into(),
        Outcome::Suspended if guest.run.checkpoints > 0 => RunEnd::Suspended,
        Outcome::Suspended => StepError::suspended_without_checkpoint().into(),
    }
}

fn success(given: types::Success, limits: &Limits) -> Result<Success, Box<StepError>> {
    let result = json("the result", given.value)?;
    let metadata = given.metadata.map(|text| json("the result's metadata", text)).transpose()?;
    let success = Success { result, metadata, next: next(given.next)? };
    success.check(limits).map(|()| success).map_err(invalid)
}

fn next(given: types::Next) -> Result<Next, Box<StepError>> {
    let cursor = |types::Batch { batch_id, start_cursor, end_cursor, batch_size }| {
        let (start_cursor, end_cursor) = (json("a start cursor", start_cursor)?, json("an end cursor", end_cursor)?);
        Ok(Cursor { batch_id, start_cursor, end_cursor, batch_size })
    };
    Ok(match given {
        types::Next::Dependents => Next::Dependents,
        types::Next::Route(steps) => Next::Route(steps),
        types::Next::Batches(types::BatchPlan { worker_template, batches, .. }) => {
            let cursors = batches.into_iter().map(cursor).collect::<Result<_, Box<_>>>()?;
            Next::Batches(Plan { worker_template, cursors })
        }
    })
}

fn failure(given: types::Failure, limits: &Limits) -> StepError {
    let types::Failure { message, error_type, error_code, retryable, retry_after_ms, backtrace, metadata } = given;
    let context = metadata.and_then(|text| Json::parse(text).ok());
    StepError { message, error_type, retryable, error_code, retry_after_ms, backtrace, context }.bounded(limits)
}

pub(crate) fn trapped(error: &wasmtime::Error, guest: &Guest, limits: &Limits) -> RunEnd {
    if let Some(Halt(end)) = error.downcast_ref() {
        return (**end).clone();
    }
    let cause = error.root_cause().to_string();
    let (kind, message) = match (error.downcast_ref::<Trap>(), error.downcast_ref::<I32Exit>()) {
        (Some(Trap::OutOfFuel), _) => {
            let fuel = guest.limits.fuel;
            let remedy = "raise its `limits.fuel`, or save checkpoints";
            (HostError::FuelExhausted, format!("the step burnt all its {fuel} units of fuel; {remedy}"))
        }
        // wasmtime's type for this error is private.
        _ if cause.contains("fuel allocated for hostcalls") => {
            let [result, checkpoint] = [limits.result_bytes, limits.checkpoint_bytes].map(size);
            let message = format!(
                "the handler gave the host far too much at once; a result may have {result} (`limits.result_bytes`), \
                 a checkpoint {checkpoint} (`limits.checkpoint_bytes`), and a task {} steps (`limits.task_steps`)",
                limits.task_steps
            );
            (HostError::InvalidResult, message)
        }
        (_, Some(I32Exit(status))) => with_last_words(format!("the handler exited with status {status}"), guest),
        (Some(Trap::StackOverflow), _) => (HostError::Trap, "stack overflow: the handler recursed too deeply".into()),
        _ => with_last_words(cause, guest),
    };
    let backtrace = error.downcast_ref::<WasmBacktrace>().map(ToString::to_string);
    StepError { backtrace, ..StepError::new(kind, message) }.bounded(limits).into()
}

/// A runtime that gives up says why only on standard error, and then traps like any other.
fn with_last_words(cause: String, guest: &Guest) -> (HostError, String) {
    let words = guest.reach.log.last_words();
    let words = words.split("\nnote: run with `RUST_BACKTRACE").next().unwrap_or_default();
    if let Some(panic) = words.rfind("panicked at ") {
        (HostError::Trap, words[panic..].replacen('\n', " ", 1))
    } else if let Some(allocation) = words.rfind("memory allocation of ") {
        // More than a 32-bit memory can have, so the limiter was never asked.
        (HostError::MemoryExceeded, words[allocation..].into())
    } else if words.is_empty() {
        (HostError::Trap, cause)
    } else {
        (HostError::Trap, format!("{cause}, after writing:\n{words}"))
    }
}
