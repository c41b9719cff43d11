//! The steps that have no handler. The database holds each back for as long as it waits, so a run only gives its result.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::Timestamp;
use serde_json::json;
use stepwell_model::control::{MOST_DEPTH, child_key};
use stepwell_model::id::{StepId, TaskId};
use stepwell_model::json::Json;
use stepwell_model::run::{Claim, HostError, RunEnd, StepError, Success};
use stepwell_model::state::TaskState;
use stepwell_model::branching::Next;
use stepwell_model::task::{TaskRequest, TemplateName};
use stepwell_model::template::Wait;
use stepwell_store::{Family, Payloads};
use uuid::Uuid;

use crate::EngineError;
use crate::dispatch::Created;
use crate::inputs::Inputs;
use crate::node::Node;
use crate::operations::no_task;

/// It may be repeated: a step finds the child that it has started.
pub(super) async fn run(node: Arc<Node>, task: Inputs, claim: Claim, wait: Wait) -> Result<RunEnd, EngineError> {
    match wait {
        Wait::SleepSeconds(_) | Wait::SleepUntil(_) => {
            Ok(success(to_json(&json!({"woke_at": Timestamp::now()}))?, None))
        }
        Wait::Signal { name, default, .. } => Ok(match (node.store.signal(claim.step).await?, default) {
            (Some(signal), _) => {
                success(signal.payload, Some(to_json(&json!({"sent_by": signal.sender, "sent_at": signal.sent_at}))?))
            }
            (None, Some(default)) => success(default, Some(to_json(&json!({"timed_out": true}))?)),
            (None, None) => {
                let message = format!("the signal `{name}` did not come within its `timeout`");
                StepError::new(HostError::SignalTimeout, message).into()
            }
        }),
        Wait::Task { template, context_from } => {
            if let Err(denied) = node.settings.access.grants.check_child(task.namespace(), &template.namespace) {
                return Ok(StepError::new(HostError::CapabilityDenied, denied).into());
            }
            let family = node.store.family(claim.step).await?;
            let ended = match family.child {
                Some(child) => result_of(&node, child).await,
                None => start(&node, &task, claim, (&template, context_from.as_deref()), &family).await,
            };
            ended.or_else(|error| match error.retry_after() {
                Some(_) => Err(error),
                None => {
                    Ok(StepError::new(HostError::ChildFailed, format!("the child task `{template}`: {error}")).into())
                }
            })
        }
    }
}

fn to_json(value: &impl serde::Serialize) -> Result<Json, EngineError> {
    Json::of(value).map_err(|error| EngineError::Internal(error.to_string()))
}

fn success(result: Json, metadata: Option<Json>) -> RunEnd {
    RunEnd::Succeeded(Success { result, metadata, next: Next::Dependents })
}

async fn start(
    node: &Node,
    parent: &Inputs,
    claim: Claim,
    (template, context_from): (&TemplateName, Option<&str>),
    family: &Family,
) -> Result<RunEnd, EngineError> {
    let refuse = |why: String| Err(EngineError::Invalid(why));
    if family.depth >= MOST_DEPTH {
        return refuse(format!(
            "tasks may be only {MOST_DEPTH} deep; see whether a template starts itself without end"
        ));
    }
    let context = match context_from.and_then(|name| parent.revision.position(name)) {
        Some(position) => node.store.result(StepId { position, ..claim.step }).await?.filter(Json::is_object),
        None => Some(parent.context.clone()),
    };
    let Some(context) = context else {
        return refuse("the step that `context_from` names has no JSON object as its result".into());
    };
    node.settings.limits.check_context(&context)?;
    let request = TaskRequest {
        priority: family.priority,
        idempotency_key: Some(child_key(claim.step, family.reset)),
        correlation_id: Some(parent.correlation_id),
        parent_correlation_id: Some(parent.correlation_id),
        initiator: "parent".into(),
        source_system: "stepwell".into(),
        reason: format!("step `{}` of task {}", parent.revision.step(claim.step.position).name, parent.id),
        traceparent: node.telemetry.span_of_run(parent, claim),
        parent: Some(claim.step),
        ..TaskRequest::new(context)
    };
    loop {
        let choice = node.catalog.choose(template).await?;
        let revision = node.catalog.revision(choice.revision).await?;
        let child = node.new_task(TaskId(Uuid::now_v7()), revision, choice.catalog, request.clone()).await?;
        if let Some((gate, most)) = child.control.as_ref().and_then(|control| control.slot())
            && family.slots.iter().filter(|held| **held == gate).count() >= most as usize
        {
            return refuse(
                "its ancestors hold every slot of its `concurrency`; raise the limit, or give it another key".into(),
            );
        }
        match node.create(child, None).await?.1 {
            Created::Outdated => {}
            Created::Duplicate if node.store.family(claim.step).await?.child.is_none() => {
                return refuse("another task has its idempotency key; reset the step to give it a new one".into());
            }
            _ => return Ok(RunEnd::Suspended),
        }
    }
}

async fn result_of(node: &Node, id: TaskId) -> Result<RunEnd, EngineError> {
    let child = node.store.tasks(&[id], Payloads::Read).await?.pop().ok_or_else(|| no_task(id))?;
    match child.state {
        TaskState::Complete | TaskState::ResolvedManually => {
            let revision = node.catalog.revision(child.revision).await?;
            let by_name: BTreeMap<_, _> = child
                .result
                .iter()
                .map(|(at, result)| (revision.name_of(&child.steps[*at as usize]), result))
                .collect();
            let result = to_json(&by_name)?;
            node.settings.limits.check_result(Some(&result), None)?;
            Ok(success(result, Some(to_json(&json!({"child_task_uuid": id}))?)))
        }
        state if state.has_ended() => {
            Err(EngineError::Invalid(format!("task {id} ended as `{state}`; see its history")))
        }
        _ => Ok(RunEnd::Suspended),
    }
}
