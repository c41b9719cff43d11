//! The hot path. One loop gathers ended runs and new tasks while its last commit is under way, commits them all in the
//! next, and starts the steps that it claims. So the busier the node, the more a commit carries.

mod ahead;
mod chain;
mod commit;
mod committer;
mod group;
mod idle;
mod inbox;
mod pace;
mod polls;
mod slots;
mod stamp_clock;
mod tasks;
mod throttle;

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

pub(crate) use ahead::RunAhead;
pub(crate) use commit::MAX_ROWS_PER_TASK;
pub(crate) use committer::Committer;
use group::{CommitGroup, UnclaimedRun};
pub(crate) use group::{MAX_BYTES as MAX_COMMIT_BYTES, task_bytes};
use idle::retiring_until;
use inbox::Message;
pub(crate) use inbox::{Created, Inbox, Messages};
use pace::Pace;
use polls::Polls;
pub(crate) use polls::{Poll, Undelivered};
pub(crate) use slots::Slots;
use stepwell_model::id::TaskId;
use stepwell_model::run::Claim;
use stepwell_store::{Store, StoreError};
use tasks::Tasks;
use throttle::Throttle;
use tokio::sync::oneshot;
use tokio::time::{Instant, sleep, sleep_until, timeout_at};
use tokio_util::sync::CancellationToken;

use crate::executor::Executor;
use crate::messaging::Messaging;
use crate::outage::{OUTAGE_PAUSE, Outage};

/// How often the claims in the database are compared with the runs here.
const RECONCILE_EVERY: Duration = Duration::from_millis(500);

/// While steps are queued that this node has room for: other nodes' commits held their tasks, or it left them to peers.
const CONTENDED_PAUSE: Duration = Duration::from_millis(2);

/// While workers poll this node, and other nodes may queue their steps.
const WORKERS_PAUSE: Duration = Duration::from_millis(20);

pub(crate) struct Scheduler {
    /// On a connection of its own.
    store: Store,
    committer: Committer,
    executor: Arc<Executor>,
    slots: Slots,
    ahead: Arc<RunAhead>,
    messaging: Arc<Messaging>,
    /// Since the tables of work in flight were last vacuumed.
    claims_made: Arc<AtomicUsize>,
    messages: Messages,

    waiting: CommitGroup,
    /// The tasks that have commits outside this loop, with how many, and what has come for them meanwhile.
    set_aside: HashMap<TaskId, (usize, CommitGroup)>,
    /// Every claim from its commit to that of its run's end, with the way to stop the run.
    held: HashMap<Claim, CancellationToken>,
    tasks: Tasks,
    polls: Polls,
    throttle: Throttle,
    pace: Pace,
    woken_by: Vec<oneshot::Sender<()>>,
    /// The latest poison step that it took, and until when it takes no other while that one runs.
    poison: Option<(Claim, Instant)>,
    next_poll: Instant,
    next_reconcile: Instant,
}

impl Scheduler {
    pub(crate) fn new(
        committer: Committer,
        ahead: Arc<RunAhead>,
        messaging: Arc<Messaging>,
        claims_made: Arc<AtomicUsize>,
        messages: Messages,
    ) -> Self {
        Self {
            store: committer.store.dedicated(),
            committer,
            executor: ahead.executor.clone(),
            slots: ahead.slots.clone(),
            ahead,
            messaging,
            claims_made,
            messages,
            waiting: CommitGroup::default(),
            set_aside: HashMap::new(),
            held: HashMap::new(),
            tasks: Tasks::default(),
            polls: Polls::default(),
            throttle: Throttle::default(),
            pace: Pace::default(),
            woken_by: Vec::new(),
            poison: None,
            next_poll: Instant::now(),
            next_reconcile: Instant::now(),
        }
    }

    pub(crate) async fn run(mut self) {
        let mut outage = Outage::of("commits");
        while !(self.slots.shutdown.draining.is_cancelled() && self.is_idle() && self.waiting.is_empty()) {
            let mut outcome = if self.gather().await { self.commit_waiting().await } else { Ok(()) };
            self.woken_by.clear();
            if self.poison.take_if(|(claim, _)| !self.held.contains_key(claim)).is_some() {
                self.next_reconcile = Instant::now();
            }
            if outcome.is_ok() && Instant::now() >= self.next_reconcile {
                outcome = self.reconcile().await;
            }
            if outage.note(outcome).is_none() {
                sleep(OUTAGE_PAUSE).await;
            }
        }
    }

    fn is_idle(&self) -> bool {
        self.held.is_empty() && self.set_aside.is_empty()
    }

    /// Waits for something to do, then takes whatever else has arrived. Returns whether there is a reason to commit.
    async fn gather(&mut self) -> bool {
        if self.waiting.is_empty() {
            let is_idle = self.is_idle();
            tokio::select! {
                biased;
                Some(message) = retiring_until(&self.executor, self.messages.0.recv()) => self.take(message),
                () = sleep_until(self.next_poll.min(self.next_reconcile)) => {}
                () = self.slots.shutdown.draining.cancelled(), if is_idle => {}
            }
        }
        while let Ok(message) = self.messages.0.try_recv() {
            self.take(message);
        }
        let since = Instant::now();
        while let Some(until) = self.pace.awaits_more(&self.waiting, since)
            && let Ok(Some(message)) = timeout_at(until, self.messages.0.recv()).await
        {
            self.take(message);
        }
        if self.slots.shutdown.abandoning.is_cancelled() {
            self.held.values().for_each(CancellationToken::cancel);
        }
        !self.waiting.is_empty() || self.next_poll <= Instant::now()
    }

    fn take(&mut self, message: Message) {
        match message {
            Message::Commit(item) => match self.set_aside.get_mut(&item.task()) {
                // Its task is locked, and the whole loop would wait for that.
                Some((_, later)) => later.0.push(item),
                None => self.waiting.0.push(item),
            },
            Message::Poll(poll) => match self.polls.add(poll) {
                true => self.next_poll = Instant::now(),
                false => self.look_again_for_workers(),
            },
            Message::Queued(by) => {
                self.woken_by.extend(by);
                self.next_poll = Instant::now();
            }
            Message::Changed(tasks, withdrawn) => {
                tasks.into_iter().for_each(|task| self.tasks.invalidate(task));
                withdrawn.iter().filter_map(|claim| self.held.get(claim)).for_each(CancellationToken::cancel);
                self.next_poll = Instant::now();
            }
            Message::Settled(group, outcome) => self.take_back(group, outcome),
        }
    }

    fn look_again_for_workers(&mut self) {
        if !self.polls.is_empty() && !self.slots.peers.is_empty() {
            self.next_poll = self.next_poll.min(Instant::now() + WORKERS_PAUSE);
        }
    }

    fn note_queue(&mut self, waiting: &[String], has_room: bool) {
        let now = Instant::now();
        let has_backlog = !waiting.is_empty() && {
            let served = self.executor.serving.current();
            waiting.iter().any(|namespace| served.includes(namespace))
        };
        self.executor.crowded.store(has_backlog && !has_room, Ordering::Relaxed);
        self.throttle.note(has_backlog && has_room, now);
        let settings = &self.slots.settings;
        self.next_poll = now
            + if has_backlog && has_room { CONTENDED_PAUSE } else { settings.messaging.poll(settings.tuning.poll()) };
        if !waiting.is_empty() {
            self.messaging.wake(self.slots.peers.able_groups(waiting));
        }
    }

    fn start(&mut self, claim: Claim, here: bool) {
        let task = self.tasks.hold(claim);
        let stop = self.slots.lease.stop_token();
        self.held.insert(claim, stop.clone());
        let ahead = self.ahead.clone();
        let run = async move { ahead.end_run(&task, ahead.executor.run(&task, claim, &stop).await.into()) };
        if here {
            self.executor.threads.begin_guest_here(run);
        } else {
            self.executor.threads.spawn_guest(run);
        }
    }

    /// For a run that began before its claim was committed.
    fn adopt(&mut self, UnclaimedRun { claim, stop, on_claim }: UnclaimedRun) {
        self.held.insert(claim, stop.disarm());
        // A run always waits for this before it reports.
        _ = on_claim.send(self.tasks.hold(claim));
    }

    /// Stops runs whose claims another node has ended, and starts those of a commit whose answer never came.
    async fn reconcile(&mut self) -> Result<(), StoreError> {
        let stored: HashSet<_> = self.store.claims_of(self.slots.lease.node()).await?.into_iter().collect();
        self.held.iter().filter(|(claim, _)| !stored.contains(claim)).for_each(|(_, stop)| stop.cancel());
        for claim in stored {
            if !self.held.contains_key(&claim) {
                self.start(claim, false);
            }
        }
        self.tasks.expire();
        self.next_reconcile = Instant::now() + RECONCILE_EVERY;
        self.take_poison_step().await
    }

    /// One at a time. One that has run for a whole lease has not killed this node, and no longer keeps the next waiting.
    async fn take_poison_step(&mut self) -> Result<(), StoreError> {
        if self.slots.free(self.held.len() + self.ahead.slots_taken()) > 0
            && self.poison.is_none_or(|(_, until)| until <= Instant::now())
            && let Some(claim) =
                self.store.claim_poison_step(self.slots.lease.node(), &self.executor.serving.current()).await?
        {
            self.poison = Some((claim, Instant::now() + self.slots.settings.tuning.lease()));
            self.start(claim, false);
        }
        Ok(())
    }
}
