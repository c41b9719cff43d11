//! What [`super::apply`] has decided for one task, as rows to write. The store writes all of it or none.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;

use super::{Batch, Due, Head, Instance, Limiter, Mailbox, NewTask, RunReport, Task, Timer, TimerKind, WaitKind};
use crate::action::{Operator, Override};
use crate::dlq::Resolution;
use crate::durable::Append;
use crate::id::{NodeId, Position, TaskId};
use crate::json::Json;
use crate::record::Stamp;
use crate::run::{Claim, Outcome, StepError};
use crate::state::{StepState, TaskState};
use crate::worker::ForWorker;

#[derive(Debug, Clone)]
pub struct Changes {
    pub head: Head,
    /// `None` if the task has made no progress, which keeps the time that its staleness counts from.
    pub changed_by: Option<Actor>,
    pub ended_by: Option<Arc<Operator>>,
    pub steps: BTreeMap<Position, StepChange>,
    pub batches: BTreeMap<Position, Batch>,
    /// For the later events of the same commit. What is written is in `effects`.
    pub mailboxes: BTreeMap<String, Mailbox>,
    /// These go before the `added` ones come, as a key may be in both.
    pub removed: BTreeSet<EntryKey>,
    pub added: BTreeMap<EntryKey, Entry>,
    /// In the order in which they were decided.
    pub effects: Vec<Effect>,
}

/// Who brought a change about.
#[derive(Debug, Clone, PartialEq)]
pub enum Actor {
    Node(NodeId),
    Operator(Arc<Operator>),
}

impl std::fmt::Display for Actor {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Node(node) => write!(f, "node:{node}"),
            Self::Operator(operator) => f.write_str(&operator.name),
        }
    }
}

#[derive(Debug, Clone)]
pub struct StepChange {
    pub step: Instance,
    pub is_new: bool,
    /// A result is written once, so `None` leaves what is stored.
    pub result: Option<Json>,
    pub new_worker: Option<NewWorker>,
}

#[derive(Debug, Clone)]
pub enum NewWorker {
    Planned {
        batch_id: String,
        inputs: Json,
    },
    /// A row of an item or a round. Only the first has inputs.
    OfInstance {
        name: Arc<str>,
        inputs: Option<Json>,
    },
    /// It has the batch id and the inputs of the worker that it undoes.
    UndoOf(Position),
}

/// Names a row of work in flight. Each has its step, or `None` for the task itself.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum EntryKey {
    Queue(Position),
    Claim(Position),
    Timer(Timer),
    /// At a `concurrency` limiter it stays after the wait is over, and is then the slot.
    Wait(Option<Position>, WaitKind, Option<Limiter>),
}

/// The rest of that row.
#[derive(Debug, Clone, PartialEq)]
pub enum Entry {
    Queue {
        /// The one that its claim will belong to.
        attempt: u32,
        /// It ranks by its task's creation, and not by this moment.
        keeps_age: bool,
        /// It may be what kills its nodes, and so is claimed apart from other steps.
        is_poison: bool,
        /// No node may claim it then.
        for_worker: Option<ForWorker>,
    },
    Claim {
        run: u32,
        attempt: u32,
    },
    Timer(Due),
    Wait {
        /// It takes a slot without waiting, and the commit is refused if the limiter has none.
        is_admitted: bool,
    },
}

/// A write that no later transition reads back.
#[derive(Debug, Clone)]
pub enum Effect {
    Audit(Box<AuditRow>),
    /// A change of a step's state that belongs to no run.
    LogStep {
        step: Position,
        state: StepState,
        by: Actor,
    },
    /// A change of the task's state that its own row cannot tell.
    LogTask {
        state: TaskState,
        by: Actor,
    },
    StoreSignal {
        step: Position,
        payload: Json,
        by: Arc<Operator>,
    },
    KeepSignal {
        name: String,
        payload: Json,
        by: Arc<Operator>,
    },
    /// The oldest of that name that is kept becomes the step's.
    TakeSignal {
        step: Position,
        name: String,
    },
    /// The oldest of that name that is kept is in a journal now.
    DropSignal {
        name: String,
    },
    /// The step's wait is for a signal of this name. A durable one's may have several.
    NameWait {
        step: Position,
        name: String,
    },
    /// A timer of another task, due at once.
    Tell(TaskId, Timer),
    /// The same for each child that has not ended, of one step or of all.
    TellChildren {
        step: Option<Position>,
        kind: TimerKind,
    },
    Append(Claim, Arc<Append>),
    /// [`super::plan`] creates it in the same commit.
    StartChild(Arc<NewTask>),
    ResetCheckpoint {
        step: Position,
        keep: bool,
    },
    ClearJournal(Position),
    Override(Override),
    /// A rate's period begins for what it has admitted.
    SpendToken(Option<Position>),
    /// What a rate has admitted will not begin. A token that is spent stays so.
    ReturnToken(Option<Position>, Limiter),
    /// For a task that is blocked. It comes after any `CloseDeadLetter`.
    OpenDeadLetter,
    CloseDeadLetter {
        resolution: Resolution,
        by: Actor,
        notes: Option<String>,
    },
}

/// A run that has ended, or an operator's action.
#[derive(Debug, Clone)]
pub struct AuditRow {
    pub position: Position,
    pub run: u32,
    pub attempt: u32,
    pub enqueued: Stamp,
    pub claimed: Stamp,
    pub ended_at: Timestamp,
    pub ran_ahead: bool,
    pub outcome: Outcome,
    pub next_state: StepState,
    pub metadata: Option<Json>,
    pub error: Option<Box<StepError>>,
    pub operator: Option<Arc<Operator>>,
    /// Its usage, log, recording and events.
    pub report: Option<Arc<RunReport>>,
}

impl Changes {
    /// Nothing has changed yet.
    pub fn none(task: &Task) -> Self {
        Self {
            head: task.head.clone(),
            changed_by: None,
            ended_by: None,
            steps: BTreeMap::new(),
            batches: BTreeMap::new(),
            mailboxes: BTreeMap::new(),
            removed: BTreeSet::new(),
            added: BTreeMap::new(),
            effects: Vec::new(),
        }
    }

    /// Beside the task's own.
    pub fn rows(&self) -> usize {
        self.steps.len() + self.batches.len() + self.removed.len() + self.added.len() + self.effects.len()
    }

    /// Whether any timer that it sets, for this task or another, is due within `span`.
    pub fn sets_timer_within(&self, span: Duration, now: Timestamp) -> bool {
        let is_soon =
            |entry: &Entry| matches!(entry, Entry::Timer(due) if due.resolve(now) <= Due::After(span).resolve(now));
        self.added.values().any(is_soon)
            || self.effects.iter().any(|effect| matches!(effect, Effect::Tell(..) | Effect::TellChildren { .. }))
    }

    /// Returns whether the row is stored. One that was added since the last commit never needs to be.
    pub(super) fn remove(&mut self, key: EntryKey) -> bool {
        let is_stored = self.added.remove(&key).is_none();
        if is_stored {
            self.removed.insert(key);
        }
        is_stored
    }
}
