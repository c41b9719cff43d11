//! A task as users read it, from a node's memory. That spares the read after a submission, and after a `?wait`.

use jiff::Timestamp;

use super::{Changes, CommitTime, Event, Instance, NewTask, Status, Task, apply};
use crate::id::Position;
use crate::json::Json;
use crate::record::{Stamp, StepRecord, TaskRecord};
use crate::wait_status::WaitStatus;

impl Task {
    /// `None` if only the database knows some of it: a wait, a worker, a relative, or a result that `result_of` lacks.
    pub fn record(
        &self,
        new: &NewTask,
        changed_at: Timestamp,
        result_of: impl Fn(Position) -> Option<Json>,
    ) -> Option<TaskRecord> {
        let graph = &self.info.revision.graph;
        let is_simple = |step: &Instance| step.status.wait().is_none() && step.child.is_none();
        let head = &self.head;
        let is_ending = head.undoing.is_some() || head.closing.is_some();
        let has_relatives = self.policy.parent.is_some() || self.policy.reruns.is_some();
        if head.wait.is_some() || is_ending || has_relatives || !self.batches.is_empty() {
            return None;
        }
        graph.positions().all(|position| self.steps.get(&position).is_some_and(is_simple)).then_some(())?;

        let status = |position| self.steps[&position].status;
        let (has_result, is_bypassed) = (|at| status(at) == Status::Complete, |at| status(at).is_bypassed());
        let last = graph.positions().filter(|&at| self.info.revision.is_in_result(at, has_result, is_bypassed));
        let result = last.map(|position| Some((position, result_of(position)?))).collect::<Option<_>>()?;
        Some(TaskRecord { result, ..self.bare_record(new, changed_at) })
    }

    /// With the template's steps, and no result.
    fn bare_record(&self, new: &NewTask, changed_at: Timestamp) -> TaskRecord {
        let step = |position| {
            let &Instance { status, attempts, changed_at, claimed_at, failed_at, retry_at, .. } =
                self.steps.get(&position)?;
            Some(StepRecord {
                position,
                worker: None,
                state: status.state(),
                is_bypassed: status.is_bypassed(),
                attempts,
                changed_at,
                claimed_at,
                failed_at,
                retry_at,
            })
        };
        let deadline = self.policy.deadline.map(|due| due.resolve(changed_at));
        TaskRecord {
            id: self.info.id,
            revision: self.info.revision.id,
            state: self.head.state,
            unfinished: self.head.unfinished,
            request: new.request.clone(),
            search: new.search.clone(),
            created_at: self.info.created_at,
            changed_at,
            steps: self.info.revision.graph.positions().filter_map(step).collect(),
            folded: Vec::new(),
            result: Vec::new(),
            wait_status: WaitStatus::timed(self.policy.run_at, deadline),
        }
    }
}

impl NewTask {
    /// The task as it begins, for the answer to its creation.
    pub fn first_record(&self, created: Stamp) -> TaskRecord {
        let mut task = self.blank(created.at);
        let mut changes = Changes::none(&task);
        // Nothing of a new task can be refused.
        _ = apply(&task, &Event::Created, created, &mut changes);
        task.absorb(&changes, CommitTime { assumed: created.at, actual: created.at, clock: created.at });
        task.bare_record(self, created.at)
    }
}
