use super::Refused;
use crate::words::word_enum;

word_enum! {
    pub enum StepState {
        /// A dependency has not ended yet, or its batch has as many workers under way as it may.
        Pending = "pending",
        /// Ready, and waiting for a free slot.
        Enqueued = "enqueued",
        InProgress = "in_progress",
        WaitingForRetry = "waiting_for_retry",
        Complete = "complete",
        /// Failed for good.
        Error = "error",
        Cancelled = "cancelled",
        /// On a path that was not taken.
        Skipped = "skipped",
        ResolvedManually = "resolved_manually",
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum StepEvent {
    /// The last dependency ended, or the backoff passed.
    BecameReady,
    Claimed,
    Succeeded,
    FailedForNow,
    FailedForGood,
    /// The run stopped through no fault of the handler: it was suspended, or its node left or was lost.
    Interrupted,
    TaskCancelled,
    PassedOver,
    /// By an operator, as are the next two.
    Reset,
    Resolved,
    Completed,
}

impl StepState {
    pub fn after(self, event: StepEvent) -> Result<Self, Refused<Self, StepEvent>> {
        use StepEvent::*;
        use StepState::*;
        match (self, event) {
            (Pending | WaitingForRetry, BecameReady) | (InProgress, Interrupted) => Ok(Enqueued),
            (Enqueued, Claimed) => Ok(InProgress),
            (InProgress, Succeeded) => Ok(Complete),
            (InProgress, FailedForNow) => Ok(WaitingForRetry),
            (InProgress, FailedForGood) => Ok(Error),
            (Pending | Enqueued | InProgress | WaitingForRetry, TaskCancelled) => Ok(Cancelled),
            (Pending, PassedOver) => Ok(Skipped),
            (Error, Reset) => Ok(Pending),
            (Pending | Enqueued | InProgress | WaitingForRetry | Error, Resolved) => Ok(ResolvedManually),
            (Pending | Enqueued | InProgress | WaitingForRetry | Error, Completed) => Ok(Complete),
            (Pending | Enqueued | InProgress | WaitingForRetry | Error, _)
            | (Complete | Cancelled | Skipped | ResolvedManually, _) => Err(Refused { state: self, event }),
        }
    }

    /// Its dependents need wait for it no longer.
    pub fn is_done(self) -> bool {
        matches!(self, Self::Complete | Self::ResolvedManually | Self::Skipped)
    }

    pub fn has_ended(self) -> bool {
        self.is_done() || matches!(self, Self::Error | Self::Cancelled)
    }
}

#[cfg(test)]
mod tests {
    use super::StepEvent::*;
    use super::*;

    const EVENTS: [StepEvent; 7] =
        [BecameReady, Claimed, Succeeded, FailedForNow, FailedForGood, Interrupted, TaskCancelled];

    #[test]
    fn an_ended_step_refuses_all_that_the_engine_does_and_any_other_can_be_cancelled() {
        for state in StepState::ALL {
            assert_eq!(EVENTS.iter().all(|&event| state.after(event).is_err()), state.has_ended());
            assert_eq!(state.after(TaskCancelled).is_ok(), !state.has_ended());
        }
    }

    #[test]
    fn an_operator_can_mend_a_failed_step_but_no_other_that_has_ended() {
        for &state in StepState::ALL {
            let has_failed = state == StepState::Error;
            assert_eq!(state.after(Reset).is_ok(), has_failed);
            for event in [Resolved, Completed] {
                assert_eq!(state.after(event).is_ok_and(StepState::is_done), has_failed || !state.has_ended());
            }
        }
    }

    #[test]
    fn only_a_running_step_can_have_an_outcome() {
        for &state in StepState::ALL {
            for event in [Succeeded, FailedForNow, FailedForGood, Interrupted] {
                assert_eq!(state.after(event).is_ok(), state == StepState::InProgress);
            }
        }
    }
}
