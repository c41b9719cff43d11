use std::collections::HashMap;

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::response::IntoResponse;
use schemars::JsonSchema;
use serde::Deserialize;
use stepwell_engine::{Engine, EngineError, Payloads, StepPage, Task};
use stepwell_model::durable::Timeline;
use stepwell_model::json::Json;
use stepwell_model::outline::{Outline, Placed};
use stepwell_model::permission::Permission::{RecordingsRead, StepsRead};
use stepwell_model::record::{Calls, RecordedRun, RunChoice, RunLog, StepDetail};
use stepwell_model::state::StepState;
use uuid::Uuid;

use super::{Route, json};
use crate::App;
use crate::bodies::{AuditBody, StepBody};
use crate::error::{ApiError, Reply};
use crate::extract::{Path, Query, Scoped, TaskPath, number};

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::new("GET /v1/tasks/{task}/workflow_steps", StepsRead, list)
            .says("List a task's steps")
            .query::<StepChoice>()
            .gives::<Vec<StepBody<'_>>>(200),
        Route::new("GET /v1/tasks/{task}/workflow_steps/{step}", StepsRead, get)
            .says("Read a step")
            .gives::<StepBody<'_>>(200),
        Route::new("GET /v1/tasks/{task}/workflow_steps/{step}/audit", StepsRead, audit)
            .says("List a step's runs and operators' actions, newest first")
            .gives::<Vec<AuditBody<'_>>>(200),
        Route::new("GET /v1/tasks/{task}/workflow_steps/{step}/logs", StepsRead, logs)
            .says("Read the log of each of a step's runs, also of one that goes on")
            .query::<RunChoice>()
            .gives::<Vec<RunLog>>(200),
        Route::new("GET /v1/tasks/{task}/workflow_steps/{step}/recording", RecordingsRead, recording)
            .says("Download a run, for `stepwell replay`")
            .query::<RunChoice>()
            .query::<ExportParts>()
            .gives_as::<Json>(200, "application/octet-stream"),
        Route::new("GET /v1/recordings/{namespace}/{name}/{step}", RecordingsRead, recorded_runs)
            .says("List the latest recorded runs of a template's step")
            .query::<Newest>()
            .gives::<Vec<RecordedRun>>(200),
        Route::new("GET /v1/tasks/{task}/workflow_steps/{step}/calls", RecordingsRead, calls)
            .says("List what a recorded run asked of the world, and what it was told")
            .query::<RunChoice>()
            .gives::<Calls>(200),
        Route::new("GET /v1/tasks/{task}/workflow_steps/{step}/journal", RecordingsRead, journal)
            .says("List a durable step's calls, waits and children")
            .gives::<Timeline>(200),
    ]
}

/// The task of a route, folded and without its payloads, and its `{step}`: a step's id or its name.
pub(super) struct StepPath(pub(super) Task, pub(super) String);

impl FromRequestParts<App> for StepPath {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Reply<Self> {
        let Scoped(engine) = Scoped::from_request_parts(parts, app).await?;
        let TaskPath(task) = TaskPath::from_request_parts(parts, app).await?;
        let Path((_, step)): Path<(Uuid, String)> = Path::from_request_parts(parts, app).await?;
        Ok(Self(engine.task_with_step(task, &step).await?, step))
    }
}

/// The visible ones of `details`, each in its place. The task was read earlier, and may have fewer steps.
pub(super) fn visible<'a>(task: &'a Task, details: &'a [StepDetail]) -> Vec<(Placed<'a>, &'a StepDetail)> {
    let outline = Outline::new(&task.revision, details.iter().map(|detail| &detail.step));
    outline.visible().into_iter().map(|placed| (placed, &details[placed.record.position as usize])).collect()
}

#[derive(Deserialize, JsonSchema)]
struct StepChoice {
    /// Only the workers of this step.
    worker_of: Option<String>,
    state: Option<StepState>,
    offset: Option<u32>,
    /// All, if left out.
    limit: Option<u32>,
}

async fn list(Scoped(engine): Scoped, TaskPath(id): TaskPath, Query(only): Query<StepChoice>) -> Reply {
    let mut task = match engine.folded_task(id, Payloads::Omit).await {
        // As Tasker answers.
        Err(EngineError::NotFound(_)) => return Ok(json([(); 0])),
        found => found?,
    };
    let page = StepPage {
        worker_of: only.worker_of.as_deref(),
        state: only.state,
        offset: only.offset.unwrap_or(0),
        limit: only.limit.unwrap_or(u32::MAX),
    };
    let details = engine.page_of_steps(&mut task, page).await?;
    let placed: HashMap<_, _> = task.outline().visible().into_iter().map(|step| (step.record.position, step)).collect();
    let bodies =
        details.iter().filter_map(|detail| Some(StepBody::new(&task, placed.get(&detail.step.position)?, detail)));
    Ok(json(Vec::from_iter(bodies)))
}

async fn get(Scoped(engine): Scoped, StepPath(task, step): StepPath) -> Reply {
    body(&engine, &task, &step).await
}

pub(super) async fn body(engine: &Engine, task: &Task, step: &str) -> Reply {
    let step = task.find_step(step)?;
    Ok(json(StepBody::new(task, &step, &engine.step(task, &step).await?)))
}

async fn audit(Scoped(engine): Scoped, StepPath(task, step): StepPath) -> Reply {
    let step = task.find_step(&step)?;
    let runs = engine.audit(&task, &step).await?;
    // Read after the runs, so that a run that succeeded has its result.
    let result = engine.step(&task, &step).await?.result;
    Ok(json(runs.iter().map(|run| AuditBody::new(&task, &step, run, result.as_ref())).collect::<Vec<_>>()))
}

async fn logs(Scoped(engine): Scoped, StepPath(task, step): StepPath, Query(only): Query<RunChoice>) -> Reply {
    let mut logs = engine.logs(&task, &task.find_step(&step)?).await?;
    logs.retain(|log| {
        only.attempt.is_none_or(|attempt| attempt == log.attempt) && only.run.is_none_or(|run| run == log.run)
    });
    Ok(json(logs))
}

#[derive(Deserialize, JsonSchema)]
struct ExportParts {
    /// False leaves it out, for a replay on another build.
    component: Option<bool>,
}

async fn recording(
    Scoped(engine): Scoped,
    StepPath(task, step): StepPath,
    Query(only): Query<RunChoice>,
    Query(ExportParts { component }): Query<ExportParts>,
) -> Reply {
    Ok(engine.export(&task, &task.find_step(&step)?, only, component.unwrap_or(true)).await?.into_response())
}

#[derive(Deserialize, JsonSchema)]
struct Newest {
    /// 10, if left out.
    #[schemars(range(min = 1, max = 100))]
    limit: Option<u32>,
}

async fn recorded_runs(
    Scoped(engine): Scoped,
    Path((namespace, name, step)): Path<(String, String, String)>,
    Query(Newest { limit }): Query<Newest>,
) -> Reply {
    Ok(json(engine.recorded_runs((&namespace, &name), &step, number("limit", limit, 10, 1..=100)?).await?))
}

async fn calls(Scoped(engine): Scoped, StepPath(task, step): StepPath, Query(only): Query<RunChoice>) -> Reply {
    Ok(json(engine.calls(&task, &task.find_step(&step)?, only).await?))
}

async fn journal(Scoped(engine): Scoped, StepPath(task, step): StepPath) -> Reply {
    Ok(json(engine.journal(&task, &task.find_step(&step)?).await?))
}
