//! What must hold after every commit. The checks go by the documented behaviour and by their own [`Record`] of what
//! nodes and operators were told, and call none of the state machine's rules.

mod ahead;
mod children;
mod limits;
mod order;
mod promise;
mod record;
mod rows;
mod runs;
mod sightings;
mod undo;
mod waits;

use std::fmt;

use stepwell_model::id::{Position, TaskId};
use stepwell_model::task::{Command, Plan, Status};
use stepwell_model::template::Step;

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
    /// Each completed step is undone once, in its turn.
    Undo,
    /// A child is stopped or undone with its parent, or else its step completes.
    Children,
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
}

fn is_done(status: Status) -> bool {
    matches!(status, Status::Complete | Status::Resolved | Status::Skipped)
}

fn is_under_way(status: Status) -> bool {
    matches!(status, Status::Waiting(_) | Status::Queued | Status::Running(_) | Status::BackingOff)
}
