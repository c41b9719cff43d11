use std::time::Duration;

use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::response::sse::{Event, KeepAlive};
use axum::response::{IntoResponse, Sse};
use futures_util::{StreamExt, stream};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use stepwell_engine::{Engine, Task};
use stepwell_model::id::TaskId;
use stepwell_model::json::Json;
use stepwell_model::state::TaskState;
use stepwell_model::task::{Page, TaskFilter, TaskRequest, TemplateName};
use stepwell_model::text::check_label;
use uuid::Uuid;

use super::json;
use crate::bodies::TaskBody;
use crate::error::{ApiError, Reply};
use crate::extract::{self, Query, TaskPath, Wait};

/// Room in a request for everything but its context.
pub(super) const ENVELOPE_BYTES: u64 = 256 << 10;

const EVENTS_EVERY: Duration = Duration::from_millis(100);

/// Tasker's states that no task here rests in. As filters they are valid, and match nothing.
const UNUSED_STATES: [&str; 6] =
    ["initializing", "enqueuingsteps", "evaluatingresults", "waitingfordependencies", "error", "resolvedmanually"];

/// Unknown fields are ignored, and unset ones may be null, as Tasker's clients send both.
#[derive(Deserialize)]
#[serde(expecting = "an object with `namespace`, `name` and `context`")]
struct Creation {
    namespace: String,
    #[serde(alias = "template_name")]
    name: String,
    version: Option<String>,
    #[serde(alias = "configuration")]
    context: Json,
    priority: Option<i32>,
    idempotency_key: Option<String>,
    correlation_id: Option<Uuid>,
    parent_correlation_id: Option<Uuid>,
    initiator: Option<String>,
    source_system: Option<String>,
    reason: Option<String>,
    tags: Option<Vec<String>>,
}

pub(super) async fn create(State(engine): State<Engine>, Wait(wait): Wait, request: Request) -> Reply {
    let body = extract::body(request, "context", engine.limits().context_bytes, ENVELOPE_BYTES).await?;
    let given: Creation = extract::json(&body)?;
    let name = TemplateName { namespace: given.namespace, name: given.name, version: given.version };
    let request = TaskRequest {
        context: given.context,
        priority: given.priority.unwrap_or_default(),
        idempotency_key: given.idempotency_key,
        correlation_id: given.correlation_id,
        parent_correlation_id: given.parent_correlation_id,
        initiator: given.initiator.unwrap_or_default(),
        source_system: given.source_system.unwrap_or_default(),
        reason: given.reason.unwrap_or_default(),
        tags: given.tags.unwrap_or_default(),
    };
    let task = engine.submit(&name, request, wait).await?;
    Ok((StatusCode::CREATED, json(TaskBody::new(&task))).into_response())
}

pub(super) async fn get(State(engine): State<Engine>, TaskPath(id): TaskPath, Wait(wait): Wait) -> Reply {
    Ok(json(TaskBody::new(&engine.task(id, wait).await?)))
}

#[derive(Deserialize)]
pub(super) struct Cancellation {
    by: Option<String>,
}

pub(super) async fn cancel(
    State(engine): State<Engine>,
    TaskPath(id): TaskPath,
    Query(query): Query<Cancellation>,
) -> Reply {
    let by = query.by.as_deref().unwrap_or("api");
    check_label(by, 500).map_err(|why| ApiError::bad_request(format!("`by` {why}")))?;
    Ok(json(TaskBody::new(&engine.cancel(id, by).await?)))
}

pub(super) async fn context(State(engine): State<Engine>, TaskPath(id): TaskPath) -> Reply {
    #[derive(Serialize)]
    struct Body {
        task_uuid: TaskId,
        context: Json,
    }
    Ok(json(Body { task_uuid: id, context: engine.task(id, Duration::ZERO).await?.record.request.context }))
}

/// The task's body now and after each change that is seen, until it ends or is blocked.
pub(super) async fn events(State(engine): State<Engine>, TaskPath(id): TaskPath) -> Reply {
    let first = engine.task(id, Duration::ZERO).await?;
    let changes = stream::unfold((engine.clone(), first.clone()), move |(engine, last)| async move {
        while !last.record.state.is_at_rest() {
            let task = engine.task(id, EVENTS_EVERY).await.ok()?;
            if (task.record.state, &task.record.steps) != (last.record.state, &last.record.steps) {
                return Some((task.clone(), (engine, task)));
            }
        }
        None
    });
    let event = |task: Task| {
        // A context may have line breaks between its tokens, and an event's data is best kept to one line.
        Json::of(&TaskBody::new(&task)).map(|body| Event::default().event("task").data(body.compact()))
    };
    let events = stream::iter([first]).chain(changes).map(event).take_until(async move { engine.stopped().await });
    Ok(Sse::new(events).keep_alive(KeepAlive::default()).into_response())
}

#[derive(Deserialize)]
pub(super) struct Listing {
    page: Option<u32>,
    per_page: Option<u32>,
    after: Option<Uuid>,
    namespace: Option<String>,
    name: Option<String>,
    status: Option<String>,
    initiator: Option<String>,
    source_system: Option<String>,
    idempotency_key: Option<String>,
    correlation_id: Option<Uuid>,
    tag: Option<String>,
    created_after: Option<Timestamp>,
    created_before: Option<Timestamp>,
}

pub(super) async fn list(State(engine): State<Engine>, Query(query): Query<Listing>) -> Reply {
    #[derive(Serialize)]
    struct Body<'a> {
        tasks: Vec<TaskBody<'a>>,
        pagination: serde_json::Value,
    }

    let (number, size) = (query.page.unwrap_or(1), query.per_page.unwrap_or(25));
    if number == 0 || !(1..=100).contains(&size) {
        return Err(ApiError::bad_request("`page` counts from 1, and `per_page` must be from 1 to 100"));
    }
    let page = Page { after: query.after.map(TaskId), skip: u64::from(number - 1) * u64::from(size), size };
    let filter = TaskFilter {
        namespace: query.namespace,
        name: query.name,
        states: query.status.as_deref().map(states).transpose()?,
        initiator: query.initiator,
        source_system: query.source_system,
        idempotency_key: query.idempotency_key,
        correlation_id: query.correlation_id,
        tag: query.tag,
        created_after: query.created_after,
        created_before: query.created_before,
    };
    let found = engine.tasks(&filter, page).await?;
    let pagination = serde_json::json!({
        "page": number,
        "per_page": size,
        "total_count": found.total,
        "total_count_is_estimate": found.total_is_estimate,
        "total_pages": found.total.div_ceil(size.into()),
        "has_next": found.has_more,
        "has_previous": number > 1 || page.after.is_some(),
    });
    Ok(json(Body { tasks: found.tasks.iter().map(TaskBody::listed).collect(), pagination }))
}

/// One state or several, with commas between them.
fn states(list: &str) -> Reply<Vec<TaskState>> {
    let state = |word: &str| match word.replace('_', "").to_lowercase().as_str() {
        "completed" => Some(Ok(TaskState::Complete)),
        plain if UNUSED_STATES.contains(&plain) => None,
        _ => Some(word.parse().map_err(|error| ApiError::bad_request(format!("`status`: {error}")))),
    };
    list.split(',').filter_map(state).collect()
}
