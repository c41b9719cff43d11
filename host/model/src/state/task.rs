use super::{Refused, StepState};
use crate::words::word_enum;

word_enum! {
    pub enum TaskState {
        /// No step has been claimed yet.
        Pending = "pending",
        StepsInProcess = "steps_in_process",
        /// Nothing can run until a backoff passes.
        WaitingForRetry = "waiting_for_retry",
        /// Nothing more can run, because a step failed for good.
        BlockedByFailures = "blocked_by_failures",
        Complete = "complete",
        /// An operator gave it up.
        Error = "error",
        Cancelled = "cancelled",
        ResolvedManually = "resolved_manually",
    }
}

/// The counts of a task's steps that decide its state. The store keeps them in the task's row.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Progress {
    /// Some step has been claimed.
    pub started: bool,
    pub unfinished: u32,
    /// Enqueued or running.
    pub active: u32,
    /// Waiting for a retry.
    pub delayed: u32,
}

impl Progress {
    pub fn of(started: bool, steps: impl IntoIterator<Item = StepState>) -> Self {
        let mut progress = Self { started, ..Self::default() };
        for state in steps {
            progress.unfinished += u32::from(!state.is_done());
            progress.active += u32::from(matches!(state, StepState::Enqueued | StepState::InProgress));
            progress.delayed += u32::from(state == StepState::WaitingForRetry);
        }
        progress
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum TaskEvent {
    /// Some of its steps changed state.
    Progressed(Progress),
    End(Ending),
}

/// How an operator ends a task.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Ending {
    Cancel,
    GiveUp,
    Resolve,
}

impl Ending {
    pub fn state(self) -> TaskState {
        match self {
            Self::Cancel => TaskState::Cancelled,
            Self::GiveUp => TaskState::Error,
            Self::Resolve => TaskState::ResolvedManually,
        }
    }
}

impl TaskState {
    /// `stepwell.task_state_of` is the SQL twin of the `Progressed` arms, and a property test holds it to them.
    pub fn after(self, event: TaskEvent) -> Result<Self, Refused<Self, TaskEvent>> {
        use TaskState::*;
        match (self, event) {
            (Complete | Error | Cancelled | ResolvedManually, _) => Err(Refused { state: self, event }),
            (Pending | StepsInProcess | WaitingForRetry | BlockedByFailures, event) => Ok(match event {
                TaskEvent::End(ending) => ending.state(),
                TaskEvent::Progressed(Progress { unfinished: 0, .. }) => Complete,
                TaskEvent::Progressed(Progress { started: false, .. }) => Pending,
                TaskEvent::Progressed(Progress { active: 1.., .. }) => StepsInProcess,
                TaskEvent::Progressed(Progress { delayed: 1.., .. }) => WaitingForRetry,
                TaskEvent::Progressed(_) => BlockedByFailures,
            }),
        }
    }

    pub fn has_ended(self) -> bool {
        matches!(self, Self::Complete | Self::Error | Self::Cancelled | Self::ResolvedManually)
    }

    /// Nothing more happens to the task unless someone acts, so there is no point in waiting for it.
    pub fn is_at_rest(self) -> bool {
        self.has_ended() || self == Self::BlockedByFailures
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn state_of(steps: &[StepState]) -> TaskState {
        let progress = Progress::of(true, steps.iter().copied());
        TaskState::StepsInProcess.after(TaskEvent::Progressed(progress)).unwrap()
    }

    #[test]
    fn a_failure_blocks_the_task_only_when_nothing_else_can_run() {
        use StepState::*;
        assert_eq!(state_of(&[Error, Pending, InProgress]), TaskState::StepsInProcess);
        assert_eq!(state_of(&[Error, Pending, WaitingForRetry]), TaskState::WaitingForRetry);
        assert_eq!(state_of(&[Error, Pending, Complete]), TaskState::BlockedByFailures);
        assert_eq!(state_of(&[Complete, Complete]), TaskState::Complete);
    }

    #[test]
    fn an_ended_task_stays_ended_and_any_other_can_be_ended() {
        for state in TaskState::ALL {
            for ending in [Ending::Cancel, Ending::GiveUp, Ending::Resolve] {
                assert_eq!(state.after(TaskEvent::End(ending)).is_err(), state.has_ended());
            }
            assert_eq!(state.after(TaskEvent::Progressed(Progress::default())).is_err(), state.has_ended());
        }
    }
}
