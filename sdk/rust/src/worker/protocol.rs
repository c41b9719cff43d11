//! The bodies of the workers' routes. Users' JSON stays text, so that numbers keep every digit.

use indexmap::IndexMap;
use serde::ser::Error as _;
use serde::{Deserialize, Serialize, Serializer};
use serde_json::value::RawValue;
use serde_json::{Map, Value};

use crate::context::{self, Next};
use crate::error::Stop;
use crate::{Cursor, Error};

/// Of each text of a failure. A node keeps less, and would refuse a body past its limit whole.
const MAX_TEXT_BYTES: usize = 64 << 10;

#[derive(Deserialize)]
pub(super) struct Claim {
    pub(super) claim: String,
    pub(super) lease_seconds: f64,
    pub(super) traceparent: Option<String>,
    pub(super) call: Call,
}

#[derive(Deserialize)]
pub(super) struct Call {
    pub(super) callable: String,
    pub(super) method: String,
    task_uuid: String,
    step_uuid: String,
    correlation_id: String,
    step_name: String,
    attempt: u32,
    max_attempts: u32,
    context: Box<RawValue>,
    config: Box<RawValue>,
    inputs: Option<Box<RawValue>>,
    checkpoint: Option<SavedCheckpoint>,
    pub(super) cause: Option<Box<RawValue>>,
    #[serde(default)]
    dependency_results: Ancestors,
}

pub(super) type Ancestors = IndexMap<String, Box<RawValue>>;

#[derive(Deserialize)]
struct SavedCheckpoint {
    cursor: Box<RawValue>,
    items_processed: u64,
    accumulated_results: Option<Box<RawValue>>,
}

impl Call {
    pub(super) fn into_parts(self) -> (context::Call, Option<context::Checkpoint>, Ancestors) {
        let text = |json: Box<RawValue>| Box::<str>::from(json).into_string();
        let checkpoint = self.checkpoint.map(|saved| context::Checkpoint {
            cursor: text(saved.cursor),
            items_processed: saved.items_processed,
            accumulated_results: saved.accumulated_results.map(text),
        });
        let call = context::Call {
            callable: self.callable,
            task_uuid: self.task_uuid,
            step_uuid: self.step_uuid,
            correlation_id: self.correlation_id,
            step_name: self.step_name,
            attempt: self.attempt,
            max_attempts: self.max_attempts,
            context: text(self.context),
            config: text(self.config),
            inputs: self.inputs.map(text),
        };
        (call, checkpoint, self.dependency_results)
    }
}

/// JSON that the SDK has written already.
pub(super) struct Json(pub(super) String);

impl Serialize for Json {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serde_json::from_str::<&RawValue>(&self.0).map_err(S::Error::custom)?.serialize(serializer)
    }
}

/// The body of each of a claim's routes.
#[derive(Serialize)]
pub(super) struct Report {
    #[serde(flatten)]
    pub(super) message: Message,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) logs: Vec<Line>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) items: Vec<Item>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) events: Vec<Event>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) published: Option<Vec<Published>>,
}

#[derive(Serialize)]
#[serde(untagged)]
pub(super) enum Message {
    Heartbeat {},
    Checkpoint {
        cursor: Json,
        items_processed: u64,
        accumulated_results: Option<Json>,
    },
    Complete {
        result: Json,
        #[serde(skip_serializing_if = "Map::is_empty")]
        metadata: Map<String, Value>,
        #[serde(skip_serializing_if = "Option::is_none")]
        route: Option<Vec<String>>,
        #[serde(skip_serializing_if = "Option::is_none")]
        batches: Option<Plan>,
    },
    Fail {
        message: String,
        retryable: bool,
        error_type: String,
        error_code: Option<String>,
        retry_after_ms: Option<u64>,
        backtrace: Option<String>,
        #[serde(skip_serializing_if = "Map::is_empty")]
        metadata: Map<String, Value>,
    },
    Release {
        reason: &'static str,
    },
}

#[derive(Serialize)]
pub(super) struct Plan {
    worker_template: Option<String>,
    cursors: Vec<Batch>,
}

#[derive(Serialize)]
struct Batch {
    batch_id: String,
    start_cursor: Json,
    end_cursor: Json,
    batch_size: u64,
}

impl Message {
    pub(super) fn route(&self) -> &'static str {
        match self {
            Self::Heartbeat {} => "heartbeat",
            Self::Checkpoint { .. } => "checkpoint",
            Self::Complete { .. } => "complete",
            Self::Fail { .. } => "fail",
            Self::Release { .. } => "release",
        }
    }

    pub(super) fn checkpoint(
        context::Checkpoint { cursor, items_processed, accumulated_results }: context::Checkpoint,
    ) -> Self {
        Self::Checkpoint { cursor: Json(cursor), items_processed, accumulated_results: accumulated_results.map(Json) }
    }

    pub(super) fn success(result: String, metadata: Map<String, Value>, next: Next) -> Self {
        let batch = |Cursor { id, start, end, size }| Batch {
            batch_id: id,
            start_cursor: Json(start),
            end_cursor: Json(end),
            batch_size: size,
        };
        let (route, batches) = match next {
            Next::Dependents => (None, None),
            Next::Route(steps) => (Some(steps), None),
            Next::Batches { worker_template, cursors, .. } => {
                (None, Some(Plan { worker_template, cursors: cursors.into_iter().map(batch).collect() }))
            }
        };
        Self::Complete { result: Json(result), metadata, route, batches }
    }

    pub(super) fn stopped(error: Error) -> Self {
        if error.is_suspension() {
            return Self::Release { reason: "suspended" };
        }
        let retryable = error.is_retryable();
        let Stop { message, error_type, code, retry_after, metadata, origin, .. } = *error.0;
        Self::Fail {
            message: shortened(message),
            retryable,
            error_type: shortened(error_type),
            error_code: code.map(shortened),
            retry_after_ms: retry_after
                .map(|delay| delay.as_nanos().div_ceil(1_000_000).try_into().unwrap_or(u64::MAX)),
            backtrace: origin.map(|origin| format!("at {origin}")),
            metadata,
        }
    }
}

fn shortened(mut text: String) -> String {
    text.truncate(text.floor_char_boundary(MAX_TEXT_BYTES));
    text
}

#[derive(Serialize)]
pub(super) struct Line {
    pub(super) level: &'static str,
    pub(super) message: String,
    pub(super) at: String,
}

#[derive(Serialize)]
pub(super) struct Item {
    pub(super) name: String,
    pub(super) data: Json,
}

#[derive(Serialize)]
pub(super) struct Event {
    pub(super) name: String,
    /// Left out if it could not be written, so that the node does not publish the step's whole result instead.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) payload: Option<Json>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) metadata: Option<Json>,
}

/// What came of one publisher.
#[derive(Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Published {
    Events(Vec<Event>),
    Error(String),
}

#[derive(Deserialize)]
pub(super) struct Answer {
    /// Only with 202.
    pub(super) publishers: Option<Vec<Call>>,
}
