//! What a step sees does not depend on timing. Its ancestors are done when it starts, and what is done stays so.

use std::collections::BTreeMap;

use stepwell_model::id::Position;
use stepwell_model::task::Status;
use stepwell_model::template::{OnError, StepKind};

use super::{Case, Checked, Rule, ensure, is_done, is_under_way};
use crate::catalog::{StepSet, Workflow};

/// How the steps of one item or round stand, or those that are in no loop.
#[derive(Default)]
struct Scope {
    open: StepSet,
    skipped: StepSet,
    left_out: StepSet,
}

pub(super) fn check(case: Case<'_>) -> Checked {
    let task = case.task;
    let name_of_scope = |position: Position| task.steps[position as usize].scope.as_deref();
    let mut scopes = BTreeMap::<_, Scope>::new();
    for (position, step) in task.instances() {
        let (scope, at) = (scopes.entry(name_of_scope(position)).or_default(), task.declared(position));
        // A batch is open as long as one of its workers is.
        scope.open |= StepSet::from(!is_done(step.status)) << at;
        match (step.batch(), step.status) {
            (None, Status::Skipped) => scope.skipped |= 1 << at,
            (None, Status::Complete) => scope.left_out |= case.record.steps[position as usize].left_out,
            (None, Status::PassedOver | Status::Handled) => {
                scope.left_out |= left_out_by(case.workflow, at, step.status)
            }
            _ => {}
        }
    }
    for (position, step) in task.instances() {
        let declared = case.declared(position);
        let is_dormant = declared.control.is_in_finally && task.head.closing.is_none();
        if declared.undoes.is_some() || is_dormant {
            continue;
        }
        if declared.control.is_repeated && step.worker_of.is_none() {
            ensure!(step.status == Status::Skipped, Rule::Order, "step {position} runs in place of its instances");
        } else {
            check_step(case, position, &scopes[&name_of_scope(position)])?;
        }
    }
    Ok(())
}

fn check_step(case: Case<'_>, position: Position, scope: &Scope) -> Checked {
    let Case { task, workflow, .. } = case;
    let (step, declared, at) = (task.step(position), case.declared(position), task.declared(position));
    let (head, status) = (&task.head, step.status);
    let is_its_phase = head.closing.is_some() == declared.control.is_in_finally;
    let is_going = is_its_phase && !head.state.has_ended() && head.undoing.is_none() && head.wait.is_none();
    let container = task.container(position).map(|container| task.step(container).status);

    let dependencies = workflow.dependencies[at as usize];
    let is_unwanted = scope.left_out >> at & 1 == 1
        || match is_convergence(workflow, at) {
            true => dependencies != 0 && dependencies & !scope.skipped == 0,
            false => dependencies & scope.skipped != 0,
        };
    let awaited = workflow.ancestors[at as usize] & scope.open;
    if is_under_way(status) || status == Status::OPEN {
        let first = awaited.trailing_zeros();
        ensure!(awaited == 0, Rule::Order, "step {position} starts before step {first} is done");
        let is_reopened = status == Status::OPEN && case.record.is_rerun;
        ensure!(head.wait.is_none() || is_reopened, Rule::Order, "step {position} starts while its task waits");
    }
    let may_be_skipped = is_unwanted || container.is_some_and(is_done);
    ensure!(status != Status::Skipped || may_be_skipped, Rule::Order, "step {position} is skipped for no reason");
    // An operator may have ended it before it was left out.
    let is_ended_early = case.record.steps[position as usize].is_ended_by_hand
        || declared.kind == StepKind::BatchWorker && status == Status::Complete;
    let is_skipped = status == Status::Skipped || is_ended_early;
    ensure!(!(is_going && is_unwanted) || is_skipped, Rule::Order, "step {position} is not skipped but {status:?}");

    let is_free = awaited == 0 && container.is_none_or(|own| own == Status::OPEN) && step.batch().is_none();
    if !(is_going && is_free && status == Status::Pending) {
        return Ok(());
    }
    if declared.kind != StepKind::BatchWorker {
        ensure!(case.waits_for_room(position), Rule::Order, "step {position} could start, and does not");
        return Ok(());
    }
    let workers = task.instances().map(|(_, own)| own).filter(|own| own.worker_of == Some(position));
    let is_full = workers.clone().filter(|own| is_under_way(own.status)).count() >= declared.parallelism() as usize;
    let is_held_up = workers.clone().any(|own| own.status == Status::Pending) && !is_full;
    let is_over = workers.clone().all(|own| is_done(own.status));
    ensure!(!is_held_up && !is_over, Rule::Order, "batch {position} could go on, and does not");
    Ok(())
}

/// A loop is one if its body is.
fn is_convergence(workflow: &Workflow, at: Position) -> bool {
    match workflow.step(at).kind {
        StepKind::ForEach | StepKind::Repeat => is_convergence(workflow, at + 1),
        kind => kind == StepKind::DeferredConvergence,
    }
}

/// By a step that is done with no result. One whose failure is its container's leaves out all that comes after it there.
fn left_out_by(workflow: &Workflow, at: Position, status: Status) -> StepSet {
    let step = workflow.step(at);
    let is_left_out = |&later: &Position| {
        let is_next = workflow.dependencies[later as usize] >> at & 1 == 1;
        match step.kind {
            _ if status == Status::Handled && step.control.on_error != OnError::Continue => {
                workflow.ancestors[later as usize] >> at & 1 == 1
            }
            StepKind::Decision => is_next && !is_convergence(workflow, later),
            StepKind::Batchable => is_next && workflow.step(later).kind == StepKind::BatchWorker,
            _ => false,
        }
    };
    workflow.revision.graph.positions().filter(is_left_out).map(|later| 1 << later).sum()
}
