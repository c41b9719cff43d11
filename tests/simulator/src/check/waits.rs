//! Start times, sleeps, signals, backoffs and deadlines keep to their times.

use jiff::{SignedDuration, Timestamp};
use stepwell_model::id::Position;
use stepwell_model::retry::Backoff;
use stepwell_model::task::{Status, TimerKind};
use stepwell_model::template::Wait;

use super::{Case, Checked, Rule, ensure, is_under_way};
use crate::generator::MAX_SKEW_MS;

/// A node compares a given time with its own clock. A span is counted by the database alone, and so is exact.
pub(super) const MAX_SKEW: SignedDuration = SignedDuration::from_millis(MAX_SKEW_MS);

/// The default base, less the most that jitter takes.
const MIN_BACKOFF: SignedDuration = SignedDuration::from_millis(850);

pub(super) fn check(case: Case<'_>) -> Checked {
    for (_, due) in case.task.timers().filter(|(timer, _)| timer.kind == TimerKind::Deadline) {
        let is_right = deadline(case).is_some_and(|own| own.duration_since(due).abs() <= case.record.lag);
        ensure!(is_right, Rule::Waits, "its deadline is {due}, and not {:?}", deadline(case));
    }
    for ((position, step), record) in case.task.instances().zip(&case.record.steps) {
        if record.status == Status::BackingOff && step.status != record.status && is_under_way(step.status) {
            let has_waited = record.waits_since.is_some_and(|since| since + MIN_BACKOFF <= case.database.now);
            let needs_to = case.declared(position).retry_policy().backoff != Backoff::None;
            ensure!(has_waited || !needs_to, Rule::Waits, "step {position} is retried too soon");
        }
    }
    Ok(())
}

/// The earlier of its request's and its template's.
pub(super) fn deadline(case: Case<'_>) -> Option<Timestamp> {
    let (request, created_at) = (&case.task.request.request, case.task.info.created_at);
    let start = request.run_at.map_or(created_at, |run_at| run_at.max(created_at));
    let span =
        case.workflow.revision.template.deadline_seconds.map(|seconds| SignedDuration::from_secs(seconds as i64));
    request.deadline.into_iter().chain(span.map(|span| start + span)).min()
}

/// Whether the step may be claimed.
pub(super) fn is_over(case: Case<'_>, position: Position) -> bool {
    let now = case.database.now;
    let has_come = |time| time <= now + MAX_SKEW;
    let record = &case.record.steps[position as usize];
    let has_waited =
        |seconds| record.waits_since.is_some_and(|since| now.duration_since(since).as_secs() >= seconds as i64);
    case.task.request.request.run_at.is_none_or(has_come)
        && match case.declared(position).wait {
            _ if case.task.is_unprepared(position) => true,
            None => true,
            Some(Wait::Signal { timeout_seconds, .. }) => {
                case.task.steps[position as usize].signal.is_some() || timeout_seconds.is_some_and(has_waited)
            }
            Some(Wait::SleepSeconds(seconds)) => has_waited(seconds),
            Some(Wait::SleepUntil(_)) => has_come(case.workflow.contexts[case.record.key].until),
            Some(Wait::Task { .. }) => {
                let child = case.task.step(position).child.map(|id| case.database.task(id));
                child.is_none_or(|child| child.is_some_and(|child| child.head.state.has_ended()))
            }
        }
}
