use std::collections::BTreeMap;

use serde::{Deserialize, Serialize, Serializer};
use serde_json::value::RawValue;
use uuid::Uuid;

/// Begin with [`NewTask::new`], and set any other field after.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct NewTask<Context> {
    pub namespace: String,
    pub name: String,
    /// `None` means the highest.
    pub version: Option<String>,
    pub context: Context,
    pub idempotency_key: Option<String>,
    /// From -100 to 100; higher goes first.
    pub priority: Option<i32>,
    pub correlation_id: Option<Uuid>,
    pub parent_correlation_id: Option<Uuid>,
    pub initiator: Option<String>,
    pub source_system: Option<String>,
    pub reason: Option<String>,
    pub tags: Vec<String>,
    /// No step starts before this. RFC 3339, as is the next.
    pub run_at: Option<String>,
    /// If it has not ended by then, it ends in `error`.
    pub deadline: Option<String>,
}

impl<Context> NewTask<Context> {
    pub fn new(namespace: impl Into<String>, name: impl Into<String>, context: Context) -> Self {
        Self {
            namespace: namespace.into(),
            name: name.into(),
            version: None,
            context,
            idempotency_key: None,
            priority: None,
            correlation_id: None,
            parent_correlation_id: None,
            initiator: None,
            source_system: None,
            reason: None,
            tags: Vec::new(),
            run_at: None,
            deadline: None,
        }
    }

    /// A second task with this key is refused with 409.
    pub fn idempotency_key(self, key: impl Into<String>) -> Self {
        Self { idempotency_key: Some(key.into()), ..self }
    }

    /// `time` is RFC 3339, such as `2030-01-31T09:00:00Z`.
    pub fn run_at(self, time: impl Into<String>) -> Self {
        Self { run_at: Some(time.into()), ..self }
    }

    /// `time` is RFC 3339.
    pub fn deadline(self, time: impl Into<String>) -> Self {
        Self { deadline: Some(time.into()), ..self }
    }
}

/// A task must meet every condition that is set.
#[derive(Debug, Clone, Default, Serialize)]
pub struct Filter {
    pub namespace: Option<String>,
    pub name: Option<String>,
    pub status: Option<String>,
    pub tag: Option<String>,
    pub idempotency_key: Option<String>,
    pub correlation_id: Option<Uuid>,
    pub after: Option<Uuid>,
    /// Up to 100; 25 by default.
    pub per_page: Option<u32>,
}

/// A [`Filter`], and the rarer conditions.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct Search {
    #[serde(flatten)]
    pub filter: Filter,
    pub initiator: Option<String>,
    pub source_system: Option<String>,
    /// RFC 3339, as is the next.
    pub created_after: Option<String>,
    pub created_before: Option<String>,
    pub oldest_first: bool,
    /// Exactly a search value, an idempotency key, a tag, a correlation id, or a whole or short id.
    pub q: Option<String>,
    /// Values that the template declares under `search`, by name.
    #[serde(flatten, serialize_with = "as_search_parameters")]
    pub search: BTreeMap<String, String>,
    pub version: Option<String>,
    pub revision: Option<u32>,
    /// A name, a digest or its first digits.
    pub component: Option<String>,
    pub failed_step: Option<String>,
    pub error_type: Option<String>,
    /// Kinds of wait with commas between, such as `signal,sleep`; or `any`.
    pub waiting_for: Option<String>,
    /// Whether it has a pending dead letter.
    pub in_dlq: Option<bool>,
    pub dlq_reason: Option<String>,
    /// Text anywhere in the context. It needs `created_after`, and may be [cut short](Page::scan).
    pub context_contains: Option<String>,
}

fn as_search_parameters<S: Serializer>(values: &BTreeMap<String, String>, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(values.iter().map(|(name, value)| (format!("search.{name}"), value)))
}

/// What becomes of a request for a task that exists already.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum OnConflict {
    Refuse,
    /// Gives that task. The caller needs `tasks:read` too.
    Return,
}

impl OnConflict {
    pub(crate) fn query(self) -> [(&'static str, Option<&'static str>); 1] {
        [("on_conflict", (self == Self::Return).then_some("return"))]
    }
}

/// What became of one request of a batch. It has either a `task_uuid` or an `error`.
#[derive(Debug, Clone, Deserialize)]
#[non_exhaustive]
pub struct Submitted {
    pub task_uuid: Option<Uuid>,
    /// It is a duplicate, under [`OnConflict::Return`].
    #[serde(default)]
    pub existed: bool,
    pub error: Option<Refusal>,
}

#[derive(Debug, Clone, Deserialize)]
#[non_exhaustive]
pub struct Refusal {
    pub code: String,
    pub message: String,
}

#[derive(Debug, Clone, Deserialize)]
#[non_exhaustive]
pub struct Task {
    pub task_uuid: Uuid,
    pub namespace: String,
    pub name: String,
    pub version: String,
    pub status: String,
    pub correlation_id: Uuid,
    /// RFC 3339, as are the next three.
    pub created_at: String,
    pub completed_at: Option<String>,
    pub run_at: Option<String>,
    pub deadline: Option<String>,
    /// What keeps the whole task from starting or going on.
    pub waiting_for: Option<Waiting>,
    /// While it is being undone, the status that it will end in.
    pub undoing_to: Option<String>,
    /// While its `finally` runs, the status that it will end in.
    pub ending_as: Option<String>,
    /// Why a node refused it, after it was submitted in a transaction.
    pub refusal: Option<String>,
    /// If that was as a duplicate, the other task.
    pub duplicate_of: Option<Uuid>,
    pub parent: Option<Parent>,
    #[serde(default)]
    pub children: Vec<Child>,
    pub total_steps: u64,
    pub completed_steps: u64,
    pub tags: Vec<String>,
    /// The values that its template declares under `search`, by name.
    #[serde(default)]
    pub search: BTreeMap<String, Vec<String>>,
    /// The ended task that this one is a rerun of.
    #[serde(default)]
    pub rerun_of: Option<Uuid>,
    /// The new tasks that reruns made of this one.
    #[serde(default)]
    pub rerun_as: Vec<Uuid>,
    pub context: Box<RawValue>,
    /// An object: the results of the last steps that completed, by name.
    pub result: Box<RawValue>,
}

impl Task {
    /// `NAMESPACE/NAME@VERSION`.
    pub fn template(&self) -> String {
        format!("{}/{}@{}", self.namespace, self.name, self.version)
    }

    /// It has ended, or is blocked until someone acts.
    pub fn is_at_rest(&self) -> bool {
        self.completed_at.is_some() || self.status == "blocked_by_failures"
    }

    pub fn result_as<'a, T: Deserialize<'a>>(&'a self) -> Result<T, serde_json::Error> {
        serde_json::from_str(self.result.get())
    }
}

#[derive(Debug, Clone, Deserialize)]
#[non_exhaustive]
pub struct Waiting {
    /// `start`, `signal`, `sleep`, `child`, `concurrency`, `rate_limit`, `pause`, `steps`, `stop` and more.
    pub kind: String,
    /// In words, to follow "waiting for".
    pub what: String,
    pub since: Option<String>,
    /// When it ends at the latest, if that is known.
    pub until: Option<String>,
    /// For a signal, the name to send it under.
    pub signal: Option<String>,
}

#[derive(Debug, Clone, Deserialize)]
#[non_exhaustive]
pub struct Parent {
    pub task_uuid: Uuid,
    pub step_uuid: Uuid,
}

#[derive(Debug, Clone, Deserialize)]
#[non_exhaustive]
pub struct Child {
    pub task_uuid: Uuid,
    /// The parent's step that started it.
    pub step_uuid: Uuid,
    pub status: String,
}

#[derive(Debug, Clone, Deserialize)]
#[non_exhaustive]
pub struct Page {
    pub tasks: Vec<Task>,
    pub pagination: Pagination,
    /// Only with [`Search::context_contains`].
    pub scan: Option<Scan>,
}

/// How far a search of contexts has come in the time that it had.
#[derive(Debug, Clone, Deserialize)]
#[non_exhaustive]
pub struct Scan {
    pub is_cut_short: bool,
    pub searched_back_to: Option<String>,
    /// To go on, set [`Filter::after`] to this.
    pub continue_after: Option<Uuid>,
}

#[derive(Debug, Clone, Deserialize)]
#[non_exhaustive]
pub struct Pagination {
    pub total_count: u64,
    pub has_next: bool,
}

/// What a step gave to `context.stream`.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct StreamItem {
    /// Rises within a task.
    pub id: u64,
    pub name: String,
    pub data: Box<RawValue>,
}

impl StreamItem {
    pub fn data_as<'a, T: Deserialize<'a>>(&'a self) -> Result<T, serde_json::Error> {
        serde_json::from_str(self.data.get())
    }
}
