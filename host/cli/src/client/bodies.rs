//! The parts of the API's bodies that tables show. States stay text, so that a newer server's can be shown too.

use jiff::Timestamp;
use serde::Deserialize;
use stepwell_model::action::Operator;
use stepwell_model::branching::Cursor;
use stepwell_model::checkpoint::Checkpoint;
use stepwell_model::fault::Fault;
use stepwell_model::json::Json;
use stepwell_model::run::{LogLine, StepError};
use stepwell_model::state::{StepState, TaskState};
use stepwell_model::wait_status::Parent;

#[derive(Deserialize)]
pub(crate) struct Task {
    pub(crate) task_uuid: String,
    pub(crate) namespace: String,
    pub(crate) name: String,
    pub(crate) version: String,
    pub(crate) status: String,
    pub(crate) created_at: Timestamp,
    pub(crate) completed_at: Option<Timestamp>,
    pub(crate) total_steps: u64,
    pub(crate) completed_steps: u64,
    pub(crate) context: Json,
    pub(crate) result: Json,
    pub(crate) deadline: Option<Timestamp>,
    pub(crate) waiting_for: Option<Waiting>,
    undoing_to: Option<String>,
    ending_as: Option<String>,
    pub(crate) parent: Option<Parent>,
    pub(crate) refusal: Option<String>,
    pub(crate) duplicate_of: Option<uuid::Uuid>,
}

#[derive(Deserialize)]
pub(crate) struct Waiting {
    what: String,
    until: Option<Timestamp>,
}

impl std::fmt::Display for Waiting {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "waiting for {}", self.what)?;
        self.until.iter().try_for_each(|until| write!(f, ", until {}", crate::output::local_time(*until)))
    }
}

impl Task {
    pub(crate) fn template(&self) -> String {
        format!("{}/{}@{}", self.namespace, self.name, self.version)
    }

    /// What it does before it ends, and the state that it will end in.
    pub(crate) fn ending(&self) -> Option<(&'static str, &str)> {
        let undoing = self.undoing_to.as_deref().map(|end| ("being undone", end));
        undoing.or(self.ending_as.as_deref().map(|end| ("running its `finally`", end)))
    }

    pub(crate) fn is_ended_or_blocked(&self) -> bool {
        self.completed_at.is_some() || self.status.parse().is_ok_and(TaskState::is_ended_or_blocked)
    }
}

#[derive(Deserialize)]
pub(crate) struct Step {
    pub(crate) name: String,
    pub(crate) current_state: String,
    pub(crate) attempts: u32,
    pub(crate) worker_of: Option<String>,
    #[serde(default)]
    pub(crate) is_handled: bool,
    inputs: Option<WorkerInputs>,
    pub(crate) results: Option<Results>,
    pub(crate) checkpoint: Option<Checkpoint>,
    pub(crate) waiting_for: Option<Waiting>,
}

#[derive(Deserialize)]
struct WorkerInputs {
    cursor: Option<Cursor>,
}

impl Step {
    pub(crate) fn is_done(&self) -> bool {
        self.current_state.parse().is_ok_and(StepState::is_done) || self.is_handled
    }

    /// It has failed for good, and holds up its task.
    pub(crate) fn needs_repair(&self) -> bool {
        self.current_state == "error" && !self.is_handled
    }

    /// How many items it has in all, if its batch's plan says.
    pub(crate) fn items(&self) -> Option<u64> {
        Some(self.inputs.as_ref()?.cursor.as_ref()?.batch_size).filter(|size| *size > 0)
    }
}

#[derive(Deserialize)]
pub(crate) struct Results {
    success: bool,
    result: Option<Json>,
    pub(crate) error: Option<StepError>,
    pub(crate) metadata: Metadata,
}

impl Results {
    pub(crate) fn outcome(&self) -> String {
        match (&self.error, &self.result) {
            (Some(error), _) => format!("{}: {}", error.error_type, error.message),
            (None, Some(result)) => result.compact(),
            (None, None) => if self.success { "null" } else { "" }.into(),
        }
    }
}

#[derive(Deserialize)]
pub(crate) struct Metadata {
    pub(crate) execution_time_us: u64,
    pub(crate) fuel_used: Option<u64>,
}

#[derive(Deserialize)]
pub(crate) struct Audit {
    pub(crate) run: u32,
    pub(crate) attempt: u32,
    pub(crate) outcome: String,
    pub(crate) recorded_at: Timestamp,
    pub(crate) worker_name: String,
    pub(crate) operator: Option<Operator>,
    pub(crate) result: Results,
}

#[derive(Deserialize)]
pub(crate) struct RunLog {
    pub(crate) run: u32,
    pub(crate) attempt: u32,
    pub(crate) lines: Vec<LogLine>,
}

#[derive(Deserialize)]
pub(crate) struct Component {
    pub(crate) id: String,
    pub(crate) names: Vec<ComponentName>,
    pub(crate) handlers: Vec<String>,
    pub(crate) size_bytes: u64,
    pub(crate) uploaded_at: Timestamp,
    /// Only in the answer to an upload.
    #[serde(default)]
    pub(crate) load_fuel: u64,
}

#[derive(Deserialize)]
pub(crate) struct ComponentName {
    pub(crate) name: String,
    pub(crate) namespace: Option<String>,
}

#[derive(Deserialize)]
pub(crate) struct Template {
    pub(crate) namespace: String,
    pub(crate) name: String,
    pub(crate) version: String,
    pub(crate) revision: u32,
    pub(crate) description: Option<String>,
    pub(crate) step_count: u32,
}

/// The answer to a listing, and to a registration.
#[derive(Deserialize)]
pub(crate) struct Templates {
    pub(crate) templates: Vec<Template>,
    #[serde(default)]
    pub(crate) faults: Vec<Fault>,
}

#[derive(Deserialize)]
pub(crate) struct Graph {
    pub(crate) nodes: Vec<GraphNode>,
}

#[derive(Deserialize)]
pub(crate) struct GraphNode {
    pub(crate) name: String,
    pub(crate) when: Option<String>,
    #[serde(default)]
    pub(crate) passed_over: u32,
}
