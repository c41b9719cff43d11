//! The workers' protocol, which `docs/workers.md` describes.

use axum::Extension;
use axum::extract::Request;
use axum::http::StatusCode;
use axum::response::IntoResponse;
use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use stepwell_engine::{
    Assignment, Concluded, Ending, Engine, EngineError, GivenEvent, Held, Item, Line, Output, Published, WorkerCall,
};
use stepwell_model::branching::{Next, Plan};
use stepwell_model::checkpoint::Checkpoint;
use stepwell_model::json::Json;
use stepwell_model::permission::Permission::{WorkersRead, WorkersRun};
use stepwell_model::run::{RunEnd, StepError, Success};
use stepwell_model::state::StepState;
use stepwell_model::worker::{QueueName, QueueStatus};

use super::{Route, json};
use crate::auth::Caller;
use crate::budget::Share;
use crate::error::{ApiError, Reply};
use crate::extract::{self, Path, Query, Scoped, Wait, WaitQuery};

const MAX_CLAIMS: u32 = 1000;

/// Room in a body beside its result and its events: for a plan, lines of log and streamed items.
const SLACK_BYTES: u64 = 16 << 20;

pub(super) fn routes() -> Vec<Route> {
    let of_claim = |route: Route, summary| route.says(summary).may_refuse(&[409, 422]);
    vec![
        Route::new("GET /v1/queues", WorkersRead, list)
            .says("List the queues that have a worker or a step")
            .query::<Selection>()
            .gives::<Vec<QueueStatus>>(200),
        Route::new("POST /v1/queues/{namespace}/{queue}/claims", WorkersRun, claim)
            .says("Claim steps for a worker")
            .query::<WaitQuery>()
            .query::<Polling>()
            .gives::<Vec<Assignment>>(200),
        of_claim(Route::new("POST /v1/claims/{claim}/heartbeat", WorkersRun, heartbeat), "Renew a claim")
            .takes::<Heartbeat>()
            .gives::<Renewed>(200),
        of_claim(Route::new("POST /v1/claims/{claim}/checkpoint", WorkersRun, checkpoint), "Save a run's progress")
            .takes::<Progress>()
            .gives::<Renewed>(200),
        of_claim(Route::new("POST /v1/claims/{claim}/complete", WorkersRun, complete), "End a run with its result")
            .takes::<Completion>()
            .gives::<Ended>(200)
            .gives::<Unpublished>(202),
        of_claim(Route::new("POST /v1/claims/{claim}/fail", WorkersRun, fail), "End a run with an error")
            .takes::<Failure>()
            .gives::<Ended>(200)
            .gives::<Unpublished>(202),
        of_claim(Route::new("POST /v1/claims/{claim}/release", WorkersRun, release), "Hand a step back")
            .takes::<Release>()
            .gives::<Ended>(200),
    ]
}

#[derive(Deserialize, JsonSchema)]
struct Selection {
    namespace: Option<String>,
}

async fn list(Scoped(engine): Scoped, Query(query): Query<Selection>) -> Reply {
    Ok(json(engine.worker_queues(query.namespace.as_deref()).await?))
}

#[derive(Deserialize, JsonSchema)]
struct Polling {
    /// The most steps to claim; 1 if left out.
    #[schemars(range(min = 1, max = MAX_CLAIMS))]
    max: Option<u32>,
    /// Its name, for lists and the audit. The key's name or the token's subject, if left out.
    worker: Option<String>,
}

async fn claim(
    Scoped(engine): Scoped,
    caller: Caller,
    Extension(share): Extension<Share>,
    Path(queue): Path<QueueName>,
    Wait(wait): Wait,
    Query(query): Query<Polling>,
) -> Reply {
    // So that idle polls leave room for the requests that end claims.
    share.resize_stream(0)?;
    let max = extract::number("max", query.max, 1, 1..=MAX_CLAIMS)? as usize;
    let worker = query.worker.unwrap_or_else(|| caller.as_operator(None, String::new()).name);
    tokio::select! {
        biased;
        () = caller.expired() => Ok(json([(); 0])),
        assignments = engine.claim(queue, &worker, max, wait) => Ok(json(assignments?)),
    }
}

/// The bodies of a claim's routes all have `logs` and `items`. serde's `flatten` could not carry a payload's text.
macro_rules! claim_body {
    ($name:ident { $($(#[$attribute:meta])* $field:ident: $kind:ty,)* }) => {
        #[derive(Deserialize, JsonSchema)]
        #[serde(deny_unknown_fields, expecting = "an object")]
        struct $name {
            $($(#[$attribute])* $field: $kind,)*
            /// The lines that are new since the last request.
            logs: Option<Vec<Line>>,
            /// The same for the task's stream.
            items: Option<Vec<Item>>,
        }

        impl $name {
            fn take_output(&mut self) -> Output {
                Output { logs: self.logs.take().unwrap_or_default(), items: self.items.take().unwrap_or_default() }
            }
        }
    };
}

claim_body!(Heartbeat {});

claim_body!(Progress {
    cursor: Json,
    items_processed: Option<u64>,
    accumulated_results: Option<Json>,
});

claim_body!(Completion {
    result: Json,
    metadata: Option<Json>,
    /// From a decision: the dependents to run.
    route: Option<Vec<String>>,
    /// From a batchable step.
    batches: Option<Plan>,
    events: Option<Vec<GivenEvent>>,
    /// After a 202: what came of each of its `publishers`.
    published: Option<Vec<Published>>,
});

claim_body!(Failure {
    message: String,
    /// True, if left out.
    retryable: Option<bool>,
    error_type: Option<String>,
    error_code: Option<String>,
    retry_after_ms: Option<u64>,
    backtrace: Option<String>,
    metadata: Option<Json>,
    events: Option<Vec<GivenEvent>>,
    /// After a 202: what came of each of its `publishers`.
    published: Option<Vec<Published>>,
});

claim_body!(Release {
    reason: Option<Reason>,
});

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Reason {
    Suspended,
    Unstarted,
    Interrupted,
}

#[derive(Serialize, JsonSchema)]
struct Renewed {
    lease_seconds: u64,
}

#[derive(Serialize, JsonSchema)]
struct Ended {
    /// The step's.
    state: StepState,
}

#[derive(Serialize, JsonSchema)]
struct Unpublished {
    publishers: Vec<WorkerCall>,
}

/// A body that is too large fails its step, as another run would send the same.
async fn read<T: DeserializeOwned>(engine: &Engine, token: &str, request: Request) -> Reply<(Held, T)> {
    let (limits, held) = (engine.limits(), engine.held_claim(token).await);
    let slack = limits.result_bytes.max(limits.checkpoint_bytes).saturating_add(SLACK_BYTES);
    match (extract::body(request, "result", limits.result_bytes, slack).await, held?) {
        (Ok(body), held) => Ok((held, extract::json(if body.is_empty() { b"{}" } else { &body })?)),
        (Err(refusal), held) if refusal.status == StatusCode::PAYLOAD_TOO_LARGE => {
            match engine.fail_claim(&held, refusal.message.clone()).await {
                EngineError::Unprocessable(_) => Err(refusal),
                other => Err(other.into()),
            }
        }
        (Err(refusal), _) => Err(refusal),
    }
}

async fn heartbeat(Scoped(engine): Scoped, Path(token): Path<String>, request: Request) -> Reply {
    let (held, mut body) = read::<Heartbeat>(&engine, &token, request).await?;
    Ok(json(Renewed { lease_seconds: engine.renew_claim(&held, body.take_output(), None).await?.as_secs() }))
}

async fn checkpoint(Scoped(engine): Scoped, Path(token): Path<String>, request: Request) -> Reply {
    let (held, mut body) = read::<Progress>(&engine, &token, request).await?;
    let (output, Progress { cursor, items_processed, accumulated_results, .. }) = (body.take_output(), body);
    let checkpoint = Checkpoint { cursor, items_processed: items_processed.unwrap_or(0), accumulated_results };
    Ok(json(Renewed { lease_seconds: engine.renew_claim(&held, output, Some(checkpoint)).await?.as_secs() }))
}

async fn complete(Scoped(engine): Scoped, Path(token): Path<String>, request: Request) -> Reply {
    let (held, mut body) = read::<Completion>(&engine, &token, request).await?;
    let (output, Completion { result, metadata, route, batches, events, published, .. }) = (body.take_output(), body);
    let next = match (route, batches) {
        (None, None) => Next::Dependents,
        (Some(route), None) => Next::Route(route),
        (None, Some(plan)) => Next::Batches(plan),
        (Some(_), Some(_)) => return Err(ApiError::bad_request("give either `route` or `batches`, and not both")),
    };
    let end = RunEnd::Succeeded(Success { result, metadata, next });
    conclude(&engine, &held, Ending { end, output, events: events.unwrap_or_default(), published }).await
}

async fn fail(Scoped(engine): Scoped, Path(token): Path<String>, request: Request) -> Reply {
    let (held, mut body) = read::<Failure>(&engine, &token, request).await?;
    let (output, retryable) = (body.take_output(), body.retryable.unwrap_or(true));
    let Failure {
        message,
        error_type,
        error_code,
        retry_after_ms,
        backtrace,
        metadata: context,
        events,
        published,
        ..
    } = body;
    let error_type = error_type.unwrap_or_else(|| if retryable { "retryable_error" } else { "permanent_error" }.into());
    let end = StepError { message, error_type, retryable, error_code, retry_after_ms, backtrace, context }.into();
    conclude(&engine, &held, Ending { end, output, events: events.unwrap_or_default(), published }).await
}

async fn release(Scoped(engine): Scoped, Path(token): Path<String>, request: Request) -> Reply {
    let (held, mut body) = read::<Release>(&engine, &token, request).await?;
    let end = match body.reason {
        Some(Reason::Suspended) => RunEnd::Suspended,
        Some(Reason::Unstarted) => RunEnd::Released,
        Some(Reason::Interrupted) | None => held.interrupted(),
    };
    Ok(json(Ended { state: engine.release_claim(&held, end, body.take_output()).await? }))
}

async fn conclude(engine: &Engine, held: &Held, ending: Ending) -> Reply {
    Ok(match engine.end_claim(held, ending).await? {
        Concluded::Ended(state) => json(Ended { state }),
        Concluded::Publishers(publishers) => (StatusCode::ACCEPTED, json(Unpublished { publishers })).into_response(),
    })
}
