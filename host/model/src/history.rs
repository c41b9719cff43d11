//! Every change of state, worked out from the few rows that the hot path writes.

use jiff::Timestamp;

use crate::action::Operator;
use crate::id::Position;
use crate::record::{RunRecord, Stamp};
use crate::run::Outcome;
use crate::state::{StepState, TaskState};

#[derive(Debug, Clone, PartialEq)]
pub struct Transition<State> {
    /// `None` for the first.
    pub from: Option<State>,
    pub to: State,
    pub at: Timestamp,
    /// `node:ID`, or whoever the caller said they were.
    pub by: String,
    /// Set if an operator brought it about.
    pub operator: Option<Operator>,
}

#[derive(Debug, Clone, serde::Deserialize)]
pub struct Change<State = TaskState> {
    pub to: State,
    pub at: Timestamp,
    pub by: String,
    pub operator: Option<Operator>,
}

/// What the store knows about a task's past.
#[derive(Debug, Clone)]
pub struct Trail {
    pub created: Change,
    pub started: Option<Stamp>,
    /// The uncommon changes, which have rows of their own, in order.
    pub logged: Vec<Change>,
    pub latest: Change,
    pub steps: Vec<StepTrail>,
    /// By position, then in order.
    pub runs: Vec<RunRecord>,
}

/// The stamps are what has happened to a step since its last run ended.
#[derive(Debug, Clone)]
pub struct StepTrail {
    pub position: Position,
    pub state: StepState,
    pub enqueued: Option<Stamp>,
    pub claimed: Option<Stamp>,
    /// Its changes that belong to no run, at any time.
    pub logged: Vec<Change<StepState>>,
}

struct Path<'a, State> {
    hops: Vec<Transition<State>>,
    /// Changes in order of time, each to be fitted in before the first hop that is later.
    others: &'a [Change<State>],
}

impl<State: Copy + PartialEq> Path<'_, State> {
    fn reach(&mut self, to: State, at: Timestamp, by: &str) {
        self.reach_by(to, at, by, None);
    }

    fn reach_by(&mut self, to: State, at: Timestamp, by: &str, operator: Option<&Operator>) {
        self.catch_up(at);
        // A signal and the queueing that it causes share a commit, and the change is its sender's.
        if let [other, later @ ..] = self.others
            && (other.to, other.at) == (to, at)
            && other.operator.is_some()
        {
            self.others = later;
            self.hop(to, at, &other.by, other.operator.as_ref());
        }
        self.hop(to, at, by, operator);
    }

    fn catch_up(&mut self, until: Timestamp) {
        let (earlier, later) = self.others.split_at(self.others.partition_point(|other| other.at < until));
        self.others = later;
        earlier.iter().for_each(|other| self.hop(other.to, other.at, &other.by, other.operator.as_ref()));
    }

    fn hop(&mut self, to: State, at: Timestamp, by: &str, operator: Option<&Operator>) {
        let from = self.hops.last().map(|last| last.to);
        if from != Some(to) {
            self.hops.push(Transition { from, to, at, by: by.into(), operator: operator.cloned() });
        }
    }

    fn stamp(&mut self, to: State, stamp: Option<Stamp>) {
        if let Some(Stamp { at, node }) = stamp {
            self.reach(to, at, &format!("node:{node}"));
        }
    }
}

impl Trail {
    pub fn of_task(&self) -> Vec<Transition<TaskState>> {
        let mut path = Path { hops: Vec::new(), others: &[] };
        path.reach(TaskState::Pending, self.created.at, &self.created.by);
        path.stamp(TaskState::StepsInProcess, self.started);
        for change in self.logged.iter().chain([&self.latest]) {
            path.reach_by(change.to, change.at, &change.by, change.operator.as_ref());
        }
        path.hops
    }

    pub fn of_step(&self, step: &StepTrail) -> Vec<Transition<StepState>> {
        let (at, by, others) = match &step.logged[..] {
            [called_for @ Change { to: StepState::Pending, .. }, later @ ..] => (called_for.at, &called_for.by, later),
            all => (self.created.at, &self.created.by, all),
        };
        let mut path = Path { hops: Vec::new(), others };
        path.hop(StepState::Pending, at, by, None);
        let first = self.runs.partition_point(|run| run.position < step.position);
        for run in self.runs[first..].iter().take_while(|run| run.position == step.position) {
            if let Some(operator) = &run.operator {
                path.stamp(StepState::Enqueued, Some(run.enqueued).filter(|stamp| stamp.at < run.ended_at));
                path.reach_by(run.next_state, run.ended_at, &operator.name, Some(operator));
                continue;
            }
            path.stamp(StepState::Enqueued, Some(run.enqueued));
            path.stamp(StepState::InProgress, Some(run.claimed));
            match run.outcome {
                Outcome::Cancelled => {}
                Outcome::Lost => path.reach(run.next_state, run.ended_at, "lease expiry"),
                _ => path.stamp(run.next_state, Some(Stamp { at: run.ended_at, ..run.claimed })),
            }
        }
        path.stamp(StepState::Enqueued, step.enqueued);
        path.stamp(StepState::InProgress, step.claimed);
        path.catch_up(Timestamp::MAX);
        if step.state == StepState::Cancelled {
            path.reach(step.state, self.latest.at, &self.latest.by);
        }
        path.hops
    }
}
