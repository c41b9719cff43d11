//! What a run stores while it goes on, and what a durable one waits for when it stops.

use std::sync::Arc;

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::id::TaskId;
use crate::json::Json;
use crate::limits::Limits;
use crate::run::{HostError, LogLine, StepError};
use crate::task::NewTask;
use crate::text::{check_name, excerpt, size};

/// It is written whole or not at all, and only under its run's claim.
#[derive(Debug, Clone, Default)]
pub struct Append {
    pub segment: Option<Segment>,
    pub items: Vec<StreamItem>,
    /// How many items the task keeps. Older ones are deleted.
    pub max_items: u64,
    pub logs: Vec<LogLine>,
    /// The segment has its id.
    pub child: Option<Arc<NewTask>>,
    /// The segment has its payload. It must be the oldest that the task keeps under its name.
    pub signal: Option<(String, Json)>,
}

impl Append {
    pub fn is_empty(&self) -> bool {
        self.segment.is_none() && self.items.is_empty() && self.logs.is_empty()
    }

    pub fn bytes(&self) -> usize {
        let items = self.items.iter().map(|item| item.name.len() + item.data.as_str().len());
        let texts = self.segment.iter().map(|own| &own.records).chain(self.logs.iter().map(|line| &line.message));
        items.chain(texts.map(String::len)).sum()
    }
}

/// One commit's part of a journal. Only the sandbox reads its records.
#[derive(Debug, Clone, PartialEq)]
pub struct Segment {
    /// From 0, and again after each checkpoint.
    pub number: u32,
    pub records: String,
}

#[derive(Debug, Clone, Default)]
pub struct StoredJournal {
    /// The records of each segment.
    pub segments: Vec<String>,
    /// The attempt that wrote the last of them has failed since.
    pub is_of_failed_attempt: bool,
}

#[derive(Debug, Clone, PartialEq)]
pub struct StreamItem {
    pub name: String,
    pub data: Json,
}

impl StreamItem {
    /// From what a handler has given.
    pub fn checked(name: String, data: String, limits: &Limits) -> Result<Self, Box<StepError>> {
        let refuse = |why: String| {
            StepError::new(HostError::InvalidResult, format!("the streamed item {:?} {why}", excerpt(&name)))
        };
        check_name(&name).map_err(|why| refuse(format!("has a name that {why}")))?;
        if data.len() as u64 > limits.stream_item_bytes {
            let limit = size(limits.stream_item_bytes);
            return Err(refuse(format!(
                "is larger than the limit of {limit}; split it, or raise `limits.stream_item_bytes`"
            ))
            .into());
        }
        let data = Json::parse(data).map_err(|error| refuse(format!("is not JSON: {error}")))?;
        Ok(Self { name, data })
    }
}

/// The first of these lets the step go on.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Awaited {
    pub signals: Vec<String>,
    pub children: Vec<TaskId>,
    pub until: Option<Timestamp>,
}

/// A journal as people read it.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub struct Timeline {
    /// Towards `limits.journal_bytes`.
    pub bytes: u64,
    /// Since its last checkpoint, in the order in which they began.
    pub entries: Vec<TimelineEntry>,
}

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub struct TimelineEntry {
    pub kind: EntryKind,
    /// In words, such as `POST https://example.com/orders`.
    pub asked: String,
    pub asked_at: Timestamp,
    /// Shortened, in words. Null until something has come.
    pub answer: Option<String>,
    pub answered_at: Option<Timestamp>,
    /// It changed something, so no later attempt repeats it.
    pub took_effect: bool,
    /// The child that it started.
    pub task_uuid: Option<TaskId>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum EntryKind {
    Request,
    Statement,
    File,
    Sleep,
    Signal,
    StartTask,
    AwaitTask,
}

impl EntryKind {
    pub fn is_wait(self) -> bool {
        matches!(self, Self::Sleep | Self::Signal | Self::AwaitTask)
    }
}
