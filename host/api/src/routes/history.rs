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
use stepwell_model::record::StepDetail;
use stepwell_model::state::{StepState, TaskState};

use crate::bodies::{Overview, Readiness, StepBody, TaskBody};
use crate::error::Reply;
use crate::extract::TaskPath;

/// It holds no context, result or error message.
pub(super) async fn summary(State(engine): State<Engine>, TaskPath(id): TaskPath) -> Reply<Json<Value>> {
    let task = engine.task(id, Duration::ZERO).await?;
    let declared = task.revision.template.steps.iter().map(|step| {
        json!({
            "name": step.name,
            "step_type": "standard",
            "handler": step.handler.callable,
            "dependencies": step.dependencies,
            "retryable": step.retry.retryable,
            "max_attempts": step.retry.max_attempts,
        })
    });
    let summarize = |StepDetail { step, last_run, .. }: &StepDetail| {
        let mut body = json!(Readiness::new(&task, step, |at| at));
        body["step_uuid"] = json!(task.step_id(step.position).uuid());
        body["name"] = json!(task.revision.step(step.position).name);
        body["created_at"] = json!(task.record.created_at);
        body["completed_at"] = json!(step.completed_at());
        let error = last_run.as_ref().and_then(|run| run.error.as_ref());
        body["error"] = error.map(|error| json!({"error_type": error.error_type, "retryable": error.retryable})).into();
        body
    };
    Ok(Json(json!({
        "task": Overview::new(&task),
        "template": {"steps": declared.collect::<Value>()},
        "steps": engine.steps(id, None).await?.iter().map(summarize).collect::<Value>(),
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
    let (steps, history) = (engine.steps(id, None).await?, engine.history(id).await?);
    let steps = steps.iter().zip(&history.steps).map(|(detail, path)| DetailedStep {
        body: StepBody::new(&task, detail),
        result: detail.result.as_ref(),
        duration_ms: detail.last_run.as_ref().and_then(|run| run.usage).map(|usage| usage.time.as_millis()),
        state_transitions: transitions(path),
    });
    Ok(super::json(Details {
        task: DetailedTask { body: TaskBody::new(&task), current_state: task.record.state },
        steps: steps.collect(),
        state_transitions: transitions(&history.task),
    }))
}
