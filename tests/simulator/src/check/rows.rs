//! Counters, rows in flight, the audit and nodes' views all follow from the steps' statuses.

use stepwell_model::id::Position;
use stepwell_model::task::{EntryKey, Status, Task, TimerKind, WaitKind};
use stepwell_model::template::Wait;

use super::runs::has_begun;
use super::waits::deadline;
use super::{Case, Checked, Rule, ensure, is_done, is_under_way};
use crate::database::{Row, StoredTask};

/// The rows of a task or of one step, with a bit for each kind.
type Rows = u32;

const QUEUE: Rows = 1;
const CLAIM: Rows = 2;

fn timer(kind: TimerKind) -> Rows {
    4 << kind as u32
}

fn wait(kind: WaitKind) -> Rows {
    timer(TimerKind::Admitted) << 1 << kind as u32
}

fn only_if(applies: bool, rows: Rows) -> Rows {
    if applies { rows } else { 0 }
}

pub(super) fn check(case: Case<'_>) -> Checked {
    check_counters(case.task)?;
    check_rows(case)?;
    let task = case.task;
    let runs: u32 = task.instances().map(|(_, step)| step.runs).sum();
    let preparations: u32 = case.record.steps.iter().map(|step| step.preparations).sum();
    let counted = task.audit.len() + task.claims().count() + preparations as usize;
    // After a rerun, numbers are left out.
    let is_whole = counted == runs as usize || case.record.is_rerun && counted < runs as usize;
    ensure!(is_whole, Rule::Rows, "a run is missing from the audit");
    for token in case.database.tokens.iter().filter(|token| token.task == task.info.id && token.expires_at.is_none()) {
        let may_begin = match token.step {
            Some(step) => matches!(task.step(step).status, Status::Waiting(WaitKind::RateLimit) | Status::Queued),
            None => !task.head.state.has_ended() && !has_begun(case),
        };
        ensure!(may_begin, Rule::Rows, "the token of {:?} is neither spent nor given back", token.step);
    }
    Ok(())
}

fn check_counters(task: &StoredTask) -> Checked {
    // Of the whole task, or of one batch.
    let count = |of: Option<Position>, counts: fn(Status) -> bool| {
        task.instances().filter(|(_, step)| (of.is_none() || step.worker_of == of) && counts(step.status)).count()
            as u32
    };
    let head = &task.head;
    let delayed = count(None, |status| status == Status::BackingOff);
    let counted = (count(None, |status| !is_done(status)), count(None, is_under_way) - delayed, delayed);
    ensure!((head.unfinished, head.active, head.delayed) == counted, Rule::Rows, "{head:?} should count {counted:?}");
    for (&of, batch) in &task.batches {
        let step = task.info.revision.step(of);
        let room = step.parallelism().saturating_sub(if step.is_batch() { count(Some(of), is_under_way) } else { 0 });
        let counted = (count(Some(of), |status| !is_done(status)), room);
        ensure!((batch.unfinished, batch.room) == counted, Rule::Rows, "{batch:?} should count {counted:?}");
    }
    Ok(())
}

fn check_rows(case: Case<'_>) -> Checked {
    let task = case.task;
    let slot = |step: Option<Position>| step.map_or(0, |position| position as usize + 1);
    // What is found, and the waits among that which are admitted.
    let mut found: Vec<(Rows, Rows)> = vec![(0, 0); task.steps.len() + 1];
    for (key, row) in &task.rows {
        let (step, rows) = match *key {
            EntryKey::Queue(position) => (Some(position), QUEUE),
            EntryKey::Claim(position) => (Some(position), CLAIM),
            EntryKey::Wait(step, kind, _) => (step, wait(kind)),
            EntryKey::Timer(own) => match own.kind {
                // Another task may set these at any time.
                TimerKind::Undo | TimerKind::Cancel | TimerKind::ChildCompleted | TimerKind::ChildStopped => continue,
                TimerKind::Deadline | TimerKind::Retry | TimerKind::Elapsed | TimerKind::Admitted => {
                    (own.step, timer(own.kind))
                }
            },
        };
        found[slot(step)].0 |= rows;
        found[slot(step)].1 |= only_if(*row == Row::Wait { is_admitted: true }, rows);
    }
    for step in [None].into_iter().chain(task.instances().map(|(position, _)| Some(position))) {
        let (rows, admitted) = found[slot(step)];
        let (own, waits_for, has_slot) = step.map_or_else(|| expected_of_task(case), |at| expected_of_step(case, at));
        let slot = only_if(has_slot, wait(WaitKind::Concurrency));
        let waiting = waits_for.map_or(0, wait);
        let expected = own | slot | waiting | only_if(admitted & waiting != 0, timer(TimerKind::Admitted));
        let status = step.map(|position| task.step(position).status);
        ensure!(
            rows == expected && admitted & slot == slot,
            Rule::Rows,
            "{step:?} is {status:?}, with {:?}",
            task.rows
        );
    }
    Ok(())
}

/// Its rows but for waits, what it waits for, and whether it holds a slot.
fn expected_of_task(case: Case<'_>) -> (Rows, Option<WaitKind>, bool) {
    let (head, template) = (&case.task.head, &case.workflow.revision.template);
    let deadline_counts =
        deadline(case).is_some() && !head.state.has_ended() && head.undoing.is_none() && head.closing.is_none();
    let timers = only_if(deadline_counts, timer(TimerKind::Deadline))
        | only_if(matches!(head.wait, Some(WaitKind::Start | WaitKind::Stop)), timer(TimerKind::Elapsed));
    let waits_for = head.wait.filter(|_| !head.state.has_ended());
    (timers, waits_for, template.flow_limits.concurrency.is_some() && case.needs_slot())
}

fn expected_of_step(case: Case<'_>, position: Position) -> (Rows, Option<WaitKind>, bool) {
    let (status, declared) = (case.task.step(position).status, case.declared(position));
    let rows = match (status, &declared.wait) {
        (Status::Queued, _) => QUEUE,
        (Status::Running(_), _) => CLAIM,
        (Status::BackingOff, _) => timer(TimerKind::Retry),
        _ if case.is_in_durable_wait(position) => {
            let awaited = &case.record.steps[position as usize].awaited;
            only_if(awaited.as_ref().is_some_and(|own| own.until.is_some()), timer(TimerKind::Elapsed))
        }
        (Status::Waiting(WaitKind::Sleep), _)
        | (Status::Waiting(_), Some(Wait::Signal { timeout_seconds: Some(_), .. })) => timer(TimerKind::Elapsed),
        _ => 0,
    };
    (rows, status.wait(), declared.flow_limits.concurrency.is_some() && case.step_needs_slot(position))
}

/// A node's next commit is planned on this view, and the fence looks only at its version.
pub(crate) fn check_view(view: &Task, task: &StoredTask) -> Checked {
    let is_true = (view.version, &view.head, &view.batches) == (task.version, &task.head, &task.batches)
        && view.policy.deadline == task.policy.deadline
        && task.instances().all(|(position, step)| view.steps.get(&position).is_none_or(|own| own == step));
    ensure!(is_true, Rule::Rows, "a node's view differs from what it has just committed");
    Ok(())
}
