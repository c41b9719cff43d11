//! The states of tasks and steps, as users see them. [`crate::task::apply`] decides which follows which.
//!
//! Tasker's hand-over states (`enqueuing_steps`, `enqueued_for_orchestration` and the like) are missing on purpose:
//! one commit does the whole hand-over, so nothing ever rests in them.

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

impl StepState {
    /// It has ended in a way that lets its dependents go on.
    pub fn is_done(self) -> bool {
        matches!(self, Self::Complete | Self::ResolvedManually | Self::Skipped)
    }

    pub fn has_ended(self) -> bool {
        self.is_done() || matches!(self, Self::Error | Self::Cancelled)
    }
}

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

impl TaskState {
    pub fn has_ended(self) -> bool {
        matches!(self, Self::Complete | Self::Error | Self::Cancelled | Self::ResolvedManually)
    }

    /// Nothing more happens to the task unless someone acts, so there is no point in waiting for it.
    pub fn is_ended_or_blocked(self) -> bool {
        self.has_ended() || self == Self::BlockedByFailures
    }
}

/// How an operator ends a task.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Ending {
    Cancel,
    /// With no undos and no `finally`, or no more of them.
    ForcedCancel,
    GiveUp,
    Resolve,
}

impl Ending {
    pub fn state(self) -> TaskState {
        match self {
            Self::Cancel | Self::ForcedCancel => TaskState::Cancelled,
            Self::GiveUp => TaskState::Error,
            Self::Resolve => TaskState::ResolvedManually,
        }
    }
}
