//! A step of type `task` runs once to start its child, waits, and runs again to read the child's result.
//!
//! The child is created in the commit in which the wait begins. From then on the two tell each other by timers.

use std::sync::Arc;

use super::readiness::Rank;
use super::transition::{Applied, Transition};
use super::{Effect, NewTask, Refusal, RunReport, Timer, TimerKind, WaitKind};
use crate::id::{Position, StepId};
use crate::run::{HostError, RunEnd, StepError};
use crate::state::TaskState;

/// Of tasks within tasks, the outermost included.
pub const MAX_DEPTH: u32 = 16;

/// The key of the child that a step starts, after the reset or the failed child that had this run number.
pub fn child_key(step_uuid: uuid::Uuid, after_run: u32) -> String {
    format!("step:{step_uuid}:{after_run}")
}

impl RunReport {
    /// What becomes of the run if the database turns its child down.
    pub(super) fn without_child(&self, refusal: &Refusal) -> Self {
        let why = "another task has its child's idempotency key; reset the step to give it a new one";
        let end = match refusal {
            Refusal::Duplicate => StepError::new(HostError::ChildFailed, why).into(),
            _ => RunEnd::Released,
        };
        Self::new(self.claim, end, self.jitter)
    }
}

impl Transition<'_> {
    pub(super) fn start_child(&mut self, position: Position, child: &Arc<NewTask>) -> Applied {
        if self.changes.head.undoing.is_some() {
            return self.cancel_for_undoing(position);
        }
        self.step_mut(position)?.child = Some(child.id);
        self.effect(Effect::StartChild(child.clone()));
        self.begin_wait(position, WaitKind::Child)
    }

    /// Stops the child that a step waits for. If the task is being undone, so is the child.
    pub(super) fn stop_child(&mut self, position: Position) -> Applied {
        let kind = if self.changes.head.undoing.is_some() { TimerKind::Undo } else { TimerKind::Cancel };
        if let Some(child) = self.step(position)?.child {
            self.effect(Effect::Tell(child, Timer { step: None, kind }));
        }
        Ok(())
    }

    /// A child may complete before it learns that it is to be undone. Its step then completes too, and is undone in its turn.
    pub(super) fn hear_from_child(&mut self, position: Position, has_result: bool) -> Applied {
        self.note_progress();
        if self.changes.head.undoing.is_some() && !has_result {
            return self.cancel_for_undoing(position);
        }
        self.enqueue(position, Rank::Now)
    }

    pub(super) fn lose_parent(&mut self, undo: bool) -> Applied {
        let was_closing = self.changes.head.closing.is_some();
        self.stop(TaskState::Cancelled, undo, "its parent no longer waits for it")?;
        // One that is in its `finally` will not be undone, and says how it has ended once it has.
        if undo && !was_closing {
            // The parent does not wait for the undos, only for word that there will be no result.
            self.tell_parent(TimerKind::ChildStopped);
        }
        Ok(())
    }

    pub(super) fn tell_parent(&mut self, kind: TimerKind) {
        if let Some(StepId { task, position }) = self.task.policy.parent {
            self.effect(Effect::Tell(task, Timer { step: Some(position), kind }));
        }
    }
}
