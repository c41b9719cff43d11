use axum::extract::Request;
use serde::Deserialize;
use stepwell_model::json::Json;
use stepwell_model::permission::Permission::{StepsRead, TasksSignal};
use stepwell_model::record::SignalRecord;

use super::tasks::Attribution;
use super::{Route, json};
use crate::auth::Caller;
use crate::bodies::Overview;
use crate::error::Reply;
use crate::extract::{self, Path, Query, Scoped, TaskPath};

pub(super) fn routes() -> Vec<Route> {
    let route = Route::new("POST /v1/tasks/{task}/signals/{signal}", TasksSignal, send);
    vec![
        route
            .says("Send a signal, whose body becomes its step's result")
            .guarded()
            .may_refuse(&[409])
            .query::<Attribution>()
            .takes::<Json>()
            .gives::<Overview<'_>>(200),
        Route::new("GET /v1/tasks/{task}/signals", StepsRead, list)
            .says("List the signals that a task has been sent, oldest first")
            .gives::<Vec<SignalRecord>>(200),
    ]
}

#[derive(Deserialize)]
struct Naming {
    signal: String,
}

/// The answer has no payloads, as whoever may only signal must not read them.
async fn send(
    Scoped(engine): Scoped,
    caller: Caller,
    TaskPath(id): TaskPath,
    Path(naming): Path<Naming>,
    Query(who): Query<Attribution>,
    request: Request,
) -> Reply {
    let body = extract::body(request, "result", engine.limits().result_bytes, 0).await?;
    let payload = if body.is_empty() { Json::empty_object() } else { extract::json(&body)? };
    let task = engine.signal(id, &naming.signal, payload, &who.operator(&caller)).await?;
    Ok(json(Overview::new(&task)))
}

async fn list(Scoped(engine): Scoped, TaskPath(id): TaskPath) -> Reply {
    Ok(json(engine.signals(id).await?))
}
