use std::time::Duration;

use axum::extract::{FromRequestParts, State};
use axum::http::request::Parts;
use serde::Deserialize;
use stepwell_engine::{Engine, EngineError};
use stepwell_model::id::StepId;
use uuid::Uuid;

use super::json;
use crate::bodies::{AuditBody, StepBody};
use crate::error::{ApiError, Reply};
use crate::extract::{Path, Query, TaskPath};

/// The `{step}` of a route: a step's id or its name.
pub(super) struct StepPath(StepId);

impl FromRequestParts<Engine> for StepPath {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, engine: &Engine) -> Reply<Self> {
        let TaskPath(task) = TaskPath::from_request_parts(parts, engine).await?;
        let Path((_, step)): Path<(Uuid, String)> = Path::from_request_parts(parts, engine).await?;
        Ok(Self(engine.find_step(task, &step).await?))
    }
}

pub(super) async fn list(State(engine): State<Engine>, TaskPath(id): TaskPath) -> Reply {
    let task = match engine.task(id, Duration::ZERO).await {
        // As Tasker answers.
        Err(EngineError::NotFound(_)) => return Ok(json([(); 0])),
        found => found?,
    };
    let steps = engine.steps(id, None).await?;
    Ok(json(steps.iter().map(|detail| StepBody::new(&task, detail)).collect::<Vec<_>>()))
}

pub(super) async fn get(State(engine): State<Engine>, StepPath(step): StepPath) -> Reply {
    let task = engine.task(step.task, Duration::ZERO).await?;
    let detail = engine.steps(step.task, Some(step.position)).await?.pop();
    Ok(json(StepBody::new(&task, &detail.ok_or_else(|| ApiError::not_found("the step is gone"))?)))
}

pub(super) async fn audit(State(engine): State<Engine>, StepPath(step): StepPath) -> Reply {
    let task = engine.task(step.task, Duration::ZERO).await?;
    let runs = engine.audit(step).await?;
    // Read after the runs, so that a run that succeeded has its result.
    let result = engine.steps(step.task, Some(step.position)).await?.pop().and_then(|detail| detail.result);
    Ok(json(runs.iter().map(|run| AuditBody::new(&task, run, result.as_ref())).collect::<Vec<_>>()))
}

#[derive(Deserialize)]
pub(super) struct Attempt {
    attempt: Option<u32>,
}

pub(super) async fn logs(State(engine): State<Engine>, StepPath(step): StepPath, Query(only): Query<Attempt>) -> Reply {
    let mut logs = engine.logs(step).await?;
    logs.retain(|log| only.attempt.is_none_or(|attempt| attempt == log.attempt));
    Ok(json(logs))
}
