//! Domain events: what a step declares, when that is published, and who hears it.

mod pattern;

use jiff::Timestamp;
pub use pattern::{Pattern, check_name};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::id::TaskId;
use crate::json::Json;
use crate::run::{Outcome, StepError, Verdict};
use crate::state::StepState;
use crate::template::Step;
use crate::words::word_enum;

word_enum! {
    #[derive(Default)]
    pub enum Condition {
        #[default]
        Success = "success",
        Failure = "failure",
        /// The step will be tried again.
        RetryableFailure = "retryable_failure",
        /// It will not, whether for its error or for its attempts.
        PermanentFailure = "permanent_failure",
        Always = "always",
    }
}

word_enum! {
    #[derive(Default)]
    pub enum DeliveryMode {
        /// Stored, for the stream, webhooks and triggers.
        #[default]
        Durable = "durable",
        /// For subscribers on the same node, and never stored.
        Fast = "fast",
        Broadcast = "broadcast",
    }
}

impl Condition {
    /// A run that was suspended or handed back has not ended its attempt, and meets none.
    pub fn holds(self, verdict: &Verdict) -> bool {
        let (has_succeeded, has_failed) = (verdict.outcome == Outcome::Succeeded, verdict.error.is_some());
        match self {
            Self::Success => has_succeeded,
            Self::Failure => has_failed,
            Self::RetryableFailure => verdict.next_state == StepState::WaitingForRetry,
            Self::PermanentFailure => verdict.next_state == StepState::Error,
            Self::Always => has_succeeded || has_failed,
        }
    }
}

/// An entry of a step's `publishes_events`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Declaration {
    pub name: String,
    pub description: Option<String>,
    pub condition: Condition,
    pub delivery_mode: DeliveryMode,
    pub schema: Option<Json>,
    /// A handler of the step's component, which shapes the payload.
    pub publisher: Option<String>,
}

/// A durable event that matches starts a task of the template.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Trigger {
    pub event: Pattern,
}

/// A handler that is called for each fast event that matches.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Subscriber {
    pub event: Pattern,
    /// It runs as a step does, though in no task.
    pub step: Step,
}

/// An event as a guest gave it, unchecked.
#[derive(Debug, Clone, PartialEq)]
pub struct Shaped {
    pub name: String,
    pub payload: Json,
    pub metadata: Option<Json>,
}

impl Shaped {
    /// What an event says if no handler shapes it: the step's result, or its error.
    pub fn plain(name: &str, verdict: &Verdict) -> Option<Self> {
        let of_error = |StepError { message, error_type, error_code, retryable, .. }: &StepError| {
            let fields = serde_json::json!({
                "error_message": message, "error_type": error_type, "error_code": error_code, "retryable": retryable,
            });
            Json::of(&fields).ok()
        };
        let result = verdict.success.as_ref().map(|success| success.result.clone());
        Some(Self { name: name.into(), payload: result.or_else(|| of_error(verdict.error.as_ref()?))?, metadata: None })
    }
}

/// What every consumer gets.
#[derive(Debug, Clone, Serialize, Deserialize, schemars::JsonSchema)]
pub struct Event {
    pub event_id: Uuid,
    pub event_name: String,
    pub event_version: String,
    pub payload: Json,
    pub metadata: EventMetadata,
}

#[derive(Debug, Clone, Serialize, Deserialize, schemars::JsonSchema)]
pub struct EventMetadata {
    pub namespace: String,
    pub task_name: String,
    pub task_uuid: TaskId,
    pub step_name: String,
    pub step_uuid: Uuid,
    pub attempt: u32,
    pub success: bool,
    pub correlation_id: Uuid,
    /// The span of the run, if its task is traced.
    pub traceparent: Option<String>,
    pub fired_at: Timestamp,
    /// The publisher, or else the step's handler.
    pub fired_by: String,
    /// What that added.
    pub custom: Json,
}

impl Event {
    /// For the variable `task` of a task that it starts.
    pub fn as_cause(&self) -> Option<Json> {
        #[derive(Serialize)]
        struct Cause<'a> {
            id: Uuid,
            name: &'a str,
            namespace: &'a str,
            payload: &'a Json,
            metadata: &'a EventMetadata,
        }
        let Self { event_id: id, event_name: name, payload, metadata, .. } = self;
        let event = Json::of(&Cause { id: *id, name, namespace: &metadata.namespace, payload, metadata }).ok()?;
        Some(Json::member("event", &event))
    }

    /// The context of a task that it starts, or of a subscriber. A context must be an object.
    pub fn context(&self) -> Json {
        match self.payload.is_object() {
            true => self.payload.clone(),
            false => Json::member("payload", &self.payload),
        }
    }
}

/// A stored event. Its number is its place among all of them.
#[derive(Debug, Clone)]
pub struct Numbered {
    pub number: i64,
    pub namespace: String,
    pub name: String,
}

#[cfg(test)]
mod tests {
    use super::Condition::{Always, Failure, PermanentFailure, RetryableFailure};
    use super::*;
    use crate::run::{Attempt, HostError, RunEnd, Success};

    #[test]
    fn each_end_of_a_run_meets_its_conditions_and_no_others() {
        let met = |end: RunEnd, number| {
            let verdict = end.verdict(Attempt { number, ..Attempt::default() }, 0.5);
            Vec::from_iter(Condition::ALL.iter().copied().filter(|condition| condition.holds(&verdict)))
        };
        let success =
            Success { result: Json::empty_object(), metadata: None, next: crate::branching::Next::Dependents };
        let failure = |kind| RunEnd::from(StepError::new(kind, ""));
        assert_eq!(met(RunEnd::Succeeded(success), 1), [Condition::Success, Always]);
        assert_eq!(met(failure(HostError::Timeout), 1), [Failure, RetryableFailure, Always]);
        assert_eq!(met(failure(HostError::Timeout), 3), [Failure, PermanentFailure, Always]);
        assert_eq!(met(failure(HostError::Trap), 1), [Failure, PermanentFailure, Always]);
        assert_eq!([met(RunEnd::Suspended, 1), met(RunEnd::Released, 1)], [[], []]);
    }
}
