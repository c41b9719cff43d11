//! The two views of a whole task: Tasker's summary, and the details with every change of state.

use std::time::Duration;

use axum::Json;
use axum::extract::State;
use jiff::Timestamp;
use serde::Serialize;
use serde_json::{Value, json};
use stepwell_engine::Engine;
use stepwell_model::history::Transition;
use stepwell_model::json::Json as Payload;
use stepwell_model::outline::Placed;
use stepwell_model::record::StepDetail;
use stepwell_model::state::{StepState, TaskState};

use super::steps::visible;
use crate::bodies::{Overview, Readiness, StepBody, TaskBody};
use crate::error::Reply;
use crate::extract::TaskPath;

/// It holds no context, result or error message.
pub(super) async fn summary(State(engine): State<Engine>, TaskPath(id): TaskPath) -> Reply<Json<Value>> {
    let task = engine.task(id, Duration::ZERO).await?;
    let declared = task.revision.template.steps.iter().map(|step| {
        json!({
            "name": step.name,
            "step_type": step.kind,
            "handler": step.handler.callable,
            "dependencies": step.dependencies,
            "retryable": step.retry.retryable,
            "max_attempts": step.retry.max_attempts,
        })
    });
    let summarize = |(placed, StepDetail { step, last_run, .. }): (Placed<'_>, &StepDetail)| {
        let mut body = json!(Readiness::new(&placed, |at| at));
        body["step_uuid"] = json!(task.step_id(step.position).uuid());
        body["name"] = json!(placed.name());
        body["created_at"] = json!(task.record.created_at);
        body["completed_at"] = json!(step.completed_at());
        let error = last_run.as_ref().and_then(|run| run.error.as_ref());
        body["error"] = error.map(|error| json!({"error_type": error.error_type, "retryable": error.retryable})).into();
        body
    };
    Ok(Json(json!({
        "task": Overview::new(&task, &task.outline().visible()),
        "template": {"steps": declared.collect::<Value>()},
        "steps": visible(&task, &engine.steps(id).await?).into_iter().map(summarize).collect::<Value>(),
        "dlq": {"in_dlq": false},
        "links": {
            "task": format!("/v1/tasks/{id}"),
            "steps": format!("/v1/tasks/{id}/workflow_steps"),
            "dlq": format!("/v1/dlq/task/{id}"),
        },
    })))
}

#[derive(Serialize)]
struct Details<'a> {
    task: DetailedTask<'a>,
    steps: Vec<DetailedStep<'a>>,
    skipped_steps: Vec<Value>,
    state_transitions: Vec<TransitionBody<'a, TaskState>>,
}

#[derive(Serialize)]
struct DetailedTask<'a> {
    #[serde(flatten)]
    body: TaskBody<'a>,
    current_state: TaskState,
}

#[derive(Serialize)]
struct DetailedStep<'a> {
    #[serde(flatten)]
    body: StepBody<'a>,
    result: Option<&'a Payload>,
    duration_ms: Option<u128>,
    state_transitions: Vec<TransitionBody<'a, StepState>>,
}

#[derive(Serialize)]
struct TransitionBody<'a, State> {
    from_state: Option<State>,
    to_state: State,
    timestamp: Timestamp,
    caused_by: &'a str,
}

fn transitions<State: Copy>(path: &[Transition<State>]) -> Vec<TransitionBody<'_, State>> {
    path.iter()
        .map(|hop| TransitionBody { from_state: hop.from, to_state: hop.to, timestamp: hop.at, caused_by: &hop.by })
        .collect()
}

pub(super) async fn details(State(engine): State<Engine>, TaskPath(id): TaskPath) -> Reply {
    let task = engine.task(id, Duration::ZERO).await?;
    let (details, history) = (engine.steps(id).await?, engine.history(id).await?);
    let outline = task.outline();
    let skipped = outline.skipped().map(|(step, record)| json!({"name": step.name, "skipped_at": record.changed_at}));
    let steps = visible(&task, &details).into_iter().map(|(placed, detail)| DetailedStep {
        body: StepBody::new(&task, &placed, detail),
        result: detail.result.as_ref(),
        duration_ms: detail.last_run.as_ref().and_then(|run| run.usage).map(|usage| usage.time.as_millis()),
        state_transitions: transitions(history.steps.get(&detail.step.position).map_or(&[], Vec::as_slice)),
    });
    Ok(super::json(Details {
        task: DetailedTask { body: TaskBody::new(&task), current_state: task.record.state },
        steps: steps.collect(),
        skipped_steps: skipped.collect(),
        state_transitions: transitions(&history.task),
    }))
}
