//! Undoing. The undos are the last steps of the template, in the order in which they run, and each starts once nothing
//! else of the task is under way.

use std::sync::Arc;

use super::readiness::Rank;
use super::transition::{Applied, Transition};
use super::{Actor, Batch, Effect, NewWorker, Status, Undoing, WaitKind};
use crate::action::Operator;
use crate::dlq::Resolution;
use crate::id::Position;
use crate::state::{StepState, TaskState};

impl Transition<'_> {
    pub(super) fn begin_undoing(&mut self, ends_as: TaskState, by: Arc<Operator>) -> Applied {
        self.note_progress();
        self.stop_waiting()?;
        let next = self.revision.template.declared_steps().len() as Position;
        self.changes.head.undoing = Some(Undoing { ends_as, by, next });
        self.stop_durable_children(None);
        self.require(0..self.size())?;
        (0..self.size()).try_for_each(|position| self.cancel_if_undoing(position))
    }

    /// Whether its task is being undone, and it is none of the undos.
    pub(super) fn is_undone(&self, position: Position) -> Applied<bool> {
        Ok(self.changes.head.undoing.is_some() && self.declared(position)?.undoes.is_none())
    }

    /// A step that may have acted is left to end, so that it can be undone.
    pub(super) fn cancel_if_undoing(&mut self, position: Position) -> Applied {
        if !self.is_undone(position)? {
            return Ok(());
        }
        let step = self.step(position)?;
        match step.status {
            Status::Waiting(WaitKind::Child) if step.child.is_some() => self.stop_child(position),
            Status::Queued if step.resumes => Ok(()),
            _ if step.child.is_some() => Ok(()),
            Status::Pending | Status::Waiting(_) | Status::Queued | Status::BackingOff => {
                self.cancel_for_undoing(position)
            }
            Status::Running(_)
            | Status::Complete
            | Status::Failed
            | Status::Handled
            | Status::PassedOver
            | Status::Cancelled
            | Status::Skipped
            | Status::Resolved => Ok(()),
        }
    }

    pub(super) fn cancel_for_undoing(&mut self, position: Position) -> Applied {
        self.set_status(position, Status::Cancelled)?;
        let by = self.changes.head.undoing.as_ref().map_or(self.node(), |undoing| Actor::Operator(undoing.by.clone()));
        self.effect(Effect::LogStep { step: position, state: StepState::Cancelled, by });
        Ok(())
    }

    /// An operator can complete a failed step after its undo's turn has passed. It is undone all the same.
    pub(super) fn note_late_completion(&mut self, position: Position) -> Applied {
        let is_complete = self.step(position)?.status == Status::Complete;
        let Some(undo) = self.revision.undo_of(self.declared_at(position)?).filter(|_| is_complete) else {
            return Ok(());
        };
        self.changes.head.undoing.iter_mut().for_each(|undoing| undoing.next = undoing.next.min(undo));
        if self.batch(undo).is_some() {
            self.call_for_workers(undo, vec![position])?;
        }
        Ok(())
    }

    /// After a late completion, a batch of undos may have pending workers while another undo runs or is to run first.
    /// Those of rounds are started one by one.
    pub(super) fn is_out_of_turn(&self, of: Position, batch: Batch) -> bool {
        if self.revision.undos_of_rounds(of).is_some() {
            return true;
        }
        let head = &self.changes.head;
        let own_workers = self.revision.step(of).parallelism() - batch.room;
        head.undoing.as_ref().is_some_and(|undoing| undoing.next != of || head.active + head.delayed > own_workers)
    }

    /// Starts the next undo that is needed, or ends the task. An undo that has failed holds up the rest.
    pub(super) fn continue_undoing(&mut self) -> Applied {
        let head = &self.changes.head;
        let Some(Undoing { ends_as, by, next }) = head.undoing.clone().filter(|_| head.active + head.delayed == 0)
        else {
            return Ok(());
        };
        for undo in next..self.revision.graph.positions().end {
            self.changes.head.undoing.iter_mut().for_each(|undoing| undoing.next = undo);
            if let Some(undos) = self.revision.undos_of_rounds(undo) {
                match self.undo_rounds(undos)? {
                    true => return Ok(()),
                    false => continue,
                }
            }
            if self.step(undo)?.status == Status::Skipped {
                self.call_for(undo)?;
            }
            match (self.step(undo)?.status, self.revision.step(undo).is_batch()) {
                (status, _) if status.is_done() => {}
                (Status::Pending, true) => return self.release_workers(undo),
                (Status::Pending, _) => return self.make_ready(undo, Rank::Now),
                _ => return Ok(()),
            }
        }
        self.close_dead_letter_at_last(ends_as, &by);
        self.end(ends_as, &by)
    }

    pub(super) fn close_dead_letter_at_last(&mut self, ends_as: TaskState, by: &Arc<Operator>) {
        match self.actor.clone() {
            // They have repaired the last undo, or the last step of `finally`.
            Some(Actor::Operator(repairer)) => self.close_dead_letter(Resolution::ManuallyResolved, &repairer),
            _ => self.close_dead_letter_as(Resolution::of(ends_as), Actor::Operator(by.clone()), None),
        }
    }

    /// Makes an undo pending if its original is complete. A batch is undone by a batch, with a worker for each that is.
    fn call_for(&mut self, undo: Position) -> Applied {
        let Some(original) = self.revision.step(undo).undoes else { return Ok(()) };
        if self.revision.step(undo).is_batch() {
            self.call_for_workers(undo, self.completed_workers(original)?)
        } else if self.step(original)?.status == Status::Complete {
            self.make_pending(undo)
        } else {
            Ok(())
        }
    }

    pub(super) fn completed_workers(&self, of: Position) -> Applied<Vec<Position>> {
        let completed = self.workers(of)?.into_iter().filter(|(_, status)| *status == Status::Complete);
        Ok(completed.map(|(worker, _)| worker).collect())
    }

    pub(super) fn call_for_workers(&mut self, undo: Position, originals: Vec<Position>) -> Applied {
        if originals.is_empty() {
            return Ok(());
        }
        if self.step(undo)?.status != Status::Pending {
            self.make_pending(undo)?;
        }
        let first = self.size();
        self.add_workers(undo, originals.into_iter().map(NewWorker::UndoOf));
        (first..self.size()).for_each(|worker| self.log_pending(worker));
        Ok(())
    }

    pub(super) fn make_pending(&mut self, position: Position) -> Applied {
        self.set_status(position, Status::Pending)?;
        self.log_pending(position);
        Ok(())
    }

    /// Its history begins when its turn comes, and not with its task.
    fn log_pending(&mut self, step: Position) {
        self.effect(Effect::LogStep { step, state: StepState::Pending, by: self.node() });
    }
}
