//! The steps of one task that run ahead of one commit. The chain closes, and goes to the scheduler, when none is left, when
//! something else waits for the commit, or at a bound. Runs that are under way then go on if the commit claims their steps.

use std::pin::pin;
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

use futures_util::poll;
use parking_lot::Mutex;
use stepwell_model::run::Claim;
use stepwell_model::task::{Lookahead, RunReport, TaskInfo};
use tokio::sync::oneshot;
use tokio::task::yield_now;
use tokio::time::{Instant, sleep};
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;

use super::ahead::RunAhead;
use super::group::{Ahead, First, Item, UnclaimedRun};
use super::inbox::Message;
use super::slots::AheadSlots;
use super::stamp_clock::StampClock;
use crate::executor::{CommitSignals, TaskData};

/// Of results, logs and rows. It also keeps a chain to a few hundred steps.
const MAX_BYTES: usize = 512 << 10;

/// After a step as short as this, its siblings are sooner run on the same thread than another is woken for them.
const SHORT_RUN: Duration = Duration::from_micros(150);

/// A chain holds its thread for no longer than one guest does.
const SLICE: Duration = Duration::from_millis(1);

pub(super) struct Chain {
    node: Arc<RunAhead>,
    task: TaskInfo,
    /// Has the results that are not committed.
    layer: Arc<TaskData>,
    clock: StampClock,
    open: Mutex<Option<Open>>,
}

/// The first runs of a chain, with a slot for each.
pub(super) struct Start {
    pub(super) task: TaskInfo,
    pub(super) clock: StampClock,
    pub(super) lookahead: Lookahead,
    pub(super) claims: Vec<Claim>,
    pub(super) slots: AheadSlots,
}

struct Open {
    first: First,
    ahead: Ahead,
    lookahead: Lookahead,
    _closer: AbortOnDropHandle<()>,
}

/// The other end of an [`UnclaimedRun`].
struct Run {
    claim: Claim,
    stop: CancellationToken,
    claimed: oneshot::Receiver<Arc<TaskData>>,
}

impl Chain {
    pub(super) fn begin(
        node: Arc<RunAhead>,
        first: First,
        layer: TaskData,
        Start { task, clock, lookahead, claims, slots }: Start,
        max_delay: Duration,
    ) {
        let CommitSignals { needed, done } = layer.commit_signals();
        let mut ahead = Ahead::new(slots, done);
        let runs = add_runs(&node, &mut ahead, claims);
        let chain = Arc::new(Self { node, task, layer: layer.into(), clock, open: Mutex::default() });

        let (mut open, own) = (chain.open.lock(), chain.clone());
        // The guests' threads may be too busy to keep time.
        let closer = chain.node.executor.threads.spawn_main(async move {
            needed.run_until_cancelled(sleep(max_delay)).await;
            own.close();
        });
        *open = Some(Open { first, ahead, lookahead, _closer: AbortOnDropHandle::new(closer) });
        drop(open);
        chain.spawn(runs);
    }

    fn close(&self) {
        self.send(&mut self.open.lock());
    }

    fn send(&self, open: &mut Option<Open>) {
        if let Some(Open { first, ahead, lookahead, _closer }) = open.take() {
            // Or the commit would have to copy the view that they share.
            drop(lookahead);
            self.node.scheduler.send(Message::Commit(Item { first, ahead: Some(ahead) }));
        }
    }

    fn spawn(self: &Arc<Self>, runs: Vec<Run>) {
        self.node.executor.threads.spawn_guest(self.clone().run_in_turn(runs));
    }

    fn spawn_each(self: &Arc<Self>, runs: impl Iterator<Item = Run>) {
        runs.for_each(|run| self.spawn(vec![run]));
    }

    /// Runs `ready` from last to first, and all that their results make ready.
    async fn run_in_turn(self: Arc<Self>, mut ready: Vec<Run>) {
        let executor = &self.node.executor;
        let mut yielded_at = Instant::now();
        while let Some(Run { claim, stop, claimed }) = ready.pop() {
            let began = self.clock.now();
            let mut run = pin!(executor.run(&self.layer, claim, &stop));
            let report = match poll!(&mut run) {
                Poll::Ready(report) => report,
                Poll::Pending => {
                    self.spawn_each(ready.drain(..).rev());
                    run.await
                }
            };
            let report = Arc::new(RunReport { during: Some(began..self.clock.now()), ..report });
            let Some(next) = self.add_report(&report) else {
                self.close();
                self.spawn_each(ready.drain(..).rev());
                return self.report_under_claim(report, claimed).await;
            };
            ready.extend(next);
            if report.usage.is_some_and(|usage| usage.time > SHORT_RUN) {
                self.spawn_each(ready.drain(..ready.len().saturating_sub(1)).rev());
            }
            if !ready.is_empty() && yielded_at.elapsed() > SLICE {
                yield_now().await;
                yielded_at = Instant::now();
            }
        }
    }

    /// Gives the runs that may begin next, or `None` if this one must be reported under a claim.
    fn add_report(&self, report: &Arc<RunReport>) -> Option<Vec<Run>> {
        let mut open = self.open.lock();
        let Open { ahead, lookahead, .. } = open.as_mut().filter(|open| open.lookahead.may_include(report))?;
        ahead.end_run(report);
        self.layer.remember_run(report);

        let claims = (ahead.bytes < MAX_BYTES).then(|| lookahead.follow(report)).flatten();
        let claims = claims.filter(|claims| self.node.take_slots(&mut ahead.slots, ahead.running.len() + claims.len()));
        let runs = claims.map(|claims| add_runs(&self.node, ahead, claims));
        if runs.is_none() || ahead.running.is_empty() {
            self.send(&mut open);
        }
        Some(runs.unwrap_or_default())
    }

    async fn report_under_claim(&self, report: Arc<RunReport>, claimed: oneshot::Receiver<Arc<TaskData>>) {
        let Ok(task) = claimed.await else { return };
        self.node.executor.telemetry.run_ahead_ended(&self.task, &report);
        // It may have ended before its claim was stamped.
        self.node.end_run(&task, RunReport { during: None, ..Arc::unwrap_or_clone(report) }.into());
    }
}

/// The first of `claims` is the last of these.
fn add_runs(node: &RunAhead, ahead: &mut Ahead, claims: Vec<Claim>) -> Vec<Run> {
    let add = |claim| {
        let (stop, (on_claim, claimed)) = (node.slots.lease.stop_token(), oneshot::channel());
        ahead.running.push(UnclaimedRun { claim, stop: stop.clone().drop_guard(), on_claim });
        Run { claim, stop, claimed }
    };
    claims.into_iter().rev().map(add).collect()
}
