//! Routes and plans as Tasker writes them, inside a result. Operators and handlers without an SDK give them so.

use serde::Deserialize;

use super::{Cursor, Plan};
use crate::json::Json;
use crate::text::shorten;

// Tagged enums would be shorter, but serde cannot carry raw JSON through one.

pub(super) fn route(result: &Json) -> Result<Vec<String>, String> {
    #[derive(Deserialize)]
    #[serde(expecting = "an object")]
    struct Body {
        decision_point_outcome: Outcome,
    }
    #[derive(Deserialize)]
    struct Outcome {
        r#type: String,
        step_names: Option<Vec<String>>,
    }

    let refuse = |why: &str| {
        format!(
            "a decision must give a route ({}); return one from the SDK's decision helper, or put \
             {{\"decision_point_outcome\": {{\"type\": \"create_steps\", \"step_names\": [...]}}}} in the result",
            shorten(why, 300)
        )
    };
    let body: Body = serde_json::from_str(result.as_str()).map_err(|error| refuse(&error.to_string()))?;
    match (body.decision_point_outcome.r#type.as_str(), body.decision_point_outcome.step_names) {
        ("no_branches", _) => Ok(Vec::new()),
        ("create_steps", names) => names.ok_or_else(|| refuse("`step_names` is missing")),
        _ => Err(refuse("its `type` is not `create_steps` or `no_branches`")),
    }
}

pub(super) fn plan(result: &Json) -> Result<Plan, String> {
    #[derive(Deserialize)]
    #[serde(expecting = "an object")]
    struct Body {
        batch_processing_outcome: Outcome,
    }
    #[derive(Deserialize)]
    struct Outcome {
        r#type: String,
        worker_template_name: Option<String>,
        worker_count: Option<usize>,
        cursor_configs: Option<Vec<Cursor>>,
    }

    let refuse = |why: &str| {
        format!(
            "a batchable step must give a plan ({}); return one from the SDK's analyzer helper, or put \
             {{\"batch_processing_outcome\": {{\"type\": \"create_batches\", \"cursor_configs\": [...]}}}} in the result",
            shorten(why, 300)
        )
    };
    let body: Body = serde_json::from_str(result.as_str()).map_err(|error| refuse(&error.to_string()))?;
    let Outcome { r#type, worker_template_name: worker_template, worker_count, cursor_configs } =
        body.batch_processing_outcome;
    match (r#type.as_str(), cursor_configs) {
        ("no_batches", _) => Ok(Plan { worker_template, cursors: Vec::new() }),
        ("create_batches", None) => Err(refuse("`cursor_configs` is missing")),
        ("create_batches", Some(cursors)) if worker_count.is_some_and(|count| count != cursors.len()) => {
            Err(refuse("`worker_count` is not the number of `cursor_configs`"))
        }
        ("create_batches", Some(cursors)) => Ok(Plan { worker_template, cursors }),
        _ => Err(refuse("its `type` is not `create_batches` or `no_batches`")),
    }
}
