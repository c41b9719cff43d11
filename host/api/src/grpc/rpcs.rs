//! Which route each RPC is, and where their shapes differ.

use std::time::Duration;

use axum::http::Method;
use serde_json::{Map, Value, json};
use stepwell_engine::Payloads;
use stepwell_model::id::TaskId;
use stepwell_model::permission::Permission;
use tonic::Status;

use super::rest::Rest;
use crate::error::ApiError;
use crate::extract::invalid_uuid;

/// An RPC needs the permission of its route.
pub(super) fn route_of(rpc: &str) -> Option<&'static str> {
    Some(match rpc {
        "CreateTask" => "POST /v1/tasks",
        "GetTask" => "GET /v1/tasks/{task}",
        "ListTasks" => "GET /v1/tasks",
        "CancelTask" => "DELETE /v1/tasks/{task}",
        "GetTaskContext" => "GET /v1/tasks/{task}/context",
        "GetTaskSummary" => "GET /v1/tasks/{task}/summary",
        "StreamTaskStatus" => "GET /v1/tasks/{task}/events",
        "GetStep" => "GET /v1/tasks/{task}/workflow_steps/{step}",
        "ListSteps" => "GET /v1/tasks/{task}/workflow_steps",
        "ResolveStep" => "PATCH /v1/tasks/{task}/workflow_steps/{step}",
        "GetStepAudit" => "GET /v1/tasks/{task}/workflow_steps/{step}/audit",
        "ListTemplates" => "GET /v1/templates",
        "GetTemplate" => "GET /v1/templates/{namespace}/{name}/{version}",
        "ListEntries" => "GET /v1/dlq",
        "GetEntryByTask" => "GET /v1/dlq/task/{task}",
        "UpdateInvestigation" => "PATCH /v1/dlq/entry/{entry}",
        "GetStats" => "GET /v1/dlq/stats",
        "GetInvestigationQueue" => "GET /v1/dlq/investigation-queue",
        "GetStalenessMonitoring" => "GET /v1/dlq/staleness",
        "GetPerformanceMetrics" => "GET /v1/analytics/performance",
        "GetBottleneckAnalysis" => "GET /v1/analytics/bottlenecks",
        "CheckHealth" => "GET /health",
        "CheckLiveness" => "GET /health/live",
        "CheckReadiness" => "GET /health/ready",
        "CheckDetailedHealth" => "GET /health/detailed",
        "GetConfig" => "GET /config",
        _ => return None,
    })
}

pub(super) async fn answer(rpc: &str, rest: &Rest, mut request: Value) -> Result<Value, Status> {
    Ok(match rpc {
        "CreateTask" => {
            request["context"] = Some(request["context"].take()).filter(Value::is_object).unwrap_or_else(|| json!({}));
            json!({"task": rest.call(request).await?})
        }
        "GetTask" => get_task(rest, request).await?,
        "ListTasks" => list_tasks(rest, request).await?,
        "CancelTask" => json!({"task": rest.call(request).await?, "success": true}),
        "GetTaskContext" => json!({"context": context(rest, &request).await?}),
        "GetStep" => json!({"step": rest.call(request).await?}),
        "ListSteps" => {
            let steps = rest.call(request).await?;
            let count = steps.as_array().map(Vec::len);
            json!({"steps": steps, "pagination": {"total": count, "count": count}})
        }
        "ResolveStep" => json!({"step": rest.call(action(request)?).await?}),
        "GetStepAudit" => json!({"audit_records": rest.call(request).await?}),
        "GetTemplate" if request["version"].is_null() => {
            json!({"template": rest.call_other(Method::GET, "/v1/templates/{namespace}/{name}", request).await?})
        }
        "GetTemplate" => json!({"template": rest.call(request).await?}),
        "ListEntries" | "GetInvestigationQueue" | "GetStalenessMonitoring" => {
            json!({"entries": rest.call(request).await?})
        }
        "GetEntryByTask" => json!({"entry": rest.call(request).await?}),
        "GetStats" => json!({"stats": rest.call(request).await?}),
        _ => rest.call(request).await?,
    })
}

pub(super) fn task_id(request: &Value) -> Result<TaskId, ApiError> {
    let text = request["task_uuid"].as_str().unwrap_or_default();
    text.parse().map(TaskId).map_err(|_| invalid_uuid(text))
}

/// What is included needs the permission that it would by itself.
async fn get_task(rest: &Rest, request: Value) -> Result<Value, Status> {
    let mut reply = json!({"task": rest.call(request.clone()).await?});
    if request["include_context"] == true {
        reply["context"] = context(rest, &request).await?;
    }
    if request["include_steps"] == true {
        reply["steps"] = rest.call_other(Method::GET, "/v1/tasks/{task}/workflow_steps", request).await?;
    }
    Ok(reply)
}

async fn context(rest: &Rest, request: &Value) -> Result<Value, Status> {
    let (caller, engine) = rest.direct()?;
    caller.check(Permission::TasksContextRead)?;
    let task = engine.task(task_id(request)?, Duration::ZERO).await.map_err(ApiError::from)?;
    let steps = engine.steps(&task, Payloads::Read).await.map_err(ApiError::from)?;
    let mut payloads = steps.iter().filter_map(|own| own.result.as_ref()).chain([&task.record.request.context]);
    payloads.try_for_each(|payload| rest.count_tree(payload))?;
    let results =
        steps.iter().filter_map(|own| Some((task.revision.name_of(&own.step).into(), own.result.as_ref()?.to_value())));
    let (inputs, outputs): (_, Map<_, _>) = (task.record.request.context.to_value(), results.collect());
    let merged: Map<_, _> = inputs
        .as_object()
        .into_iter()
        .flatten()
        .chain(&outputs)
        .map(|(key, value)| (key.clone(), value.clone()))
        .collect();
    Ok(json!({"inputs": inputs, "outputs": outputs, "merged": merged}))
}

async fn list_tasks(rest: &Rest, request: Value) -> Result<Value, Status> {
    if request["sort"]["field"].as_str().is_some_and(|field| field != "created_at") {
        return Err(Status::invalid_argument("tasks can be sorted only by `created_at`"));
    }
    let states = request["states"].as_array().into_iter().flatten().filter_map(Value::as_str).collect::<Vec<_>>();
    let query = json!({
        "namespace": request["namespace"], "name": request["name"], "initiator": request["initiator"], "tag": request["tags"],
        "status": (!states.is_empty()).then(|| states.join(",")),
        "created_after": request["created_at"]["start"], "created_before": request["created_at"]["end"],
        "per_page": request["pagination"]["limit"], "offset": request["pagination"]["offset"],
        "oldest_first": request["sort"]["direction"] == "asc",
    });
    let mut reply = rest.call(query).await?;
    reply["pagination"] = json!({
        "total": reply["pagination"]["total_count"], "count": reply["tasks"].as_array().map(Vec::len),
        "offset": request["pagination"]["offset"], "has_more": reply["pagination"]["has_next"],
    });
    Ok(reply)
}

fn action(mut request: Value) -> Result<Value, Status> {
    if let Some(missing) = ["action_type", "performed_by", "reason"].into_iter().find(|field| request[field].is_null())
    {
        return Err(Status::invalid_argument(format!("`{missing}` is required")));
    }
    for by in ["reset_by", "resolved_by", "completed_by"] {
        request[by] = request["performed_by"].clone();
    }
    if request["result"].is_object() {
        request["completion_data"] =
            json!({"result": request["result"].take(), "metadata": request["metadata"].take()});
    } else if request["action_type"] == "complete_manually" {
        return Err(Status::invalid_argument("completing a step needs its `result`"));
    }
    Ok(request)
}
