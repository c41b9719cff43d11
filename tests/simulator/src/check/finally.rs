//! `finally` runs exactly once on every ending, after all else.

use jiff::SignedDuration;
use stepwell_model::state::TaskState;
use stepwell_model::task::Status;

use super::{Case, Checked, Rule, ensure, is_done, is_under_way};

/// In which a node hears that its run is cancelled.
const TIME_TO_STOP: SignedDuration = SignedDuration::from_secs(2);

/// That none of its steps runs twice is the promise about results.
pub(super) fn check(case: Case<'_>) -> Checked {
    let Case { task, record, .. } = case;
    let (own, others): (Vec<_>, Vec<_>) =
        task.instances().partition(|(at, _)| case.declared(*at).control.is_in_finally);
    let has_any_begun = others.iter().any(|(at, _)| {
        let step = &record.steps[*at as usize];
        step.last_claim > 0 || step.waits_since.is_some()
    });
    let Some(closing) = &task.head.closing else {
        ensure!(own.iter().all(|(_, step)| step.status == Status::Skipped), Rule::Finally, "it begins too soon");
        let is_due = task.head.state.has_ended() && has_any_begun && !own.is_empty() && !record.is_forced;
        ensure!(!is_due, Rule::Finally, "the task has ended without it");
        return Ok(());
    };
    ensure!(task.head.is_started, Rule::Finally, "it begins, though no step has");
    ensure!(record.closing.iter().all(|before| before == closing), Rule::Finally, "the task's ending has changed");
    for (position, step) in others {
        let is_over = is_done(step.status)
            || closing.ends_as != TaskState::Complete && matches!(step.status, Status::Failed | Status::Cancelled);
        ensure!(is_over, Rule::Finally, "it has begun, and step {position} is {:?}", step.status);
    }

    let is_cut_off_now = record.closing.is_none() && record.has_run_cut_off(task);
    let is_early = is_cut_off_now || record.stopped_runs_at.is_some_and(|at| case.database.now < at + TIME_TO_STOP);
    let is_running = own.iter().any(|(_, step)| is_under_way(step.status));
    ensure!(!(is_early && is_running), Rule::Finally, "it runs before cancelled runs can have stopped");

    if task.head.state.has_ended() && !record.is_forced {
        ensure!(task.head.state == closing.ends_as, Rule::Finally, "the task was to end as {}", closing.ends_as);
        for (position, step) in own {
            let declared = case.declared(position);
            let is_root = declared.dependencies.is_empty() && declared.control.parent.is_none();
            let has_run = is_done(step.status) && !(is_root && step.status == Status::Skipped);
            ensure!(has_run, Rule::Finally, "the task has ended, and step {position} is {:?}", step.status);
        }
    }
    Ok(())
}
