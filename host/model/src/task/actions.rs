//! An operator's reset, resolution or completion of a step.

use std::sync::Arc;

use super::readiness::Rank;
use super::transition::{Applied, Transition};
use super::{Actor, AuditRow, Effect, Refusal, Status};
use crate::action::{Action, Operator};
use crate::branching::Branching;
use crate::id::Position;
use crate::json::Json;
use crate::record::Stamp;
use crate::run::Outcome;
use crate::state::StepState;

impl Transition<'_> {
    pub(super) fn act(
        &mut self,
        position: Position,
        action: &Action,
        branching: &Branching,
        by: &Arc<Operator>,
    ) -> Applied {
        self.check_action(position, action, branching)?;
        self.actor = Some(Actor::Operator(by.clone()));
        let (outcome, status, metadata) = match action {
            Action::Reset { .. } => (Outcome::Reset, Status::Pending, None),
            Action::Resolve => (Outcome::Resolved, Status::Resolved, None),
            Action::Complete { metadata, .. } => (Outcome::Succeeded, Status::Complete, metadata.clone()),
        };
        self.intervene(position, (outcome, status), metadata, by)?;
        let forgets_children = status != Status::Pending || matches!(action, Action::Reset { keep_journal: false, .. });
        if forgets_children && self.declared(position)?.is_durable {
            self.stop_durable_children(Some(position));
        }

        match action {
            Action::Reset { keep_checkpoint, keep_journal, build } => {
                self.changes.effects.extend((!keep_journal).then_some(Effect::ClearJournal(position)));
                self.changes.effects.extend(build.map(Effect::Override));
                self.effect(Effect::ResetCheckpoint { step: position, keep: *keep_checkpoint });
                self.reset(position)
            }
            Action::Resolve => self.follow_up(position, branching),
            Action::Complete { result, .. } => {
                self.change(position)?.result = Some(result.clone());
                self.follow_up(position, branching)
            }
        }
    }

    /// Stops whatever the step is doing, gives it a status, and puts that in its audit.
    pub(super) fn intervene(
        &mut self,
        position: Position,
        (outcome, status): (Outcome, Status),
        metadata: Option<Json>,
        by: &Arc<Operator>,
    ) -> Applied {
        let was_enqueued = self.step(position)?.status.state() == StepState::Enqueued;
        self.withdraw(position, status)?;
        let step = self.step_mut(position)?;
        step.runs += 1;
        step.resumes = false;
        let row = self.audit_row(position, outcome, status.state())?;
        let enqueued = if was_enqueued { row.enqueued } else { Stamp { at: self.now.at, ..row.enqueued } };
        self.effect(Effect::Audit(AuditRow { enqueued, metadata, operator: Some(by.clone()), ..row }.into()));
        Ok(())
    }

    fn check_action(&self, position: Position, action: &Action, branching: &Branching) -> Applied {
        self.refuse_if_ended()?;
        let head = &self.changes.head;
        let status = self.step(position)?.status;
        let is_reset = matches!(action, Action::Reset { .. });
        let refusal = if is_reset && self.is_undone(position)? {
            Refusal::Undoing
        } else if head.closing.is_some() && !self.declared(position)?.control.is_in_finally {
            Refusal::Closing
        } else if let Some(kind) = head.wait {
            Refusal::NotStarted(kind)
        } else if status == Status::OPEN {
            Refusal::HasOpenSteps
        } else if status == Status::Handled {
            Refusal::FailureHandled
        } else if status != Status::Failed && (is_reset || status.has_ended()) {
            Refusal::WrongState(status.state())
        } else if let Some(why) = self.too_many_steps(branching)? {
            Refusal::TooManySteps(why)
        } else {
            return Ok(());
        };
        Err(refusal.into())
    }

    /// The step has all its attempts again.
    fn reset(&mut self, position: Position) -> Applied {
        let is_undo = self.changes.head.undoing.is_some();
        self.renew_mailbox(position)?;
        let step = self.step_mut(position)?;
        step.attempts = 0;
        step.losses = 0;
        step.losses_in_a_row = 0;
        step.child = None;
        match (step.batch(), step.waiting_on) {
            (Some(batch), _) => self.requeue_worker(position, batch),
            // An undo starts in its turn, which a late completion may have given to another.
            (None, 0) if !is_undo => self.make_ready(position, Rank::Now),
            (None, _) => Ok(()),
        }
    }
}
