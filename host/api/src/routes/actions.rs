//! An operator's reset, resolution or completion of a step.

use std::time::Duration;

use axum::extract::{Request, State};
use serde::Deserialize;
use stepwell_engine::Engine;
use stepwell_model::action::{Action, Mend, Operator};
use stepwell_model::json::Json;
use stepwell_model::permission::Permission;
use stepwell_model::text::{excerpt, suggest};

use super::steps::{self, StepPath};
use super::tasks::ENVELOPE_BYTES;
use crate::auth::Caller;
use crate::error::{ApiError, Reply};
use crate::extract;

/// Flat, as serde cannot carry raw JSON through a tagged enum.
#[derive(Deserialize)]
#[serde(expecting = "an object with `action_type` and `reason`")]
struct Body {
    action_type: String,
    reason: String,
    reset_by: Option<String>,
    resolved_by: Option<String>,
    completed_by: Option<String>,
    clear_checkpoint: Option<bool>,
    component: Option<String>,
    completion_data: Option<Completion>,
}

#[derive(Deserialize)]
struct Completion {
    result: Json,
    metadata: Option<Json>,
}

impl Body {
    fn read(self, mend: Option<Mend>) -> Result<(Action, Operator), String> {
        let missing = |field| format!("`{}` needs `{field}`", self.action_type);
        let (action, name) = match self.action_type.replace('_', "").to_lowercase().as_str() {
            "resetforretry" => {
                let keep_checkpoint = self.clear_checkpoint != Some(true);
                (Action::Reset { keep_checkpoint, mend }, self.reset_by.ok_or_else(|| missing("reset_by"))?)
            }
            "resolvemanually" | "completemanually" if mend.is_some() => {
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
        Ok((action, Operator { name, reason: self.reason }))
    }
}

pub(super) async fn act(State(engine): State<Engine>, StepPath(task, step): StepPath, request: Request) -> Reply {
    let caller = request.extensions().get::<Caller>().cloned();
    let body = extract::body(request, "result", engine.limits().result_bytes, ENVELOPE_BYTES).await?;
    let (body, placed): (Body, _) = (extract::json(&body)?, task.find_step(&step)?);
    if let (Some(caller), Some(_)) = (caller, &body.component) {
        // It chooses what code runs with the step's grants, as a template does.
        caller.check(Permission::TemplatesWrite)?;
    }
    let mend = match &body.component {
        Some(build) => Some(engine.mend(&task, &placed, &build.parse().map_err(ApiError::bad_request)?).await?),
        None => None,
    };
    let (action, operator) = body.read(mend).map_err(ApiError::bad_request)?;
    engine.act(&task, &placed, &action, &operator).await?;
    let task = engine.task(task.record.id, Duration::ZERO).await?;
    steps::get(State(engine), StepPath(task, step)).await
}
