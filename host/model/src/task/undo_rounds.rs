//! Each round builds on the one before. So the undos of a `repeat` run one at a time, from its last round to its first.

use std::cmp::Reverse;
use std::ops::Range;

use super::Status;
use super::readiness::Rank;
use super::transition::{Applied, Transition};
use crate::id::Position;

impl Transition<'_> {
    /// Starts the next worker of these undos. Returns whether they have anything left to do.
    pub(super) fn undo_rounds(&mut self, undos: Range<Position>) -> Applied<bool> {
        self.call_for_rounds(undos.clone())?;
        let mut first = None;
        for undo in undos {
            let Some(batch) = self.batch(undo).filter(|batch| batch.unfinished > 0) else { continue };
            if batch.counts.failed > 0 {
                return Ok(true);
            }
            for position in batch.next_worker..=batch.last_worker {
                let step = self.step(position)?;
                if step.worker_of == Some(undo) && step.status == Status::Pending {
                    self.batch_mut(undo).into_iter().for_each(|batch| batch.next_worker = position);
                    first = Some(first.map_or(position, |first| position.min(first)));
                    break;
                }
            }
        }
        first.map_or(Ok(false), |first| self.make_ready(first, Rank::Now).map(|()| true))
    }

    /// Adds their workers in the order in which they are to run.
    fn call_for_rounds(&mut self, undos: Range<Position>) -> Applied {
        let mut needed = Vec::new();
        for undo in undos {
            let has_completed =
                |original: &Position| self.batch(*original).is_some_and(|batch| batch.counts.completed > 0);
            if let Some(original) = self.revision.step(undo).undoes.filter(has_completed)
                && self.batch(undo).is_none()
            {
                self.require(0..self.size())?;
                needed.extend(self.completed_workers(original)?.into_iter().map(|worker| (undo, worker)));
            }
        }
        if needed.is_empty() {
            return Ok(());
        }
        let levels = self.revision.graph.levels();
        let keyed =
            needed.into_iter().map(|(undo, worker)| Ok((Reverse(self.path_to(worker, &levels)?), undo, worker)));
        let mut keyed = keyed.collect::<Applied<Vec<_>>>()?;
        keyed.sort();
        keyed.into_iter().try_for_each(|(_, undo, worker)| self.call_for_workers(undo, vec![worker]))
    }

    /// It sorts after that of each row which had to end first.
    fn path_to(&self, position: Position, levels: &[u32]) -> Applied<Vec<(u32, Position)>> {
        // A group ends after its steps.
        let (mut path, mut next) = (vec![(u32::MAX, 0)], Some(position));
        while let Some(row) = next {
            path.push((levels[self.declared_at(row)? as usize], row));
            next = self.container_of(row)?;
        }
        path.reverse();
        Ok(path)
    }
}
