//! Two workflows over other teams' HTTP services, and the calls that they share.

mod payment;
mod signup;

use serde::{Deserialize, Serialize};
use stepwell::http::RequestBuilder;
use stepwell::{Context, Result, Value, json, step_handler};

stepwell::handlers![
    signup::account,
    signup::profile,
    signup::preferences,
    signup::analytics,
    signup::welcome,
    payment::screen,
    payment::authorize,
    payment::capture,
    payment::record,
    remove,
];

/// What a service has made.
#[derive(Serialize, Deserialize)]
struct Resource {
    path: String,
}

fn request<'a>(context: &'a Context, method: &str, path: &str) -> Result<RequestBuilder<'a>> {
    let base_url: String = context.get_config("base_url")?;
    let request = context.http().request(method, format!("{base_url}{path}"));
    // The same in every step of a task, so one search finds the task in each service's log.
    Ok(request.header("X-Correlation-Id", context.correlation_id()))
}

/// A busy service is asked again, and a refusal is final.
fn create(context: &Context, path: &str, body: Value) -> Result<Resource> {
    // The same on every attempt, so a repeated request makes nothing twice.
    let request = request(context, "POST", path)?.header("Idempotency-Key", context.step_uuid());
    request.json(&body).send()?.raise_for_status()?.json()
}

/// Undoes any step that called `create`. The undo of `account` is the step `account:undo`.
#[step_handler("services.remove")]
fn remove(context: &Context) -> Result<Value> {
    let made: Resource = context.get_dependency_result(context.step_name().trim_end_matches(":undo"))?;
    let response = request(context, "DELETE", &made.path)?.send()?;
    // An earlier run may have removed it, and lost the answer.
    if response.status != 404 {
        response.raise_for_status()?;
    }
    Ok(json!({"removed": made.path}))
}
