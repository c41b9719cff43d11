//! All the rows of a task as a graph: what is in each, and what comes after it.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use crate::id::Position;
use crate::revision::Revision;
use crate::task::{Instance, Status, Task};
use crate::template::{Step, StepKind};

pub(super) struct Rows<'a> {
    pub(super) revision: &'a Revision,
    task: &'a Task,
    steps: Vec<&'a Instance>,
    batch_ids: &'a BTreeMap<Position, String>,
    inside: HashMap<Position, Vec<Position>>,
}

impl<'a> Rows<'a> {
    pub(super) fn of(task: &'a Task, batch_ids: &'a BTreeMap<Position, String>) -> Self {
        let steps = task.steps.values().collect();
        let mut rows = Self { revision: &task.info.revision, task, steps, batch_ids, inside: HashMap::new() };
        for row in rows.positions() {
            if let Some(parent) = rows.parent(row) {
                rows.inside.entry(parent).or_default().push(row);
            }
        }
        rows
    }

    /// Each comes after the row that it is in.
    pub(super) fn positions(&self) -> Range<Position> {
        0..self.steps.len() as Position
    }

    pub(super) fn step(&self, row: Position) -> &'a Instance {
        self.steps[row as usize]
    }

    pub(super) fn declared_at(&self, row: Position) -> Position {
        self.step(row).worker_of.unwrap_or(row)
    }

    pub(super) fn declared(&self, row: Position) -> &'a Step {
        self.revision.step(self.declared_at(row))
    }

    pub(super) fn name(&self, row: Position) -> Cow<'a, str> {
        let declared = self.declared(row);
        self.batch_ids.get(&row).map_or(Cow::Borrowed(&declared.name), |id| declared.worker_name(id).into())
    }

    /// Its group, loop or batch.
    pub(super) fn parent(&self, row: Position) -> Option<Position> {
        self.step(row).batch().or_else(|| self.revision.container_row(row, self.step(row)))
    }

    pub(super) fn inside(&self, row: Position) -> &[Position] {
        self.inside.get(&row).map_or(&[], Vec::as_slice)
    }

    /// The row of the template's step `other` in the same instance.
    pub(super) fn beside(&self, row: Position, other: Position) -> Position {
        self.revision.row_beside((row, self.declared_at(row)), other)
    }

    /// Without its undo. A worker has none, as its batch stands for it.
    pub(super) fn dependents(&self, row: Position) -> Vec<Position> {
        let all =
            if self.step(row).batch().is_some() { &[] } else { self.revision.graph.dependents(self.declared_at(row)) };
        let steps = all.iter().filter(|&&later| self.revision.step(later).undoes.is_none());
        steps.map(|&later| self.beside(row, later)).collect()
    }

    /// It is an undo or is in `finally`, or it only stands for its instances.
    pub(super) fn is_dormant(&self, row: Position) -> bool {
        match self.step(row).in_loop {
            Some(_) => self.declared(row).control.is_in_finally,
            None => self.revision.is_dormant(self.declared_at(row)),
        }
    }

    /// A batch, and a container that is open, have done nothing themselves.
    pub(super) fn has_begun(&self, row: Position) -> bool {
        let step = self.step(row);
        match step.status {
            _ if self.declared(row).kind == StepKind::BatchWorker && step.worker_of.is_none() => false,
            Status::Skipped | Status::OPEN => false,
            Status::Pending | Status::Cancelled => step.attempts > 0,
            _ => true,
        }
    }

    /// An undo of a batch or a loop counts for all of its rows, once it has undone any.
    pub(super) fn was_undone(&self, row: Position) -> bool {
        let undo = self.revision.undo_of(self.declared_at(row)).filter(|_| self.step(row).status == Status::Complete);
        undo.is_some_and(|undo| match self.task.batches.get(&undo) {
            Some(batch) => batch.counts.completed + batch.counts.resolved > 0,
            None => matches!(self.step(undo).status, Status::Complete | Status::Resolved),
        })
    }
}
