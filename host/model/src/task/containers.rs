//! Groups and loops. A container opens, waits for its steps or instances, and then has a run that makes its result.
//!
//! See [`crate::flow`] for where the rows of an instance lie.

use super::readiness::Rank;
use super::transition::{Applied, Transition};
use super::{Body, Effect, Instance, NewWorker, Status, WaitKind};
use crate::id::Position;
use crate::json::Json;
use crate::state::StepState;
use crate::template::StepKind;

impl Transition<'_> {
    /// The row of the group or the loop that a row is directly in.
    pub(super) fn container_of(&self, position: Position) -> Applied<Option<Position>> {
        Ok(self.revision.container_row(position, self.step(position)?))
    }

    fn body_mut(&mut self, container: Position) -> Applied<&mut Body> {
        Ok(self.step_mut(container)?.body.get_or_insert_default())
    }

    fn members(&self, group: Position) -> Applied<Vec<Position>> {
        self.revision.members(self.declared_at(group)?).iter().map(|&member| self.beside(group, member)).collect()
    }

    pub(super) fn wait_for_steps(&mut self, container: Position) -> Applied {
        self.set_status(container, Status::OPEN)?;
        self.effect(Effect::LogStep { step: container, state: StepState::InProgress, by: self.node() });
        self.enter_wait(Some(container), WaitKind::Steps)
    }

    pub(super) fn open_group(&mut self, group: Position) -> Applied {
        let members = self.revision.members(self.declared_at(group)?);
        self.body_mut(group)?.unfinished = members.len() as u32;
        self.wait_for_steps(group)?;
        let mut cleared = Vec::new();
        for &first in members.iter().filter(|&&member| self.revision.graph.dependencies(member).is_empty()) {
            cleared.extend(self.count_down(self.beside(group, first)?)?);
        }
        self.clear(cleared)
    }

    /// Why the task cannot have this many more instances of a loop, if so.
    pub(super) fn too_many_instances(
        &self,
        of_loop: Position,
        count: usize,
        max_steps: u64,
    ) -> Applied<Option<String>> {
        let rows = (count * self.revision.rows_of_instance(self.declared_at(of_loop)?).len()) as u64;
        Ok((u64::from(self.size()) + rows > max_steps).then(|| {
            format!(
                "{count} more instances, with {rows} steps, would take the task past its limit of {max_steps} steps; \
                 use a batch or child tasks, or raise `limits.task_steps`"
            )
        }))
    }

    pub(super) fn add_instances(&mut self, of_loop: Position, instances: &[(String, Json)]) -> Applied {
        let rows = self.revision.rows_of_instance(self.declared_at(of_loop)?);
        let first = self.size();
        let mut end = first;
        for (name, inputs) in instances {
            let (name, mut inputs) = (std::sync::Arc::from(name.as_str()), Some(inputs.clone()));
            for &declared in rows {
                let pending = Instance::pending(Some(declared), self.revision.awaited(declared), self.now.at);
                let worker = NewWorker::OfInstance { name: Clone::clone(&name), inputs: inputs.take() };
                self.add_worker(end, Instance { in_loop: Some(of_loop), ..pending }, Some(worker));
                end += 1;
            }
        }
        *self.body_mut(of_loop)? = Body { first, next: first, end, unfinished: instances.len() as u32, busy: 0 };
        Ok(())
    }

    pub(super) fn open_loop(&mut self, of_loop: Position) -> Applied {
        self.wait_for_steps(of_loop)?;
        self.start_instances(of_loop)?;
        self.close_if_finished(of_loop)
    }

    /// A row is done, and so are its ancestors.
    pub(super) fn leave_container(&mut self, position: Position) -> Applied {
        let Some(container) = self.container_of(position)? else { return Ok(()) };
        let body = self.body_mut(container)?;
        body.unfinished = body.unfinished.saturating_sub(1);
        self.close_if_finished(container)
    }

    pub(super) fn close_if_finished(&mut self, container: Position) -> Applied {
        let step = self.step(container)?;
        if step.status == Status::OPEN && step.body.is_some_and(|body| body.unfinished == 0) {
            self.set_status(container, Status::Pending)?;
            self.make_ready(container, Rank::Task)?;
        }
        Ok(())
    }

    /// For a row that has ended: whatever is in it and has not begun never will.
    pub(super) fn skip_body(&mut self, container: Position) -> Applied {
        let (step, kind) = (self.step(container)?, self.declared(container)?.kind);
        let rows = match (kind, step.body) {
            (StepKind::BatchWorker, _) if step.status == Status::Skipped => return self.skip_workers(container),
            (StepKind::Group, None) => self.members(container)?,
            (StepKind::Repeat, Some(body)) if body.unfinished > 0 => vec![body.first],
            _ => return Ok(()),
        };
        for position in rows {
            if self.step(position)?.status == Status::Pending {
                self.set_status(position, Status::Skipped)?;
                self.skip_body(position)?;
            }
        }
        Ok(())
    }

    /// A row in a loop has become busy or idle, and perhaps with it those that contain it.
    pub(super) fn count_busy(&mut self, mut position: Position, is_busy: bool) -> Applied {
        while self.step(position)?.in_loop.is_some()
            && let Some(container) = self.container_of(position)?
        {
            let was_busy = self.step(container)?.is_busy();
            let body = self.body_mut(container)?;
            body.busy = body.busy.saturating_add_signed(if is_busy { 1 } else { -1 });
            if !is_busy && body.next < body.end {
                self.loops_with_room.insert(container);
            }
            if self.step(container)?.is_busy() == was_busy {
                break;
            }
            position = container;
        }
        Ok(())
    }

    /// Whether a row must wait, as its instance is idle and its loop is full. An instance with a failed step is idle, and
    /// has given up its room. If so, the loops around the row will come back to it.
    pub(super) fn hold_back(&mut self, mut position: Position) -> Applied<bool> {
        let (mut is_held, mut around) = (false, Vec::new());
        while let Some(of_loop) = self.step(position)?.in_loop {
            let (declared, own) = (self.declared_at(of_loop)?, self.step(of_loop)?);
            let is_full = own.body.is_some_and(|body| body.busy >= self.revision.step(declared).parallelism());
            let first = self.beside(position, self.revision.body(declared))?;
            is_held |= is_full && !self.step(first)?.is_busy();
            around.push((of_loop, first));
            position = of_loop;
        }
        for (of_loop, first) in around.into_iter().filter(|_| is_held) {
            let body = self.body_mut(of_loop)?;
            body.next = body.next.min(first);
        }
        Ok(is_held)
    }

    /// Once an event has done all else, so that an instance between two of its steps keeps its room. Inner loops go first.
    pub(super) fn fill_loops(&mut self) -> Applied {
        while let Some(of_loop) = self.loops_with_room.pop_last() {
            self.start_instances(of_loop)?;
        }
        Ok(())
    }

    /// As many as its parallelism has room for, in their order.
    fn start_instances(&mut self, of_loop: Position) -> Applied {
        let declared = self.declared_at(of_loop)?;
        let (rows, parallelism) =
            (self.revision.rows_of_instance(declared).len() as u32, self.revision.step(declared).parallelism());
        while let Instance { status: Status::OPEN, body: Some(Body { next, end, busy, .. }), .. } =
            *self.step(of_loop)?
            && next < end
            && busy < parallelism
            && !self.hold_back(next)?
        {
            self.body_mut(of_loop)?.next = next + rows;
            self.resume(next)?;
        }
        Ok(())
    }

    /// Starts whatever waits for nothing but room, in a row and within it.
    pub(super) fn resume(&mut self, position: Position) -> Applied {
        let step = self.step(position)?;
        match (step.status, self.declared(position)?.kind) {
            (Status::Pending, StepKind::BatchWorker) => self.release_workers(position),
            (Status::Pending, _) if step.waiting_on == 0 => self.make_ready(position, Rank::Now),
            (Status::OPEN, StepKind::Group) => {
                self.members(position)?.into_iter().try_for_each(|member| self.resume(member))
            }
            (Status::OPEN, _) => self.start_instances(position),
            _ => Ok(()),
        }
    }
}
