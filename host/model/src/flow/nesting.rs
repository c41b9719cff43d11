//! Which steps contain which, and where the rows of an instance lie.
//!
//! Each instance of a loop's body has a row for the body and, if that is a group, for each step in it, side by side. A loop
//! among those adds its own instances later. The steps that are in no loop use the rows that every task begins with.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use crate::branching::Branching;
use crate::id::Position;
use crate::revision::Revision;
use crate::task::{Body, Instance};
use crate::template::{OnError, Step, StepKind};

#[derive(Debug, Default)]
pub(crate) struct Nesting {
    members: HashMap<Position, Vec<Position>>,
    /// By loop: the steps that have a row in each of its instances.
    rows: HashMap<Position, Vec<Position>>,
    /// By step: the place of its row in its instance. For a step in no loop, its position.
    offsets: Vec<Position>,
    /// The steps of `finally`, with all that they contain.
    finally: Range<Position>,
}

impl Nesting {
    pub(crate) fn of(steps: &[Step]) -> Result<Self, String> {
        let mut nesting = Self::default();
        let mut loops: Vec<Option<Position>> = Vec::with_capacity(steps.len());
        for (position, step) in (0..).zip(steps) {
            let parent = step.control.parent;
            if parent.is_some_and(|parent| parent >= position) {
                return Err(format!("step `{}` comes before the step that contains it", step.name));
            }
            let own_loop =
                parent.and_then(|at| if steps[at as usize].kind.is_loop() { Some(at) } else { loops[at as usize] });
            loops.push(own_loop);
            nesting.offsets.push(own_loop.map_or(position, |own| {
                let rows = nesting.rows.entry(own).or_default();
                rows.push(position);
                rows.len() as Position - 1
            }));
            parent.into_iter().for_each(|parent| nesting.members.entry(parent).or_default().push(position));
            if step.control.is_in_finally {
                nesting.finally =
                    if nesting.finally.is_empty() { position } else { nesting.finally.start }..position + 1;
            }
        }
        Ok(nesting)
    }
}

impl Revision {
    /// A group's steps, or a loop's body.
    pub fn members(&self, container: Position) -> &[Position] {
        self.nesting.members.get(&container).map_or(&[], Vec::as_slice)
    }

    pub fn body(&self, of_loop: Position) -> Position {
        of_loop + 1
    }

    /// The groups and loops that it is in, the innermost first.
    pub fn containers(&self, step: Position) -> impl Iterator<Item = Position> {
        std::iter::successors(self.step(step).control.parent, |&at| self.step(at).control.parent)
    }

    /// The steps that have a row in each instance of a loop, in the order of those rows.
    pub fn rows_of_instance(&self, of_loop: Position) -> &[Position] {
        self.nesting.rows.get(&of_loop).map_or(&[], Vec::as_slice)
    }

    /// Where `other` has its row in the instance in which `step` has `row`.
    pub fn row_beside(&self, (row, step): (Position, Position), other: Position) -> Position {
        row + self.nesting.offsets[other as usize] - self.nesting.offsets[step as usize]
    }

    /// The row of the group or the loop that a row is directly in.
    pub(crate) fn container_row(&self, row: Position, step: &Instance) -> Option<Position> {
        let declared = step.worker_of.unwrap_or(row);
        match self.step(declared).control.parent? {
            group if self.step(group).kind == StepKind::Group => Some(self.row_beside((row, declared), group)),
            _ => step.in_loop,
        }
    }

    /// Of a group's steps, a loop's items or its latest round.
    pub fn member_rows(&self, (row, container): (Position, Position), body: Body) -> Vec<Position> {
        match self.step(container).kind {
            StepKind::Group => {
                self.members(container).iter().map(|&own| self.row_beside((row, container), own)).collect()
            }
            _ => (body.first..body.end).step_by(self.rows_of_instance(container).len().max(1)).collect(),
        }
    }

    /// The innermost loop that it is in.
    pub fn loop_around(&self, step: Position) -> Option<Position> {
        self.containers(step).find(|&at| self.step(at).kind.is_loop())
    }

    pub fn finally(&self) -> Range<Position> {
        self.nesting.finally.clone()
    }

    /// The steps that a task begins with, or those that its `finally` does.
    pub(crate) fn roots(&self, of_finally: bool) -> impl Iterator<Item = Position> {
        self.graph.positions().filter(move |&at| {
            let control = &self.step(at).control;
            self.graph.dependencies(at).is_empty() && control.parent.is_none() && control.is_in_finally == of_finally
        })
    }

    /// How many things it waits for at first: its dependencies, or else its group to open.
    pub(crate) fn awaited(&self, step: Position) -> u32 {
        let is_in_group = self.step(step).control.parent.is_some_and(|at| self.step(at).kind == StepKind::Group);
        (self.graph.dependencies(step).len() as u32).max(is_in_group.into())
    }

    /// Whether its result may be part of its task's.
    pub fn is_top_level(&self, step: Position) -> bool {
        let Step { control, .. } = self.step(self.step(step).undoes.unwrap_or(step));
        control.parent.is_none() && !control.is_in_finally
    }

    /// Whether its result is part of its task's: it has one, and no dependent of it has. A step that is bypassed stands
    /// for its own dependents, so that a `when` does not change the shape of the task's result.
    pub(crate) fn is_in_result(
        &self,
        step: Position,
        has_result: impl Fn(Position) -> bool,
        is_bypassed: impl Fn(Position) -> bool,
    ) -> bool {
        if !(self.is_top_level(step) && has_result(step)) {
            return false;
        }
        let (mut pending, mut seen) = (vec![step], HashSet::new());
        while let Some(earlier) = pending.pop() {
            let dependents = self.graph.dependents(earlier).iter().copied();
            if dependents.clone().any(&has_result) {
                return false;
            }
            pending.extend(dependents.filter(|&later| is_bypassed(later) && seen.insert(later)));
        }
        true
    }

    /// A loop takes its body's place in the graph, in this too.
    pub(crate) fn is_convergence(&self, step: Position) -> bool {
        let mut kinds = self.template.steps[step as usize..].iter().map(|step| step.kind);
        kinds.find(|kind| !kind.is_loop()) == Some(StepKind::DeferredConvergence)
    }

    /// What becomes of the steps beside one that has failed for good. `None` if it holds up its task.
    pub(crate) fn after_failure(&self, step: Position) -> Option<Branching> {
        let continues = |at| self.step(at).control.on_error == OnError::Continue;
        if continues(step) {
            return Some(self.choosing_nothing(step));
        }
        // It fails the container that has `on_error: continue`. A batch has no run in which to pass its workers' errors on.
        (self.step(step).kind != StepKind::BatchWorker && self.containers(step).any(continues)).then(|| {
            let beside = self.step(step).control.parent.map_or(&[][..], |parent| self.members(parent));
            let skipped = beside.iter().copied().filter(|&other| self.graph.is_ancestor(step, other)).collect();
            Branching { skipped, batches: Vec::new() }
        })
    }

    /// If `undo` is of a step under `repeat`: the undos of the whole outermost such loop, which are side by side.
    pub(crate) fn undos_of_rounds(&self, undo: Position) -> Option<Range<Position>> {
        let outermost = |undo: Position| {
            self.containers(self.step(undo).undoes?).filter(|&at| self.step(at).kind == StepKind::Repeat).last()
        };
        let own = outermost(undo)?;
        let is_of_it = |other: &Position| outermost(*other) == Some(own);
        let first = (0..=undo).rev().take_while(is_of_it).last()?;
        Some(first..(undo..self.graph.positions().end).take_while(is_of_it).last()? + 1)
    }
}
