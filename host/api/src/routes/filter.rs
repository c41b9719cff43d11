//! The filters of the list of tasks, which a bulk action takes too.

use std::collections::BTreeMap;

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::Deserialize;
use serde::de::IgnoredAny;
use stepwell_engine::Engine;
use stepwell_model::dlq::Reason;
use stepwell_model::id::TaskId;
use stepwell_model::listing::{FailureFilter, TaskFilter};
use stepwell_model::state::TaskState;
use stepwell_model::task::WaitKind;
use stepwell_model::text::excerpt;
use uuid::Uuid;

use crate::error::{ApiError, Reply};
use crate::extract::{time, word};

/// Tasker's states that no task here rests in. As filters they are valid, and match nothing.
const UNUSED_STATES: [&str; 4] = ["initializing", "enqueuingsteps", "evaluatingresults", "waitingfordependencies"];

#[derive(Default, Deserialize, JsonSchema)]
pub(super) struct Filters {
    /// A search value, idempotency key, tag or correlation id; or an id, its last 8 digits, or 8 or more of its first.
    q: Option<String>,
    namespace: Option<String>,
    name: Option<String>,
    version: Option<String>,
    revision: Option<u32>,
    /// A name or a digest of a component that the task's revision runs.
    component: Option<String>,
    /// One state, or several with commas between them.
    status: Option<String>,
    /// A step that is in `error`.
    failed_step: Option<String>,
    /// That of a step which is in `error`.
    error_type: Option<String>,
    /// `any`, or kinds with commas between them: start, signal, sleep, child, concurrency, rate_limit, pause, worker.
    waiting_for: Option<String>,
    /// Whether it has a pending entry in the dead-letter queue.
    in_dlq: Option<bool>,
    /// That of its pending entry.
    #[schemars(with = "Option<Reason>")]
    dlq_reason: Option<String>,
    initiator: Option<String>,
    source_system: Option<String>,
    idempotency_key: Option<String>,
    correlation_id: Option<Uuid>,
    #[schemars(with = "Option<Timestamp>")]
    created_after: Option<String>,
    #[schemars(with = "Option<Timestamp>")]
    created_before: Option<String>,
}

/// Apart from the rest, as serde's reader of queries takes no key twice.
#[derive(JsonSchema)]
#[expect(dead_code, reason = "it only describes them")]
pub(super) struct RepeatedFilters {
    /// A task must have each one that is given.
    tag: Option<Vec<String>>,
    /// In place of NAME, one that a template has under `search`.
    #[serde(rename = "search.NAME")]
    search: Option<String>,
}

/// As a body has them.
#[derive(Default, Deserialize, JsonSchema)]
#[schemars(rename = "TaskFilter")]
pub(super) struct FilterBody {
    #[serde(flatten)]
    filters: Filters,
    /// A task must have each one that is given.
    #[serde(default)]
    tag: Vec<String>,
    #[serde(default)]
    search: BTreeMap<String, String>,
    ids: Option<Vec<TaskId>>,
    /// serde cannot refuse unknown keys beside a flattened struct.
    #[serde(flatten)]
    #[schemars(skip)]
    unknown: BTreeMap<String, IgnoredAny>,
}

impl FilterBody {
    pub(super) async fn read(self, engine: &Engine) -> Reply<TaskFilter> {
        // A filter that is ignored would match everything.
        if let Some(name) = self.unknown.keys().next() {
            let name = excerpt(name);
            let message =
                format!("`filter` has no `{name}`; it takes `ids`, and those of GET /v1/tasks but `context_contains`");
            return Err(ApiError::bad_request(message));
        }
        let filter = self.filters.read(engine, self.tag, self.search.into_iter().collect()).await?;
        Ok(TaskFilter { ids: self.ids, ..filter })
    }
}

impl Filters {
    /// With the [`RepeatedFilters`] of `query`.
    pub(super) async fn with_query(self, engine: &Engine, query: &str) -> Reply<TaskFilter> {
        let pairs = || url::form_urlencoded::parse(query.as_bytes()).into_owned();
        let tags = pairs().filter(|(key, _)| key == "tag").map(|(_, tag)| tag).collect();
        let search = pairs().filter_map(|(key, value)| Some((key.strip_prefix("search.")?.into(), value))).collect();
        self.read(engine, tags, search).await
    }

    async fn read(self, engine: &Engine, tags: Vec<String>, search: Vec<(String, String)>) -> Reply<TaskFilter> {
        let component = match self.component.map(|text| text.parse()).transpose().map_err(ApiError::bad_request)? {
            Some(named) => Some(engine.component(&named, self.namespace.as_deref()).await?.component.digest),
            None => None,
        };
        Ok(TaskFilter {
            namespace: self.namespace,
            name: self.name,
            states: self.status.as_deref().map(states).transpose()?,
            initiator: self.initiator,
            source_system: self.source_system,
            idempotency_key: self.idempotency_key,
            correlation_id: self.correlation_id,
            tags: Some(tags).filter(|tags| !tags.is_empty()),
            created_after: time("created_after", self.created_after)?,
            created_before: time("created_before", self.created_before)?,
            ids: None,
            text: self.q,
            search,
            version: self.version,
            revision: self.revision,
            component,
            failure: FailureFilter { step: self.failed_step, error_type: self.error_type },
            waiting_for: self.waiting_for.as_deref().map(wait_kinds).transpose()?,
            is_in_dlq: self.in_dlq,
            dlq_reason: word("dlq_reason", self.dlq_reason)?,
        })
    }
}

fn states(list: &str) -> Reply<Vec<TaskState>> {
    let state = |word: &str| match word.replace('_', "").to_lowercase().as_str() {
        "completed" => Some(Ok(TaskState::Complete)),
        plain if UNUSED_STATES.contains(&plain) => None,
        _ => Some(word.parse().map_err(|error| ApiError::bad_request(format!("`status`: {error}")))),
    };
    list.split(',').filter_map(state).collect()
}

fn wait_kinds(list: &str) -> Reply<Vec<WaitKind>> {
    match list {
        "any" => Ok(WaitKind::ALL.into()),
        _ => list.split(',').filter_map(|kind| word("waiting_for", Some(kind.into())).transpose()).collect(),
    }
}
