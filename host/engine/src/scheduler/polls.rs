//! The polls of workers that wait on this node. Each commit asks for their steps, so a poll costs no statement of its own.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use stepwell_model::run::{Claim, RunEnd};
use stepwell_model::task::RunReport;
use stepwell_model::worker::{ClaimToken, QueueName};
use stepwell_store::{Demand, WorkerClaim};
use tokio::sync::oneshot;

use super::Inbox;
use crate::executor::TaskData;

/// What one commit asks of one queue, unless the first poll alone wants more.
const STEPS_PER_COMMIT: usize = 64;

pub(crate) struct Poll {
    pub(crate) queue: QueueName,
    pub(crate) worker: Arc<str>,
    pub(crate) max: usize,
    /// If not, it is answered as soon as its queue is found empty.
    pub(crate) waits: bool,
    pub(crate) reply: oneshot::Sender<Vec<Undelivered>>,
}

/// A claim on its way to a worker. If it is dropped, its step is queued again at no cost.
pub(crate) struct Undelivered {
    pub(crate) claim: Claim,
    pub(crate) token: ClaimToken,
    pub(crate) task: Arc<TaskData>,
    scheduler: Option<Inbox>,
}

impl Undelivered {
    pub(super) fn new(WorkerClaim { claim, token, .. }: WorkerClaim, task: Arc<TaskData>, scheduler: Inbox) -> Self {
        Self { claim, token, task, scheduler: Some(scheduler) }
    }

    pub(crate) fn deliver(mut self) {
        self.scheduler = None;
    }

    /// Ends it without its worker.
    pub(crate) fn end(mut self, report: RunReport) {
        self.scheduler.take().into_iter().zip([report]).for_each(|(scheduler, report)| scheduler.report(report));
    }
}

impl Drop for Undelivered {
    fn drop(&mut self) {
        self.scheduler.iter().for_each(|scheduler| scheduler.report(RunReport::new(self.claim, RunEnd::Released, 0.0)));
    }
}

#[derive(Default)]
pub(super) struct Polls(BTreeMap<QueueName, Line>);

#[derive(Default)]
struct Line {
    /// The oldest first.
    polls: VecDeque<Poll>,
    /// The last commit found fewer steps than it asked for.
    is_drained: bool,
}

impl Line {
    /// The index of the poll that each step is for. They take turns, so that a few steps are spread over the workers.
    fn turns(&self) -> Vec<usize> {
        let wanted = self.polls.front().map_or(0, |first| first.max.max(STEPS_PER_COMMIT));
        let polls = || self.polls.iter().take(STEPS_PER_COMMIT).enumerate();
        let rounds = polls().map(|(_, poll)| poll.max).max().unwrap_or(0);
        let round = |round| polls().filter(move |(_, poll)| poll.max > round).map(|(index, _)| index);
        (0..rounds).flat_map(round).take(wanted).collect()
    }
}

impl Polls {
    pub(super) fn is_empty(&self) -> bool {
        self.0.values().all(|line| line.polls.is_empty())
    }

    /// Returns whether it is worth a commit.
    pub(super) fn add(&mut self, poll: Poll) -> bool {
        let line = self.0.entry(poll.queue.clone()).or_default();
        let is_worth_a_commit = !(line.is_drained && poll.waits);
        line.polls.push_back(poll);
        is_worth_a_commit
    }

    pub(super) fn clear(&mut self) {
        self.0.clear();
    }

    /// No poll may be added until [`Self::answer`].
    pub(super) fn demands(&mut self, lease: Duration, timeout: Duration) -> Vec<Demand> {
        self.0.retain(|_, line| {
            line.polls.retain(|poll| !poll.reply.is_closed());
            !line.polls.is_empty()
        });
        let demand = |(queue, line): (&QueueName, &Line)| {
            let workers = line.turns().into_iter().map(|index| line.polls[index].worker.clone()).collect();
            Demand { queue: queue.clone(), workers, lease, timeout }
        };
        self.0.iter().map(demand).collect()
    }

    /// Returns whether any poll is left whose queue may have more.
    pub(super) fn answer(&mut self, claimed: &[WorkerClaim], mut hold: impl FnMut(WorkerClaim) -> Undelivered) -> bool {
        for (demand, line) in self.0.values_mut().enumerate() {
            let (turns, mut dealt) = (line.turns(), BTreeMap::<usize, Vec<_>>::new());
            let own = Vec::from_iter(claimed.iter().filter(|claim| claim.demand == demand));
            line.is_drained = own.len() < turns.len();
            own.into_iter().for_each(|claim| dealt.entry(turns[claim.place]).or_default().push(hold(*claim)));
            for (index, claims) in dealt.into_iter().rev() {
                // If its worker has just hung up, the claims are dropped.
                _ = line.polls.remove(index).map(|poll| poll.reply.send(claims));
            }
            if line.is_drained {
                line.polls.retain(|poll| poll.waits);
            }
        }
        self.0.values().any(|line| !line.is_drained && !line.polls.is_empty())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn turns(wanted: impl IntoIterator<Item = usize>) -> Vec<usize> {
        let queue = QueueName { namespace: "a".into(), queue: "b".into() };
        let poll =
            |max| Poll { queue: queue.clone(), worker: "".into(), max, waits: true, reply: oneshot::channel().0 };
        Line { polls: wanted.into_iter().map(poll).collect(), is_drained: false }.turns()
    }

    #[test]
    fn polls_take_turns_and_a_crowd_asks_for_no_more_than_a_commit_takes() {
        assert_eq!(turns([3, 1, 2]), [0, 1, 2, 0, 2, 0]);
        assert_eq!(turns([1; 1000]), Vec::from_iter(0..STEPS_PER_COMMIT));
        assert_eq!(turns([500]), [0; 500]);
    }
}
