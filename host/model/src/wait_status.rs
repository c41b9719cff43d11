//! Why a task or a step is not moving, and how the task is tied to others.

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::action::Operator;
use crate::id::{Position, StepId, TaskId};
use crate::record::{StepRecord, TaskRecord};
use crate::revision::Revision;
use crate::state::{StepState, TaskState};
use crate::task::{Reruns, WaitKind};
use crate::template::{Step, Wait};

/// Empty for most tasks.
#[derive(Debug, Clone, Default, PartialEq, Deserialize)]
pub struct WaitStatus {
    pub run_at: Option<Timestamp>,
    pub deadline: Option<Timestamp>,
    /// Set from when it begins to be undone, or its `finally` begins.
    pub ends_as: Option<TaskState>,
    pub is_undoing: bool,
    /// Who has begun that.
    pub stopped_by: Option<Operator>,
    pub reruns: Option<Reruns>,
    pub is_paused: bool,
    /// Those with a step of this task, and with no worker.
    pub unpolled_queues: Vec<String>,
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
    /// For signals whose names are not the template's own.
    signal_names: Vec<String>,
    /// For a child: the nearest task below it that is blocked.
    blocked_descendant: Option<TaskId>,
}

#[derive(Debug, Clone, Serialize, JsonSchema)]
pub struct Waiting {
    pub kind: WaitKind,
    /// In words, to follow "waiting for".
    pub what: String,
    pub since: Option<Timestamp>,
    /// When it ends at the latest, if that is known. For a rate limit it is an estimate.
    pub until: Option<Timestamp>,
    /// The name to send a signal under.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub signal: Option<String>,
    /// Every name that would end the wait. Only a durable step can have several.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub signals: Vec<String>,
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

impl WaitStatus {
    /// Of a task that waits for nothing, and has no parent and no child.
    pub fn timed(run_at: Option<Timestamp>, deadline: Option<Timestamp>) -> Self {
        Self { run_at, deadline, ..Self::default() }
    }

    /// Whether a step with a mailbox does.
    pub fn awaits_signal(&self, name: &str) -> bool {
        self.waits.iter().any(|wait| wait.signal_names.iter().any(|own| own == name))
    }

    fn wait_at(&self, position: Option<Position>) -> Option<&OpenWait> {
        self.waits.binary_search_by_key(&position, |wait| wait.position).ok().map(|at| &self.waits[at])
    }

    fn pause(&self) -> Option<Waiting> {
        self.is_paused.then(|| Waiting::untimed(WaitKind::Pause, describe(WaitKind::Pause).into()))
    }

    fn is_unpolled(&self, step: &Step) -> bool {
        step.worker.as_deref().is_some_and(|queue| self.unpolled_queues.iter().any(|own| own == queue))
    }

    /// For a step that is in its queue.
    fn for_worker(&self, step: &Step) -> Option<Waiting> {
        let what = match step.worker.as_ref()? {
            queue if self.is_unpolled(step) => format!("a worker, and no worker is polling `{queue}`"),
            queue => format!("a worker of `{queue}`"),
        };
        Some(Waiting::untimed(WaitKind::Worker, what))
    }
}

impl Waiting {
    fn untimed(kind: WaitKind, what: String) -> Self {
        Self { kind, what, since: None, until: None, signal: None, signals: Vec::new() }
    }
}

impl OpenWait {
    fn described(&self, what: String) -> Waiting {
        Waiting { since: Some(self.since), until: self.until, ..Waiting::untimed(self.kind, what) }
    }
}

impl TaskRecord {
    /// What keeps the whole task from starting or going on. If its steps do nothing but wait, that is the first one's wait,
    /// or one that leads to a blocked task.
    pub fn waiting(&self, revision: &Revision) -> Option<Waiting> {
        let wait_status = &self.wait_status;
        let own = wait_status.wait_at(None).map(|wait| wait.described(describe(wait.kind).into()));
        let lacks_worker = || {
            let queued = self.steps.iter().filter(|step| step.state == StepState::Enqueued);
            wait_status.for_worker(
                queued.map(|step| revision.step(step.declared())).find(|step| wait_status.is_unpolled(step))?,
            )
        };
        own.or_else(|| wait_status.pause()).or_else(lacks_worker).or_else(|| {
            let is_moving = |step: &StepRecord| {
                step.state != StepState::Pending
                    && !step.state.has_ended()
                    && wait_status.wait_at(Some(step.position)).is_none()
            };
            if wait_status.waits.is_empty() || self.steps.iter().any(is_moving) {
                return None;
            }
            let leads_to_blocked = |wait: &&OpenWait| {
                let child = wait.position.and_then(|position| self.child_of(position));
                wait.blocked_descendant.is_some()
                    || child.is_some_and(|child| child.status == TaskState::BlockedByFailures)
            };
            let mut waits = wait_status.waits.iter().filter(|wait| wait.kind != WaitKind::Steps);
            let wait = waits.clone().find(leads_to_blocked).or(waits.next())?;
            let step = self.step(wait.position?)?;
            self.step_waiting(step, revision.step(step.declared()))
        })
    }

    pub fn step_waiting(&self, step: &StepRecord, declared: &Step) -> Option<Waiting> {
        let Some(wait) = self.wait_status.wait_at(Some(step.position)).filter(|_| !step.state.has_ended()) else {
            let is_queued = step.state == StepState::Enqueued;
            return is_queued.then(|| self.wait_status.pause().or_else(|| self.wait_status.for_worker(declared)))?;
        };
        if wait.kind == WaitKind::Signal {
            let names = match (&wait.signal_names[..], &declared.wait) {
                ([], Some(Wait::Signal { name, .. })) => std::slice::from_ref(name),
                (names, _) => names,
            };
            let what = format!("the signal `{}`", names.join("` or `"));
            return Some(Waiting { signal: names.first().cloned(), signals: names.into(), ..wait.described(what) });
        }
        Some(wait.described(match (wait.kind, &declared.wait) {
            (WaitKind::Sleep, None) if declared.kind.is_loop() => "its next round".into(),
            (WaitKind::Child, _) if let Some(child) = self.child_of(step.position) => {
                let below = wait
                    .blocked_descendant
                    .map(|task| format!(", and waits for task {task}, which is blocked_by_failures"));
                format!("task {}, which is {}{}", child.task_uuid, child.status, below.unwrap_or_default())
            }
            _ => describe(wait.kind).into(),
        }))
    }

    /// Its latest. Of a durable step's many, one that is blocked comes first, and then one that goes on.
    fn child_of(&self, position: Position) -> Option<&Child> {
        let step = StepId { task: self.id, position }.uuid();
        let own = self.wait_status.children.iter().filter(|child| child.step_uuid == step);
        own.max_by_key(|child| (child.status == TaskState::BlockedByFailures, !child.status.has_ended()))
    }
}

/// To follow "waiting for".
pub fn describe(kind: WaitKind) -> &'static str {
    match kind {
        WaitKind::Start => "its time to start",
        WaitKind::Signal => "a signal",
        WaitKind::Sleep => "the end of its sleep",
        WaitKind::Child => "its child task",
        WaitKind::Concurrency => "a slot under its `concurrency`",
        WaitKind::RateLimit => "its turn under its `rate_limit`",
        WaitKind::Pause => "its template or namespace to be resumed",
        WaitKind::Worker => "a worker",
        WaitKind::Steps => "its steps",
        WaitKind::Stop => "its running steps to stop",
    }
}
