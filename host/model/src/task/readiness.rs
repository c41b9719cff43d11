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
use crate::worker::ForWorker;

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
        if self.task.policy.reruns.is_some() && self.changes.head.closing.is_none() {
            return self.start_where_left();
        }
        let mut roots = self.revision.roots(self.changes.head.closing.is_some());
        roots.try_for_each(|root| self.make_ready(root, Rank::Task))
    }

    /// Begins an attempt: the step goes through its waits, and then into the queue.
    pub(super) fn make_ready(&mut self, position: Position, rank: Rank) -> Applied {
        if self.hold_back(position)? {
            return Ok(());
        }
        let (declared, now) = (self.declared(position)?, self.now);
        let step = self.step_mut(position)?;
        step.enqueued = Some(now);
        let rank = if step.in_loop.is_some() { Rank::Now } else { rank };
        match declared.kind {
            _ if declared.needs_preparation() && !step.is_prepared => self.enqueue(position, rank),
            StepKind::Group if step.body.is_none() => self.open_group(position),
            // Its run makes its result.
            kind if kind.is_container() => self.enqueue(position, rank),
            _ => self.proceed(position, None, rank),
        }
    }

    pub(super) fn enqueue(&mut self, position: Position, rank: Rank) -> Applied {
        let (declared, now) = (self.declared(position)?, self.now);
        let run_floor = self.task.policy.run_floor();
        let step = self.set_status(position, Status::Queued)?;
        step.runs = step.runs.max(run_floor);
        step.enqueued = Some(now);
        let is_poison = step.losses_in_a_row >= POISON_LOSSES;
        // A node asks its `when`.
        let queue = declared.worker.as_ref().filter(|_| step.is_prepared || !declared.needs_preparation());
        let for_worker =
            queue.map(|queue| ForWorker { queue: queue.clone(), timeout_seconds: declared.timeout_seconds });
        let entry = Entry::Queue { attempt: step.next_attempt(), keeps_age: rank == Rank::Task, is_poison, for_worker };
        self.changes.added.insert(EntryKey::Queue(position), entry);
        Ok(())
    }

    /// All that follows from a step that has just become done.
    pub(super) fn follow_up(&mut self, position: Position, branching: &Branching) -> Applied {
        if self.changes.head.undoing.is_some() {
            self.note_late_completion(position)?;
        } else if self.step(position)?.batch().is_none() {
            branching.batches.iter().try_for_each(|plan| self.plan_batch(plan))?;
            return self.propagate(position, &branching.skipped);
        }
        self.advance_batch_of(position)
    }

    /// Skips the steps beside `done` that are `unwanted`, and lets go of all that waited only for them and for `done`.
    pub(super) fn propagate(&mut self, done: Position, unwanted: &[Position]) -> Applied {
        self.skip_body(done)?;
        let mut cleared = self.skip(done, unwanted.to_vec())?;
        if self.step(done)?.waiting_on == 0 {
            cleared.push(done);
        }
        self.clear(cleared)
    }

    /// Each of `cleared` is done, and so are its ancestors.
    pub(super) fn clear(&mut self, mut cleared: Vec<Position>) -> Applied {
        while let Some(position) = cleared.pop() {
            for later in dependents(self.revision, self.declared_at(position)?) {
                cleared.extend(self.count_down(self.beside(position, later)?)?);
            }
            self.leave_container(position)?;
        }
        Ok(())
    }

    /// The step waits for one thing less. Returns it if it is done already, and now waits for nothing.
    pub(super) fn count_down(&mut self, position: Position) -> Applied<Option<Position>> {
        let kind = self.declared(position)?.kind;
        let step = self.step_mut(position)?;
        let was_last = step.waiting_on == 1;
        step.waiting_on = step.waiting_on.saturating_sub(1);
        match (was_last, step.status, kind) {
            (true, Status::Pending, StepKind::BatchWorker) => self.release_workers(position)?,
            (true, Status::Pending, _) => self.make_ready(position, Rank::Task)?,
            (true, status, _) if status.is_done() => return Ok(Some(position)),
            _ => {}
        }
        Ok(None)
    }

    /// A step with a skipped dependency is skipped, and a convergence if all of them are. Returns those that wait for nothing.
    pub(super) fn skip(&mut self, beside: Position, mut unwanted: Vec<Position>) -> Applied<Vec<Position>> {
        let mut cleared = Vec::new();
        while !unwanted.is_empty() {
            // Each is looked at once for all that spreads to it, however many dependencies it has.
            let mut convergences = BTreeSet::new();
            while let Some(declared) = unwanted.pop() {
                let position = self.beside(beside, declared)?;
                if self.step(position)?.status != Status::Pending {
                    continue;
                }
                if self.set_status(position, Status::Skipped)?.waiting_on == 0 {
                    cleared.push(position);
                }
                self.skip_body(position)?;
                for later in dependents(self.revision, declared) {
                    match self.revision.is_convergence(later) {
                        true => _ = convergences.insert(later),
                        false => unwanted.push(later),
                    }
                }
            }
            for convergence in convergences {
                if self.are_all_skipped(beside, self.revision.graph.dependencies(convergence))? {
                    unwanted.push(convergence);
                }
            }
        }
        Ok(cleared)
    }

    fn are_all_skipped(&self, beside: Position, steps: &[Position]) -> Applied<bool> {
        for &declared in steps {
            if self.step(self.beside(beside, declared)?)?.status != Status::Skipped {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
