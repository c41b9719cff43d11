//! The way of every new task and ended run to the scheduler. Steps that may run ahead do so on the way, in a [`Chain`].

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use jiff::Timestamp;
use parking_lot::RwLock;
use stepwell_model::record::Stamp;
use stepwell_model::run::Claim;
use stepwell_model::task::{Assumptions, Lookahead, NewTask, Refusal, RunReport, Task, TaskInfo};
use tokio::sync::{OwnedSemaphorePermit, oneshot};
use tokio::time::Instant;

use super::chain::{Chain, Start};
use super::group::{First, Submission};
use super::inbox::Message;
use super::slots::AheadSlots;
use super::stamp_clock::StampClock;
use super::{Created, Inbox, Slots};
use crate::EngineError;
use crate::executor::{Executor, TaskData};

/// The longest that a result, or a task whose caller waits for it anyway, is kept from its commit.
const MAX_DELAY: Duration = Duration::from_millis(25);

/// The same for a task whose caller waits only to hear that it is accepted.
const MAX_DELAY_OF_ANSWER: Duration = Duration::from_millis(2);

pub(crate) struct RunAhead {
    pub(super) executor: Arc<Executor>,
    pub(super) slots: Slots,
    pub(super) scheduler: Inbox,
    /// As the last commit left things.
    outlook: RwLock<Option<(Assumptions, StampClock)>>,
    /// With no claim.
    slots_taken: Arc<AtomicU32>,
}

impl RunAhead {
    pub(crate) fn new(executor: Arc<Executor>, slots: Slots, scheduler: Inbox) -> Self {
        Self { executor, slots, scheduler, outlook: RwLock::default(), slots_taken: Arc::default() }
    }

    /// Returns once the task is committed. `wait` is how long its caller will then wait for its end.
    pub(crate) async fn create(
        self: &Arc<Self>,
        task: Arc<NewTask>,
        _admitted: OwnedSemaphorePermit,
        wait: Duration,
    ) -> Result<Result<Created, Refusal>, EngineError> {
        let (reply, answer) = oneshot::channel();
        let start = self.look(task.info(Timestamp::now()), |now| Lookahead::after_creation(&task, now));
        let since = start.as_ref().map(|start| start.clock.now());
        let first = First::Task(Submission { task: task.clone(), since, reply, _admitted });
        match start {
            Some(start) => {
                let layer = TaskData::ahead_of_creation(start.task.clone(), &task.request);
                Chain::begin(self.clone(), first, layer, start, wait.clamp(MAX_DELAY_OF_ANSWER, MAX_DELAY));
            }
            None => self.scheduler.send(Message::Commit(first.into())),
        }
        Ok(answer.await.map_err(|_| EngineError::Unavailable("this node is shutting down; try again".into()))??)
    }

    /// For a run whose claim is committed.
    pub(super) fn end_run(self: &Arc<Self>, task: &Arc<TaskData>, report: Arc<RunReport>) {
        let after = |view: Arc<Task>| self.look(view.info.clone(), |now| Lookahead::after_run(view, &report, now));
        let view = task.view.lock().upgrade();
        let Some(start) = view.and_then(after) else {
            return self.scheduler.send(Message::Commit(First::Run(report).into()));
        };
        let (layer, now) = (task.ahead(), start.clock.now());
        layer.remember_run(&report);
        let report = RunReport { during: Some(now..now), ..Arc::unwrap_or_clone(report) };
        Chain::begin(self.clone(), First::Run(report.into()), layer, start, MAX_DELAY);
    }

    /// What may run ahead now.
    fn look(&self, task: TaskInfo, find: impl FnOnce(Stamp) -> Option<(Lookahead, Vec<Claim>)>) -> Option<Start> {
        let (_, clock) =
            *self.outlook.read().as_ref().filter(|(assumed, _)| assumed.may_claim(&task.revision.template))?;
        let (lookahead, claims) = find(Stamp { at: clock.now(), node: self.slots.lease.node() })?;
        let mut slots = AheadSlots::none(self.slots_taken.clone());
        let may_begin = !claims.is_empty() && self.take_slots(&mut slots, claims.len());
        may_begin.then_some(Start { task, clock, lookahead, claims, slots })
    }

    /// Only what the next commit could claim without the queue, so that no step which waits there is overtaken.
    pub(super) fn take_slots(&self, own: &mut AheadSlots, wanted: usize) -> bool {
        self.slots.is_claiming()
            && self.slots.peers.are_all_well()
            && self.outlook.read().as_ref().is_some_and(|(assumed, _)| own.grow(wanted, assumed.free_slots))
    }

    pub(super) fn slots_taken(&self) -> usize {
        self.slots_taken.load(Ordering::Relaxed) as usize
    }

    /// Chains go on while a commit is under way, so the two share the free slots. Returns how many are taken, and how many
    /// more the commit must leave.
    pub(super) fn share_slots_with_commit(&self) -> (usize, u32) {
        let mut outlook = self.outlook.write();
        let taken = self.slots_taken.load(Ordering::Relaxed);
        let kept = outlook.as_mut().map_or(0, |(assumed, _)| {
            let kept = assumed.free_slots.saturating_sub(taken) / 2;
            assumed.free_slots = assumed.free_slots.min(taken + kept);
            kept
        });
        (taken as usize, kept)
    }

    pub(super) fn set_outlook(&self, assumed: Assumptions, clock: StampClock) {
        let mut outlook = self.outlook.write();
        let clock = outlook.as_ref().map_or(clock, |(_, earlier)| clock.or_closer(*earlier, Instant::now()));
        *outlook = Some((assumed, clock));
    }
}
