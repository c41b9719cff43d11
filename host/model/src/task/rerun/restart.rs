//! The two events of a rerun. The store renumbers or copies the task's rows between them.

use std::collections::HashSet;

use super::Rerun;
use crate::branching::Branching;
use crate::id::Position;
use crate::run::Outcome;
use crate::task::transition::{Applied, Transition};
use crate::task::{Actor, Instance, Status};
use crate::template::StepKind;

impl Transition<'_> {
    /// On the old rows of a task that keeps its id: stops all that is not kept. The task is in no state to be concluded.
    pub(in crate::task) fn rewind(&mut self, rerun: &Rerun) -> Applied {
        let repeated = HashSet::<_>::from_iter(rerun.repeated.iter().map(|step| step.position));
        let renewed = rerun.rows.iter().filter(|row| !row.is_kept).filter_map(|row| row.source);
        for position in renewed.chain(rerun.dropped.iter().copied()) {
            if repeated.contains(&position) {
                self.intervene(position, (Outcome::Reset, Status::Pending), None, &rerun.request.by)?;
                if self.declared(position)?.is_durable {
                    self.stop_durable_children(Some(position));
                }
            } else if !self.step(position)?.status.has_ended() {
                self.withdraw(position, Status::Pending)?;
            }
        }
        Ok(())
    }

    /// On a task with no rows.
    pub(in crate::task) fn restart(&mut self, rerun: &Rerun) -> Applied {
        self.actor = Some(Actor::Operator(rerun.request.by.clone()));
        for (position, row) in (0..).zip(&rerun.rows) {
            let changed_at = if row.is_kept { row.step.changed_at } else { self.now.at };
            let child = row.step.child.filter(|_| !rerun.is_new_task);
            let step = Instance { changed_at, child, ..row.step.clone() };
            match step.worker_of {
                Some(_) => self.add_worker(position, step, None),
                None => self.add_step(position, step, None),
            }
            self.change(position)?.is_new = rerun.is_new_task || row.source.is_none();
        }
        let rows = 0..rerun.rows.len() as Position;
        for position in rows.clone() {
            let declared = self.declared_at(position)?;
            let unwanted = match self.step(position)? {
                Instance { status: Status::Pending, body: Some(_), .. } => {
                    self.wait_for_steps(position).map(|()| Branching::default())?
                }
                Instance { status: Status::Handled, .. } => self.revision.after_failure(declared).unwrap_or_default(),
                Instance { status: Status::PassedOver, .. } => self.revision.choosing_nothing(declared),
                _ => continue,
            };
            self.skip(position, unwanted.skipped)?;
        }
        for &branch in &rerun.unchosen {
            self.skip(branch, vec![self.declared_at(branch)?])?;
        }
        // The last workers of a batch may have ended after it was cancelled.
        for position in
            self.revision.graph.positions().filter(|&at| self.revision.step(at).kind == StepKind::BatchWorker)
        {
            if self.step(position)?.status == Status::Pending
                && self.batch(position).is_some_and(|own| own.unfinished == 0)
            {
                self.set_status(position, Status::Complete)?;
            }
        }
        self.count_awaited(rows.clone().collect())?;
        rows.rev().try_for_each(|position| self.count_members(position))?;
        match (rerun.is_new_task, self.changes.head.wait) {
            (true, _) => self.begin(),
            (false, None) => self.start_roots(),
            (false, Some(_)) => Ok(()),
        }
    }

    fn is_cleared(&self, position: Position) -> Applied<bool> {
        self.step(position).map(|step| step.status.is_done() && step.waiting_on == 0)
    }

    /// Sets each row's `waiting_on`, after those of its dependencies.
    fn count_awaited(&mut self, mut rows: Vec<Position>) -> Applied {
        let levels = self.revision.graph.levels();
        rows.sort_by_key(|&position| self.declared_at(position).map_or(0, |declared| levels[declared as usize]));
        for position in rows {
            let (step, declared) = (self.step(position)?, self.declared_at(position)?);
            if step.batch().is_some() || step.worker_of.is_none() && self.revision.is_dormant(declared) {
                continue;
            }
            let mut awaited = 0;
            for &dependency in self.revision.graph.dependencies(declared) {
                awaited += u32::from(!self.is_cleared(self.beside(position, dependency)?)?);
            }
            if self.revision.graph.dependencies(declared).is_empty()
                && let Some(container) = self.container_of(position)?
            {
                awaited = u32::from(self.step(container)?.body.is_none());
            }
            self.step_mut(position)?.waiting_on = awaited;
        }
        Ok(())
    }

    /// Sets the counts of a container that is open, after those of the containers in it.
    fn count_members(&mut self, container: Position) -> Applied {
        let Instance { status: Status::OPEN, body: Some(mut body), .. } = *self.step(container)? else { return Ok(()) };
        (body.next, body.unfinished, body.busy) = (body.first, 0, 0);
        for member in self.revision.member_rows((container, self.declared_at(container)?), body) {
            let step = self.step(member)?;
            body.busy += u32::from(step.in_loop.is_some() && step.is_busy());
            body.unfinished += u32::from(!self.is_cleared(member)?);
        }
        self.step_mut(container)?.body = Some(body);
        Ok(())
    }

    /// In place of its roots: whatever waits for nothing, at any depth.
    pub(in crate::task) fn start_where_left(&mut self) -> Applied {
        let rows = 0..self.size();
        self.require(rows.clone())?;
        for position in self.revision.graph.positions().filter(|&at| self.revision.step(at).control.parent.is_none()) {
            self.resume(position)?;
        }
        // A loop that is full looks at none of its instances, but a busy one has its room already.
        for position in rows.clone() {
            let step = self.step(position)?;
            if step.status == Status::OPEN && step.is_busy() {
                self.resume(position)?;
            }
        }
        rows.into_iter().try_for_each(|position| self.close_if_finished(position))
    }
}
