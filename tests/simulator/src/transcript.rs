//! What a history has done to its database, for giving a second database the same and comparing the two.

use std::fmt;

use jiff::Timestamp;
use stepwell_model::id::{NodeId, Position, TaskId};
use stepwell_model::record::Stamp;
use stepwell_model::run::{Claim, Outcome};
use stepwell_model::task::{Assumptions, Batch, Command, EntryKey, Head, Plan, Refusal, Status, Timer};

use crate::client::number_of;
use crate::database::{Database, StoredStep, StoredTask};
use crate::node::Node;

/// Only what reached the database: a commit that was lost on its way there, or refused, is left out.
#[derive(Debug, Default)]
pub struct Transcript {
    /// Each with all tasks as it left them, in the order of their creation.
    pub operations: Vec<(Operation, Vec<Snapshot>)>,
}

#[derive(Debug)]
pub enum Operation {
    Join(NodeId),
    ExpireLease(NodeId),
    /// The clock stands still between these. Rates admit what they have room for by then.
    SetClock(Timestamp),
    /// `name` is as in [`Assumptions::pauses`].
    SetPause {
        name: String,
        is_paused: bool,
    },
    /// The catalog's number rises by one. It begins as that of the last workflow's revision.
    Register,
    Commit(Box<Commit>),
}

/// Planning `commands` on current views that have only `fired` as their due timers gives the plan that was written.
#[derive(Debug)]
pub struct Commit {
    pub now: Stamp,
    pub commands: Vec<Command>,
    pub assumed: Assumptions,
    /// A node that plans from its cache does not know of every timer that is due.
    pub fired: Vec<(TaskId, Timer)>,
    /// One for each command.
    pub outcomes: Vec<Result<(), Refusal>>,
    /// By the queue, after the write.
    pub handed_out: Vec<Claim>,
}

/// A task without its times.
#[derive(Debug, Clone, PartialEq)]
pub struct Snapshot {
    pub id: TaskId,
    pub version: u32,
    pub head: Head,
    /// By position.
    pub steps: Vec<StepSnapshot>,
    /// By their `batch_worker` steps.
    pub batches: Vec<(Position, Batch)>,
    /// Those of work in flight, sorted.
    pub rows: Vec<EntryKey>,
    pub has_dead_letter: bool,
}

#[derive(Debug, Clone, PartialEq)]
pub struct StepSnapshot {
    pub status: Status,
    pub attempts: u32,
    pub runs: u32,
    pub has_result: bool,
    /// By run.
    pub audit: Vec<Outcome>,
}

impl Transcript {
    pub(crate) fn push(&mut self, operation: Operation, database: &Database) {
        self.operations.push((operation, database.tasks.iter().map(Snapshot::of).collect()));
    }
}

impl Commit {
    /// Before it is written.
    pub(crate) fn of(node: &Node, database: &Database, commands: &[Command], plan: &Plan) -> Self {
        // A command that changes nothing is not fenced, so its outcome may be from an earlier version of its task.
        let is_current = |(command, _): &(Command, _)| {
            let id = command.task();
            node.views.get(&id).map(|view| view.version) == database.task(id).map(|task| task.version)
        };
        let (commands, outcomes) = commands.iter().cloned().zip(plan.outcomes.clone()).filter(is_current).unzip();
        let views = plan.writes.keys().filter_map(|id| node.views.get(id));
        let fired = views.flat_map(|view| view.due.iter().map(|timer| (view.info.id, *timer))).collect();
        Self { now: plan.now, commands, assumed: node.assumed.clone(), fired, outcomes, handed_out: Vec::new() }
    }
}

impl Snapshot {
    pub(crate) fn of(task: &StoredTask) -> Self {
        let step = |(position, step): (Position, &StoredStep)| StepSnapshot {
            status: step.instance.status,
            attempts: step.instance.attempts,
            runs: step.instance.runs,
            has_result: step.result.is_some(),
            audit: task.audit.iter().filter(|row| row.0 == position).map(|row| row.2).collect(),
        };
        let mut rows = Vec::from_iter(task.rows.iter().map(|(key, _)| key.clone()));
        rows.sort();
        Self {
            id: task.info.id,
            version: task.version,
            head: task.head.clone(),
            steps: (0..).zip(&task.steps).map(step).collect(),
            batches: task.batches.clone().into_iter().collect(),
            rows,
            has_dead_letter: task.has_dead_letter,
        }
    }
}

/// Each task as each operation has changed it.
impl fmt::Display for Transcript {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut before: &[Snapshot] = &[];
        for (at, (_, tasks)) in self.operations.iter().enumerate() {
            tasks.iter().filter(|task| !before.contains(task)).try_for_each(|task| writeln!(f, "{at:>4}  {task}"))?;
            before = tasks;
        }
        Ok(())
    }
}

impl fmt::Display for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let undoing = if self.head.undoing.is_some() { ", undoing" } else { "" };
        write!(f, "task {} is {}{undoing}:", number_of(self.id), self.head.state)?;
        self.steps.iter().enumerate().try_for_each(|(position, step)| match step.status {
            Status::Running(_) => write!(f, " {position}=Running"),
            status => write!(f, " {position}={status:?}"),
        })
    }
}
