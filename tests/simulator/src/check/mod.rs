//! What must hold after every commit. The checks go by the documented behaviour and by their own [`Record`] of what
//! nodes and operators were told, and call none of the state machine's rules.

mod ahead;
mod children;
mod containers;
mod durable;
mod finally;
mod limits;
mod order;
mod promise;
mod record;
mod reruns;
mod rows;
mod runs;
mod sightings;
mod signals;
mod undo;
mod waits;

use std::fmt;

use stepwell_model::id::{Position, TaskId};
use stepwell_model::state::TaskState;
use stepwell_model::task::{Command, Plan, Status};
use stepwell_model::template::{OnFailure, Step};

use crate::catalog::{Catalog, Workflow};
use crate::client::number_of;
use crate::coverage::{Coverage, Seen};
use crate::database::{Database, StoredTask};
use limits::Start;
use record::Record;
pub(crate) use rows::check_view;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Rule {
    /// Results are recorded once and come from the run that had the claim, and what has ended stays so.
    Promise,
    /// A step starts when all its ancestors are done, and is skipped only as routes and plans say.
    Order,
    /// A step has all its attempts and no more, and one that runs at most once is entered once.
    Attempts,
    /// No wait ends early, and a deadline is at its time.
    Waits,
    /// Each signal goes to one wait of its name, and none is kept while such a wait is open.
    Signals,
    /// A group or a loop is open while its steps are under way, and a failure is handled only where the template says so.
    Containers,
    /// It runs exactly once on every ending, after all else.
    Finally,
    /// Each completed step is undone once, in its turn.
    Undo,
    /// A child is stopped or undone with its parent, or else its step completes.
    Children,
    /// A rerun repeats its step and all after it, and keeps the other results.
    Reruns,
    /// Concurrency, rates, parallelism, pauses and a node's slots.
    Limits,
    /// A task's state and its dead letter fit its steps.
    State,
    /// So do its counters, its rows in flight, its audit and the views of it.
    Rows,
    /// Every task ends once faults stop.
    Progress,
    Panic,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Violation {
    pub rule: Rule,
    pub message: String,
}

pub(crate) type Checked<T = ()> = Result<T, Violation>;

macro_rules! ensure {
    ($holds:expr, $rule:expr, $($message:tt)+) => {
        if !$holds {
            return Err($crate::check::Violation::new($rule, format!($($message)+)));
        }
    };
}
pub(crate) use ensure;

impl Violation {
    pub(crate) fn new(rule: Rule, message: String) -> Self {
        Self { rule, message }
    }
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {}", self.rule, self.message)
    }
}

pub(crate) struct Checker<'a> {
    catalog: &'a Catalog,
    /// In the order of the database's tasks.
    records: Vec<Record>,
    starts: Vec<Start>,
}

/// One task after a commit. Its record has that commit's commands, and the statuses from before it.
#[derive(Clone, Copy)]
struct Case<'a> {
    database: &'a Database,
    workflow: &'a Workflow,
    task: &'a StoredTask,
    record: &'a Record,
}

impl<'a> Checker<'a> {
    pub(crate) fn new(catalog: &'a Catalog) -> Self {
        Self { catalog, records: Vec::new(), starts: Vec::new() }
    }

    pub(crate) fn check_commit(
        &mut self,
        database: &Database,
        commands: &[Command],
        plan: &Plan,
        written: &[TaskId],
        seen: &mut Coverage,
    ) -> Checked {
        let lag = database.now.duration_since(plan.now.at).abs();
        let new_tasks = &database.tasks[self.records.len()..];
        self.records.extend(new_tasks.iter().map(|task| Record::new(self.catalog.key_of(task), lag)));
        let indices = written.iter().filter_map(|id| database.index(*id));
        indices.clone().for_each(|index| self.records[index].grow(&database.tasks[index]));
        for (command, outcome) in commands.iter().zip(&plan.outcomes) {
            sightings::note_command(database, command, outcome, seen);
            self.record_command(database, command, outcome)?;
        }
        for index in indices {
            self.check_task(database, index, seen).map_err(|Violation { rule, message }| Violation {
                rule,
                message: format!("task {}: {message}", number_of(database.tasks[index].info.id)),
            })?;
        }
        seen.note_if(plan.writes.len() > 1, Seen::CommitOfManyTasks);
        if !plan.writes.is_empty() {
            seen.note_if(plan.now.at != database.now, Seen::SkewedCommit);
            seen.note_if(!database.leases.contains(&plan.now.node), Seen::CommitWithoutLease);
        }
        Ok(())
    }

    fn check_task(&mut self, database: &Database, index: usize, seen: &mut Coverage) -> Checked {
        let case = self.case(database, index);
        promise::check(case)?;
        order::check(case)?;
        containers::check(case)?;
        durable::check(case)?;
        finally::check(case)?;
        signals::check(case)?;
        runs::check(case)?;
        waits::check(case)?;
        undo::check(case)?;
        self.check_children(database, index)?;
        self.check_concurrency(database, index)?;
        promise::check_state(case)?;
        sightings::note_changes(case, seen);
        self.check_claims(database, index)?;
        rows::check(self.case(database, index))?;
        self.records[index].update(&database.tasks[index], database.now);
        Ok(())
    }

    fn case<'b>(&'b self, database: &'b Database, index: usize) -> Case<'b> {
        let task = &database.tasks[index];
        Case { database, workflow: &self.catalog.workflows[task.template()], task, record: &self.records[index] }
    }
}

impl<'a> Case<'a> {
    /// The template's step that it is, or is a worker of.
    fn declared(self, position: Position) -> &'a Step {
        self.workflow.step(self.task.declared(position))
    }

    fn status_before(self, position: Position) -> Status {
        self.record.steps[position as usize].status
    }

    fn has_just_ended(self) -> bool {
        self.task.head.state.has_ended() && !self.record.state.has_ended()
    }

    /// Its own steps and its undos are over as of this commit. Its `finally` may be yet to run.
    fn has_just_stopped(self) -> bool {
        self.record.closing.is_none() && (self.has_just_ended() || self.task.head.closing.is_some())
    }

    fn ends_as(self) -> TaskState {
        let head = &self.task.head;
        head.undoing
            .as_ref()
            .map(|own| own.ends_as)
            .or(head.closing.as_ref().map(|own| own.ends_as))
            .unwrap_or(head.state)
    }

    /// Its `finally` leaves no trace of an undoing before it.
    fn may_be_undone(self) -> bool {
        let Self { task, record, .. } = self;
        let fails = self.workflow.revision.template.on_failure == OnFailure::Fail;
        let has_cause = record.is_undo_asked || fails || task.policy.parent.is_some();
        task.head.undoing.is_some() || has_cause && task.head.closing.as_ref().is_some_and(|own| own.by.is_some())
    }

    /// The row, and then those of the groups and loops that it is in.
    fn outwards(self, position: Position) -> impl Iterator<Item = Position> {
        std::iter::successors(Some(position), move |&at| self.task.container(at))
    }
}

fn is_done(status: Status) -> bool {
    matches!(status, Status::Complete | Status::Resolved | Status::Skipped | Status::PassedOver | Status::Handled)
}

/// A container that waits for its steps is not.
fn is_under_way(status: Status) -> bool {
    matches!(status, Status::Waiting(_) | Status::Queued | Status::Running(_) | Status::BackingOff)
        && status != Status::OPEN
}
