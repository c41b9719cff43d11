//! Child tasks, alike for a step of type `task` and for a durable one.

use std::collections::BTreeMap;

use stepwell_model::id::TaskId;
use stepwell_model::json::Json;
use stepwell_model::run::{Claim, HostError, StepError};
use stepwell_model::state::TaskState;
use stepwell_model::task::{MAX_DEPTH, NewTask, TaskInfo, TaskRequest, TemplateName, WaitKind};
use stepwell_store::{Family, Payloads};
use uuid::Uuid;

use super::Executor;
use super::builtin::to_json;
use crate::EngineError;
use crate::error::no_task;

/// The run that starts a child.
pub(super) struct Parent<'a> {
    pub(super) task: &'a TaskInfo,
    pub(super) claim: Claim,
    pub(super) step_name: &'a str,
    pub(super) family: &'a Family,
}

/// What fails the parent's step, unless asking again may help.
pub(super) fn child_error(template: &TemplateName, error: EngineError) -> Result<StepError, EngineError> {
    match error {
        _ if error.retry_after().is_some() => Err(error),
        EngineError::Forbidden(denied) => Ok(StepError::new(HostError::CapabilityDenied, denied)),
        _ => Ok(StepError::new(HostError::ChildFailed, format!("the child task `{template}`: {error}"))),
    }
}

pub(super) fn no_result(child: TaskId, state: TaskState) -> String {
    format!("task {child} ended as `{state}`; see its history")
}

impl Executor {
    /// Its `key` keeps it apart from any other task of the same context. With none, its id does.
    pub(super) async fn new_child(
        &self,
        Parent { task: parent, claim, step_name, family }: Parent<'_>,
        template: &TemplateName,
        context: Json,
        key: Option<String>,
    ) -> Result<NewTask, EngineError> {
        let granted = self.settings.reloadable().access.grants.check_child(parent.namespace(), &template.namespace);
        granted.map_err(|denied| EngineError::Forbidden(denied.to_string()))?;
        let refuse = |why: &str| Err(EngineError::Invalid(why.into()));
        if family.depth >= MAX_DEPTH {
            return refuse(&format!(
                "tasks may be only {MAX_DEPTH} deep; see whether a template starts itself without end"
            ));
        }
        self.settings.limits.check_context(&context)?;
        let id = TaskId(Uuid::now_v7());
        let request = TaskRequest {
            priority: family.priority,
            idempotency_key: Some(key.unwrap_or_else(|| format!("child:{id}"))),
            correlation_id: Some(parent.correlation_id),
            parent_correlation_id: Some(parent.correlation_id),
            initiator: "parent".into(),
            source_system: "stepwell".into(),
            reason: format!("step `{step_name}` of task {}", parent.id),
            traceparent: self.telemetry.span_of_run(parent, claim),
            parent: Some(claim.step),
            ..TaskRequest::new(context)
        };
        let choice = self.catalog.choose(template).await?;
        let revision = self.store.revision(choice.revision).await?;
        let child = self.factory.new_task(id, revision, choice.catalog, request).await?;
        let limiter =
            child.blank(parent.created_at).policy.limiter(&child.revision.template, None, WaitKind::Concurrency);
        if limiter.is_some_and(|own| family.slots.iter().filter(|held| **held == own.id).count() >= own.max as usize) {
            return refuse(
                "its ancestors hold every slot of its `concurrency`; raise the limit, or give it another key",
            );
        }
        Ok(child)
    }

    /// Or else its state.
    pub(super) async fn child_result(&self, id: TaskId) -> Result<Result<Json, TaskState>, EngineError> {
        let child = self.store.tasks(&[id], Payloads::Read).await?.pop().ok_or_else(|| no_task(id))?;
        if !matches!(child.state, TaskState::Complete | TaskState::ResolvedManually) {
            return Ok(Err(child.state));
        }
        let revision = self.store.revision(child.revision).await?;
        let named = child.result.iter().map(|(at, result)| (revision.name_of(&child.steps[*at as usize]), result));
        let result = to_json(&BTreeMap::from_iter(named))?;
        self.settings.limits.check_result(Some(&result), None)?;
        Ok(Ok(result))
    }
}
