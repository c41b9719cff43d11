//! Looking for tasks.

use jiff::Timestamp;
use uuid::Uuid;

use crate::id::TaskId;
use crate::record::TaskRecord;
use crate::state::TaskState;
use crate::task::label;

/// Of the year 1, in Unix time.
const FIRST_SECOND: i64 = -62_135_596_800;

/// A task matches if it meets every condition that is set.
#[derive(Debug, Clone, Default)]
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
        ];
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
