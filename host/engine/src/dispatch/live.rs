//! What a node knows of a task while it runs steps of it, so that a step usually reads nothing from the database.
//! All of it is committed.

use std::collections::HashMap;
use std::sync::Arc;

use jiff::Timestamp;
use parking_lot::Mutex;
use stepwell_model::id::{Position, TaskId};
use stepwell_model::json::Json;
use stepwell_model::record::TaskRecord;
use stepwell_model::run::Claim;
use stepwell_store::{EndedRun, Overrides, NewTask};
use tokio::sync::OnceCell;

use super::witness::Witness;
use crate::inputs::Inputs;

/// A witness holds its task's last results, and beside many steps one read costs nothing.
const MOST_WITNESSED_STEPS: usize = 16;

/// Past this the remembered results are dropped, and read again if they are asked for.
const MOST_RESULT_BYTES: usize = 2 << 20;

#[derive(Default)]
pub(crate) struct LiveTask {
    pub(crate) inputs: OnceCell<Inputs>,
    /// The one thing here that can change. A step that an operator has reset reads it again.
    pub(crate) mends: Mutex<Overrides>,
    results: Mutex<Results>,
}

#[derive(Default)]
struct Results {
    by_step: HashMap<Position, Json>,
    bytes: usize,
}

/// The tasks that this node holds claims of.
#[derive(Default)]
pub(super) struct LiveTasks(HashMap<TaskId, Entry>);

#[derive(Default)]
struct Entry {
    task: Arc<LiveTask>,
    claims: usize,
    witness: Option<Witness>,
}

impl LiveTasks {
    /// A claim of it must be held next.
    pub(super) fn created(&mut self, task: &NewTask, at: Timestamp) {
        let live = LiveTask { inputs: Inputs::of(task, at).into(), ..LiveTask::default() };
        let witness = (task.revision.template.steps.len() <= MOST_WITNESSED_STEPS && task.control.is_none())
            .then(|| Witness::of(task, at));
        self.0.insert(task.id, Entry { task: live.into(), claims: 0, witness });
    }

    pub(super) fn hold(&mut self, claim: Claim, claimed_at: Option<Timestamp>) -> Arc<LiveTask> {
        let entry = self.0.entry(claim.step.task).or_default();
        entry.claims += 1;
        if let (Some(witness), Some(at)) = (&mut entry.witness, claimed_at) {
            witness.claimed(claim, at);
        }
        entry.task.clone()
    }

    pub(super) fn settled(&mut self, run: &EndedRun, at: Timestamp) {
        let Some(entry) = self.0.get_mut(&run.claim.step.task) else { return };
        if let Some(success) = &run.verdict.success {
            entry.task.remember(run.claim.step.position, &success.result);
        }
        // What a route or a plan does to other steps, only the database knows.
        entry.witness.take_if(|_| run.steering.is_some());
        if let Some(witness) = &mut entry.witness {
            witness.settled(run, at);
        }
    }

    pub(super) fn inputs(&self, task: TaskId) -> Option<&Inputs> {
        self.0.get(&task)?.task.inputs.get()
    }

    pub(super) fn completed(&mut self, task: TaskId) -> Option<TaskRecord> {
        self.0.get_mut(&task)?.witness.take()?.into_record()
    }

    pub(super) fn release(&mut self, claim: Claim) {
        let Some(entry) = self.0.get_mut(&claim.step.task) else { return };
        entry.claims -= 1;
        if entry.claims == 0 {
            self.0.remove(&claim.step.task);
        }
    }
}

impl LiveTask {
    pub(crate) fn remember(&self, step: Position, result: &Json) {
        let mut results = self.results.lock();
        if results.bytes > MOST_RESULT_BYTES {
            *results = Results::default();
        }
        results.bytes += result.as_str().len();
        results.by_step.insert(step, result.clone());
    }

    pub(crate) fn result(&self, step: Position) -> Option<Json> {
        self.results.lock().by_step.get(&step).cloned()
    }
}
