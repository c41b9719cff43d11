//! The dead-letter queue: which tasks need someone to look, and what came of it. It never changes a task.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::action::Operator;
use crate::id::TaskId;
use crate::json::Json;
use crate::listing::FailureFilter;
use crate::state::TaskState;
use crate::text::check_label;
use crate::words::word_enum;

word_enum! {
    pub enum Reason {
        StalenessTimeout = "staleness_timeout",
        /// A step failed for good, however many attempts that took.
        MaxRetriesExceeded = "max_retries_exceeded",
        /// The chain of triggers that the task began has reached a limit, or it and others hold all the slots that their children wait for.
        DependencyCycleDetected = "dependency_cycle_detected",
        /// A step failed for good because its node was lost.
        WorkerUnavailable = "worker_unavailable",
        ManualDlq = "manual_dlq",
    }
}

word_enum! {
    pub enum Resolution {
        Pending = "pending",
        ManuallyResolved = "manually_resolved",
        PermanentlyFailed = "permanently_failed",
        Cancelled = "cancelled",
    }
}

impl Resolution {
    /// Of the entry of a task that ends as `state`.
    pub fn of(state: TaskState) -> Self {
        match state {
            TaskState::Error => Self::PermanentlyFailed,
            TaskState::Cancelled => Self::Cancelled,
            _ => Self::ManuallyResolved,
        }
    }
}

word_enum! {
    pub enum Freshness {
        Healthy = "healthy",
        /// Past 80% of its threshold.
        Warning = "warning",
        Stale = "stale",
    }
}

/// The `[dlq]` section of the server's configuration. The thresholds serve templates with no `lifecycle`.
#[derive(Debug, Clone, Copy, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct DlqSettings {
    pub check_seconds: u64,
    pub max_waiting_for_dependencies_minutes: u32,
    pub max_waiting_for_retry_minutes: u32,
    pub max_steps_in_process_minutes: u32,
}

impl Default for DlqSettings {
    fn default() -> Self {
        Self {
            check_seconds: 10,
            max_waiting_for_dependencies_minutes: 60,
            max_waiting_for_retry_minutes: 30,
            max_steps_in_process_minutes: 30,
        }
    }
}

#[derive(Debug, Clone, Deserialize)]
pub struct Entry {
    pub id: Uuid,
    pub task_id: TaskId,
    pub namespace: String,
    pub task_name: String,
    pub original_state: TaskState,
    pub reason: Reason,
    pub entered_at: Timestamp,
    pub entered_by: Option<Operator>,
    pub snapshot: Json,
    pub resolution: Resolution,
    pub resolved_at: Option<Timestamp>,
    pub resolved_by: Option<String>,
    pub notes: Option<String>,
    pub metadata: Option<Json>,
    pub updated_at: Timestamp,
    pub updated_by: Option<String>,
}

impl Entry {
    pub fn etag(&self) -> String {
        self.updated_at.as_microsecond().to_string()
    }
}

/// The pending entries that have one cause.
#[derive(Debug, Clone, Serialize, Deserialize, schemars::JsonSchema)]
pub struct DlqGroup {
    pub namespace: String,
    pub name: String,
    pub dlq_reason: Reason,
    /// The template's step. Null if none has failed, as in a task that is stale.
    pub step: Option<String>,
    pub error_type: Option<String>,
    /// Of one of them, as is `task_uuid`.
    pub message: Option<String>,
    pub task_uuid: TaskId,
    pub count: u64,
    pub oldest_at: Timestamp,
    pub newest_at: Timestamp,
}

/// An entry matches if it meets every condition that is set.
#[derive(Debug, Clone, Default)]
pub struct EntryFilter {
    pub entry: Option<Uuid>,
    pub task: Option<TaskId>,
    pub resolution: Option<Resolution>,
    pub reason: Option<Reason>,
    pub namespace: Option<String>,
    pub name: Option<String>,
    /// Of a step that holds its task up now.
    pub failure: FailureFilter,
}

impl EntryFilter {
    pub fn check(&self) -> Result<(), String> {
        self.failure.check()?;
        let mut texts = self.namespace.iter().chain(&self.name);
        texts.try_for_each(|text| check_label(text, 500)).map_err(|why| format!("`namespace` or `name` {why}"))
    }
}

/// What an investigation adds to an entry. Whatever is not set stays as it is.
#[derive(Debug, Clone)]
pub struct Finding {
    pub resolution: Option<Resolution>,
    pub notes: Option<String>,
    pub resolved_by: Option<String>,
    pub metadata: Option<Json>,
    pub authenticated_as: Option<String>,
}

impl Finding {
    pub fn check(&self) -> Result<(), String> {
        if (&self.resolution, &self.notes, &self.resolved_by, &self.metadata) == (&None, &None, &None, &None) {
            return Err("give `resolution_status`, `resolution_notes`, `resolved_by` or `metadata`".into());
        }
        if self.metadata.as_ref().is_some_and(|metadata| !metadata.is_object() || metadata.depth() > 32) {
            return Err("`metadata` must be a JSON object, nested 32 levels at most".into());
        }
        self.resolved_by
            .iter()
            .try_for_each(|name| check_label(name, 500))
            .map_err(|why| format!("`resolved_by` {why}"))
    }
}

#[derive(Debug, Clone, Deserialize)]
pub struct ReasonStats {
    pub reason: Reason,
    #[serde(flatten)]
    pub counts: Counts,
    pub oldest_entry: Timestamp,
    pub newest_entry: Timestamp,
}

#[derive(Debug, Clone, Serialize, Deserialize, schemars::JsonSchema)]
pub struct Counts {
    pub total_entries: u64,
    pub pending: u64,
    pub manually_resolved: u64,
    pub permanent_failures: u64,
    pub cancelled: u64,
    pub avg_resolution_time_minutes: Option<f64>,
}

/// A pending entry, with how urgent it is.
#[derive(Debug, Clone, Deserialize)]
pub struct Investigation {
    pub reason: Reason,
    pub entered_at: Timestamp,
    #[serde(flatten)]
    pub urgency: Urgency,
}

#[derive(Debug, Clone, Serialize, Deserialize, schemars::JsonSchema)]
pub struct Urgency {
    pub dlq_entry_uuid: Uuid,
    pub task_uuid: TaskId,
    pub namespace_name: String,
    pub task_name: String,
    pub original_state: TaskState,
    pub current_state: TaskState,
    pub time_in_state_minutes: u32,
    pub minutes_in_dlq: f64,
    pub priority_score: f64,
}

/// How near a task in flight is to being stale.
#[derive(Debug, Clone, Serialize, Deserialize, schemars::JsonSchema)]
pub struct Staleness {
    pub task_uuid: TaskId,
    pub namespace_name: String,
    pub task_name: String,
    pub current_state: TaskState,
    /// Since any of its steps last ended or was queued again.
    pub time_in_state_minutes: u32,
    pub task_age_minutes: u32,
    pub staleness_threshold_minutes: u32,
    pub priority: i32,
    pub health_status: Freshness,
}
