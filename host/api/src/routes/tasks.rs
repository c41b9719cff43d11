use std::time::Duration;

use axum::extract::Request;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use stepwell_engine::{Engine, EngineError};
use stepwell_model::action::Operator;
use stepwell_model::id::TaskId;
use stepwell_model::json::Json;
use stepwell_model::permission::Permission::*;
use stepwell_model::state::Ending;

use super::{Route, json};
use crate::auth::Caller;
use crate::bodies::TaskBody;
use crate::error::{ApiError, Reply};
use crate::extract::{self, Query, Scoped, TaskPath, Wait, WaitQuery};

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::new("GET /v1/tasks/{task}", TasksRead, get)
            .says("Read a task")
            .query::<WaitQuery>()
            .gives::<TaskBody<'_>>(200),
        Route::new("GET /v1/tasks/{task}/context", TasksContextRead, context)
            .says("Read a task's context")
            .gives::<TaskContext>(200),
        Route::new("DELETE /v1/tasks/{task}", TasksCancel, cancel)
            .says("Cancel a task, and stop its running steps")
            .guarded()
            .query::<Attribution>()
            .query::<Compensation>()
            .query::<Force>()
            .gives::<TaskBody<'_>>(200),
        Route::new("POST /v1/tasks/{task}/give_up", TasksCancel, give_up)
            .says("End a task in `error`")
            .guarded()
            .query::<Compensation>()
            .takes::<GivingUp>()
            .gives::<TaskBody<'_>>(200),
        Route::new("POST /v1/tasks/{task}/resolve", TasksResolve, resolve)
            .says("End a task as `resolved_manually`")
            .guarded()
            .takes::<Justification>()
            .gives::<TaskBody<'_>>(200),
    ]
}

async fn get(Scoped(engine): Scoped, TaskPath(id): TaskPath, Wait(wait): Wait) -> Reply {
    match engine.task(id, wait).await {
        Err(missing @ EngineError::NotFound(_)) => {
            Ok(json(TaskBody::of_refused(&engine.refused_submission(id).await?.ok_or(missing)?)))
        }
        task => Ok(json(TaskBody::new(&task?))),
    }
}

#[derive(Serialize, JsonSchema)]
struct TaskContext {
    task_uuid: TaskId,
    context: Json,
}

async fn context(Scoped(engine): Scoped, TaskPath(id): TaskPath) -> Reply {
    Ok(json(TaskContext { task_uuid: id, context: engine.task(id, Duration::ZERO).await?.record.request.context }))
}

/// For the task's history.
#[derive(Deserialize, JsonSchema)]
#[serde(expecting = "an object with `reason`")]
pub(super) struct Justification {
    reason: String,
    /// Who acts. The key's name or the token's subject, if left out.
    #[serde(alias = "resolved_by", alias = "performed_by")]
    by: Option<String>,
}

impl Justification {
    pub(super) fn operator(self, caller: &Caller) -> Operator {
        caller.as_operator(self.by, self.reason)
    }
}

/// Who acts and why, for a route that does not insist on knowing.
#[derive(Deserialize, JsonSchema)]
pub(super) struct Attribution {
    pub(super) reason: Option<String>,
    pub(super) by: Option<String>,
}

impl Attribution {
    pub(super) fn operator(self, caller: &Caller) -> Operator {
        caller.as_operator(self.by, self.reason.unwrap_or_else(|| "no reason given".into()))
    }
}

#[derive(Deserialize, JsonSchema)]
struct Compensation {
    /// Undo its completed steps first. The task ends once that is done.
    #[serde(default)]
    compensate: bool,
}

#[derive(Deserialize, JsonSchema)]
struct Force {
    /// End it at once, without its `finally` or the rest of it.
    #[serde(default)]
    force: bool,
}

pub(super) fn check_cancel(compensate: bool, force: bool) -> Reply<()> {
    if force && compensate {
        return Err(ApiError::bad_request(
            "`force` ends the task at once, and so cannot `compensate`; give one of the two",
        ));
    }
    Ok(())
}

async fn cancel(
    Scoped(engine): Scoped,
    caller: Caller,
    TaskPath(id): TaskPath,
    Query(who): Query<Attribution>,
    Query(how): Query<Compensation>,
    Query(Force { force }): Query<Force>,
) -> Reply {
    check_cancel(how.compensate, force)?;
    end(&engine, id, if force { Ending::ForcedCancel } else { Ending::Cancel }, &who.operator(&caller), how.compensate)
        .await
}

#[derive(Deserialize, JsonSchema)]
struct GivingUp {
    #[serde(flatten)]
    why: Justification,
    #[serde(flatten)]
    how: Compensation,
}

async fn give_up(
    Scoped(engine): Scoped,
    caller: Caller,
    TaskPath(id): TaskPath,
    Query(query): Query<Compensation>,
    request: Request,
) -> Reply {
    let GivingUp { why, how } = extract::small_json(request).await?;
    end(&engine, id, Ending::GiveUp, &why.operator(&caller), how.compensate || query.compensate).await
}

async fn resolve(Scoped(engine): Scoped, caller: Caller, TaskPath(id): TaskPath, request: Request) -> Reply {
    let by = extract::small_json::<Justification>(request).await?.operator(&caller);
    end(&engine, id, Ending::Resolve, &by, false).await
}

async fn end(engine: &Engine, id: TaskId, ending: Ending, by: &Operator, compensate: bool) -> Reply {
    let task = engine.end(id, ending, compensate, by).await?;
    Ok(json(TaskBody::new(&task)))
}
