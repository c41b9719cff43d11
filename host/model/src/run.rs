//! One run of one step: its claim, how it ends, and what becomes of the step.

use std::time::Duration;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::branching::Next;
use crate::id::StepId;
use crate::json::Json;
use crate::limits::Limits;
use crate::retry::RetryPolicy;
use crate::state::StepState;
use crate::text::{shorten, size};
use crate::words::word_enum;

/// How often a step may lose its node at no cost. Past that, the step itself is the likely cause.
const FREE_LOSSES: u32 = 5;

const MESSAGE_BYTES: usize = 16 << 10;
const BACKTRACE_BYTES: usize = 32 << 10;
const WORD_BYTES: usize = 200;

/// What a line's time and level take when stored. Without it, empty lines would be free.
const LINE_OVERHEAD: usize = 64;

/// A node's right to run a step. Every write names its claim, and is refused once that is gone.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Claim {
    pub step: StepId,
    /// Counts the step's claims from 1, so no two are alike.
    pub run: u32,
    pub attempt: u32,
}

word_enum! {
    /// The error types that the host gives.
    pub enum HostError {
        Timeout = "timeout",
        Trap = "trap",
        FuelExhausted = "fuel_exhausted",
        MemoryExceeded = "memory_exceeded",
        CapabilityDenied = "capability_denied",
        InvalidResult = "invalid_result",
        /// The node could not serve the run, as when it has no disk space to compile the component.
        NodeFault = "node_fault",
        NodeLost = "node_lost",
        SignalTimeout = "signal_timeout",
        /// Its child task could not be started, or was cancelled or ended in `error`.
        ChildFailed = "child_failed",
        ExpressionError = "expression_error",
        RepeatExhausted = "repeat_exhausted",
        /// A durable step asked for something other than its journal has next.
        JournalMismatch = "journal_mismatch",
        JournalFull = "journal_full",
    }
}

impl HostError {
    pub fn is_retryable(self) -> bool {
        matches!(self, Self::Timeout | Self::NodeFault)
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, schemars::JsonSchema)]
pub struct StepError {
    pub message: String,
    pub error_type: String,
    pub retryable: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub error_code: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub retry_after_ms: Option<u64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub backtrace: Option<String>,
    /// The handler's own details.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub context: Option<Json>,
}

impl StepError {
    pub fn new(kind: HostError, message: impl ToString) -> Self {
        Self {
            message: message.to_string(),
            error_type: kind.to_string(),
            retryable: kind.is_retryable(),
            error_code: None,
            retry_after_ms: None,
            backtrace: None,
            context: None,
        }
    }

    pub fn timed_out(timeout: Duration) -> Self {
        let seconds = timeout.as_secs();
        let remedy = "raise `timeout_seconds`, or save checkpoints";
        Self::new(HostError::Timeout, format!("the step ran past its timeout of {seconds} s; {remedy}"))
    }

    pub fn suspended_without_checkpoint() -> Self {
        Self::new(HostError::InvalidResult, "the handler asked to be suspended without saving a checkpoint")
    }

    /// For one that a handler has given. What is wrong with its details must not hide it, so they are cut or dropped.
    pub fn bounded(self, limits: &Limits) -> Self {
        let is_final_type = self.error_type.parse::<HostError>().is_ok_and(|kind| !kind.is_retryable());
        Self {
            message: shorten(&self.message, MESSAGE_BYTES).into(),
            error_type: shorten(&self.error_type, WORD_BYTES).into(),
            retryable: self.retryable && !is_final_type,
            error_code: self.error_code.map(|code| shorten(&code, WORD_BYTES).into()),
            retry_after_ms: self.retry_after_ms,
            backtrace: self.backtrace.map(|text| shorten(&text, BACKTRACE_BYTES).into()),
            context: self.context.filter(|own| own.is_object() && limits.check_result(None, Some(own)).is_ok()),
        }
    }

    /// For a step that [runs at most once](crate::template::Step::is_at_most_once), and whose run was cut off.
    pub fn cut_off() -> Self {
        let message = "its node or worker stopped while it ran, and it may have acted on the world. As it is `retryable: false`, \
                       it is not run again unasked: see what it did, then reset, resolve or complete it";
        Self::new(HostError::NodeLost, message)
    }
}

#[derive(Debug, Clone, PartialEq)]
pub struct Success {
    pub result: Json,
    pub metadata: Option<Json>,
    pub next: Next,
}

impl Success {
    pub fn check(&self, limits: &Limits) -> Result<(), String> {
        if self.metadata.as_ref().is_some_and(|metadata| !metadata.is_object()) {
            return Err("the result's metadata is not a JSON object".into());
        }
        limits.check_result(Some(&self.result), self.metadata.as_ref()).map_err(|over| over.to_string())
    }
}

/// How a run ended, by what the engine does next.
#[derive(Debug, Clone, PartialEq)]
pub enum RunEnd {
    Succeeded(Success),
    Failed(Box<StepError>),
    /// Progress is committed; queue the step again without spending an attempt.
    Suspended,
    /// Its node is leaving or cannot go on, and hands the step back.
    Released,
    /// Its node fell silent.
    Lost,
}

impl From<StepError> for RunEnd {
    fn from(error: StepError) -> Self {
        Self::Failed(error.into())
    }
}

word_enum! {
    /// How a run ended, as its audit row says it.
    pub enum Outcome {
        Succeeded = "succeeded",
        Failed = "failed",
        Suspended = "suspended",
        Released = "released",
        Lost = "lost",
        Cancelled = "cancelled",
        /// An operator's action has an audit row too.
        Reset = "reset",
        Resolved = "resolved",
    }
}

/// What is written when a run ends.
#[derive(Debug, Clone, PartialEq)]
pub struct Verdict {
    pub outcome: Outcome,
    pub next_state: StepState,
    pub retry_in: Option<Duration>,
    pub success: Option<Success>,
    pub error: Option<Box<StepError>>,
}

/// What a run's verdict depends on, beside its end.
#[derive(Debug, Clone, Copy, Default)]
pub struct Attempt {
    /// From 1.
    pub number: u32,
    /// The step's runs that were lost before this one.
    pub losses: u32,
    pub retry: RetryPolicy,
    pub at_most_once: bool,
}

impl RunEnd {
    /// `jitter` is uniform in 0..1.
    pub fn verdict(&self, attempt: Attempt, jitter: f64) -> Verdict {
        let verdict = |outcome, next_state| Verdict { outcome, next_state, retry_in: None, success: None, error: None };
        let lost_for_good =
            |error: StepError| Verdict { error: Some(error.into()), ..verdict(Outcome::Lost, StepState::Error) };
        match self {
            Self::Succeeded(success) => {
                Verdict { success: Some(success.clone()), ..verdict(Outcome::Succeeded, StepState::Complete) }
            }
            Self::Failed(error) => {
                let retry_in = attempt.retry.delay_after(attempt.number, error, jitter);
                let next_state = if retry_in.is_some() { StepState::WaitingForRetry } else { StepState::Error };
                Verdict { retry_in, error: Some(error.clone()), ..verdict(Outcome::Failed, next_state) }
            }
            Self::Suspended => verdict(Outcome::Suspended, StepState::Enqueued),
            Self::Released => verdict(Outcome::Released, StepState::Enqueued),
            Self::Lost if attempt.at_most_once => lost_for_good(StepError::cut_off()),
            Self::Lost if attempt.losses < FREE_LOSSES => verdict(Outcome::Lost, StepState::Enqueued),
            Self::Lost => {
                let message = format!(
                    "{} nodes or workers were lost while running this step; see their logs",
                    attempt.losses + 1
                );
                lost_for_good(StepError::new(HostError::NodeLost, message))
            }
        }
    }
}

/// What a run used.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Usage {
    pub time: Duration,
    pub fuel: u64,
    pub peak_memory_bytes: u64,
}

word_enum! {
    pub enum LogLevel {
        Trace = "trace",
        Debug = "debug",
        Info = "info",
        Warn = "warn",
        Error = "error",
        Stdout = "stdout",
        Stderr = "stderr",
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, schemars::JsonSchema)]
pub struct LogLine {
    pub at: Timestamp,
    pub level: LogLevel,
    pub message: String,
}

/// How much of its limit a run's log has taken.
#[derive(Debug, Clone, Copy, Default)]
pub struct LogRoom {
    pub limit: usize,
    pub used: usize,
}

impl LogRoom {
    pub fn is_cut(self) -> bool {
        self.used > self.limit
    }

    /// Adds as much of the line as fits, and a notice where the log is cut.
    pub fn add(&mut self, LogLine { at, level, message }: LogLine, log: &mut Vec<LogLine>) {
        if self.is_cut() {
            return;
        }
        let room = self.limit.saturating_sub(self.used + LINE_OVERHEAD);
        self.used += LINE_OVERHEAD + message.len();
        if !self.is_cut() {
            return log.push(LogLine { at, level, message });
        }
        log.extend((room > 0).then(|| LogLine { at, level, message: shorten(&message, room).into() }));
        let limit = size(self.limit as u64);
        let message = format!("the log is cut here, at the limit of {limit} a run (`limits.log_bytes`)");
        log.push(LogLine { at, level: LogLevel::Warn, message });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn next_state(end: RunEnd, number: u32) -> StepState {
        end.verdict(Attempt { number, ..Attempt::default() }, 0.5).next_state
    }

    #[test]
    fn only_the_last_retryable_failure_is_final() {
        let timeout = || StepError::new(HostError::Timeout, "slow").into();
        assert_eq!(next_state(timeout(), 2), StepState::WaitingForRetry);
        assert_eq!(next_state(timeout(), 3), StepState::Error);
    }

    #[test]
    fn five_lost_nodes_are_free_even_on_the_last_attempt() {
        let lost = |number, losses, at_most_once| {
            RunEnd::Lost.verdict(Attempt { number, losses, at_most_once, ..Attempt::default() }, 0.5).next_state
        };
        assert_eq!(lost(3, 4, false), StepState::Enqueued);
        assert_eq!(lost(1, 5, false), StepState::Error);
        assert_eq!(lost(1, 0, true), StepState::Error);
    }
}
