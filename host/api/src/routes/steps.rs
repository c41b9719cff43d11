use std::time::Duration;

use axum::extract::{FromRequestParts, State};
use axum::http::request::Parts;
use axum::response::IntoResponse;
use stepwell_engine::{Engine, EngineError, Task};
use stepwell_model::outline::{Outline, Placed};
use stepwell_model::record::{RunChoice, StepDetail};
use uuid::Uuid;

use super::json;
use crate::bodies::{AuditBody, StepBody};
use crate::error::{ApiError, Reply};
use crate::extract::{Path, Query, TaskPath};

/// The task of a route, and its `{step}`: a step's id or its name.
pub(super) struct StepPath(pub(super) Task, pub(super) String);

impl FromRequestParts<Engine> for StepPath {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, engine: &Engine) -> Reply<Self> {
        let TaskPath(task) = TaskPath::from_request_parts(parts, engine).await?;
        let Path((_, step)): Path<(Uuid, String)> = Path::from_request_parts(parts, engine).await?;
        Ok(Self(engine.task(task, Duration::ZERO).await?, step))
    }
}

/// The visible ones of `details`, each in its place. The task was read earlier, and may have fewer steps.
pub(super) fn visible<'a>(task: &'a Task, details: &'a [StepDetail]) -> Vec<(Placed<'a>, &'a StepDetail)> {
    let outline = Outline::new(&task.revision, details.iter().map(|detail| &detail.step));
    outline.visible().into_iter().map(|placed| (placed, &details[placed.record.position as usize])).collect()
}

pub(super) async fn list(State(engine): State<Engine>, TaskPath(id): TaskPath) -> Reply {
    let task = match engine.task(id, Duration::ZERO).await {
        // As Tasker answers.
        Err(EngineError::NotFound(_)) => return Ok(json([(); 0])),
        found => found?,
    };
    let details = engine.steps(id).await?;
    Ok(json(Vec::from_iter(visible(&task, &details).iter().map(|(step, detail)| StepBody::new(&task, step, detail)))))
}

pub(super) async fn get(State(engine): State<Engine>, StepPath(task, step): StepPath) -> Reply {
    let step = task.find_step(&step)?;
    Ok(json(StepBody::new(&task, &step, &engine.step(task.step_id(step.record.position)).await?)))
}

pub(super) async fn audit(State(engine): State<Engine>, StepPath(task, step): StepPath) -> Reply {
    let step = task.find_step(&step)?;
    let id = task.step_id(step.record.position);
    let runs = engine.audit(id).await?;
    // Read after the runs, so that a run that succeeded has its result.
    let result = engine.step(id).await?.result;
    Ok(json(runs.iter().map(|run| AuditBody::new(&task, &step, run, result.as_ref())).collect::<Vec<_>>()))
}

pub(super) async fn logs(
    State(engine): State<Engine>,
    StepPath(task, step): StepPath,
    Query(only): Query<RunChoice>,
) -> Reply {
    let mut logs = engine.logs(task.step_id(task.find_step(&step)?.record.position)).await?;
    logs.retain(|log| {
        only.attempt.is_none_or(|attempt| attempt == log.attempt) && only.run.is_none_or(|run| run == log.run)
    });
    Ok(json(logs))
}

pub(super) async fn recording(
    State(engine): State<Engine>,
    StepPath(task, step): StepPath,
    Query(only): Query<RunChoice>,
) -> Reply {
    Ok(engine.export(&task, &task.find_step(&step)?, only).await?.into_response())
}
