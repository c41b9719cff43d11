//! A run begins with a claim, and ends with a report.

use std::sync::Arc;

use jiff::Timestamp;

use super::readiness::Rank;
use super::transition::{Applied, Transition};
use super::{AuditRow, Due, Effect, Entry, EntryKey, Refusal, RunReport, Status, TimerKind};
use crate::flow::Preparation;
use crate::id::Position;
use crate::record::Stamp;
use crate::run::{Claim, HostError, Outcome, RunEnd, StepError, Verdict};
use crate::state::{StepState, TaskState};
use crate::template::OnFailure;

impl Transition<'_> {
    /// When the queue hands a step out, it writes this change itself. The store's tests hold the two to each other.
    pub(super) fn claim(&mut self, position: Position) -> Applied {
        let status = self.step(position)?.status;
        if status != Status::Queued {
            return Err(Refusal::WrongState(status.state()).into());
        }
        let now = self.now;
        let step = self.set_status(position, Status::Running(now.node))?;
        step.attempts = step.next_attempt();
        step.runs += 1;
        step.claimed_at = Some(now.at);
        let claim = Entry::Claim { run: step.runs, attempt: step.attempts };
        self.changes.added.insert(EntryKey::Claim(position), claim);
        self.spend_token(Some(position))?;
        self.note_start()
    }

    /// A step has begun.
    pub(super) fn note_start(&mut self) -> Applied {
        if !std::mem::replace(&mut self.changes.head.is_started, true) {
            self.spend_token(None)?;
        }
        Ok(())
    }

    /// The fence: a run whose claim is gone matches nothing, so nothing of it is written.
    pub(super) fn check_claim(&self, claim: Claim) -> Applied {
        let step = self.step(claim.step.position)?;
        let is_held = matches!(step.status, Status::Running(_)) && step.runs == claim.run;
        if is_held { Ok(()) } else { Err(Refusal::ClaimLost.into()) }
    }

    /// `ran_ahead` if its claim is of this same commit.
    pub(super) fn end_run(&mut self, report: &Arc<RunReport>, ran_ahead: bool) -> Applied {
        let position = report.claim.step.position;
        self.check_claim(report.claim)?;
        let (step, declared) = (self.step(position)?, self.declared(position)?);
        // A run that was only to evaluate expressions cannot have acted.
        if report.end == RunEnd::Lost && declared.is_at_most_once() && declared.needs_preparation() && !step.is_prepared
        {
            return self.end_run(&RunReport::new(report.claim, RunEnd::Released, 0.0).into(), ran_ahead);
        }
        let verdict = report.verdict(declared, step.losses);
        let too_many = match (&verdict.success, &report.preparation) {
            (Some(_), _) => self.too_many_steps(&report.branching)?,
            (_, Some(Preparation::Instances { instances, max_steps })) => {
                self.too_many_instances(position, instances.len(), *max_steps)?
            }
            _ => None,
        };
        if let Some(why) = too_many {
            let error = StepError::new(HostError::InvalidResult, why);
            let failed = RunReport {
                append: report.append.clone(),
                ..RunReport::new(report.claim, error.into(), report.jitter)
            };
            return self
                .end_run(&RunReport { usage: report.usage, logs: report.logs.clone(), ..failed }.into(), ran_ahead);
        }
        self.note_progress();
        if let Some(preparation) = &report.preparation {
            return self.end_preparation(position, preparation);
        }
        report.append.iter().try_for_each(|append| self.append(report.claim, append))?;
        let has_failed_with =
            |kind: HostError| verdict.error.as_ref().is_some_and(|own| own.error_type == kind.as_str());
        let (is_lost, has_child_failed) =
            (has_failed_with(HostError::NodeLost), has_failed_with(HostError::ChildFailed));
        // A reset then begins another round. After any other failure it asks `until` again.
        self.step_mut(position)?.is_prepared &= !has_failed_with(HostError::RepeatExhausted);
        let ended_at = self.record_run(position, &verdict, report, ran_ahead)?;

        match (verdict.next_state, verdict.retry_in, &report.child) {
            (StepState::Complete, ..) => {
                self.set_status(position, Status::Complete)?.changed_at = ended_at;
                self.change(position)?.result = verdict.success.map(|success| success.result);
                self.follow_up(position, &report.branching)
            }
            (StepState::Error, ..) => self.fail(position, is_lost && declared.has_effects()),
            (_, Some(delay), _) => {
                // Its next attempt starts another.
                self.step_mut(position)?.child.take_if(|_| has_child_failed);
                self.renew_mailbox(position)?;
                let due = Due::After(delay);
                self.set_status(position, Status::BackingOff)?.retry_at = Some(due.resolve(self.now.at));
                self.set_timer(Some(position), TimerKind::Retry, due);
                self.cancel_if_undoing(position)
            }
            (_, None, Some(child)) => self.start_child(position, child),
            (_, None, None) if let Some(awaited) = &report.awaited => self.begin_durable_wait(position, awaited),
            // It was refused a child, or has saved a checkpoint. Either way it could go on for ever.
            (_, None, None)
                if declared.is_durable && report.end == RunEnd::Suspended && self.is_undone(position)? =>
            {
                self.cancel_for_undoing(position)
            }
            (_, None, None) => self.enqueue(position, Rank::Now),
        }
    }

    /// Returns when it ended.
    fn record_run(
        &mut self,
        position: Position,
        verdict: &Verdict,
        report: &Arc<RunReport>,
        ran_ahead: bool,
    ) -> Applied<Timestamp> {
        let ended_at = report.during.as_ref().map_or(self.now.at, |during| during.end);
        let row = AuditRow {
            ended_at,
            ran_ahead,
            metadata: verdict.success.as_ref().and_then(|success| success.metadata.clone()),
            error: verdict.error.clone(),
            report: Some(report.clone()),
            ..self.audit_row(position, verdict.outcome, verdict.next_state)?
        };
        self.effect(Effect::Audit(row.into()));

        let now = self.now.at;
        let step = self.step_mut(position)?;
        let is_lost = verdict.outcome == Outcome::Lost;
        step.resumes = verdict.next_state == StepState::Enqueued;
        // It has a child or a checkpoint now, so no change of `vars` may pass it over.
        step.is_prepared |= report.end == RunEnd::Suspended;
        step.losses += u32::from(is_lost);
        step.losses_in_a_row = if is_lost { step.losses_in_a_row + 1 } else { 0 };
        if verdict.error.is_some() {
            step.failed_at = Some(now);
        }
        Ok(ended_at)
    }

    /// For the run that the step has now.
    pub(super) fn audit_row(&self, position: Position, outcome: Outcome, next_state: StepState) -> Applied<AuditRow> {
        let step = self.step(position)?;
        let claimed = match (step.status, step.claimed_at) {
            (Status::Running(node), Some(at)) => Stamp { at, node },
            _ => self.now,
        };
        Ok(AuditRow {
            position,
            run: step.runs,
            attempt: step.attempts,
            enqueued: step.enqueued.unwrap_or(self.now),
            claimed,
            ended_at: self.now.at,
            ran_ahead: false,
            outcome,
            next_state,
            metadata: None,
            error: None,
            operator: None,
            report: None,
        })
    }

    fn fail(&mut self, position: Position, is_effect_unknown: bool) -> Applied {
        if let Some(branching) = self.revision.after_failure(self.declared_at(position)?).filter(|_| !is_effect_unknown)
        {
            self.set_status(position, Status::Handled)?;
            return self.follow_up(position, &branching);
        }
        self.set_status(position, Status::Failed)?;
        if self.revision.template.on_failure == OnFailure::Fail {
            self.stop(TaskState::Error, true, "a step failed for good")?;
        }
        self.advance_batch_of(position)
    }
}
