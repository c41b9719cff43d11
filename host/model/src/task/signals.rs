//! A signal and its timeout are both events of the task, so only one of them can end the wait.

use std::sync::Arc;

use super::readiness::Rank;
use super::transition::{Applied, Transition};
use super::{Actor, Effect, Mailbox, Refusal, Status, WaitKind};
use crate::action::Operator;
use crate::id::Position;
use crate::json::Json;
use crate::state::StepState;

impl Transition<'_> {
    /// One that comes early is kept until its step is ready.
    pub(super) fn signal(&mut self, position: Position, payload: &Json, by: &Arc<Operator>) -> Applied {
        self.refuse_if_ended()?;
        let (step, declared) = (self.step(position)?, self.declared(position)?);
        let is_waiting = match step.status {
            _ if step.has_signal => return Err(Refusal::SignalRepeated.into()),
            Status::Pending => false,
            Status::Skipped if self.awaits_finally(self.declared_at(position)?) => false,
            status if declared.needs_preparation() && !step.is_prepared && !status.has_ended() => false,
            Status::Waiting(WaitKind::Signal) => true,
            _ => return Err(Refusal::SignalTooLate.into()),
        };
        self.step_mut(position)?.has_signal = true;
        self.effect(Effect::StoreSignal { step: position, payload: payload.clone(), by: by.clone() });
        if is_waiting {
            self.effect(Effect::LogStep {
                step: position,
                state: StepState::Enqueued,
                by: Actor::Operator(by.clone()),
            });
            self.end_wait(Some(position), WaitKind::Signal, Rank::Now)?;
        }
        Ok(())
    }

    pub(super) fn mailbox(&mut self, name: &str) -> &mut Mailbox {
        let stored = || self.task.mailboxes.get(name).cloned().unwrap_or_default();
        self.changes.mailboxes.entry(name.into()).or_insert_with(stored)
    }

    /// Gives it to the signal step that has waited longest under that name, or keeps it if any step may yet take it.
    pub(super) fn deliver_or_keep(&mut self, name: &str, payload: &Json, by: &Arc<Operator>) -> Applied {
        self.refuse_if_ended()?;
        while let Some(position) = self.mailbox(name).waiting.pop_front() {
            match self.step(position)?.status {
                // Its run takes the signal, with the journal's entry for it.
                Status::Waiting(WaitKind::Signal) if self.declared(position)?.is_durable => self.wake(position)?,
                Status::Waiting(WaitKind::Signal) => return self.signal(position, payload, by),
                // It has timed out earlier in this commit.
                _ => {}
            }
        }
        for declared in self.revision.mailboxes_for(name) {
            if self.may_yet_wait(declared)? {
                self.mailbox(name).kept += 1;
                self.effect(Effect::KeepSignal { name: name.into(), payload: payload.clone(), by: by.clone() });
                return Ok(());
            }
        }
        Err(Refusal::SignalTooLate.into())
    }

    /// Whether the template's step, or some instance of it, can still come to wait for a signal.
    fn may_yet_wait(&self, declared: Position) -> Applied<bool> {
        let own = self.revision.step(declared);
        if own.undoes.is_some() {
            return Ok(self.changes.head.undoing.is_some());
        }
        let mut outwards = [declared].into_iter().chain(self.revision.containers(declared));
        let row = outwards.find(|&at| !self.revision.step(at).control.is_repeated).unwrap_or(declared);
        let step = self.step(row)?;
        Ok(match step.status {
            _ if self.awaits_finally(declared) => true,
            // It may be reset.
            Status::Failed => own.is_durable,
            status => !status.has_ended() && (own.is_durable || row != declared || !step.is_prepared),
        })
    }

    /// For a step that is to begin again. Its name went with its last wait, so it must look for its signal anew.
    pub(super) fn renew_mailbox(&mut self, position: Position) -> Applied {
        if self.declared(position)?.has_mailbox() {
            let step = self.step_mut(position)?;
            step.is_prepared &= step.has_signal;
        }
        Ok(())
    }

    /// The step takes a signal that was kept, or else will wait under this name.
    pub(super) fn await_mail(&mut self, position: Position, name: &str) -> Applied {
        let mailbox = self.mailbox(name);
        if let Some(left) = mailbox.kept.checked_sub(1) {
            (mailbox.kept, mailbox.oldest) = (left, None);
            self.step_mut(position)?.has_signal = true;
            self.effect(Effect::TakeSignal { step: position, name: name.into() });
        } else {
            mailbox.waiting.push_back(position);
            self.effect(Effect::NameWait { step: position, name: name.into() });
        }
        Ok(())
    }
}
