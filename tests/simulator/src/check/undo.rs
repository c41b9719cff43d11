//! Each completed step is undone exactly once and in its turn.

use stepwell_model::id::Position;
use stepwell_model::state::TaskState;
use stepwell_model::task::Status;
use stepwell_model::template::{OnFailure, StepKind};

use super::{Case, Checked, Rule, ensure, is_done, is_under_way};

pub(super) fn check(case: Case<'_>) -> Checked {
    let Case { task, record, workflow, .. } = case;
    let fails = workflow.revision.template.on_failure == OnFailure::Fail && case.ends_as() == TaskState::Error;
    let is_called_for = task.head.undoing.is_some() || record.was_undoing || record.is_undo_asked || fails;
    if case.has_just_stopped() && is_called_for && !record.is_stopped {
        for original in case.to_undo() {
            let undos = Vec::from_iter(case.undos_of(original));
            let is_undone = matches!(undos[..], [Status::Complete | Status::Resolved]);
            ensure!(is_undone, Rule::Undo, "it has ended, and the undos of step {original} are {undos:?}");
        }
    }
    for (undo, step) in task.instances().filter(|(_, step)| step.status != Status::Skipped) {
        let Some(original) = case.original_of(undo) else { continue };
        ensure!(case.may_be_undone(), Rule::Undo, "step {original} is undone, and its task is not");
        let status = task.step(original).status;
        ensure!(status == Status::Complete, Rule::Undo, "step {original} is undone, though it is {status:?}");
        ensure!(case.undos_of(original).count() == 1, Rule::Undo, "step {original} is undone twice");
        if is_under_way(step.status) {
            check_turn(case, undo, original)?;
        }
    }
    if task.head.undoing.is_some() && !record.is_stopped { check_cancelled(case) } else { Ok(()) }
}

/// What may have acted is left to end, and all else is cancelled.
fn check_cancelled(case: Case<'_>) -> Checked {
    for (position, step) in case.task.instances().filter(|&(position, _)| case.declared(position).undoes.is_none()) {
        let record = &case.record.steps[position as usize];
        let may_have_acted = record.claim.is_some() || record.is_interrupted;
        match step.status {
            // Its child decides: see `children.rs`.
            _ if record.child.is_some() => {}
            // It may wait for days, or go on for ever.
            Status::Cancelled if case.task.is_durable(position) && record.claim.is_none() => {}
            Status::Cancelled => {
                ensure!(!may_have_acted, Rule::Undo, "step {position} is cancelled, but may have acted")
            }
            status if status == Status::Pending || is_under_way(status) => {
                ensure!(may_have_acted, Rule::Undo, "step {position} is not cancelled");
            }
            _ => {}
        }
    }
    Ok(())
}

fn check_turn(case: Case<'_>, undo: Position, original: Position) -> Checked {
    let task = case.task;
    for (other, _) in task.instances().filter(|(_, other)| is_under_way(other.status)) {
        ensure!(task.declared(other) == task.declared(undo), Rule::Undo, "undo {undo} runs beside step {other}");
    }
    for later in case.to_undo().filter(|&later| !case.record.steps[later as usize].is_completed_late) {
        let is_in_turn = !case.comes_before(original, later) || case.undos_of(later).any(is_done);
        ensure!(is_in_turn, Rule::Undo, "step {original} is undone before step {later}, which depends on it");
    }
    Ok(())
}

impl Case<'_> {
    /// Whether the one row must be done before the other can complete.
    pub(super) fn comes_before(self, one: Position, other: Position) -> bool {
        let container = |row| self.task.container(row);
        let is_before = |(one, other): (Position, Position)| match container(one).map(|own| self.declared(own).kind) {
            Some(StepKind::Repeat) => one < other,
            _ => self.workflow.ancestors[self.task.declared(other) as usize] >> self.task.declared(one) & 1 == 1,
        };
        let pairs = self.outwards(one).flat_map(|one| self.outwards(other).map(move |other| (one, other)));
        self.outwards(one).skip(1).any(|own| own == other)
            || pairs.filter(|&(one, other)| container(one) == container(other)).any(is_before)
    }

    /// The completed steps and workers that have a `compensate`.
    fn to_undo(self) -> impl Iterator<Item = Position> {
        let has_undo = move |at| self.workflow.revision.template.steps.iter().any(|step| step.undoes == Some(at));
        let completed = (0..).zip(&self.task.steps).filter(|(_, step)| step.result.is_some());
        completed.map(|(position, _)| position).filter(move |&position| has_undo(self.task.declared(position)))
    }

    /// `None` for a step that is no undo, or that only stands for a batch of them.
    pub(super) fn original_of(self, undo: Position) -> Option<Position> {
        let declared = self.declared(undo);
        if declared.is_batch() { self.task.steps[undo as usize].undoes_worker } else { declared.undoes }
    }

    pub(super) fn undos_of(self, original: Position) -> impl Iterator<Item = Status> {
        let undos = self.task.instances().filter(move |&(undo, _)| self.original_of(undo) == Some(original));
        undos.map(|(_, step)| step.status).filter(|status| *status != Status::Skipped)
    }
}
