//! An operator's reset, resolution or completion of a step.

use axum::extract::Request;
use schemars::JsonSchema;
use serde::Deserialize;
use stepwell_model::action::{Action, Override};
use stepwell_model::json::Json;
use stepwell_model::permission::Permission;
use stepwell_model::text::{excerpt, suggest};

use super::ENVELOPE_BYTES;
use super::Route;
use super::steps::{self, StepPath};
use crate::auth::Caller;
use crate::bodies::StepBody;
use crate::error::{ApiError, Reply};
use crate::extract::{self, Scoped};

pub(super) fn routes() -> Vec<Route> {
    let route = Route::new("PATCH /v1/tasks/{task}/workflow_steps/{step}", Permission::StepsResolve, act);
    vec![route.says("Reset, resolve or complete a step").guarded().takes::<StepAction>().gives::<StepBody<'_>>(200)]
}

// Flat, as serde cannot carry raw JSON through a tagged enum.
#[derive(Deserialize, JsonSchema)]
#[serde(expecting = "an object with `action_type` and `reason`")]
struct StepAction {
    /// `reset_for_retry` with `reset_by`, `resolve_manually` with `resolved_by`, or `complete_manually` with `completed_by`.
    #[schemars(extend("enum" = ["reset_for_retry", "resolve_manually", "complete_manually"]))]
    action_type: String,
    reason: String,
    reset_by: Option<String>,
    resolved_by: Option<String>,
    completed_by: Option<String>,
    /// For a reset: begin at the very start, with no journal either.
    clear_checkpoint: Option<bool>,
    /// For a reset of a durable step: make every call since its last checkpoint again, also the writes.
    clear_journal: Option<bool>,
    /// For a reset: a fixed build to go on with. It also needs `templates:write`.
    component: Option<String>,
    completion_data: Option<Completion>,
}

#[derive(Deserialize, JsonSchema)]
struct Completion {
    result: Json,
    metadata: Option<Json>,
}

impl StepAction {
    /// With who acts, and why.
    fn read(self, build: Option<Override>) -> Result<(Action, String, String), String> {
        let missing = |field| format!("`{}` needs `{field}`", self.action_type);
        let (action, name) = match self.action_type.replace('_', "").to_lowercase().as_str() {
            "resetforretry" => {
                let keep_checkpoint = self.clear_checkpoint != Some(true);
                let keep_journal = keep_checkpoint && self.clear_journal != Some(true);
                (
                    Action::Reset { keep_checkpoint, keep_journal, build },
                    self.reset_by.ok_or_else(|| missing("reset_by"))?,
                )
            }
            "resolvemanually" | "completemanually" if build.is_some() => {
                return Err("only `reset_for_retry` takes `component`".into());
            }
            "resolvemanually" => (Action::Resolve, self.resolved_by.ok_or_else(|| missing("resolved_by"))?),
            "completemanually" => {
                let Completion { result, metadata } = self.completion_data.ok_or_else(|| missing("completion_data"))?;
                (Action::Complete { result, metadata }, self.completed_by.ok_or_else(|| missing("completed_by"))?)
            }
            _ => {
                let hint = suggest(&self.action_type, ["reset_for_retry", "resolve_manually", "complete_manually"]);
                return Err(format!("unknown `action_type` `{}`; {hint}", excerpt(&self.action_type)));
            }
        };
        Ok((action, name, self.reason))
    }
}

async fn act(Scoped(engine): Scoped, caller: Caller, StepPath(task, step): StepPath, request: Request) -> Reply {
    let body = extract::body(request, "result", engine.limits().result_bytes, ENVELOPE_BYTES).await?;
    let (body, placed): (StepAction, _) = (extract::json(&body)?, task.find_step(&step)?);
    if body.clear_journal == Some(true) && !placed.declared.is_durable {
        return Err(ApiError::bad_request(format!(
            "step `{}` has no journal to clear, as it is not `durable`",
            placed.name()
        )));
    }
    if body.component.is_some() {
        // It chooses what code runs with the step's grants, as a template does.
        caller.check(Permission::TemplatesWrite)?;
    }
    let build = match &body.component {
        Some(build) => {
            Some(engine.override_with(&task, &placed, &build.parse().map_err(ApiError::bad_request)?).await?)
        }
        None => None,
    };
    let (action, name, reason) = body.read(build).map_err(ApiError::bad_request)?;
    let task = engine.act(&task, &placed, &action, &caller.as_operator(Some(name), reason)).await?;
    steps::body(&engine, &task, &step).await
}
