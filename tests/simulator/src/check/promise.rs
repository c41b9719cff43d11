//! The promise of `docs/nodes.md` about results and endings, and that a task's state tells the truth.

use stepwell_model::state::TaskState;
use stepwell_model::task::{Status, WaitKind};
use stepwell_model::template::OnFailure;

use super::waits::{MAX_SKEW, deadline};
use super::{Case, Checked, Rule, ensure, is_done, is_under_way};

pub(super) fn check(case: Case<'_>) -> Checked {
    let (before, state) = (case.record.state, case.task.head.state);
    ensure!(!before.has_ended() || state == before, Rule::Promise, "it had ended as {before}, and is now {state}");
    for (position, (stored, record)) in (0..).zip(case.task.steps.iter().zip(&case.record.steps)) {
        let (was, status) = (record.status, stored.instance.status);
        let declared = case.declared(position);
        let is_batch = declared.is_batch() && stored.instance.worker_of.is_none();
        // An undo is skipped until it is needed, and a batch of undos opens again for a worker that is completed late.
        let may_open = declared.undoes.is_some() && (was == Status::Skipped || is_batch)
            || declared.control.is_in_finally && case.record.closing.is_none();
        let is_final = before.has_ended() || was == Status::Cancelled || is_done(was) && !may_open;
        ensure!(status == was || !is_final, Rule::Promise, "step {position} had ended as {was:?}, and is {status:?}");

        let is_complete = status == Status::Complete && !is_batch;
        ensure!(
            stored.result.is_some() == is_complete,
            Rule::Promise,
            "step {position} is {status:?}, with {:?}",
            stored.result
        );
        let is_reported = was == status || !is_complete || stored.result == record.result;
        ensure!(is_reported, Rule::Promise, "step {position} has a result that is not the one accepted");
    }
    Ok(())
}

pub(super) fn check_state(case: Case<'_>) -> Checked {
    let Case { task, record, .. } = case;
    let head = &task.head;
    let statuses = task.instances().map(|(_, step)| step.status);
    let is_busy = statuses.clone().any(is_under_way);
    let has_failure = statuses.clone().any(|status| status == Status::Failed);
    let is_blocked = head.state == TaskState::BlockedByFailures;
    let fails = case.workflow.revision.template.on_failure == OnFailure::Fail;

    let fits = match head.state {
        TaskState::Pending => {
            head.wait.is_some() != is_busy && !statuses.clone().any(|own| matches!(own, Status::Running(_)))
        }
        TaskState::StepsInProcess => is_busy || head.wait == Some(WaitKind::Stop),
        TaskState::WaitingForRetry => {
            is_busy && statuses.clone().all(|own| own == Status::BackingOff || !is_under_way(own))
        }
        TaskState::BlockedByFailures => has_failure && !is_busy,
        TaskState::Complete => statuses.clone().all(is_done) && head.undoing.is_none(),
        TaskState::Error | TaskState::Cancelled | TaskState::ResolvedManually => {
            !is_busy && statuses.clone().all(|status| status != Status::Pending && status != Status::OPEN)
        }
    };
    ensure!(fits, Rule::State, "it is {}, with {:?}", head.state, Vec::from_iter(statuses));
    ensure!(!is_blocked || task.has_dead_letter, Rule::State, "it is blocked, with no dead letter");
    // A blocked child that its parent undoes keeps its entry until it ends.
    let is_ending = head.undoing.is_some() || head.closing.is_some();
    let may_be_listed = is_blocked || is_ending && task.policy.parent.is_some() && !head.state.has_ended();
    ensure!(may_be_listed || !task.has_dead_letter, Rule::State, "it is {}, with an open dead letter", head.state);
    ensure!(!(fails && has_failure) || is_ending, Rule::State, "a step has failed, and it is not undone");
    let may_go_on = !record.is_stopped || head.closing.is_some() && !record.is_forced;
    ensure!(may_go_on || head.state.has_ended(), Rule::State, "an operator has ended it, but it goes on");

    if !record.was_undoing && (case.has_just_stopped() || head.undoing.is_some()) {
        let is_late = deadline(case).is_some_and(|due| due <= case.database.now + MAX_SKEW + record.lag);
        let is_asked = record.is_stopped || record.is_undo_asked;
        let has_cause = match case.ends_as() {
            // An operator may have repaired the failure in the same commit.
            TaskState::Error => is_asked || is_late || fails && !task.audit.is_empty(),
            TaskState::Cancelled => is_asked || record.is_replaced || record.is_orphan || task.policy.parent.is_some(),
            TaskState::ResolvedManually => record.is_stopped,
            _ => true,
        };
        ensure!(has_cause, Rule::State, "it is stopped, though nothing has called for that");
    }
    Ok(())
}
