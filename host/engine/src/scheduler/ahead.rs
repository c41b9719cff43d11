//! The way of every new task and ended run to the scheduler. Steps that may run ahead do so on the way, in a [`Chain`].

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use jiff::Timestamp;
use parking_lot::RwLock;
use stepwell_model::record::Stamp;
use stepwell_model::revision::Revision;
use stepwell_model::run::Claim;
use stepwell_model::task::{Assumptions, Lookahead, NewTask, Refusal, RunReport};
use tokio::sync::{OwnedSemaphorePermit, oneshot};
use tokio::time::{Instant, timeout_at};

use super::chain::{Chain, Start};
use super::group::{First, Submission};
use super::inbox::Message;
use super::slots::AheadSlots;
use super::{Created, Inbox, Slots};
use crate::EngineError;
use crate::executor::{CommitSignals, Executor, TaskData};

/// The longest that a result, or a task whose caller waits for it anyway, is kept from its commit.
const MAX_DELAY: Duration = Duration::from_millis(25);

/// The same for a task whose caller waits only to hear that it is accepted.
const MAX_DELAY_OF_ANSWER: Duration = Duration::from_millis(2);

pub(crate) struct RunAhead {
    pub(super) executor: Arc<Executor>,
    pub(super) slots: Slots,
    pub(super) scheduler: Inbox,
    /// As the last commit left things.
    outlook: RwLock<Assumptions>,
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
        let (reply, mut answer) = oneshot::channel();
        let first = First::Task(Submission { task: task.clone(), reply, _admitted });
        let start = self.look(&task.revision, |now| Lookahead::after_creation(&task, now));
        let deadline = Instant::now() + wait.clamp(MAX_DELAY_OF_ANSWER, MAX_DELAY);
        let layer =
            |signals| TaskData::ahead_of_creation(task.info(Timestamp::now()), task.request.context.clone(), signals);
        let answer = match self.begin(first, start, layer, deadline) {
            // The guests' threads may be too busy to see the deadline themselves.
            Some(chain) => match timeout_at(deadline, &mut answer).await {
                Ok(answer) => answer,
                Err(_) => {
                    chain.close();
                    answer.await
                }
            },
            None => answer.await,
        };
        Ok(answer.map_err(|_| EngineError::Unavailable("this node is shutting down; try again".into()))??)
    }

    /// For a run whose claim is committed.
    pub(super) fn end_run(self: &Arc<Self>, task: &Arc<TaskData>, report: Arc<RunReport>) {
        let view = task.view.lock().upgrade();
        let start = view
            .and_then(|view| self.look(&view.info.revision.clone(), |now| Lookahead::after_run(view, &report, now)));
        let layer = |signals| {
            let layer = task.ahead(signals);
            layer.remember_run(&report);
            layer
        };
        self.begin(First::Run(report.clone()), start, layer, Instant::now() + MAX_DELAY);
    }

    /// What may run ahead now.
    fn look(&self, revision: &Revision, find: impl FnOnce(Stamp) -> Option<(Lookahead, Vec<Claim>)>) -> Option<Start> {
        self.outlook.read().may_claim(&revision.template).then_some(())?;
        let (lookahead, claims) = find(Stamp { at: Timestamp::now(), node: self.slots.lease.node() })?;
        let mut slots = AheadSlots::none(self.slots_taken.clone());
        (!claims.is_empty() && self.take_slots(&mut slots, claims.len())).then_some(Start { lookahead, claims, slots })
    }

    fn begin(
        self: &Arc<Self>,
        first: First,
        start: Option<Start>,
        layer: impl FnOnce(CommitSignals) -> TaskData,
        deadline: Instant,
    ) -> Option<Arc<Chain>> {
        let Some(start) = start else {
            self.scheduler.send(Message::Commit(first.into()));
            return None;
        };
        Some(Chain::begin(self.clone(), first, layer, start, deadline))
    }

    /// Only what the next commit could claim without the queue, so that no step which waits there is overtaken.
    pub(super) fn take_slots(&self, own: &mut AheadSlots, wanted: usize) -> bool {
        self.slots.is_claiming() && self.slots.peers.are_all_well() && own.grow(wanted, self.outlook.read().free_slots)
    }

    pub(super) fn slots_taken(&self) -> usize {
        self.slots_taken.load(Ordering::Relaxed) as usize
    }

    pub(super) fn set_outlook(&self, outlook: Assumptions) {
        *self.outlook.write() = outlook;
    }
}
