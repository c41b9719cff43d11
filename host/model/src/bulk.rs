//! One action on many tasks, which nodes work through in the background.

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::action::Operator;
use crate::id::TaskId;
use crate::json::Json;
use crate::listing::FailureFilter;
use crate::permission::Permission;
use crate::words::word_enum;

/// It is stored as JSON.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum BulkAction {
    Cancel { compensate: bool, force: bool },
    Retry(FailureFilter),
    Rerun { from: String, target: RerunTarget },
    Signal { name: String, data: Json },
}

/// The revision that a rerun goes on with. With neither field it is the task's own.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct RerunTarget {
    pub version: Option<String>,
    pub revision: Option<RevisionChoice>,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "`revision` must be a number, or \"latest\"")]
pub enum RevisionChoice {
    Number(u32),
    Latest(Latest),
}

word_enum! {
    /// The revision that a new task would take.
    pub enum Latest {
        Latest = "latest",
        Current = "current",
    }
}

word_enum! {
    pub enum BulkStatus {
        Running = "running",
        Complete = "complete",
        Stopped = "stopped",
    }
}

word_enum! {
    pub enum BulkOutcome {
        Pending = "pending",
        Done = "done",
        Refused = "refused",
    }
}

impl BulkAction {
    pub fn permission(&self) -> Permission {
        match self {
            Self::Cancel { .. } => Permission::TasksCancel,
            Self::Retry(_) => Permission::StepsResolve,
            Self::Rerun { .. } => Permission::TasksRerun,
            Self::Signal { .. } => Permission::TasksSignal,
        }
    }
}

#[derive(Debug, Clone, Deserialize)]
pub struct Bulk {
    pub id: Uuid,
    pub action: BulkAction,
    /// As it was given.
    pub filter: Json,
    pub operator: Operator,
    pub status: BulkStatus,
    pub total: u64,
    pub done: u64,
    pub refused: u64,
    /// Its tasks are taken in the order of their ids, and this is the last that has been.
    pub last_task: Option<TaskId>,
    pub created_at: Timestamp,
    pub ended_at: Option<Timestamp>,
    pub stopped_by: Option<Operator>,
}

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub struct BulkTask {
    pub task_uuid: TaskId,
    pub outcome: BulkOutcome,
    pub refusal: Option<String>,
    /// What a rerun has made of a task that had ended.
    pub new_task_uuid: Option<TaskId>,
}
