//! A plan adds a row for each worker, and workers start as their batch has room.

use super::readiness::Rank;
use super::transition::{Applied, Transition};
use super::{Batch, Instance, NewWorker, Status};
use crate::branching::{BatchPlan, Branching};
use crate::id::Position;

impl Transition<'_> {
    /// Why the task cannot have these workers beside those that it has, if so.
    pub(super) fn too_many_steps(&self, branching: &Branching) -> Applied<Option<String>> {
        if branching.batches.is_empty() {
            return Ok(None);
        }
        // A batch's workers stand in for its own step.
        let batches = self.revision.graph.positions().filter(|&position| self.batch(position).is_some()).count();
        let mut steps = u64::from(self.size()) - batches as u64;
        for BatchPlan { position, workers, max_steps, .. } in &branching.batches {
            if self.step(*position)?.status == Status::Pending {
                steps += workers.len() as u64 - 1;
            }
            // Undos may have taken it past the limit, and a plan of one worker adds no step.
            if steps > *max_steps && workers.len() > 1 {
                return Ok(Some(format!(
                    "with its other batches, {} more workers would take the task past its limit of {max_steps} steps; \
                     plan larger batches, or raise `limits.task_steps`",
                    workers.len()
                )));
            }
        }
        Ok(None)
    }

    pub(super) fn plan_batch(&mut self, plan: &BatchPlan) -> Applied {
        // Another of its dependencies may have been skipped.
        if self.step(plan.position)?.status == Status::Pending {
            let workers =
                plan.workers.iter().cloned().map(|(batch_id, inputs)| NewWorker::Planned { batch_id, inputs });
            self.add_workers(plan.position, workers);
        }
        Ok(())
    }

    pub(super) fn add_workers(&mut self, of: Position, workers: impl IntoIterator<Item = NewWorker>) {
        for (position, worker) in (self.size()..).zip(workers) {
            self.add_worker(position, Instance::pending(Some(of), 0, self.now.at), Some(worker));
        }
    }

    /// `position` is the task's next.
    pub(super) fn add_worker(&mut self, position: Position, step: Instance, worker: Option<NewWorker>) {
        let Some(of) = step.worker_of else { return };
        let room = self.revision.step(of).parallelism();
        let counts = Default::default();
        let empty =
            Batch { first_worker: position, last_worker: position, next_worker: position, unfinished: 0, room, counts };
        self.changes.batches.insert(of, Batch { last_worker: position, ..self.batch(of).unwrap_or(empty) });
        self.add_step(position, step, worker);
    }

    /// Each worker of a batch, with its status. None if it is not planned.
    pub(super) fn workers(&self, of: Position) -> Applied<Vec<(Position, Status)>> {
        let positions = self.batch(of).map_or(0..0, |batch| batch.positions());
        self.require(positions.clone())?;
        let mut workers = Vec::new();
        for position in positions {
            let step = self.step(position)?;
            workers.extend((step.worker_of == Some(of)).then_some((position, step.status)));
        }
        Ok(workers)
    }

    pub(super) fn skip_workers(&mut self, of: Position) -> Applied {
        for (worker, _) in self.workers(of)?.into_iter().filter(|(_, status)| *status == Status::Pending) {
            self.set_status(worker, Status::Skipped)?;
        }
        Ok(())
    }

    fn may_release(&self, of: Position) -> Applied<bool> {
        let step = self.step(of)?;
        let has_room = self.batch(of).is_some_and(|batch| batch.room > 0 && !self.is_out_of_turn(of, batch));
        Ok(step.status == Status::Pending && step.waiting_on == 0 && has_room)
    }

    /// Starts as many of a batch's workers as its parallelism has room for, in their order.
    pub(super) fn release_workers(&mut self, of: Position) -> Applied {
        let Some(Batch { next_worker, last_worker, room, .. }) = self.batch(of) else { return Ok(()) };
        if self.may_release(of)? {
            self.require(next_worker..next_worker.saturating_add(room).min(last_worker + 1))?;
        }
        for position in next_worker..=last_worker {
            if !self.may_release(of)? {
                break;
            }
            let step = self.step(position)?;
            if step.worker_of == Some(of) && step.status == Status::Pending {
                self.make_ready(position, Rank::Now)?;
            }
            self.batch_mut(of).into_iter().for_each(|batch| batch.next_worker = position + 1);
        }
        Ok(())
    }

    /// For a worker that is pending again. It starts at once if it can, which spares a search of the batch.
    pub(super) fn requeue_worker(&mut self, position: Position, of: Position) -> Applied {
        if self.may_release(of)? {
            return self.make_ready(position, Rank::Now);
        }
        self.batch_mut(of).into_iter().for_each(|batch| batch.next_worker = batch.next_worker.min(position));
        Ok(())
    }

    /// After a step has ended, which may be a worker.
    pub(super) fn advance_batch_of(&mut self, position: Position) -> Applied {
        let Some(of) = self.step(position)?.batch() else { return Ok(()) };
        if self.step(of)?.status != Status::Pending {
            Ok(())
        } else if self.batch(of).is_some_and(|batch| batch.unfinished > 0) {
            self.release_workers(of)
        } else {
            self.set_status(of, Status::Complete)?;
            self.propagate(of, &[])
        }
    }
}
