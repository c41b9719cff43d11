//! The list of tasks.

use std::time::Duration;

use axum::Extension;
use axum::body::Body;
use axum::extract::RawQuery;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use futures_util::{StreamExt, stream};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use stepwell_engine::{Engine, EngineError, Payloads, Task};
use stepwell_model::id::TaskId;
use stepwell_model::listing::{Page, Scan};
use stepwell_model::permission::Permission::TasksList;
use uuid::Uuid;

use super::filter::{Filters, RepeatedFilters};
use super::{Route, json};
use crate::bodies::TaskBody;
use crate::budget::Share;
use crate::error::{ApiError, Reply};
use crate::extract::{Query, Scoped};

/// A page that has begun cannot be refused, so each of its tasks is tried this often.
const READS_OF_A_TASK: u32 = 100;
const READ_PAUSE: Duration = Duration::from_millis(200);

pub(super) fn routes() -> Vec<Route> {
    let route = Route::new("GET /v1/tasks", TasksList, list).says("List tasks, without their steps");
    vec![route.query::<Listing>().query::<Filters>().query::<RepeatedFilters>().gives::<TaskList<'_>>(200)]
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
    /// Text anywhere in the context. It needs `created_after`, and reads for 3 s at most: see `scan`.
    context_contains: Option<String>,
}

#[derive(Serialize, JsonSchema)]
struct TaskList<'a> {
    tasks: Vec<TaskBody<'a>>,
    #[serde(flatten)]
    end: ListEnd,
}

#[derive(Serialize, JsonSchema)]
struct ListEnd {
    pagination: Pagination,
    /// For `context_contains`.
    #[serde(skip_serializing_if = "Option::is_none")]
    scan: Option<Scan>,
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
    Query(filters): Query<Filters>,
    RawQuery(raw): RawQuery,
) -> Reply {
    let (number, size) = (query.page.unwrap_or(1), query.per_page.or(query.limit).unwrap_or(25));
    if number == 0 || !(1..=100).contains(&size) {
        return Err(ApiError::bad_request("`page` counts from 1, and `per_page` or `limit` must be from 1 to 100"));
    }
    let skip = query.offset.map_or(u64::from(number - 1) * u64::from(size), u64::from);
    let page = Page { after: query.after.map(TaskId), skip, size, is_oldest_first: query.oldest_first == Some(true) };
    let filter = filters.with_query(&engine, &raw.unwrap_or_default()).await?;
    let payloads = if query.payloads == Some(false) { Payloads::Omit } else { Payloads::Read };
    let (found, scan) = match &query.context_contains {
        Some(text) => {
            engine.tasks_containing(text, &filter, page, payloads).await.map(|(found, scan)| (found, Some(scan)))?
        }
        None => (engine.tasks(&filter, page, payloads).await?, None),
    };
    let pagination = Pagination {
        page: number,
        per_page: size,
        total_count: found.total,
        total_count_is_estimate: found.total_is_estimate,
        total_pages: found.total.div_ceil(size.into()),
        has_next: found.has_more,
        has_previous: skip > 0 || page.after.is_some(),
    };
    let end = ListEnd { pagination, scan };
    if payloads == Payloads::Read && !found.has_payloads {
        return one_by_one(engine, share, found.tasks.iter().map(|task| task.record.id).collect(), &end);
    }
    Ok(json(TaskList { tasks: found.tasks.iter().map(TaskBody::listed).collect(), end }))
}

/// Streams a [`TaskList`] whose payloads are too large to hold at once. Each task is as it stands when its turn comes.
fn one_by_one(engine: Engine, share: Share, ids: Vec<TaskId>, end: &ListEnd) -> Reply {
    let end = serde_json::to_string(end).map_err(ApiError::internal)?.replacen('{', "],", 1);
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
