use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::response::IntoResponse;
use schemars::JsonSchema;
use serde::Serialize;
use stepwell_engine::{Delivery, Headers};
use stepwell_model::id::TaskId;
use stepwell_model::json::Json;

use super::{Access, Route, json};
use crate::App;
use crate::error::Reply;
use crate::extract::{self, Path};

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::new("POST /v1/hooks/{namespace}/{hook}", Access::Signed, deliver)
            .says("Take a webhook's delivery, which is signed and needs no key")
            .may_refuse(&[401, 503])
            .takes::<Json>()
            .gives::<Started>(201)
            .gives::<Started>(200),
    ]
}

#[derive(Serialize, JsonSchema)]
struct Started {
    /// One for each template that the delivery has started. A repeat starts none.
    task_uuids: Vec<TaskId>,
}

async fn deliver(State(app): State<App>, Path((namespace, hook)): Path<(String, String)>, request: Request) -> Reply {
    let headers = request
        .headers()
        .iter()
        .map(|(name, value)| (name.to_string(), String::from_utf8_lossy(value.as_bytes()).into()));
    let headers: Headers = headers.collect();
    let body = extract::body(request, "context", app.engine.limits().context_bytes, 0).await?;
    let task_uuids = app.engine.take_delivery(Delivery { namespace, hook, headers, body }).await?;
    let status = if task_uuids.is_empty() { StatusCode::OK } else { StatusCode::CREATED };
    Ok((status, json(Started { task_uuids })).into_response())
}
