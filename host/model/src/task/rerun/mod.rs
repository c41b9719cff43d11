//! Running a task again from a step, perhaps on another revision.
//!
//! [`Rerun::plan`] decides what becomes of each row (`fates.rs`), checks that what is kept fits the revision (`fit.rs`), and
//! lays the rows out anew (`layout.rs`). One transaction then stops what is replaced, renumbers or copies what is stored, and
//! starts the task from the new layout (`restart.rs`).

mod fates;
mod fit;
mod layout;
mod preview;
mod restart;
mod rows;

use std::collections::BTreeMap;
use std::sync::Arc;

use fates::{Fate, Fates};
use rows::Rows;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{Head, Instance, NewTask, Policy, Status, Task, TaskInfo};
use crate::action::Operator;
use crate::id::{Position, StepId, TaskId};
use crate::identity::digest_uuid;
use crate::state::StepState;

/// What a task keeps of its reruns. It is stored as JSON.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Reruns {
    pub count: u32,
    /// Every later run has a higher number. So the late report of a run that was stopped matches no claim, whichever step has
    /// taken its position, and a node can tell that the results which it remembers are out of date.
    pub run_floor: u32,
    /// The ids of the steps that were between two attempts.
    continued: BTreeMap<Position, Uuid>,
    /// The ended task that this one was made of.
    pub of: Option<TaskId>,
    /// Those that were made of this one.
    pub successors: Vec<TaskId>,
}

impl Reruns {
    /// The id that a step's handler is given. It serves as an idempotency key, so a step that runs again needs another.
    pub fn step_uuid(&self, step: StepId) -> Uuid {
        match (self.continued.get(&step.position), self.run_floor) {
            (Some(&earlier), _) => earlier,
            (None, 0) => step.uuid(),
            (None, floor) => digest_uuid(&[b"rerun", step.uuid().as_bytes(), &floor.to_be_bytes()]),
        }
    }
}

#[derive(Debug, Clone)]
pub struct RerunRequest {
    pub task: TaskId,
    /// A step, a worker, an instance, or a step in every instance.
    pub from: String,
    /// The task's own request, checked against the revision to go on with. It is created only if the task has ended.
    pub successor: Arc<NewTask>,
    pub by: Arc<Operator>,
}

#[derive(Debug, Clone, PartialEq)]
pub enum RerunRefusal {
    /// It would be refused again.
    Unfit(String),
    NotNow(String),
}

#[derive(Debug)]
pub struct Rerun {
    pub request: RerunRequest,
    pub is_new_task: bool,
    /// By their new positions.
    pub rows: Vec<RerunRow>,
    /// The old rows that have no new one.
    pub dropped: Vec<Position>,
    /// The new rows that a decision which is kept did not choose.
    unchosen: Vec<Position>,
    pub kept: Vec<RerunStep>,
    /// Those that had begun.
    pub repeated: Vec<RerunStep>,
    /// Those that are yet to run, and have not before.
    pub upcoming: Vec<RerunStep>,
    /// For the task that was asked for.
    pub reruns: Reruns,
}

#[derive(Debug)]
pub struct RerunRow {
    /// Its old position.
    pub source: Option<Position>,
    /// It has its result, checkpoint and journal still.
    pub is_kept: bool,
    pub step: Instance,
}

/// A step as the rerun has found it.
#[derive(Debug, Clone, Serialize, JsonSchema)]
pub struct RerunStep {
    #[serde(skip)]
    pub position: Position,
    #[serde(skip)]
    pub last_run: u32,
    pub name: String,
    pub state: StepState,
    /// It can reach the world, starts a child or publishes events.
    pub has_effects: bool,
    pub was_undone: bool,
}

impl Rerun {
    /// `task` must have all of its steps. `batch_ids` are those of its workers and instances.
    pub fn plan(
        task: &Task,
        batch_ids: &BTreeMap<Position, String>,
        request: &RerunRequest,
    ) -> Result<Self, RerunRefusal> {
        let is_new_task = task.head.state.has_ended();
        if !is_new_task && (task.head.undoing.is_some() || task.head.closing.is_some()) {
            let why = "the task is being undone, or is running its `finally`; rerun it once it has ended";
            return Err(RerunRefusal::NotNow(why.into()));
        }
        let (old, revision) = (Rows::of(task, batch_ids), &request.successor.revision);
        let fates = Fates::decide(&old, &request.from, revision, is_new_task).map_err(RerunRefusal::Unfit)?;
        fit::check(task, &old, &fates, &request.successor).map_err(RerunRefusal::Unfit)?;

        let had_begun = |&row: &Position| old.has_begun(row) && !old.is_dormant(row);
        let described = |is_kept: bool| {
            let own = old.positions().filter(had_begun).filter(|&row| (fates.of(row) == Fate::Keep) == is_kept);
            Vec::from_iter(own.map(|row| preview::describe(&old, row)))
        };
        let mut reruns = task.policy.reruns.as_deref().cloned().unwrap_or_default();
        // One more for the audit row of the rerun itself.
        let run_floor = old.positions().map(|row| old.step(row).runs).fold(reruns.run_floor, u32::max) + 1;
        let layout = layout::lay_out(&old, &fates, revision, if is_new_task { 0 } else { run_floor });
        fit::check_running_steps(&old, &layout.rows, revision).map_err(RerunRefusal::NotNow)?;
        if is_new_task {
            reruns.successors.push(request.successor.id);
        } else {
            let is_between_attempts = |row: &RerunRow| row.is_kept && !row.step.status.is_done() && row.step.runs > 0;
            let own = (0..).zip(&layout.rows).filter(|(_, row)| is_between_attempts(row));
            let id = |position| reruns.step_uuid(StepId { task: task.info.id, position });
            reruns.continued = own.filter_map(|(position, row)| Some((position, id(row.source?)))).collect();
            reruns.run_floor = run_floor;
        }
        reruns.count += 1;
        let unchosen = Vec::from_iter(fates.unchosen.iter().filter_map(|&row| layout.moved_to[row as usize]));
        Ok(Self {
            request: request.clone(),
            is_new_task,
            upcoming: preview::upcoming(&old, &layout.rows, &unchosen, revision),
            unchosen,
            dropped: old.positions().filter(|&row| layout.moved_to[row as usize].is_none()).collect(),
            rows: layout.rows,
            kept: described(true),
            repeated: described(false),
            reruns,
        })
    }

    /// The task that goes on.
    pub fn target(&self) -> TaskId {
        if self.is_new_task { self.request.successor.id } else { self.request.task }
    }

    /// For [`Self::target`].
    pub fn target_reruns(&self) -> Reruns {
        match self.is_new_task {
            true => Reruns { of: Some(self.request.task), ..Reruns::default() },
            false => self.reruns.clone(),
        }
    }

    /// What [`super::Event::Restarted`] is applied to, for a task that keeps its id. It has been rewound.
    pub fn blank(&self, task: &Task) -> Task {
        let NewTask { revision, bindings, .. } = &*self.request.successor;
        Task {
            info: TaskInfo { revision: revision.clone(), ..task.info.clone() },
            policy: Policy {
                bindings: bindings.clone(),
                reruns: Some(self.target_reruns().into()),
                ..task.policy.clone()
            },
            version: task.version,
            head: Head { unfinished: 0, active: 0, delayed: 0, ..task.head.clone() },
            steps: BTreeMap::new(),
            batches: BTreeMap::new(),
            due: Vec::new(),
            mailboxes: BTreeMap::new(),
        }
    }
}

impl RerunRow {
    fn is_running(&self) -> bool {
        matches!(self.step.status, Status::Running(_))
    }
}
