use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use uuid::Uuid;

/// Who acts and why, for the audit.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Why {
    pub by: String,
    pub reason: String,
}

impl Why {
    pub fn new(by: impl Into<String>, reason: impl Into<String>) -> Self {
        Self { by: by.into(), reason: reason.into() }
    }
}

/// Who acted, and why.
#[derive(Debug, Clone, Deserialize)]
#[non_exhaustive]
pub struct Operator {
    pub name: String,
    pub reason: String,
    /// The key or token that the request came with, as `name` is only what the caller said.
    pub authenticated_as: Option<String>,
}

#[derive(Debug, Clone, Deserialize)]
#[non_exhaustive]
pub struct Template {
    pub namespace: String,
    pub name: String,
    pub version: String,
    pub revision: u32,
    pub description: Option<String>,
    pub step_count: u32,
    /// It was rolled back or retired, and starts no task.
    #[serde(default)]
    pub is_withdrawn: bool,
}

#[derive(Debug, Clone, Deserialize)]
#[non_exhaustive]
pub struct TemplateDetails {
    pub version: String,
    pub revision: u32,
    /// The template as it runs: with its environment's overrides, and its components as digests.
    pub configuration: Box<RawValue>,
    /// Of this version, newest first.
    pub revisions: Vec<Template>,
}

/// The answer to a registration, and to a listing.
#[derive(Debug, Clone, Deserialize)]
#[non_exhaustive]
pub struct Templates {
    pub templates: Vec<Template>,
    /// A registration's warnings.
    #[serde(default)]
    pub faults: Vec<Fault>,
}

/// What is wrong with a template, and where.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Fault {
    /// `error` or `warning`.
    pub severity: String,
    /// Counts from 1, as does the next.
    pub line: usize,
    pub column: usize,
    pub message: String,
    pub hint: String,
}

#[derive(Debug, Clone, Deserialize)]
#[non_exhaustive]
pub struct Schedule {
    pub namespace: String,
    pub template: String,
    pub name: String,
    pub cron: String,
    pub timezone: String,
    pub overlap: String,
    pub is_paused: bool,
    /// Empty while it is paused.
    pub next_times: Vec<String>,
    pub last_task_uuid: Option<Uuid>,
    pub last_task_status: Option<String>,
}

/// Begin with [`NewBackfill::new`], and set any other field after.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct NewBackfill {
    /// RFC 3339, as is the next. Both are included.
    pub from: String,
    pub to: String,
    /// A period with more times is refused with 409. 100 by default.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_times: Option<u32>,
    /// Only count the times.
    pub dry_run: bool,
    pub by: Option<String>,
}

impl NewBackfill {
    pub fn new(from: impl Into<String>, to: impl Into<String>) -> Self {
        Self { from: from.into(), to: to.into(), max_times: None, dry_run: false, by: None }
    }
}

#[derive(Debug, Clone, Deserialize)]
#[non_exhaustive]
pub struct Backfill {
    pub times: u64,
    pub first: Option<String>,
    pub last: Option<String>,
    pub started: u64,
    /// The times that had a task already.
    pub existed: u64,
}

#[derive(Debug, Clone, Deserialize)]
#[non_exhaustive]
pub struct Pause {
    pub namespace: String,
    /// `None` for the whole namespace.
    pub name: Option<String>,
    pub paused_at: String,
    pub operator: Operator,
}

/// An entry must meet every condition that is set.
#[derive(Debug, Clone, Default, Serialize)]
pub struct DlqFilter {
    /// Such as `pending`.
    pub resolution_status: Option<String>,
    pub dlq_reason: Option<String>,
    pub namespace: Option<String>,
    /// The template's name.
    pub name: Option<String>,
    /// Up to 1,000; 50 by default.
    pub limit: Option<u32>,
    pub offset: Option<u32>,
}

#[derive(Debug, Clone, Deserialize)]
#[non_exhaustive]
pub struct DlqEntry {
    pub dlq_entry_uuid: Uuid,
    pub task_uuid: Uuid,
    pub namespace_name: String,
    pub task_name: String,
    pub dlq_reason: String,
    /// In UTC, with no zone written.
    pub dlq_timestamp: String,
    pub resolution_status: String,
    pub resolution_notes: Option<String>,
    pub resolved_by: Option<String>,
}

/// A queue of steps for workers.
#[derive(Debug, Clone, Deserialize)]
#[non_exhaustive]
pub struct Queue {
    pub namespace: String,
    pub queue: String,
    /// The names of those that poll it.
    pub workers: Vec<String>,
    pub backlog: u64,
    pub running: u64,
    /// How long the oldest step of the backlog has waited.
    pub oldest_seconds: Option<f64>,
}
