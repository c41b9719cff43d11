//! What an operator has seen of a task or a step, so that an action which was chosen from an old page can be refused.

use jiff::Timestamp;

use super::Refusal;
use super::transition::{Applied, Transition};
use crate::id::Position;
use crate::record::{StepRecord, TaskRecord};
use crate::state::{StepState, TaskState};

/// It changes with what an action would do, and not as steps merely progress: a busy task could otherwise never be cancelled.
fn of_task((state, unfinished): (TaskState, u32), is_undoing: bool, is_closing: bool, reruns: u32) -> String {
    let state = if state.is_ended_or_blocked() { state } else { TaskState::StepsInProcess };
    let phase = match (is_undoing, is_closing) {
        _ if state.has_ended() => "",
        (true, _) => ".undoing",
        (_, true) => ".finally",
        _ => "",
    };
    // It may have been repaired, and be blocked at a later step.
    let unfinished = if state == TaskState::BlockedByFailures { unfinished } else { 0 };
    format!("{state}{phase}.{unfinished}.{reruns}")
}

fn of_step(state: StepState, attempts: u32, failed_at: Option<Timestamp>) -> String {
    format!("{state}.{attempts}.{}", failed_at.map_or(0, Timestamp::as_microsecond))
}

impl TaskRecord {
    pub fn etag(&self) -> String {
        let own = &self.wait_status;
        of_task(
            (self.state, self.unfinished),
            own.is_undoing,
            own.ends_as.is_some(),
            own.reruns.as_ref().map_or(0, |own| own.count),
        )
    }
}

impl StepRecord {
    pub fn etag(&self) -> String {
        of_step(self.state, self.attempts, self.failed_at)
    }
}

impl super::Task {
    pub fn etag(&self) -> String {
        self.etag_with(&self.head)
    }

    fn etag_with(&self, head: &super::Head) -> String {
        let reruns = self.policy.reruns.as_ref().map_or(0, |own| own.count);
        of_task((head.state, head.unfinished), head.undoing.is_some(), head.closing.is_some(), reruns)
    }
}

impl Transition<'_> {
    /// A `step` of `None` is the task itself.
    pub(super) fn expect(&self, step: Option<Position>, etag: &str) -> Applied {
        let now = match step.map(|position| self.step(position)).transpose()? {
            Some(step) => of_step(step.status.state(), step.attempts, step.failed_at),
            None => self.task.etag_with(&self.changes.head),
        };
        if now == etag { Ok(()) } else { Err(Refusal::Changed.into()) }
    }
}
