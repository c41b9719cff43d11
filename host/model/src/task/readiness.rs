//! Which steps may start, and which never will.
//!
//! A step starts only when all its ancestors are done, so what it sees never depends on timing. A step can be done before
//! its own ancestors are, if it is skipped or an operator ends it. It then lets its dependents go only once they are.

use std::collections::BTreeSet;

use super::transition::{Applied, Transition};
use super::{Entry, EntryKey, Status};
use crate::branching::Branching;
use crate::id::Position;
use crate::revision::Revision;
use crate::template::StepKind;

/// This many runs in a row were lost with their nodes, so the step may be what kills them.
const POISON_LOSSES: u32 = 2;

/// Where a step goes in its namespace's queue.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Rank {
    /// By its task's creation.
    Task,
    /// By this moment, so that a long batch, or a step that comes back again and again, cannot keep newer work waiting.
    Now,
}

/// Without its undo, which has a turn of its own.
fn dependents(revision: &Revision, position: Position) -> impl Iterator<Item = Position> {
    revision.graph.dependents(position).iter().copied().filter(|&later| revision.step(later).undoes.is_none())
}

impl Transition<'_> {
    /// The task's own waits are over.
    pub(super) fn start_roots(&mut self) -> Applied {
        let graph = &self.revision.graph;
        for root in graph.positions().filter(|&position| graph.dependencies(position).is_empty()) {
            self.make_ready(root, Rank::Task)?;
        }
        Ok(())
    }

    /// Begins an attempt: the step goes through its waits, and then into the queue.
    pub(super) fn make_ready(&mut self, position: Position, rank: Rank) -> Applied {
        self.step_mut(position)?.enqueued = Some(self.now);
        self.proceed(position, None, rank)
    }

    pub(super) fn enqueue(&mut self, position: Position, rank: Rank) -> Applied {
        let now = self.now;
        let step = self.set_status(position, Status::Queued)?;
        step.enqueued = Some(now);
        let is_poison = step.losses_in_a_row >= POISON_LOSSES;
        let entry = Entry::Queue { attempt: step.next_attempt(), keeps_age: rank == Rank::Task, is_poison };
        self.changes.added.insert(EntryKey::Queue(position), entry);
        Ok(())
    }

    /// All that follows from a step that has just been completed or resolved.
    pub(super) fn follow_up(&mut self, position: Position, branching: &Branching) -> Applied {
        if self.changes.head.undoing.is_some() {
            self.note_late_completion(position)?;
        } else if self.step(position)?.worker_of.is_none() {
            branching.batches.iter().try_for_each(|plan| self.plan_batch(plan))?;
            return self.propagate(position, &branching.skipped);
        }
        self.advance_batch_of(position)
    }

    /// Skips `unwanted`, and lets go of all that waited only for them and for `done`.
    pub(super) fn propagate(&mut self, done: Position, unwanted: &[Position]) -> Applied {
        let mut cleared = self.skip(unwanted.to_vec())?;
        if self.step(done)?.waiting_on == 0 {
            cleared.push(done);
        }
        while let Some(position) = cleared.pop() {
            for later in dependents(self.revision, position) {
                let step = self.step_mut(later)?;
                let was_last = step.waiting_on == 1;
                step.waiting_on = step.waiting_on.saturating_sub(1);
                match (was_last, step.status, self.revision.step(later).kind) {
                    (true, Status::Pending, StepKind::BatchWorker) => self.release_workers(later)?,
                    (true, Status::Pending, _) => self.make_ready(later, Rank::Task)?,
                    (true, status, _) if status.is_done() => cleared.push(later),
                    _ => {}
                }
            }
        }
        Ok(())
    }

    /// A step with a skipped dependency is skipped, and a convergence if all of them are. Returns those that wait for nothing.
    fn skip(&mut self, mut unwanted: Vec<Position>) -> Applied<Vec<Position>> {
        let mut cleared = Vec::new();
        while !unwanted.is_empty() {
            // Each is looked at once for all that spreads to it, however many dependencies it has.
            let mut convergences = BTreeSet::new();
            while let Some(position) = unwanted.pop() {
                if self.step(position)?.status != Status::Pending {
                    continue;
                }
                if self.set_status(position, Status::Skipped)?.waiting_on == 0 {
                    cleared.push(position);
                }
                self.skip_workers(position)?;
                for later in dependents(self.revision, position) {
                    match self.revision.step(later).kind {
                        StepKind::DeferredConvergence => _ = convergences.insert(later),
                        _ => unwanted.push(later),
                    }
                }
            }
            for convergence in convergences {
                if self.are_all_skipped(self.revision.graph.dependencies(convergence))? {
                    unwanted.push(convergence);
                }
            }
        }
        Ok(cleared)
    }

    fn are_all_skipped(&self, positions: &[Position]) -> Applied<bool> {
        for &position in positions {
            if self.step(position)?.status != Status::Skipped {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
