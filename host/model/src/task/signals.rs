//! A signal and its timeout are both events of the task, so only one of them can end the wait.

use std::sync::Arc;

use super::readiness::Rank;
use super::transition::{Applied, Transition};
use super::{Actor, Effect, Refusal, Status, WaitKind};
use crate::action::Operator;
use crate::id::Position;
use crate::json::Json;
use crate::state::StepState;

impl Transition<'_> {
    /// One that comes early is kept until its step is ready.
    pub(super) fn signal(&mut self, position: Position, payload: &Json, by: &Arc<Operator>) -> Applied {
        self.refuse_if_ended()?;
        let step = self.step(position)?;
        let is_waiting = match step.status {
            _ if step.has_signal => return Err(Refusal::SignalRepeated.into()),
            Status::Pending => false,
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
}
