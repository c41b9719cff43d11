//! Looking for tasks.

use jiff::Timestamp;
use uuid::Uuid;

use crate::component::Digest;
use crate::dlq::Reason;
use crate::id::TaskId;
use crate::record::TaskRecord;
use crate::search::MAX_NAMES;
use crate::state::TaskState;
use crate::task::{WaitKind, label};

/// Of the year 1, in Unix time.
const FIRST_SECOND: i64 = -62_135_596_800;

/// A task matches if it meets every condition that is set.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct TaskFilter {
    pub namespace: Option<String>,
    pub name: Option<String>,
    /// Any of these.
    pub states: Option<Vec<TaskState>>,
    pub initiator: Option<String>,
    pub source_system: Option<String>,
    pub idempotency_key: Option<String>,
    pub correlation_id: Option<Uuid>,
    /// All of these.
    pub tags: Option<Vec<String>>,
    pub created_after: Option<Timestamp>,
    pub created_before: Option<Timestamp>,
    pub ids: Option<Vec<TaskId>>,
    /// A search value, key, tag or id, or an id's first or last digits.
    pub text: Option<String>,
    /// All of these, each a name and a value.
    pub search: Vec<(String, String)>,
    pub version: Option<String>,
    pub revision: Option<u32>,
    /// Of its revision.
    pub component: Option<Digest>,
    pub failure: FailureFilter,
    /// Any of these.
    pub waiting_for: Option<Vec<WaitKind>>,
    /// It has a pending entry in the dead-letter queue.
    pub is_in_dlq: Option<bool>,
    pub dlq_reason: Option<Reason>,
}

/// Steps that are in `error`.
#[derive(Debug, Clone, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct FailureFilter {
    /// The template's step, or one worker or instance.
    pub step: Option<String>,
    pub error_type: Option<String>,
}

impl FailureFilter {
    pub fn check(&self) -> Result<(), String> {
        self.step.iter().try_for_each(|step| label("step", step))?;
        self.error_type.iter().try_for_each(|kind| label("error_type", kind))
    }
}

impl TaskFilter {
    pub fn check(&self) -> Result<(), String> {
        // PostgreSQL cannot hold every earlier time.
        if self.created_after.iter().chain(&self.created_before).any(|time| time.as_second() < FIRST_SECOND) {
            return Err("`created_after` and `created_before` must be in the year 1 or later".into());
        }
        let texts = [
            ("namespace", &self.namespace),
            ("name", &self.name),
            ("initiator", &self.initiator),
            ("source_system", &self.source_system),
            ("idempotency_key", &self.idempotency_key),
            ("version", &self.version),
            ("q", &self.text),
        ];
        if self.search.len() > MAX_NAMES {
            return Err(format!("give at most {MAX_NAMES} values to search by"));
        }
        self.search.iter().try_for_each(|(name, _)| label("search", name))?;
        self.failure.check()?;
        self.tags.iter().flatten().try_for_each(|tag| label("tag", tag))?;
        texts.into_iter().try_for_each(|(field, text)| text.iter().try_for_each(|text| label(field, text)))
    }
}

/// A part of the list of tasks.
#[derive(Debug, Clone, Copy)]
pub struct Page {
    /// Begin with the task that follows this one. Unlike `skip`, it costs the same at any depth.
    pub after: Option<TaskId>,
    pub skip: u64,
    pub size: u32,
    pub is_oldest_first: bool,
}

#[derive(Debug, Clone)]
pub struct TaskList {
    pub tasks: Vec<TaskRecord>,
    /// If not, each context is `{}` and there is no result.
    pub has_payloads: bool,
    pub has_more: bool,
    pub total: u64,
    pub total_is_estimate: bool,
}

/// How far a search of contexts has come.
#[derive(Debug, Clone, Copy, serde::Serialize, schemars::JsonSchema)]
pub struct Scan {
    /// Its time ran out before the period's end, so tasks may be missing.
    pub is_cut_short: bool,
    /// When the last task that it has looked at was created, if it was cut short.
    pub searched_back_to: Option<Timestamp>,
    /// Give this as `after` to go on.
    pub continue_after: Option<TaskId>,
}
