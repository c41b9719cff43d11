use serde::{Deserialize, Serialize};
use uuid::Uuid;

/// Which of a task's failed steps to retry. By default, all that hold it up.
#[derive(Debug, Clone, Default, Serialize)]
pub struct Retry {
    pub step: Option<String>,
    pub error_type: Option<String>,
}

/// Where a task runs again from. By default it stays on its own revision.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct NewRerun {
    pub from: String,
    pub version: Option<String>,
    pub revision: Option<Revision>,
}

impl NewRerun {
    pub fn from_step(step: impl Into<String>) -> Self {
        Self { from: step.into(), version: None, revision: None }
    }

    pub fn version(self, version: impl Into<String>) -> Self {
        Self { version: Some(version.into()), ..self }
    }

    pub fn revision(self, revision: Revision) -> Self {
        Self { revision: Some(revision), ..self }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Revision {
    Latest,
    #[serde(untagged)]
    Number(u32),
}

/// The task that goes on, which is a new one if the old had ended. In a preview, the task as it is.
#[derive(Debug, Clone, Deserialize)]
#[non_exhaustive]
pub struct Rerun {
    pub task_uuid: Uuid,
    pub status: String,
    #[serde(rename = "rerun")]
    pub plan: RerunPlan,
}

#[derive(Debug, Clone, Deserialize)]
#[non_exhaustive]
pub struct RerunPlan {
    pub is_new_task: bool,
    pub version: String,
    pub revision: u32,
    /// The first 1,000, as with the next.
    pub kept: Vec<RerunStep>,
    /// Those that had begun, and run again.
    pub repeated: Vec<RerunStep>,
    pub kept_count: u64,
    pub repeated_count: u64,
}

#[derive(Debug, Clone, Deserialize)]
#[non_exhaustive]
pub struct RerunStep {
    pub name: String,
    pub state: String,
    pub has_effects: bool,
    pub was_undone: bool,
}
