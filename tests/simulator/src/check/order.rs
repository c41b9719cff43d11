//! What a step sees does not depend on timing. Its ancestors are done when it starts, and what is done stays so.

use stepwell_model::task::Status;
use stepwell_model::template::StepKind;

use super::{Case, Checked, Rule, ensure, is_done, is_under_way};
use crate::catalog::StepSet;

pub(super) fn check(case: Case<'_>) -> Checked {
    let Case { task, workflow, .. } = case;
    let (mut open, mut skipped, mut left_out): (StepSet, StepSet, StepSet) = (0, 0, 0);
    for (position, step) in task.instances() {
        // A batch is open as long as one of its workers is.
        open |= StepSet::from(!is_done(step.status)) << task.declared(position);
        match (step.worker_of, step.status) {
            (None, Status::Skipped) => skipped |= 1 << position,
            (None, Status::Complete) => left_out |= case.record.steps[position as usize].left_out,
            _ => {}
        }
    }
    let is_going = !task.head.state.has_ended() && task.head.undoing.is_none() && task.head.wait.is_none();

    for (position, step) in task.instances().filter(|&(position, _)| case.declared(position).undoes.is_none()) {
        let (at, status) = (task.declared(position) as usize, step.status);
        let declared = case.declared(position);
        let dependencies = workflow.dependencies[at];
        let is_unwanted = left_out >> at & 1 == 1
            || match declared.kind {
                StepKind::DeferredConvergence => dependencies != 0 && dependencies & !skipped == 0,
                _ => dependencies & skipped != 0,
            };
        let awaited = workflow.ancestors[at] & open;
        if is_under_way(status) {
            ensure!(
                awaited == 0,
                Rule::Order,
                "step {position} starts before step {} is done",
                awaited.trailing_zeros()
            );
            ensure!(task.head.wait.is_none(), Rule::Order, "step {position} starts while its task waits");
        }
        ensure!(status != Status::Skipped || is_unwanted, Rule::Order, "step {position} is skipped for no reason");
        if is_going {
            ensure!(
                status == Status::Skipped || !is_unwanted,
                Rule::Order,
                "step {position} is not skipped but {status:?}"
            );
        }

        if step.worker_of.is_some() {
            continue;
        }
        let may_start = is_going && awaited == 0 && status == Status::Pending;
        if declared.kind == StepKind::BatchWorker && may_start {
            let workers = task.instances().map(|(_, own)| own).filter(|own| own.worker_of == Some(position));
            let is_full =
                workers.clone().filter(|own| is_under_way(own.status)).count() >= declared.parallelism() as usize;
            let is_held_up = workers.clone().any(|own| own.status == Status::Pending) && !is_full;
            let is_over = workers.clone().all(|own| is_done(own.status));
            ensure!(!is_held_up && !is_over, Rule::Order, "batch {position} could go on, and does not");
        } else {
            ensure!(!may_start, Rule::Order, "step {position} could start, and does not");
        }
    }
    Ok(())
}
