//! Why a task or a step is not moving, and how the task is tied to others.

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::action::Operator;
use crate::id::{Position, StepId, TaskId};
use crate::record::{StepRecord, TaskRecord};
use crate::state::{StepState, TaskState};
use crate::task::WaitKind;
use crate::template::{Step, Wait};

/// Empty for most tasks.
#[derive(Debug, Clone, Default, PartialEq, Deserialize)]
pub struct Circumstances {
    pub run_at: Option<Timestamp>,
    pub deadline: Option<Timestamp>,
    /// Set from when it begins to be undone.
    pub ends_as: Option<TaskState>,
    pub is_paused: bool,
    pub parent: Option<Parent>,
    /// Oldest first.
    pub children: Vec<Child>,
    /// By position, the task's own first.
    waits: Vec<OpenWait>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Parent {
    pub task_uuid: TaskId,
    pub step_uuid: Uuid,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Child {
    pub task_uuid: TaskId,
    /// The parent's step that started it.
    pub step_uuid: Uuid,
    pub status: TaskState,
}

#[derive(Debug, Clone, PartialEq, Deserialize)]
struct OpenWait {
    position: Option<Position>,
    kind: WaitKind,
    since: Timestamp,
    until: Option<Timestamp>,
}

#[derive(Debug, Clone, Serialize, JsonSchema)]
pub struct Waiting {
    pub kind: WaitKind,
    /// In words, to follow "waiting for".
    pub what: String,
    pub since: Option<Timestamp>,
    /// When it ends at the latest, if that is known. For a rate limit it is an estimate.
    pub until: Option<Timestamp>,
}

/// Of a namespace or of one template.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub struct Pause {
    pub namespace: String,
    /// Null for the whole namespace.
    pub name: Option<String>,
    pub paused_at: Timestamp,
    pub operator: Operator,
}

impl TaskRecord {
    /// What keeps the whole task from starting or going on.
    pub fn waiting(&self) -> Option<Waiting> {
        self.waiting_at(None, true, |kind| describe(kind).into())
    }

    pub fn step_waiting(&self, step: &StepRecord, declared: &Step) -> Option<Waiting> {
        if step.state.has_ended() {
            return None;
        }
        self.waiting_at(Some(step.position), step.state == StepState::Enqueued, |kind| {
            let own = StepId { task: self.id, position: step.position }.uuid();
            match (kind, &declared.wait, self.circumstances.children.iter().rfind(|child| child.step_uuid == own)) {
                (WaitKind::Signal, Some(Wait::Signal { name, .. }), _) => format!("the signal `{name}`"),
                (WaitKind::Child, _, Some(child)) => format!("task {}, which is {}", child.task_uuid, child.status),
                _ => describe(kind).into(),
            }
        })
    }

    fn waiting_at(
        &self,
        position: Option<Position>,
        is_ready: bool,
        what: impl Fn(WaitKind) -> String,
    ) -> Option<Waiting> {
        let Circumstances { waits, is_paused, .. } = &self.circumstances;
        let (kind, since, until) = match waits.binary_search_by_key(&position, |wait| wait.position) {
            Ok(at) => (waits[at].kind, Some(waits[at].since), waits[at].until),
            Err(_) if *is_paused && is_ready => (WaitKind::Pause, None, None),
            Err(_) => return None,
        };
        Some(Waiting { kind, what: what(kind), since, until })
    }
}

fn describe(kind: WaitKind) -> &'static str {
    match kind {
        WaitKind::Start => "its time to start",
        WaitKind::Signal => "a signal",
        WaitKind::Sleep => "the end of its sleep",
        WaitKind::Child => "its child task",
        WaitKind::Concurrency => "a slot under its `concurrency`",
        WaitKind::RateLimit => "its turn under its `rate_limit`",
        WaitKind::Pause => "its template or namespace to be resumed",
    }
}
