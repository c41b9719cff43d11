//! A task as a node holds it in memory.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;
use std::sync::Arc;

use jiff::Timestamp;
use uuid::Uuid;

use super::{Changes, Due, Policy, Timer, WaitKind};
use crate::action::Operator;
use crate::id::{NodeId, Position, TaskId};
use crate::json::Json;
use crate::record::{Stamp, WorkerCounts};
use crate::revision::Revision;
use crate::state::{StepState, TaskState};
use crate::trace::TraceParent;

/// One version of a task, with some of its steps. All of it is committed.
#[derive(Debug, Clone)]
pub struct Task {
    pub info: TaskInfo,
    pub policy: Policy,
    /// Rises with every write. One that names another version is refused.
    pub version: u32,
    pub head: Head,
    pub steps: BTreeMap<Position, Instance>,
    /// All of them, by the template's steps.
    pub batches: BTreeMap<Position, Batch>,
    /// The timers that were due when it was loaded.
    pub due: Vec<Timer>,
    /// Of the names that the commands at hand need. See [`super::Command::mailboxes`].
    pub mailboxes: BTreeMap<String, Mailbox>,
}

/// The steps that wait for signals of one name, or else the signals that no step has taken yet.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Mailbox {
    /// The first to wait is first.
    pub waiting: VecDeque<Position>,
    pub kept: u32,
    /// The payload of the first of those. It is loaded only for a durable step that takes it.
    pub oldest: Option<Json>,
}

/// What runs, events and telemetry need to know of a task.
#[derive(Debug, Clone)]
pub struct TaskInfo {
    pub id: TaskId,
    pub revision: Arc<Revision>,
    pub correlation_id: Uuid,
    pub created_at: Timestamp,
    /// The span of whoever created it.
    pub caller: Option<TraceParent>,
    /// At any time before it was read.
    pub was_blocked: bool,
}

impl TaskInfo {
    pub fn namespace(&self) -> &str {
        &self.revision.template.namespace
    }
}

/// The part of a task that belongs to no step.
#[derive(Debug, Clone, PartialEq)]
pub struct Head {
    pub state: TaskState,
    /// Steps that are not [done](Status::is_done).
    pub unfinished: u32,
    /// Steps that are waiting, queued or running.
    pub active: u32,
    /// Steps that are backing off.
    pub delayed: u32,
    /// Some step has been claimed, or has begun a wait that is its work.
    pub is_started: bool,
    /// What keeps its first steps back, or those of its `finally`.
    pub wait: Option<WaitKind>,
    /// Under the template's own `concurrency`.
    pub holds_slot: bool,
    pub undoing: Option<Undoing>,
    /// Set from when its `finally` begins, which is after any undoing.
    pub closing: Option<Closing>,
    /// So that the end of any other task need not look for an entry to close.
    pub was_in_dlq: bool,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Undoing {
    pub ends_as: TaskState,
    pub by: Arc<Operator>,
    /// No undo before this one has anything left to do.
    pub next: Position,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Closing {
    pub ends_as: TaskState,
    /// `None` if it completes.
    pub by: Option<Arc<Operator>>,
}

/// Where a step stands. Users see it as a [`StepState`], which does not tell waits apart.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Status {
    Pending,
    Waiting(WaitKind),
    Queued,
    Running(NodeId),
    BackingOff,
    Complete,
    Failed,
    /// It has failed for good under `on_error: continue`, its own or a container's.
    Handled,
    Cancelled,
    Skipped,
    /// By its `when`. Its dependents are not skipped with it.
    PassedOver,
    Resolved,
}

impl Status {
    /// Of a group or a loop whose steps are under way.
    pub const OPEN: Self = Self::Waiting(WaitKind::Steps);

    /// At a limit a step has not begun. Any other wait is its work.
    pub fn state(self) -> StepState {
        match self {
            Self::Pending => StepState::Pending,
            Self::Waiting(kind) if kind.is_limit() => StepState::Enqueued,
            Self::Queued => StepState::Enqueued,
            Self::Waiting(_) | Self::Running(_) => StepState::InProgress,
            Self::BackingOff => StepState::WaitingForRetry,
            Self::Complete => StepState::Complete,
            Self::Failed | Self::Handled => StepState::Error,
            Self::Cancelled => StepState::Cancelled,
            Self::Skipped | Self::PassedOver => StepState::Skipped,
            Self::Resolved => StepState::ResolvedManually,
        }
    }

    /// From what is stored. `None` for a step that is in progress with neither a wait nor a claim.
    pub fn of(state: StepState, wait: Option<WaitKind>, claimed_by: Option<NodeId>, is_bypassed: bool) -> Option<Self> {
        match state {
            StepState::Error if is_bypassed => Some(Self::Handled),
            StepState::Skipped if is_bypassed => Some(Self::PassedOver),
            StepState::Pending => Some(Self::Pending),
            StepState::Enqueued => Some(wait.map_or(Self::Queued, Self::Waiting)),
            StepState::InProgress => wait.map(Self::Waiting).or(claimed_by.map(Self::Running)),
            StepState::WaitingForRetry => Some(Self::BackingOff),
            StepState::Complete => Some(Self::Complete),
            StepState::Error => Some(Self::Failed),
            StepState::Cancelled => Some(Self::Cancelled),
            StepState::Skipped => Some(Self::Skipped),
            StepState::ResolvedManually => Some(Self::Resolved),
        }
    }

    pub fn wait(self) -> Option<WaitKind> {
        if let Self::Waiting(kind) = self { Some(kind) } else { None }
    }

    /// A container that waits for its steps is not, so that a failure among those can block the task.
    pub fn is_active(self) -> bool {
        matches!(self, Self::Waiting(_) | Self::Queued | Self::Running(_)) && self != Self::OPEN
    }

    /// It has no result, and its dependents go on, though its state would not say so.
    pub fn is_bypassed(self) -> bool {
        matches!(self, Self::Handled | Self::PassedOver)
    }

    /// It has ended in a way that lets its dependents go on.
    pub fn is_done(self) -> bool {
        self.state().is_done() || self.is_bypassed()
    }

    pub fn has_ended(self) -> bool {
        self.state().has_ended()
    }
}

/// One step of one task. Its position is its id there; which of the template's steps it runs is another matter.
#[derive(Debug, Clone, PartialEq)]
pub struct Instance {
    pub status: Status,
    /// For a batch's worker, or a step in a loop: the template's step that it runs.
    pub worker_of: Option<Position>,
    /// For a step in a loop, the row of the innermost one.
    pub in_loop: Option<Position>,
    /// For a group or a loop, once it has opened.
    pub body: Option<Body>,
    /// Its `when` has held, and is not asked again. See also [`crate::template::Step::needs_preparation`].
    pub is_prepared: bool,
    /// Its dependencies that are not done, or that have an ancestor which is not.
    pub waiting_on: u32,
    /// Begun since its last reset.
    pub attempts: u32,
    /// Its claims and operators' actions so far. The current claim's number is its fence.
    pub runs: u32,
    /// The last run was interrupted, so the next one belongs to the same attempt.
    pub resumes: bool,
    /// Runs that were lost with their nodes, since its last reset.
    pub losses: u32,
    pub losses_in_a_row: u32,
    /// Under its own `concurrency`, from its admission until its attempt ends.
    pub holds_slot: bool,
    /// For a durable step: a child of it has ended while it ran.
    pub has_signal: bool,
    /// The task that it has started since its last reset.
    pub child: Option<TaskId>,
    pub changed_at: Timestamp,
    pub enqueued: Option<Stamp>,
    pub claimed_at: Option<Timestamp>,
    pub failed_at: Option<Timestamp>,
    pub retry_at: Option<Timestamp>,
}

/// How far a group's steps have got, or a loop's instances. For `repeat` those are only the latest round.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Body {
    /// Of a loop's rows. No instance before `next` waits for its turn.
    pub first: Position,
    pub next: Position,
    pub end: Position,
    pub unfinished: u32,
    /// Those that have a step under way. It is kept only in and for loops.
    pub busy: u32,
}

impl Instance {
    /// For a batch's worker, its batch.
    pub fn batch(&self) -> Option<Position> {
        self.worker_of.filter(|_| self.in_loop.is_none())
    }

    /// It or a step within it is active or backing off.
    pub(super) fn is_busy(&self) -> bool {
        self.status.is_active() || self.status == Status::BackingOff || self.body.is_some_and(|body| body.busy > 0)
    }

    pub(super) fn pending(worker_of: Option<Position>, waiting_on: u32, now: Timestamp) -> Self {
        Self {
            status: Status::Pending,
            worker_of,
            in_loop: None,
            body: None,
            is_prepared: false,
            waiting_on,
            attempts: 0,
            runs: 0,
            resumes: false,
            losses: 0,
            losses_in_a_row: 0,
            holds_slot: false,
            has_signal: false,
            child: None,
            changed_at: now,
            enqueued: None,
            claimed_at: None,
            failed_at: None,
            retry_at: None,
        }
    }

    /// The attempt that its next claim belongs to.
    pub(super) fn next_attempt(&self) -> u32 {
        self.attempts + u32::from(!self.resumes)
    }

    /// For a step that the commit has written.
    pub fn restamp(&mut self, time @ CommitTime { assumed, actual, .. }: CommitTime) {
        let enqueued_at = self.enqueued.as_mut().map(|stamp| &mut stamp.at);
        let stamps = [Some(&mut self.changed_at), enqueued_at, self.claimed_at.as_mut(), self.failed_at.as_mut()];
        stamps.into_iter().flatten().for_each(|stamp| *stamp = time.restamp(*stamp));
        self.retry_at = self.retry_at.and_then(|due| actual.checked_add(due.duration_since(assumed)).ok());
    }
}

/// The workers of one `batch_worker` step. That step never runs: it is pending while they do, and completes with the
/// last of them. So the rules of the graph know nothing of workers.
///
/// A step in a loop has one too, for the bounds and the counts of its instances. Their loops' rows say when those start.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Batch {
    pub first_worker: Position,
    pub last_worker: Position,
    /// No worker before this one is pending.
    pub next_worker: Position,
    pub unfinished: u32,
    /// Its parallelism, less the workers that are active or backing off.
    pub room: u32,
    pub counts: WorkerCounts,
}

impl Batch {
    /// Other steps' workers may be in between.
    pub(super) fn positions(&self) -> Range<Position> {
        self.first_worker..self.last_worker + 1
    }
}

/// A node can only guess the database's time. So the commit replaces each stamp that it guessed with its own.
#[derive(Debug, Clone, Copy)]
pub struct CommitTime {
    pub assumed: Timestamp,
    pub actual: Timestamp,
    /// What a [`Due::After`] counts from. It differs from `actual` only where a test has moved it.
    pub clock: Timestamp,
}

impl CommitTime {
    /// The twin of `stepwell.restamp`.
    fn restamp(self, stamp: Timestamp) -> Timestamp {
        if stamp == self.assumed { self.actual } else { stamp.min(self.actual) }
    }
}

impl Task {
    /// How many steps it has, loaded or not.
    pub fn size(&self) -> Position {
        let of_batches = self.batches.values().map(|batch| batch.last_worker + 1);
        of_batches.max().unwrap_or(self.info.revision.graph.positions().end)
    }

    /// Takes in changes that are committed. Workers that have ended are forgotten, so a long batch takes little memory.
    pub fn absorb(&mut self, changes: &Changes, time: CommitTime) {
        for (&position, change) in &changes.steps {
            let mut step = change.step.clone();
            step.restamp(time);
            if step.worker_of.is_some() && step.status.has_ended() {
                self.steps.remove(&position);
            } else {
                self.steps.insert(position, step);
            }
        }
        self.info.created_at = time.restamp(self.info.created_at);
        self.policy.deadline = self.policy.deadline.map(|due| Due::At(due.resolve(time.clock)));
        self.info.was_blocked |= self.head.state == TaskState::BlockedByFailures;
        self.batches.extend(&changes.batches);
        self.head = changes.head.clone();
        self.due.clear();
        self.mailboxes.clear();
    }

    /// What an event of a step in a loop is likely to need, as far as the loaded rows tell: its own instance, those around
    /// it, and each loop's next `upcoming` instances.
    pub fn rows_around(&self, mut position: Position, upcoming: u32) -> Vec<Range<Position>> {
        let revision = &self.info.revision;
        let mut ranges = Vec::new();
        while let Some(step) = self.steps.get(&position) {
            let declared = step.worker_of.unwrap_or(position);
            if let Some(body) = step.body {
                let rows = revision.rows_of_instance(declared).len() as u32;
                ranges.push(body.next..body.end.min(body.next.saturating_add(upcoming.saturating_mul(rows))));
            }
            let Some((row, of_loop)) = step.in_loop.zip(revision.loop_around(declared)) else { break };
            let first = revision.row_beside((position, declared), revision.body(of_loop));
            ranges.extend([first..first + revision.rows_of_instance(of_loop).len() as u32, row..row + 1]);
            position = row;
        }
        ranges
    }
}
