use axum::extract::Request;
use axum::http::StatusCode;
use axum::response::IntoResponse;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use stepwell_engine::{EngineError, Submitted};
use stepwell_model::id::TaskId;
use stepwell_model::json::Json;
use stepwell_model::permission::Permission::{TasksCreate, TasksRead};
use stepwell_model::task::TaskSubmission;

use super::{Route, json};
use crate::auth::Caller;
use crate::bodies::TaskBody;
use crate::error::{ApiError, Reply};
use crate::extract::{self, Query, Scoped, Wait, WaitQuery};

/// Room in a request for everything but its context.
pub(crate) const ENVELOPE_BYTES: u64 = 256 << 10;

const MAX_BATCH: usize = 10_000;
const BATCH_BYTES: u64 = 32 << 20;

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::new("POST /v1/tasks", TasksCreate, create)
            .says("Create a task")
            .may_refuse(&[404, 409])
            .query::<WaitQuery>()
            .query::<ConflictQuery>()
            .takes::<TaskSubmission>()
            .gives::<TaskBody<'_>>(201)
            .gives::<TaskBody<'_>>(200),
        Route::new("POST /v1/tasks/batch", TasksCreate, create_all)
            .says("Create up to 10,000 tasks, each of which may be refused alone")
            .query::<ConflictQuery>()
            .takes::<Vec<TaskSubmission>>()
            .gives::<Vec<Outcome>>(200),
    ]
}

#[derive(Deserialize, JsonSchema)]
struct ConflictQuery {
    /// With `return`, a duplicate gives the task that exists, if the caller has `tasks:read`.
    on_conflict: Option<OnConflict>,
}

#[derive(PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum OnConflict {
    Error,
    Return,
}

impl ConflictQuery {
    fn finds_duplicates(&self, caller: &Caller) -> bool {
        self.on_conflict == Some(OnConflict::Return) && caller.check(TasksRead).is_ok()
    }
}

async fn create(
    Scoped(engine): Scoped,
    caller: Caller,
    Wait(wait): Wait,
    Query(query): Query<ConflictQuery>,
    request: Request,
) -> Reply {
    let traceparent = extract::traceparent(&request);
    let body = extract::body(request, "context", engine.limits().context_bytes, ENVELOPE_BYTES).await?;
    let (name, request) = extract::json::<TaskSubmission>(&body)?.split(traceparent);
    drop(body);
    let (status, task) = match query.finds_duplicates(&caller) {
        true => with_status(Box::pin(engine.submit_or_find(&name, request, wait)).await?),
        false => (StatusCode::CREATED, engine.submit(&name, request, wait).await?),
    };
    Ok((status, json(TaskBody::new(&task))).into_response())
}

pub(super) fn with_status<T>(submitted: Submitted<T>) -> (StatusCode, T) {
    match submitted {
        Submitted::Created(own) => (StatusCode::CREATED, own),
        Submitted::Existed(own) => (StatusCode::OK, own),
    }
}

#[derive(Serialize, JsonSchema)]
#[serde(untagged)]
#[schemars(rename = "BatchOutcome")]
enum Outcome {
    Created { task_uuid: TaskId },
    Existed { task_uuid: TaskId, existed: bool },
    Refused { error: ApiError },
}

async fn create_all(
    Scoped(engine): Scoped,
    caller: Caller,
    Query(query): Query<ConflictQuery>,
    request: Request,
) -> Reply {
    let too_large = |what: String| ApiError::from(EngineError::TooLarge(format!("a batch may have {what}; split it")));
    let (traceparent, limit) = (extract::traceparent(&request), BATCH_BYTES.max(engine.limits().context_bytes));
    let body =
        extract::body(request, "batch", limit, ENVELOPE_BYTES).await.map_err(|refusal| match refusal.status {
            StatusCode::PAYLOAD_TOO_LARGE => too_large(stepwell_model::text::size(limit)),
            _ => refusal,
        })?;
    let items = extract::json::<Vec<Json>>(&body)?;
    drop(body);
    if items.len() > MAX_BATCH {
        return Err(too_large(format!("{MAX_BATCH} requests, and this has {}", items.len())));
    }
    let mut requests = Vec::new();
    let read = |item: Json| {
        extract::json::<TaskSubmission>(item.as_str().as_bytes()).map(|own| requests.push(own.split(traceparent)))
    };
    let readings = Vec::from_iter(items.into_iter().map(read));

    let mut outcomes =
        engine.submit_all(requests, query.finds_duplicates(&caller)).await.into_iter().map(|outcome| match outcome {
            Ok(Submitted::Created(task_uuid)) => Outcome::Created { task_uuid },
            Ok(Submitted::Existed(task_uuid)) => Outcome::Existed { task_uuid, existed: true },
            Err(error) => Outcome::Refused { error: error.into() },
        });
    let outcome =
        |reading: Reply<()>| reading.map_or_else(|error| Some(Outcome::Refused { error }), |()| outcomes.next());
    Ok(json(Vec::from_iter(readings.into_iter().filter_map(outcome))))
}
