//! Retrying a whole task, and running it again from a step.

use axum::extract::Request;
use axum::http::StatusCode;
use axum::response::IntoResponse;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use stepwell_model::bulk::{RerunTarget, RevisionChoice};
use stepwell_model::listing::FailureFilter;
use stepwell_model::permission::Permission::{StepsRead, StepsResolve, TasksRerun};
use stepwell_model::record::RerunRecord;
use stepwell_model::task::RerunStep;

use super::tasks::Attribution;
use super::{Route, json};
use crate::auth::Caller;
use crate::bodies::{Overview, TaskBody};
use crate::error::Reply;
use crate::extract::{self, Query, Scoped, TaskPath};

const STEPS_LISTED: usize = 1000;

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::new("POST /v1/tasks/{task}/retry", StepsResolve, retry)
            .says("Reset the failed steps that hold a task up")
            .guarded()
            .may_refuse(&[409])
            .takes::<Retry>()
            .gives::<Overview<'_>>(200),
        Route::new("POST /v1/tasks/{task}/rerun", TasksRerun, rerun)
            .says("Run a step and all that follows it again; a task that has ended gives a new one")
            .guarded()
            .may_refuse(&[409])
            .query::<DryRun>()
            .takes::<RerunBody>()
            .gives::<Reran<'_>>(200)
            .gives::<Reran<'_>>(201),
        Route::new("GET /v1/tasks/{task}/reruns", StepsRead, reruns)
            .says("List a task's reruns, with the results that they replaced")
            .gives::<Vec<RerunRecord>>(200),
    ]
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "an object")]
struct Retry {
    /// Only this step, or its workers or instances.
    step: Option<String>,
    error_type: Option<String>,
    reason: Option<String>,
    by: Option<String>,
}

async fn retry(Scoped(engine): Scoped, caller: Caller, TaskPath(id): TaskPath, request: Request) -> Reply {
    let Retry { step, error_type, reason, by } = extract::small_json(request).await?;
    let by = Attribution { reason, by }.operator(&caller);
    Ok(json(Overview::new(&engine.retry(id, &FailureFilter { step, error_type }, &by).await?)))
}

#[derive(Deserialize, JsonSchema)]
struct DryRun {
    /// Say what would be done, and do nothing.
    #[serde(default)]
    dry_run: bool,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "an object with `from`")]
#[schemars(rename = "Rerun")]
struct RerunBody {
    /// A step, a worker, an instance, or a step in every instance.
    from: String,
    /// The one to go on with. The task's own, if this and `version` are left out.
    revision: Option<RevisionChoice>,
    version: Option<String>,
    #[serde(default)]
    dry_run: bool,
    reason: Option<String>,
    by: Option<String>,
}

/// The task that goes on, without its payloads. For a dry run it is the task as it is.
#[derive(Serialize, JsonSchema)]
struct Reran<'a> {
    #[serde(flatten)]
    task: TaskBody<'a>,
    rerun: RerunPlan<'a>,
}

#[derive(Serialize, JsonSchema)]
struct RerunPlan<'a> {
    is_dry_run: bool,
    is_new_task: bool,
    from: &'a str,
    version: &'a str,
    revision: u32,
    /// The first thousand, as with the next two.
    kept: &'a [RerunStep],
    /// Those that had begun. One that is running is stopped.
    repeated: &'a [RerunStep],
    /// Those that have never begun, and may run.
    upcoming: &'a [RerunStep],
    kept_count: usize,
    repeated_count: usize,
    upcoming_count: usize,
}

async fn rerun(
    Scoped(engine): Scoped,
    caller: Caller,
    TaskPath(id): TaskPath,
    Query(query): Query<DryRun>,
    request: Request,
) -> Reply {
    let RerunBody { from, revision, version, dry_run, reason, by } = extract::small_json(request).await?;
    let (by, is_dry_run) = (Attribution { reason, by }.operator(&caller), dry_run || query.dry_run);
    let (task, rerun) = engine.rerun(id, (&from, &RerunTarget { version, revision }), &by, is_dry_run).await?;
    let target = &rerun.request.successor.revision;
    let plan = RerunPlan {
        is_dry_run,
        is_new_task: rerun.is_new_task,
        from: &from,
        version: &target.template.version,
        revision: target.number,
        kept: listed(&rerun.kept),
        repeated: listed(&rerun.repeated),
        upcoming: listed(&rerun.upcoming),
        upcoming_count: rerun.upcoming.len(),
        kept_count: rerun.kept.len(),
        repeated_count: rerun.repeated.len(),
    };
    let status = if rerun.is_new_task && !is_dry_run { StatusCode::CREATED } else { StatusCode::OK };
    Ok((status, json(Reran { task: TaskBody::new(&task), rerun: plan })).into_response())
}

fn listed(steps: &[RerunStep]) -> &[RerunStep] {
    &steps[..steps.len().min(STEPS_LISTED)]
}

async fn reruns(Scoped(engine): Scoped, TaskPath(id): TaskPath) -> Reply {
    Ok(json(engine.reruns(id).await?))
}
