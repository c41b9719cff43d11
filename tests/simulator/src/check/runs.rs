//! When a run may begin: with an attempt left, its wait over, and nothing paused.

use stepwell_model::run::Claim;
use stepwell_model::task::{EntryKey, Status};
use stepwell_model::template::{Step, Wait};

use super::{Case, Checked, Checker, Rule, ensure, waits};
use crate::database::{Database, Row};

/// A step fails at this lost run.
pub(super) const MAX_LOSSES: u32 = 6;

pub(super) fn max_attempts(step: &Step) -> u32 {
    let retry = if let Some(Wait::Task { retry: Some(own), .. }) = step.wait { own } else { step.retry };
    if retry.retryable { retry.max_attempts } else { 1 }
}

pub(super) fn is_at_most_once(step: &Step) -> bool {
    !step.retry.retryable && !step.capabilities.is_empty() && !step.is_durable
}

/// What has become of the runs that ended.
pub(super) fn check(case: Case<'_>) -> Checked {
    for ((position, step), record) in case.task.instances().zip(&case.record.steps) {
        let has_failed = matches!(step.status, Status::Failed | Status::Handled);
        ensure!(!has_failed || record.may_fail, Rule::Attempts, "step {position} fails too soon");
        ensure!(step.losses == record.losses, Rule::Attempts, "step {position} has not lost {} runs", step.losses);
        ensure!(
            step.child.is_none() || step.child == record.child,
            Rule::Children,
            "step {position} keeps an old child"
        );
        if step.status == Status::Queued {
            let attempt = record.attempts + u32::from(!record.is_interrupted);
            let row = (EntryKey::Queue(position), Row::Queue { attempt, is_poison: record.losses_in_a_row >= 2 });
            ensure!(case.task.rows.contains(&row), Rule::Attempts, "{row:?} is not in the queue");
        }
    }
    Ok(())
}

impl Checker<'_> {
    /// Checks and records the claims that are new.
    pub(super) fn check_claims(&mut self, database: &Database, index: usize) -> Checked {
        for (_, claim) in database.tasks[index].claims() {
            if self.records[index].steps[claim.step.position as usize].claim != Some(claim.run) {
                self.check_claim(database, index, claim)?;
            }
        }
        let case = self.case(database, index);
        if !case.record.has_begun && has_begun(case) {
            let is_counted = !case.is_stopped_rerun();
            self.records[index].has_begun = true;
            if is_counted {
                self.check_rate(database, index, None)?;
            }
        }
        Ok(())
    }

    pub(super) fn check_claim(&mut self, database: &Database, index: usize, claim: Claim) -> Checked {
        let (task, position, Claim { run, attempt, .. }) = (&database.tasks[index], claim.step.position, claim);
        let record = &mut self.records[index].steps[position as usize];
        ensure!(run > record.last_claim, Rule::Promise, "step {position} has had a claim {run} before");
        (record.claim, record.last_claim) = (Some(run), run);
        let is_new_attempt = !record.is_interrupted;
        record.attempts += u32::from(is_new_attempt);

        let most = max_attempts(task.info.revision.step(task.declared(position)));
        let is_allowed = attempt == record.attempts && attempt <= most;
        ensure!(is_allowed, Rule::Attempts, "attempt {} of step {position} begins as {attempt}", record.attempts);
        ensure!(!database.is_paused(task), Rule::Limits, "step {position} is claimed during a pause");
        ensure!(waits::is_over(self.case(database, index), position), Rule::Waits, "step {position} runs too soon");
        if is_new_attempt && !task.is_unprepared(position) {
            self.check_rate(database, index, Some(task.declared(position)))?;
        }
        Ok(())
    }

    /// A node has heard of its claim, and calls the handler.
    pub(crate) fn check_entry(&mut self, database: &Database, claim: Claim) -> Checked {
        let Some(index) = database.index(claim.step.task) else { return Ok(()) };
        let position = claim.step.position;
        let step = self.case(database, index).declared(position);
        if database.tasks[index].is_unprepared(position) {
            return Ok(());
        }
        let may_repeat = !is_at_most_once(step);
        let entries = &mut self.records[index].steps[position as usize].entries;
        *entries += 1;
        ensure!(may_repeat || *entries == 1, Rule::Attempts, "step {position} is entered twice unasked");
        Ok(())
    }
}

/// Its first step has begun, or has come to a limit of its own.
pub(super) fn has_begun(case: Case<'_>) -> bool {
    case.task.instances().any(|(position, step)| match step.status {
        Status::OPEN => false,
        Status::Running(_) | Status::Waiting(_) => true,
        Status::Queued => !case.declared(position).flow_limits.is_empty() && !case.task.is_unprepared(position),
        _ => false,
    })
}
