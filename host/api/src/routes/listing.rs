//! The list of tasks.

use std::time::Duration;

use axum::Extension;
use axum::body::Body;
use axum::extract::RawQuery;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use futures_util::{StreamExt, stream};
use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use stepwell_engine::{Engine, EngineError, Payloads, Task};
use stepwell_model::id::TaskId;
use stepwell_model::listing::{Page, TaskFilter};
use stepwell_model::permission::Permission::TasksList;
use stepwell_model::state::TaskState;
use uuid::Uuid;

use super::{Route, json};
use crate::bodies::TaskBody;
use crate::budget::Share;
use crate::error::{ApiError, Reply};
use crate::extract::{Query, Scoped};

/// Tasker's states that no task here rests in. As filters they are valid, and match nothing.
const UNUSED_STATES: [&str; 4] = ["initializing", "enqueuingsteps", "evaluatingresults", "waitingfordependencies"];

/// A page that has begun cannot be refused, so each of its tasks is tried this often.
const READS_OF_A_TASK: u32 = 100;
const READ_PAUSE: Duration = Duration::from_millis(200);

pub(super) fn routes() -> Vec<Route> {
    let route = Route::new("GET /v1/tasks", TasksList, list).says("List tasks, without their steps");
    vec![route.query::<Listing>().query::<Tags>().gives::<TaskList<'_>>(200)]
}

#[derive(Deserialize, JsonSchema)]
struct Listing {
    #[schemars(range(min = 1))]
    page: Option<u32>,
    /// 25, if left out.
    #[schemars(range(min = 1, max = 100))]
    per_page: Option<u32>,
    /// Another name for `per_page`, as other lists have it.
    #[schemars(range(min = 1, max = 100))]
    limit: Option<u32>,
    /// How many to skip, in place of `page`.
    offset: Option<u32>,
    /// Begin after this task. Unlike `page`, it costs the same at any depth.
    after: Option<Uuid>,
    oldest_first: Option<bool>,
    /// False gives each task an empty `context` and `result`.
    payloads: Option<bool>,
    namespace: Option<String>,
    name: Option<String>,
    /// One state, or several with commas between them.
    status: Option<String>,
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
struct Tags {
    /// A task must have each one that is given.
    tag: Option<Vec<String>>,
}

impl Tags {
    fn of(query: &str) -> Self {
        let pairs = url::form_urlencoded::parse(query.as_bytes());
        let tags: Vec<_> = pairs.filter(|(key, _)| key == "tag").map(|(_, tag)| tag.into_owned()).collect();
        Self { tag: Some(tags).filter(|tags| !tags.is_empty()) }
    }
}

#[derive(Serialize, JsonSchema)]
struct TaskList<'a> {
    tasks: Vec<TaskBody<'a>>,
    pagination: Pagination,
}

#[derive(Serialize, JsonSchema)]
struct Pagination {
    page: u32,
    per_page: u32,
    total_count: u64,
    total_count_is_estimate: bool,
    total_pages: u64,
    has_next: bool,
    has_previous: bool,
}

async fn list(
    Scoped(engine): Scoped,
    Extension(share): Extension<Share>,
    Query(query): Query<Listing>,
    RawQuery(raw): RawQuery,
) -> Reply {
    let (number, size) = (query.page.unwrap_or(1), query.per_page.or(query.limit).unwrap_or(25));
    if number == 0 || !(1..=100).contains(&size) {
        return Err(ApiError::bad_request("`page` counts from 1, and `per_page` or `limit` must be from 1 to 100"));
    }
    let skip = query.offset.map_or(u64::from(number - 1) * u64::from(size), u64::from);
    let page = Page { after: query.after.map(TaskId), skip, size, is_oldest_first: query.oldest_first == Some(true) };
    let filter = TaskFilter {
        namespace: query.namespace,
        name: query.name,
        states: query.status.as_deref().map(states).transpose()?,
        initiator: query.initiator,
        source_system: query.source_system,
        idempotency_key: query.idempotency_key,
        correlation_id: query.correlation_id,
        tags: Tags::of(&raw.unwrap_or_default()).tag,
        created_after: time("created_after", query.created_after)?,
        created_before: time("created_before", query.created_before)?,
    };
    let payloads = if query.payloads == Some(false) { Payloads::Omit } else { Payloads::Read };
    let found = engine.tasks(&filter, page, payloads).await?;
    let pagination = Pagination {
        page: number,
        per_page: size,
        total_count: found.total,
        total_count_is_estimate: found.total_is_estimate,
        total_pages: found.total.div_ceil(size.into()),
        has_next: found.has_more,
        has_previous: skip > 0 || page.after.is_some(),
    };
    if payloads == Payloads::Read && !found.has_payloads {
        return one_by_one(engine, share, found.tasks.iter().map(|task| task.record.id).collect(), &pagination);
    }
    Ok(json(TaskList { tasks: found.tasks.iter().map(TaskBody::listed).collect(), pagination }))
}

/// Streams a [`TaskList`] whose payloads are too large to hold at once. Each task is as it stands when its turn comes.
fn one_by_one(engine: Engine, share: Share, ids: Vec<TaskId>, pagination: &Pagination) -> Reply {
    let end = format!(r#"],"pagination":{}}}"#, serde_json::to_string(pagination).map_err(ApiError::internal)?);
    let tasks = stream::iter(ids).filter_map(move |id| read(engine.clone(), share.clone(), id)).enumerate();
    let tasks = tasks.map(|(index, task)| {
        let mut text = Vec::from_iter((index > 0).then_some(b','));
        serde_json::to_writer(&mut text, &TaskBody::listed(&task?))?;
        Ok::<_, axum::BoxError>(text)
    });
    let body = stream::iter([Ok(br#"{"tasks":["#.into())]).chain(tasks).chain(stream::iter([Ok(end.into())]));
    Ok(([(CONTENT_TYPE, "application/json")], Body::from_stream(body)).into_response())
}

/// `None` if retention has taken it meanwhile.
async fn read(engine: Engine, share: Share, id: TaskId) -> Option<Result<Task, EngineError>> {
    let mut reads = 0;
    loop {
        share.force(0);
        reads += 1;
        match share.metering(engine.task(id, Duration::ZERO)).await {
            Err(EngineError::NotFound(_)) => return None,
            Err(error) if error.retry_after().is_some() && reads < READS_OF_A_TASK => {
                tokio::time::sleep(READ_PAUSE).await
            }
            read => return Some(read),
        }
    }
}

fn time(name: &str, text: Option<String>) -> Reply<Option<Timestamp>> {
    let refusal =
        |_| ApiError::bad_request(format!("`{name}` must be a time with its zone, such as 2030-01-31T09:00:00Z"));
    // A step's times are in Tasker's form, which is UTC with no zone.
    text.map(|text| text.parse().or_else(|_| format!("{text}Z").parse()).map_err(refusal)).transpose()
}

fn states(list: &str) -> Reply<Vec<TaskState>> {
    let state = |word: &str| match word.replace('_', "").to_lowercase().as_str() {
        "completed" => Some(Ok(TaskState::Complete)),
        plain if UNUSED_STATES.contains(&plain) => None,
        _ => Some(word.parse().map_err(|error| ApiError::bad_request(format!("`status`: {error}")))),
    };
    list.split(',').filter_map(state).collect()
}
