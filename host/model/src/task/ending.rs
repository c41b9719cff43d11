//! The ways in which a task ends. Each gives back its slots, and tells its parent and its children.

use std::sync::Arc;

use super::transition::{Applied, Transition};
use super::{Actor, Closing, Effect, Refusal, Status, TimerKind, WaitKind};
use crate::action::Operator;
use crate::dlq::Resolution;
use crate::id::Position;
use crate::run::Outcome;
use crate::state::{Ending, StepState, TaskState};
use crate::template::OnFailure;

impl Transition<'_> {
    pub(super) fn end_by_operator(&mut self, ending: Ending, undo: bool, by: &Arc<Operator>) -> Applied {
        self.refuse_if_ended()?;
        let by = &self.with_first_cause(by);
        if ending == Ending::ForcedCancel {
            self.close_dead_letter(Resolution::of(ending.state()), by);
            self.cancel_steps()?;
            return self.end_at_once(ending.state(), by);
        }
        if self.changes.head.closing.is_some() {
            return Err(Refusal::Closing.into());
        }
        // The first cause decides.
        if undo && self.changes.head.undoing.is_some() {
            return Ok(());
        }
        self.close_dead_letter(Resolution::of(ending.state()), by);
        if undo && !(self.revision.is_plain() && self.task.policy.is_empty()) {
            self.begin_undoing(ending.state(), by.clone())
        } else {
            self.end(ending.state(), by)
        }
    }

    /// A task has room for one reason, and the one that began its end must not be lost to a later one.
    fn with_first_cause(&self, by: &Arc<Operator>) -> Arc<Operator> {
        let head = &self.changes.head;
        let first = head.undoing.as_ref().map(|own| &own.by).or_else(|| head.closing.as_ref()?.by.as_ref());
        first.map_or_else(
            || by.clone(),
            |first| Operator { reason: format!("{} (first stopped by {first})", by.reason), ..(**by).clone() }.into(),
        )
    }

    pub(super) fn miss_deadline(&mut self) -> Applied {
        self.stop(TaskState::Error, self.revision.template.on_failure == OnFailure::Fail, "its deadline passed")
    }

    pub(super) fn replace(&mut self) -> Applied {
        self.refuse_if_ended()?;
        self.stop(TaskState::Cancelled, false, "its schedule replaced it")
    }

    /// For a reason of the engine's own, which never cuts undos or `finally` short.
    pub(super) fn stop(&mut self, state: TaskState, undo: bool, reason: &str) -> Applied {
        if self.changes.head.undoing.is_some() || self.changes.head.closing.is_some() {
            return Ok(());
        }
        let by = Arc::new(Operator { name: "stepwell".into(), reason: reason.into(), authenticated_as: None });
        if undo {
            self.begin_undoing(state, by)
        } else {
            self.close_dead_letter(Resolution::of(state), &by);
            self.end(state, &by)
        }
    }

    /// Cancels every step that has not ended, and ends the task after any `finally`.
    pub(super) fn end(&mut self, state: TaskState, by: &Arc<Operator>) -> Applied {
        let has_stopped_runs = self.cancel_steps()?;
        if self.needs_finally() {
            return self.begin_finally(Closing { ends_as: state, by: Some(by.clone()) }, has_stopped_runs);
        }
        self.end_at_once(state, by)
    }

    /// Returns whether any of them, or a child, was running.
    fn cancel_steps(&mut self) -> Applied<bool> {
        self.require(0..self.size())?;
        self.stop_durable_children(None);
        let mut was_running = false;
        for position in 0..self.size() {
            let status = self.step(position)?.status;
            was_running |= matches!(status, Status::Running(_) | Status::Waiting(WaitKind::Child));
            if !status.has_ended() {
                self.withdraw(position, Status::Cancelled)?;
            }
        }
        Ok(was_running)
    }

    pub(super) fn end_at_once(&mut self, state: TaskState, by: &Arc<Operator>) -> Applied {
        self.release(state)?;
        self.actor = Some(Actor::Operator(by.clone()));
        self.changes.ended_by = Some(by.clone());
        self.enter(state);
        Ok(())
    }

    pub(super) fn complete(&mut self) -> Applied {
        self.close_dead_letter_as(Resolution::ManuallyResolved, self.node(), Some("the task completed"));
        self.release(TaskState::Complete)
    }

    /// Ends a step from outside. Without its claim a run can write nothing more, and its node stops it.
    pub(super) fn withdraw(&mut self, position: Position, status: Status) -> Applied {
        match self.step(position)?.status {
            Status::Running(_) => {
                let row = self.audit_row(position, Outcome::Cancelled, StepState::Cancelled)?;
                self.effect(Effect::Audit(row.into()));
            }
            Status::Waiting(WaitKind::Child) => self.stop_child(position)?,
            _ => {}
        }
        self.set_status(position, status).map(drop)
    }

    /// The task will not start if it has not, and its deadline no longer counts.
    pub(super) fn stop_waiting(&mut self) -> Applied {
        if self.task.policy.deadline.is_some() {
            self.clear_timer(None, TimerKind::Deadline);
        }
        self.changes.head.wait.take().map_or(Ok(()), |kind| self.leave_wait(None, kind))
    }

    fn release(&mut self, state: TaskState) -> Applied {
        self.stop_waiting()?;
        self.leave_limits(None, !self.changes.head.is_started)?;
        let has_result = matches!(state, TaskState::Complete | TaskState::ResolvedManually);
        self.tell_parent(if has_result { TimerKind::ChildCompleted } else { TimerKind::ChildStopped });
        Ok(())
    }
}
