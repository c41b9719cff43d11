//! One turn of the scheduler: commit what has been gathered, and act on the answer. No one task can stop the others.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use stepwell_model::run::{HostError, StepError};
use stepwell_model::task::{Command, RunReport};
use stepwell_store::{Commit, Committed, StoreError, WorkerClaim};
use tokio::time::{Instant, sleep};

use super::group::{Ahead, CommitGroup, First, Item};
use super::idle::{MAX_BUSY_SLOTS, retiring_until};
use super::inbox::{Created, Message};
use super::polls::Undelivered;
use super::stamp_clock::StampClock;
use super::throttle::Turnover;
use super::{Committer, Scheduler};
use crate::Settings;
use crate::outage::{OUTAGE_PAUSE, Outage};

/// A task that needs more rows read or written than this gets a commit of its own, outside the loop.
pub(crate) const MAX_ROWS_PER_TASK: usize = 2500;

/// So does one that a large change or a frozen node keeps locked.
const LOCK_TIMEOUT: Duration = Duration::from_millis(250);

impl Scheduler {
    pub(super) async fn commit_waiting(&mut self) -> Result<(), StoreError> {
        let mut groups = vec![self.waiting.take_one_commit()];
        let mut outcome = Ok(());
        while let Some(mut group) = groups.pop() {
            let sent = Instant::now();
            match self.commit(&group).await {
                Ok(committed) => self.act_on(group, &committed, sent),
                Err(StoreError::TooLarge(task)) => {
                    self.set_aside(group.take_task(task));
                    groups.push(group);
                }
                Err(StoreError::Locked(tasks)) => {
                    tasks.into_iter().for_each(|task| self.set_aside(group.take_task(task)));
                    groups.push(group);
                }
                Err(StoreError::TimedOut(_)) if group.len() == 1 => {
                    group.drop_ahead();
                    self.set_aside(group);
                }
                Err(error) if group.len() > 1 && error.may_spare_a_part() => {
                    groups.extend(group.halves());
                }
                Err(error) if error.is_transient() => {
                    groups.into_iter().chain([group]).for_each(|group| self.give_up_on(group, &error));
                    self.next_poll = Instant::now();
                    return Err(error);
                }
                // Run again one by one, the step that cannot be stored fails alone.
                Err(_) if group.drop_ahead() => groups.push(group),
                Err(error) => {
                    self.give_up_on(group, &error);
                    outcome = Err(error);
                }
            }
        }
        outcome
    }

    async fn commit(&mut self, group: &CommitGroup) -> Result<Committed, StoreError> {
        let began = Instant::now();
        let commands = group.commands();
        let (taken, kept) = self.ahead.share_slots_with_commit();
        let turnover = self.turnover(group, taken);
        let mut capacity = self.slots.offer(turnover, &self.throttle);
        capacity.open_slots = capacity.open_slots.min(self.slots.open((turnover.staying + kept) as usize));
        let Settings { tuning, limits, .. } = &*self.slots.settings;
        if !self.slots.is_claiming() {
            self.polls.clear();
        }
        let demands = self.polls.demands(tuning.lease(), limits.timeout(None));
        let is_shared = |task| self.tasks.is_shared(task);
        let commit = Commit {
            node: self.slots.lease.node(),
            commands: &commands,
            capacity,
            demands: &demands,
            lock_first: !self.slots.peers.is_empty() && commands.iter().filter_map(Command::subject).any(is_shared),
            max_rows: MAX_ROWS_PER_TASK,
            lock_timeout: Some(LOCK_TIMEOUT),
        };
        self.tasks.cache.serve(self.executor.serving.current());
        let committed = retiring_until(&self.executor, self.store.commit(&mut self.tasks.cache, commit)).await?;
        let ran_ahead = committed.outcomes[group.len()..].iter().flatten().count();
        self.committer.reporter.telemetry.committed(group.len(), committed.claimed.len(), ran_ahead, began.elapsed());
        Ok(committed)
    }

    /// Also tells the throttle how long the group's runs took.
    fn turnover(&mut self, group: &CommitGroup, taken_ahead: usize) -> Turnover {
        let mut quick = 0;
        for item in &group.0 {
            let revision = match &item.first {
                First::Task(submission) => submission.task.revision.id,
                First::Event(..) => continue,
                First::Run(run) => {
                    let Some(task) = self.tasks.cache.views.get(&item.task()) else { continue };
                    self.throttle.note_run(task.info.revision.id, run.usage.unwrap_or_default().time);
                    task.info.revision.id
                }
            };
            quick += u32::from(self.throttle.is_quick(revision));
        }
        Turnover { staying: self.staying(group, taken_ahead) as u32, ending: group.runs().count() as u32, quick }
    }

    /// The slots that are taken once the group is committed, without new claims.
    fn staying(&self, group: &CommitGroup, taken_ahead: usize) -> usize {
        (self.held.len() + taken_ahead).saturating_sub(group.slots())
    }

    fn act_on(&mut self, mut group: CommitGroup, committed: &Committed, sent: Instant) {
        committed.tasks.iter().for_each(|task| self.tasks.changed(task));
        self.committer.reporter.committed(committed, |task| self.tasks.record(task.info.id, committed.at));

        // Before any caller hears of the commit, and before the runs start, as their first checkpoints ask.
        let held = self.held.len().saturating_sub(group.runs().count()) + committed.claimed.len();
        self.ahead.set_outlook(
            self.tasks.cache.outlook(self.slots.open(held)),
            StampClock { committed_at: committed.at, sent },
        );
        self.note_queue(
            &committed.waiting,
            self.slots.open(self.staying(&group, self.ahead.slots_taken()) + committed.claimed.len()) > 0,
        );
        self.answer_polls(committed);
        self.executor.sandbox.leave_spent_instances(held + group.len() <= MAX_BUSY_SLOTS);

        let mut unclaimed = group.take_unclaimed_runs(&committed.outcomes);
        let (adopted, new): (Vec<_>, Vec<_>) =
            committed.claimed.iter().partition(|claim| unclaimed.contains_key(claim));
        adopted.iter().filter_map(|claim| unclaimed.remove(claim)).for_each(|run| self.adopt(run));
        drop(unclaimed);
        let without_slot =
            Vec::from_iter(group.0.iter().filter(|item| matches!(item.first, First::Event(..))).map(Item::task));
        let ended = self.answer(group, committed);
        ended.iter().for_each(|run| self.pace.note_ended(run));

        self.claims_made.fetch_add(committed.claimed.len(), Ordering::Relaxed);
        self.pace.note_claimed(&new, sent.elapsed());
        let began = Instant::now();
        for (&claim, later) in new.iter().zip((0..new.len() as u32).rev()) {
            self.start(claim, self.pace.begins_here(later, began.elapsed()));
        }
        // Only now, or a task whose next step has just begun would have been forgotten in between.
        self.release(&ended);
        let created = committed.tasks.iter().filter(|task| task.new.is_some()).map(|task| task.info.id);
        created.chain(without_slot).for_each(|task| self.tasks.forget_if_idle(task));
    }

    fn answer_polls(&mut self, committed: &Committed) {
        let (claimed, scheduler) = (&committed.claimed_for_workers, &self.committer.scheduler);
        let hold = |own: WorkerClaim| Undelivered::new(own, self.tasks.hold(own.claim), scheduler.clone());
        if self.polls.answer(claimed, hold) {
            self.next_poll = Instant::now();
        }
        self.look_again_for_workers();
        claimed.iter().for_each(|own| self.tasks.release(own.claim.step.task));
        self.claims_made.fetch_add(claimed.len(), Ordering::Relaxed);
    }

    /// Tells all that waited for the commit. Returns the runs whose claims it has ended.
    fn answer(&self, group: CommitGroup, committed: &Committed) -> Vec<Arc<RunReport>> {
        let mut ended = Vec::new();
        for (Item { first, ahead }, outcome) in group.0.into_iter().zip(&committed.outcomes) {
            let has_results = ahead.as_ref().is_some_and(Ahead::has_results);
            ahead.into_iter().for_each(|ahead| ahead.committed.cancel());
            match first {
                First::Run(run) => ended.push(run),
                First::Event(.., reply) => _ = reply.send(Ok(outcome.clone())),
                First::Task(submission) => {
                    let record = || self.tasks.record(submission.task.id, committed.at);
                    let created = outcome.clone().map(|()| Created { at: committed.at, record: record(), has_results });
                    submission.answer(Ok(created));
                }
            }
        }
        ended
    }

    fn release(&mut self, ended: &[Arc<RunReport>]) {
        for run in ended {
            self.held.remove(&run.claim);
            self.tasks.release(run.claim.step.task);
        }
    }

    /// Runs are sent again, which their fences make safe. Callers decide for themselves.
    fn give_up_on(&mut self, group: CommitGroup, error: &StoreError) {
        for Item { first, .. } in group.0 {
            match first {
                First::Run(run) => {
                    let run = if error.is_transient() { run } else { unstorable(&run, error).into() };
                    self.take(Message::Commit(First::Run(run).into()));
                }
                First::Task(submission) => submission.answer(Err(error.clone())),
                First::Event(.., reply) => _ = reply.send(Err(error.clone())),
            }
        }
    }

    /// Commits each item alone, beside the loop. All are about one task. Nothing is claimed there.
    fn set_aside(&mut self, mut group: CommitGroup) {
        let Some(task) = group.0.first().map(Item::task) else { return };
        group.0.extend(self.waiting.take_task(task).0);
        group.stop_unclaimed_runs();
        self.set_aside.entry(task).or_default().0 += group.len();
        let committer = self.committer.clone();
        self.executor.threads.spawn_main(async move {
            for item in group.0.into_iter().map(|item| CommitGroup(vec![item])) {
                let outcome = commit_alone(&committer, &item).await;
                committer.scheduler.send(Message::Settled(item, outcome));
            }
        });
    }

    pub(super) fn take_back(&mut self, mut item: CommitGroup, outcome: Result<Committed, StoreError>) {
        let task = item.0.first().map(Item::task);
        match outcome {
            Ok(committed) => {
                let ended = self.answer(item, &committed);
                self.release(&ended);
            }
            Err(error) if !error.is_transient() && item.drop_ahead() => self.waiting.0.append(&mut item.0),
            Err(error) => self.give_up_on(item, &error),
        }
        let Some((task, (unsettled, _))) = task.and_then(|task| Some((task, self.set_aside.get_mut(&task)?))) else {
            return;
        };
        *unsettled -= 1;
        if *unsettled == 0 {
            self.waiting.0.extend(self.set_aside.remove(&task).into_iter().flat_map(|(_, later)| later.0));
        }
    }
}

async fn commit_alone(committer: &Committer, item: &CommitGroup) -> Result<Committed, StoreError> {
    let commands = item.commands();
    let mut outage = Outage::of("commits of a large change");
    loop {
        match committer.commit(&commands).await {
            Err(error) if error.is_transient() && item.runs().count() > 0 => _ = outage.note(Err::<(), _>(error)),
            outcome => return outcome,
        }
        sleep(OUTAGE_PAUSE).await;
    }
}

/// The same run with nothing in it that PostgreSQL could refuse.
fn unstorable(run: &RunReport, error: &StoreError) -> RunReport {
    let error = StepError::new(HostError::InvalidResult, format!("the run's outcome could not be stored: {error}"));
    RunReport::new(run.claim, error.into(), run.jitter)
}
