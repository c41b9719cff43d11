use serde::{Deserialize, Deserializer, Serialize};
use serde_json::Value;
use serde_json::value::RawValue;
use uuid::Uuid;

use super::{Operator, Waiting};

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Step {
    pub step_uuid: Uuid,
    pub name: String,
    pub current_state: String,
    pub attempts: u32,
    pub waiting_for: Option<Waiting>,
    /// It has failed under `on_error: continue`, and holds nothing up.
    pub is_handled: bool,
    /// For a batch's worker or a loop's instance, the step that the template declares.
    pub worker_of: Option<String>,
    /// What the engine gives this step alone, such as a worker's cursor.
    pub inputs: Option<Box<RawValue>>,
    pub checkpoint: Option<Checkpoint>,
    /// The last run's `success`, `result`, `error` and `metadata`; null before any has ended.
    pub results: Value,
    /// The same, typed, and with every digit of the result.
    pub last_run: Option<Run>,
}

#[derive(Debug, Clone, Deserialize)]
#[non_exhaustive]
pub struct Checkpoint {
    pub cursor: Box<RawValue>,
    pub items_processed: u64,
    pub accumulated_results: Option<Box<RawValue>>,
}

/// How a run ended.
#[derive(Debug, Clone, Deserialize)]
#[non_exhaustive]
pub struct Run {
    pub success: bool,
    pub result: Option<Box<RawValue>>,
    pub error: Option<StepError>,
    pub metadata: Usage,
}

#[derive(Debug, Clone, Deserialize)]
#[non_exhaustive]
pub struct StepError {
    pub message: String,
    pub error_type: String,
    pub error_code: Option<String>,
    pub retryable: bool,
    pub backtrace: Option<String>,
}

#[derive(Debug, Clone, Deserialize)]
#[non_exhaustive]
pub struct Usage {
    pub execution_time_us: u64,
    pub fuel_used: Option<u64>,
}

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct AuditRow {
    /// After a reset, attempts count from 1 again and runs do not.
    pub run: u32,
    pub attempt: u32,
    pub success: bool,
    pub outcome: String,
    pub recorded_at: String,
    pub worker_uuid: Uuid,
    /// Of the node or the worker that ran it.
    pub worker_name: String,
    /// Who acted and why, if no handler did.
    pub operator: Option<Operator>,
    /// As [`Step::results`].
    pub result: Value,
    /// As [`Step::last_run`].
    pub details: Run,
}

// Serde cannot fill two fields from one key, so these two records read a run as text first.
impl<'de> Deserialize<'de> for Step {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        struct Fields {
            step_uuid: Uuid,
            name: String,
            current_state: String,
            attempts: u32,
            waiting_for: Option<Waiting>,
            #[serde(default)]
            is_handled: bool,
            worker_of: Option<String>,
            inputs: Option<Box<RawValue>>,
            checkpoint: Option<Checkpoint>,
            results: Option<BothWays>,
        }
        let fields = Fields::deserialize(deserializer)?;
        let (results, last_run) = fields.results.map(|BothWays(value, run)| (value, run)).unzip();
        Ok(Self {
            step_uuid: fields.step_uuid,
            name: fields.name,
            current_state: fields.current_state,
            attempts: fields.attempts,
            waiting_for: fields.waiting_for,
            is_handled: fields.is_handled,
            worker_of: fields.worker_of,
            inputs: fields.inputs,
            checkpoint: fields.checkpoint,
            results: results.unwrap_or_default(),
            last_run,
        })
    }
}

impl<'de> Deserialize<'de> for AuditRow {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        struct Fields {
            run: u32,
            attempt: u32,
            success: bool,
            outcome: String,
            recorded_at: String,
            worker_uuid: Uuid,
            worker_name: String,
            operator: Option<Operator>,
            result: BothWays,
        }
        let Fields { run, attempt, success, outcome, recorded_at, worker_uuid, worker_name, operator, result } =
            Fields::deserialize(deserializer)?;
        let BothWays(result, details) = result;
        Ok(Self { run, attempt, success, outcome, recorded_at, worker_uuid, worker_name, operator, result, details })
    }
}

/// The first is null where a `Value` cannot hold the result, as with `1e999`.
struct BothWays(Value, Run);

impl<'de> Deserialize<'de> for BothWays {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = Box::<RawValue>::deserialize(deserializer)?;
        let run = serde_json::from_str(text.get()).map_err(serde::de::Error::custom)?;
        Ok(Self(serde_json::from_str(text.get()).unwrap_or_default(), run))
    }
}

#[derive(Debug, Clone, Deserialize)]
#[non_exhaustive]
pub struct RunLog {
    pub run: u32,
    pub attempt: u32,
    pub lines: Vec<LogLine>,
}

#[derive(Debug, Clone, Deserialize)]
#[non_exhaustive]
pub struct LogLine {
    pub at: String,
    pub level: String,
    pub message: String,
}

/// How a failed step begins again. By default it goes on from its checkpoint and its journal.
#[derive(Debug, Clone, Default, Serialize)]
pub struct Reset {
    /// Begin at the very start, with no journal either.
    pub clear_checkpoint: bool,
    /// For a durable step: make every call since its last checkpoint again, also the writes.
    pub clear_journal: bool,
    /// A fixed build for the rest of the task, by its name or digest.
    pub component: Option<String>,
}
