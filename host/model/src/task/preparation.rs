//! A run that has only evaluated its step's expressions. It is no attempt, and has no audit row.

use super::readiness::Rank;
use super::transition::{Applied, Transition};
use super::{Effect, Status, WaitKind};
use crate::flow::Preparation;
use crate::id::Position;
use crate::state::StepState;

impl Transition<'_> {
    pub(super) fn end_preparation(&mut self, position: Position, preparation: &Preparation) -> Applied {
        let step = self.step_mut(position)?;
        let is_first = !std::mem::replace(&mut step.is_prepared, true);
        step.attempts = 0;
        step.resumes = false;
        step.losses_in_a_row = 0;
        if self.is_undone(position)? {
            return self.cancel_for_undoing(position);
        }
        match preparation {
            Preparation::PassOver => {
                self.set_status(position, Status::PassedOver)?;
                self.effect(Effect::LogStep { step: position, state: StepState::Skipped, by: self.node() });
                self.follow_up(position, &self.revision.choosing_nothing(self.declared_at(position)?))
            }
            Preparation::Proceed => self.make_ready(position, Rank::Task),
            Preparation::AwaitSignal(name) => {
                self.await_mail(position, name)?;
                self.make_ready(position, Rank::Task)
            }
            Preparation::Instances { instances, .. } => {
                self.add_instances(position, instances)?;
                let repeat = self.declared(position)?.control.repeat.as_ref();
                match repeat.and_then(|repeat| repeat.every_seconds) {
                    Some(_) if !is_first => self.begin_wait(position, WaitKind::Sleep),
                    _ => self.open_loop(position),
                }
            }
        }
    }
}
