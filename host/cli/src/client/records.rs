//! What the commands read from the client's records, in the model's terms.

use serde::Deserialize;
use serde_json::value::RawValue;
use stepwell_client::{Run, Step, Task, Waiting};
use stepwell_model::branching::Cursor;
use stepwell_model::fault::{Fault, Location};
use stepwell_model::json::Json;
use stepwell_model::state::StepState;

use crate::output::local_time_of;

/// What it does before it ends, and the state that it will end in.
pub(crate) fn ending(task: &Task) -> Option<(&'static str, &str)> {
    let undoing = task.undoing_to.as_deref().map(|end| ("being undone", end));
    undoing.or(task.ending_as.as_deref().map(|end| ("running its `finally`", end)))
}

pub(crate) fn waiting_text(waiting: &Waiting) -> String {
    let until = waiting.until.as_deref().map(|until| format!(", until {}", local_time_of(until)));
    format!("waiting for {}{}", waiting.what, until.unwrap_or_default())
}

pub(crate) fn is_done(step: &Step) -> bool {
    step.current_state.parse().is_ok_and(StepState::is_done) || step.is_handled
}

/// It has failed for good, and holds up its task.
pub(crate) fn needs_repair(step: &Step) -> bool {
    step.current_state == "error" && !step.is_handled
}

/// How many items it has in all, if its batch's plan says.
pub(crate) fn item_count(step: &Step) -> Option<u64> {
    #[derive(Deserialize)]
    struct WorkerInputs {
        cursor: Cursor,
    }
    let inputs: WorkerInputs = serde_json::from_str(step.inputs.as_ref()?.get()).ok()?;
    Some(inputs.cursor.batch_size).filter(|size| *size > 0)
}

pub(crate) fn outcome_text(run: &Run) -> String {
    match (&run.error, &run.result) {
        (Some(error), _) => format!("{}: {}", error.error_type, error.message),
        (None, Some(result)) => compact(result),
        (None, None) => if run.success { "null" } else { "" }.into(),
    }
}

pub(crate) fn compact(json: &RawValue) -> String {
    Json::parse(json.get().into()).map_or_else(|_| json.get().into(), |json| json.compact())
}

pub(crate) fn faults(faults: &[stepwell_client::Fault]) -> Vec<Fault> {
    let convert = |fault: &stepwell_client::Fault| {
        let location = Location { line: fault.line, column: fault.column };
        match fault.severity.as_str() {
            "error" => Fault::error(location, &fault.message, &fault.hint),
            _ => Fault::warning(location, &fault.message, &fault.hint),
        }
    };
    faults.iter().map(convert).collect()
}
