//! The hot path. One loop gathers ended runs and new tasks while its last commit is under way, writes them all in the
//! next, and starts the steps that it claims. So the busier the node, the more a commit carries.

mod batch;
mod idle;
mod live;
mod pace;
mod restraint;
mod witness;

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use batch::Batch;
pub(crate) use batch::{Created, Submission};
use idle::retiring_until;
use jiff::Timestamp;
pub(crate) use live::LiveTask;
use live::LiveTasks;
use pace::{PATIENCE, Pace};
use restraint::Restraint;
use stepwell_model::id::{NodeId, TaskId};
use stepwell_model::run::{Claim, HostError, RunEnd, StepError};
use stepwell_store::{Advanced, Capacity, Creation, EndedRun, Store, StoreError};
use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, sleep, sleep_until, timeout_at};
use tokio_util::sync::CancellationToken;

use crate::node::Node;
use crate::runner;
use crate::services::{OUTAGE_PAUSE, Outage};

/// How often the claims in the database are compared with the runs here.
const RECONCILE_EVERY: Duration = Duration::from_millis(500);

/// While steps are queued that this node has room for: other nodes' commits held their tasks, or it left them to peers.
const CONTENDED_PAUSE: Duration = Duration::from_millis(2);

/// A namespace may use the reserved slots until it holds this fraction of their number, so several can at once.
const RESERVE_SHARES: u32 = 8;

pub(crate) enum Message {
    Submitted(Box<Submission>),
    Ended(Box<EndedRun>),
    /// Something was queued outside this loop.
    Queued,
    /// The same, on another node. The sender is dropped once this one has tried to claim.
    Woken(oneshot::Sender<()>),
    Cancelled(TaskId),
}

pub(crate) struct Dispatcher {
    node: Arc<Node>,
    store: Store,
    inbox: mpsc::UnboundedReceiver<Message>,
    waiting: Batch,
    /// Every claim from its commit to that of its run's end, with the way to stop the run.
    held: HashMap<Claim, CancellationToken>,
    live: LiveTasks,
    reserved_slots: u32,
    restraint: Restraint,
    pace: Pace,
    woken_by: Vec<oneshot::Sender<()>>,
    /// The latest step that it took after two losses, and until when it takes no other while that one runs.
    suspect: Option<(Claim, Instant)>,
    next_poll: Instant,
    next_reconcile: Instant,
    outage: Outage,
}

impl Dispatcher {
    pub(crate) fn new(node: Arc<Node>, inbox: mpsc::UnboundedReceiver<Message>) -> Self {
        Self {
            store: node.store.dedicated(),
            reserved_slots: node.settings.tuning.reserved_slots(),
            node,
            inbox,
            waiting: Batch::default(),
            held: HashMap::new(),
            live: LiveTasks::default(),
            restraint: Restraint::default(),
            pace: Pace::default(),
            woken_by: Vec::new(),
            suspect: None,
            next_poll: Instant::now(),
            next_reconcile: Instant::now(),
            outage: Outage::of("commits"),
        }
    }

    pub(crate) async fn run(mut self) {
        while !(self.node.draining.is_cancelled() && self.held.is_empty() && self.waiting.is_empty()) {
            let mut outcome = if self.gather().await { self.commit_waiting().await } else { Ok(()) };
            self.woken_by.clear();
            if self.suspect.take_if(|(claim, _)| !self.held.contains_key(claim)).is_some() {
                self.next_reconcile = Instant::now();
            }
            if outcome.is_ok() && Instant::now() >= self.next_reconcile {
                outcome = self.reconcile().await;
            }
            if self.outage.note(outcome).is_none() {
                sleep(OUTAGE_PAUSE).await;
            }
        }
    }

    /// Waits for something to do, then takes whatever else has arrived. Returns whether there is a reason to commit.
    async fn gather(&mut self) -> bool {
        if self.waiting.is_empty() {
            tokio::select! {
                biased;
                Some(message) = retiring_until(&self.node, self.inbox.recv()) => self.take(message),
                () = sleep_until(self.next_poll.min(self.next_reconcile)) => {}
                () = self.node.draining.cancelled(), if self.held.is_empty() => {}
            }
        }
        while let Ok(message) = self.inbox.try_recv() {
            self.take(message);
        }
        let until = Instant::now() + PATIENCE;
        while self.pace.awaits_more(&self.waiting)
            && let Ok(Some(message)) = timeout_at(until, self.inbox.recv()).await
        {
            self.take(message);
        }
        if self.node.abandoning.is_cancelled() {
            self.stop_runs(|_| true);
        }
        !self.waiting.is_empty() || self.next_poll <= Instant::now()
    }

    fn take(&mut self, message: Message) {
        match message {
            Message::Submitted(submission) => self.waiting.tasks.push(*submission),
            Message::Ended(run) => self.waiting.runs.push(*run),
            Message::Queued => self.next_poll = Instant::now(),
            Message::Woken(by) => {
                self.woken_by.push(by);
                self.next_poll = Instant::now();
            }
            Message::Cancelled(task) => self.stop_runs(|claim| claim.step.task == task),
        }
    }

    async fn commit_waiting(&mut self) -> Result<(), StoreError> {
        let (mut batches, mut outcome) = (vec![self.waiting.take_one_commit()], Ok(()));
        while let Some(batch) = batches.pop() {
            match self.advance(&batch).await {
                Ok(advanced) => self.apply(batch, &advanced),
                Err(error) if error.is_transient() => {
                    // Runs are written again, which their fences make safe. Callers decide for themselves.
                    for batch in batches.into_iter().chain([batch]) {
                        self.waiting.runs.extend(batch.runs);
                        batch.tasks.into_iter().for_each(|submission| submission.fail(&error));
                    }
                    self.next_poll = Instant::now();
                    return Err(error);
                }
                // One row spoils the commit. Halving finds it, and lets the others through.
                Err(_) if batch.len() > 1 => batches.extend(batch.halves()),
                Err(error) => {
                    self.waiting.runs.extend(batch.runs.iter().map(|run| unstorable(run, &error)));
                    batch.tasks.into_iter().for_each(|submission| submission.fail(&error));
                    if !matches!(error, StoreError::TooManySteps(_)) {
                        outcome = Err(error);
                    }
                }
            }
        }
        outcome
    }

    async fn advance(&self, batch: &Batch) -> Result<Advanced, StoreError> {
        let node = self.node.id();
        let runs: Vec<_> = batch.runs.iter().collect();
        let tasks: Vec<_> = batch.tasks.iter().map(|submission| &submission.task).collect();
        let began = Instant::now();
        let (ending, least_peer) = (runs.len() as u32, self.node.peers.read().least_load(&self.node.profile));
        let allowance =
            self.restraint.allowance((self.held.len() as u32).saturating_sub(ending), ending, least_peer, began);
        let slots = self.free_slots(runs.len()).min(allowance);
        let open_slots = self.open_slots(runs.len()).min(slots);
        let few = self.reserved_slots.div_ceil(RESERVE_SHARES);
        let (capacity, served) =
            (Capacity { open_slots, reserved_slots: slots - open_slots, few }, self.node.served.lock().clone());
        let advanced = retiring_until(&self.node, self.store.advance(node, (capacity, &served), &runs, &tasks)).await?;
        self.node.telemetry.committed(batch.len(), advanced.claimed.len(), began.elapsed());
        Ok(advanced)
    }

    fn free_slots(&self, ending: usize) -> u32 {
        let node = &self.node;
        if !node.settings.runs_steps || node.draining.is_cancelled() || !node.has_lease() {
            return 0;
        }
        node.settings.tuning.slots.saturating_sub(self.held.len().saturating_sub(ending) as u32)
    }

    /// The free ones that any namespace may have.
    fn open_slots(&self, ending: usize) -> u32 {
        self.free_slots(ending).saturating_sub(self.reserved_slots)
    }

    /// Acts on a commit.
    fn apply(&mut self, batch: Batch, advanced: &Advanced) {
        let at = advanced.committed_at;
        for run in batch.runs.iter().filter(|run| advanced.accepted.contains(&run.claim)) {
            self.live.settled(run, at);
            self.node.published(&run.events);
            self.pace.note_ended(run);
            if run.verdict.retry_in.is_some() {
                self.node.timer_set.notify_one();
            }
        }
        if advanced.has_attended {
            self.node.alarm_set.notify_one();
        }
        let mut to_read = Vec::new();
        for &(task, state) in &advanced.at_rest {
            if let Some(inputs) = self.live.inputs(task) {
                self.node.telemetry.task_rested(inputs, state, at);
            }
            match self.live.completed(task) {
                Some(record) => self.node.watchers.answer(record),
                None => to_read.push(task),
            }
        }
        self.node.watchers.came_to_rest(&to_read);
        self.answer(batch.tasks, advanced);

        // Before the runs start, as their first checkpoints ask.
        self.note_queue(&advanced.waiting, self.open_slots(batch.runs.len()) as usize > advanced.claimed.len());

        self.node.unswept_claims.fetch_add(advanced.claimed.len(), Ordering::Relaxed);
        self.pace.note_claimed(&advanced.claimed);
        let began = Instant::now();
        for (&claim, later) in advanced.claimed.iter().zip((0..advanced.claimed.len() as u32).rev()) {
            self.start(claim, Some(at), self.pace.begins_here(later, began.elapsed()));
        }
        // Only now, or a task whose next step has just begun would have been forgotten in between.
        for run in &batch.runs {
            self.held.remove(&run.claim);
            self.live.release(run.claim);
        }
    }

    fn note_queue(&mut self, waiting: &[String], has_room: bool) {
        let (node, now) = (&self.node, Instant::now());
        let has_backlog = waiting.iter().any(|namespace| node.served.lock().includes(namespace));
        node.crowded.store(has_backlog && !has_room, Ordering::Relaxed);
        self.restraint.note(has_backlog && has_room, now);
        let poll = node.settings.messaging.poll(node.settings.tuning.poll());
        self.next_poll = now + if has_backlog && has_room { CONTENDED_PAUSE } else { poll };
        if !waiting.is_empty() {
            node.messaging.wake(node.peers.read().able_groups(waiting));
        }
    }

    fn answer(&mut self, submissions: Vec<Submission>, advanced: &Advanced) {
        let mut claimed: HashMap<_, Vec<_>> = submissions.iter().map(|new| (new.task.id, Vec::new())).collect();
        for Claim { step, .. } in &advanced.claimed {
            claimed.entry(step.task).and_modify(|positions| positions.push(step.position));
        }
        for (submission, &creation) in submissions.into_iter().zip(&advanced.creations) {
            let first_steps = claimed.remove(&submission.task.id).unwrap_or_default();
            if creation == Creation::Created {
                self.node.created(&submission.task, first_steps.len(), advanced.committed_at);
            }
            if !first_steps.is_empty() {
                self.live.created(&submission.task, advanced.committed_at);
            }
            submission.answer(match creation {
                Creation::Created => Created::At(advanced.committed_at, first_steps),
                Creation::Duplicate => Created::Duplicate,
                Creation::Outdated => Created::Outdated,
            });
        }
    }

    fn start(&mut self, claim: Claim, claimed_at: Option<Timestamp>, here: bool) {
        let (node, task) = (self.node.clone(), self.live.hold(claim, claimed_at));
        let stop = node.lease.borrow().lost.child_token();
        self.held.insert(claim, stop.clone());
        self.node.sandbox.leave_spent_instances(self.held.len() <= idle::MOST_CLAIMS);
        let run = async move {
            let ended = runner::run(&node, task, claim, &stop).await;
            node.tell_dispatcher(Message::Ended(ended.into()));
        };
        if here {
            self.node.threads.begin_guest_here(run);
        } else {
            self.node.threads.spawn_guest(run);
        }
    }

    fn stop_runs(&self, chosen: impl Fn(&Claim) -> bool) {
        self.held.iter().filter(|(claim, _)| chosen(claim)).for_each(|(_, stop)| stop.cancel());
    }

    /// Stops runs whose claims another node has ended, and starts those of a commit whose answer never came.
    async fn reconcile(&mut self) -> Result<(), StoreError> {
        let lease = self.node.lease.borrow().clone();
        let stored: HashSet<_> = self.store.claims_of(lease.node).await?.into_iter().collect();
        self.stop_runs(|claim| !stored.contains(claim));
        for claim in stored {
            if !self.held.contains_key(&claim) {
                self.start(claim, None, false);
            }
        }
        self.next_reconcile = Instant::now() + RECONCILE_EVERY;
        self.take_suspect(lease.node).await
    }

    /// One that has run for a whole lease has not killed this node, and no longer keeps the next waiting.
    async fn take_suspect(&mut self, id: NodeId) -> Result<(), StoreError> {
        if self.free_slots(0) > 0 && self.suspect.is_none_or(|(_, until)| until <= Instant::now()) {
            let served = self.node.served.lock().clone();
            if let Some(claim) = self.store.claim_suspect(id, &served).await? {
                self.suspect = Some((claim, Instant::now() + self.node.settings.tuning.lease()));
                self.start(claim, None, false);
            }
        }
        Ok(())
    }
}

/// The same run with nothing in it that PostgreSQL could refuse.
fn unstorable(run: &EndedRun, error: &StoreError) -> EndedRun {
    let error = StepError::new(HostError::InvalidResult, format!("the run's outcome could not be stored: {error}"));
    runner::ended_without_running(run.claim, RunEnd::from(error))
}
