use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use uuid::Uuid;

use super::{NewRerun, Operator};

/// What to do to each task.
#[derive(Debug, Clone, Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum BulkAction {
    Cancel {
        compensate: bool,
        force: bool,
    },
    /// The filter's `failed_step` and `error_type` also choose the steps.
    Retry,
    Rerun(NewRerun),
    Signal {
        name: String,
        data: Value,
    },
}

impl BulkAction {
    pub(crate) fn route(&self) -> &'static str {
        match self {
            Self::Cancel { .. } => "cancel",
            Self::Retry => "retry",
            Self::Rerun(_) => "rerun",
            Self::Signal { .. } => "signal",
        }
    }
}

/// Begin with [`NewBulk::new`], and set any other field after.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct NewBulk {
    #[serde(flatten)]
    pub action: BulkAction,
    pub filter: BulkFilter,
    /// An empty filter is refused without this.
    pub all: bool,
    /// If more match, it is refused with 412, and nothing is done.
    pub max_tasks: Option<u64>,
}

impl NewBulk {
    pub fn new(action: BulkAction, filter: BulkFilter) -> Self {
        Self { action, filter, all: false, max_tasks: None }
    }

    pub fn max_tasks(self, count: u64) -> Self {
        Self { max_tasks: Some(count), ..self }
    }
}

/// A task must meet every condition that is set. They are those of a [`Search`](super::Search), and `ids`.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct BulkFilter {
    pub ids: Option<Vec<Uuid>>,
    pub namespace: Option<String>,
    pub name: Option<String>,
    pub version: Option<String>,
    pub revision: Option<u32>,
    pub component: Option<String>,
    pub status: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub tag: Vec<String>,
    pub q: Option<String>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub search: BTreeMap<String, String>,
    pub idempotency_key: Option<String>,
    pub correlation_id: Option<Uuid>,
    pub initiator: Option<String>,
    pub source_system: Option<String>,
    pub created_after: Option<String>,
    pub created_before: Option<String>,
    pub failed_step: Option<String>,
    pub error_type: Option<String>,
    pub waiting_for: Option<String>,
    pub in_dlq: Option<bool>,
    pub dlq_reason: Option<String>,
}

impl BulkFilter {
    /// The tasks of one template. Set any other field after.
    pub fn template(namespace: impl Into<String>, name: impl Into<String>) -> Self {
        Self { namespace: Some(namespace.into()), name: Some(name.into()), ..Self::default() }
    }
}

/// The tasks that a bulk action would take.
#[derive(Debug, Clone, Deserialize)]
#[non_exhaustive]
pub struct BulkPreview {
    pub matched: u64,
    pub by_status: BTreeMap<String, u64>,
    /// Ten at most.
    pub sample: Vec<Uuid>,
}

/// A bulk action, which the server carries out.
#[derive(Debug, Clone, Deserialize)]
#[non_exhaustive]
pub struct Bulk {
    pub id: Uuid,
    pub action: String,
    /// `running`, `complete` or `stopped`.
    pub status: String,
    pub filter: Value,
    pub arguments: Value,
    pub operator: Operator,
    pub stopped_by: Option<Operator>,
    /// The sum of the next two rises to this.
    pub total: u64,
    pub done: u64,
    pub refused: u64,
    pub created_at: String,
    pub ended_at: Option<String>,
}

impl Bulk {
    pub fn has_ended(&self) -> bool {
        self.status != "running"
    }
}

#[derive(Debug, Clone, Default, Serialize)]
pub struct BulkTaskFilter {
    /// `done`, `refused` or `pending`.
    pub outcome: Option<String>,
    pub limit: Option<u32>,
    pub offset: Option<u32>,
}

/// What became of one task of a bulk action.
#[derive(Debug, Clone, Deserialize)]
#[non_exhaustive]
pub struct BulkTask {
    pub task_uuid: Uuid,
    pub outcome: String,
    pub refusal: Option<String>,
    /// For a rerun of a task that had ended.
    pub new_task_uuid: Option<Uuid>,
}
