//! The steps of one task that run ahead of one commit. The chain closes, and goes to the scheduler, when none is left, when
//! something else waits for the commit, or at a bound. Runs that are under way then go on if the commit claims their steps.

use std::pin::pin;
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

use futures_util::poll;
use parking_lot::Mutex;
use stepwell_model::run::{Claim, RunEnd};
use stepwell_model::task::{Lookahead, RunReport};
use tokio::sync::oneshot;
use tokio::task::yield_now;
use tokio::time::{Instant, timeout_at};
use tokio_util::sync::CancellationToken;

use super::RunAhead;
use super::group::{Ahead, First, Item, UnclaimedRun};
use super::inbox::Message;
use super::slots::AheadSlots;
use crate::executor::{CommitSignals, TaskData};

/// Of results, logs and rows. It also keeps a chain to a few hundred steps.
const MAX_BYTES: usize = 512 << 10;

/// After a step as short as this, its siblings are sooner run on the same thread than another is woken for them.
const SHORT_RUN: Duration = Duration::from_micros(150);

/// A chain holds its thread for no longer than one guest does.
const SLICE: Duration = Duration::from_millis(1);

pub(super) struct Chain {
    node: Arc<RunAhead>,
    task: Arc<TaskData>,
    deadline: Instant,
    commit_needed: CancellationToken,
    open: Mutex<Option<Open>>,
}

/// The first runs of a chain, with a slot for each.
pub(super) struct Start {
    pub(super) lookahead: Lookahead,
    pub(super) claims: Vec<Claim>,
    pub(super) slots: AheadSlots,
}

struct Open {
    first: First,
    ahead: Ahead,
    lookahead: Lookahead,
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
        layer: impl FnOnce(CommitSignals) -> TaskData,
        Start { lookahead, claims, slots }: Start,
        deadline: Instant,
    ) -> Arc<Self> {
        let mut ahead = Ahead::new(slots);
        let runs = add_runs(&node, &mut ahead, claims);
        let (task, commit_needed) = (layer(ahead.signals.clone()).into(), ahead.signals.needed.clone());
        let open = Mutex::new(Some(Open { first, ahead, lookahead }));
        let chain = Arc::new(Self { node, task, deadline, commit_needed, open });
        chain.spawn(runs);
        chain
    }

    pub(super) fn close(&self) {
        self.send(&mut self.open.lock());
    }

    fn send(&self, open: &mut Option<Open>) {
        if let Some(Open { first, ahead, lookahead }) = open.take() {
            // Or the commit would have to copy the view that they share.
            drop(lookahead);
            self.node.scheduler.send(Message::Commit(Item { first, ahead: Some(ahead) }));
        }
    }

    fn spawn(self: &Arc<Self>, runs: Vec<Run>) {
        self.node.executor.threads.spawn_guest(self.clone().run_in_turn(runs));
    }

    fn spawn_each(self: &Arc<Self>, runs: &mut Vec<Run>) {
        runs.drain(..).for_each(|run| self.spawn(vec![run]));
    }

    /// Runs `ready`, and all that their results make ready.
    async fn run_in_turn(self: Arc<Self>, mut ready: Vec<Run>) {
        let mut yielded_at = Instant::now();
        while let Some(Run { claim, stop, claimed }) = ready.pop() {
            let mut run = pin!(self.node.executor.run(&self.task, claim, &stop));
            let report = Arc::new(match poll!(&mut run) {
                Poll::Ready(report) => report,
                Poll::Pending => {
                    self.spawn_each(&mut ready);
                    let in_time = timeout_at(self.deadline, self.commit_needed.run_until_cancelled(&mut run)).await;
                    match in_time {
                        Ok(Some(report)) => report,
                        _ => {
                            self.close();
                            run.await
                        }
                    }
                }
            });
            let Some(mut next) = self.add_report(&report) else {
                self.close();
                self.spawn_each(&mut ready);
                return claimed.await.map_or((), |task| self.node.end_run(&task, report));
            };
            next.reverse();
            ready.append(&mut next);
            if report.usage.is_some_and(|usage| usage.time > SHORT_RUN) && ready.len() > 1 {
                self.spawn_each(&mut ready.drain(..ready.len() - 1).collect());
            }
            if !ready.is_empty() && yielded_at.elapsed() > SLICE {
                yield_now().await;
                yielded_at = Instant::now();
            }
        }
    }

    /// Gives the runs that may begin next, or `None` if this one must be reported under a claim.
    fn add_report(&self, report: &Arc<RunReport>) -> Option<Vec<Run>> {
        matches!(report.end, RunEnd::Succeeded(_) | RunEnd::Failed(_)).then_some(())?;
        let mut open = self.open.lock();
        let Open { ahead, lookahead, .. } = open.as_mut()?;
        ahead.end_run(report);
        self.task.remember_run(report);

        let is_within_bounds = ahead.bytes < MAX_BYTES && Instant::now() < self.deadline;
        let claims = is_within_bounds.then(|| lookahead.follow(report)).flatten();
        let runs = claims
            .filter(|claims| self.node.take_slots(&mut ahead.slots, ahead.running.len() + claims.len()))
            .map(|own| add_runs(&self.node, ahead, own));
        if runs.is_none() || ahead.running.is_empty() {
            self.send(&mut open);
        }
        Some(runs.unwrap_or_default())
    }
}

fn add_runs(node: &RunAhead, ahead: &mut Ahead, claims: Vec<Claim>) -> Vec<Run> {
    let add = |claim| {
        let (stop, (on_claim, claimed)) = (node.slots.lease.stop_token(), oneshot::channel());
        ahead.running.push(UnclaimedRun { claim, stop: stop.clone().drop_guard(), on_claim });
        Run { claim, stop, claimed }
    };
    claims.into_iter().map(add).collect()
}
