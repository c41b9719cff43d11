//! Domain events: what a step declares, when that is published, and who hears it.

mod pattern;
mod trigger;

use jiff::Timestamp;
pub use pattern::{Pattern, check_name};
use serde::{Deserialize, Serialize};
pub use trigger::{Hook, Occasion, Trigger, Verification, payload_as_context};
use uuid::Uuid;

use crate::id::TaskId;
use crate::identity::digest_uuid;
use crate::json::Json;
use crate::run::{Outcome, StepError, Verdict};
use crate::state::StepState;
use crate::template::{Step, check_namespace};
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

/// Of the shape of an [`Event`].
pub const VERSION: &str = "1.0";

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
    /// Empty or all zeros for an event from outside, as are the next four; the last three also for a lifecycle event. They are never null.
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
    /// The publisher, or else the step's handler, or the caller who published it from outside.
    pub fired_by: String,
    /// What that added.
    pub custom: Json,
}

impl EventMetadata {
    /// `None` for an event from outside.
    pub fn task(&self) -> Option<TaskId> {
        Some(self.task_uuid).filter(|task| !task.0.is_nil())
    }
}

/// It is kept for the engine's own events.
const RESERVED_PREFIX: &str = "stepwell.";

/// The engine's own, which `migrations/functions/lifecycle.sql` makes.
pub const LIFECYCLE_EVENTS: [&str; 6] = [
    "stepwell.task.completed",
    "stepwell.task.failed",
    "stepwell.task.cancelled",
    "stepwell.task.resolved",
    "stepwell.task.blocked",
    "stepwell.task.stale",
];

#[derive(Debug, Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields, expecting = "an object with `namespace`, `name` and `payload`")]
pub struct OutsideEvent {
    pub namespace: String,
    pub name: String,
    #[serde(default = "Json::empty_object")]
    pub payload: Json,
    /// A second event with this id in the namespace is not published.
    pub id: Option<String>,
    /// The event's own id, if left out.
    pub correlation_id: Option<Uuid>,
}

impl OutsideEvent {
    pub fn into_event(self, by: String, traceparent: Option<String>, now: Timestamp) -> Result<Event, String> {
        let Self { namespace, name, payload, id, correlation_id } = self;
        check_namespace(&namespace).and_then(|()| check_name(&name))?;
        if name.to_ascii_lowercase().starts_with(RESERVED_PREFIX) {
            return Err(format!("names that begin with `{RESERVED_PREFIX}` are Stepwell's own; choose another"));
        }
        let event_id = match id.as_deref() {
            Some("") => return Err("`id` is empty; give it a value or leave it out".into()),
            Some(id) => digest_uuid(&[b"event", namespace.as_bytes(), id.as_bytes()]),
            None => Uuid::now_v7(),
        };
        let metadata = EventMetadata {
            namespace,
            task_name: String::new(),
            task_uuid: TaskId(Uuid::nil()),
            step_name: String::new(),
            step_uuid: Uuid::nil(),
            attempt: 0,
            success: true,
            correlation_id: correlation_id.unwrap_or(event_id),
            traceparent,
            fired_at: now,
            fired_by: by,
            custom: Json::empty_object(),
        };
        Ok(Event { event_id, event_name: name, event_version: VERSION.into(), payload, metadata })
    }
}

impl Event {
    pub fn occasion(&self) -> Result<Occasion, serde_json::Error> {
        #[derive(Serialize)]
        struct Variable<'a> {
            id: Uuid,
            name: &'a str,
            namespace: &'a str,
            payload: &'a Json,
            metadata: &'a EventMetadata,
        }
        let Self { event_id: id, event_name: name, payload, metadata, .. } = self;
        let event = Json::of(&Variable { id: *id, name, namespace: &metadata.namespace, payload, metadata })?;
        Ok(Occasion { event, payload: payload.clone() })
    }

    /// What retention deletes it with: its task, or for one from outside, its own id.
    pub fn owner(&self) -> Uuid {
        self.metadata.task().map_or(self.event_id, |task| task.0)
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
