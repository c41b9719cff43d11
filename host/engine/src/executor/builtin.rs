//! The steps that wait. `apply` holds each back for as long as it waits, so a run only gives its result.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::Timestamp;
use serde_json::json;
use stepwell_model::branching::Next;
use stepwell_model::id::TaskId;
use stepwell_model::json::Json;
use stepwell_model::run::{Claim, HostError, RunEnd, StepError, Success};
use stepwell_model::state::TaskState;
use stepwell_model::task::{MAX_DEPTH, NewTask, RunReport, TaskRequest, TemplateName, WaitKind, child_key};
use stepwell_model::template::Wait;
use stepwell_store::{Family, Payloads};
use uuid::Uuid;

use super::publish::{Ended, Subject};
use super::task::Inputs;
use super::{Claimed, Executor, leave_scheduler_for_checks, unavailable};
use crate::EngineError;
use crate::error::no_task;

enum Outcome {
    Ended(RunEnd),
    /// To create with the run's end, and to wait for.
    Child(Box<NewTask>),
}

impl Executor {
    pub(super) async fn run_builtin(
        self: &Arc<Self>,
        claimed: &Claimed<'_>,
        wait: &Wait,
        context: Json,
    ) -> Result<RunReport, RunEnd> {
        let began = Timestamp::now();
        let task = Inputs { context, ..claimed.inputs.clone() };
        let ask = || self.clone().outcome(task.clone(), claimed.claim, claimed.name().into(), wait.clone());
        Ok(match self.threads.retry(ask).await.map_err(unavailable)? {
            Outcome::Ended(end) => self.report(claimed, end, None, began).await,
            Outcome::Child(child) => self.report(claimed, RunEnd::Suspended, Some(child.into()), began).await,
        })
    }

    /// For a run that has not been in the sandbox.
    pub(super) async fn report(
        &self,
        claimed: &Claimed<'_>,
        end: RunEnd,
        child: Option<Arc<NewTask>>,
        began: Timestamp,
    ) -> RunReport {
        leave_scheduler_for_checks(claimed.revision(), claimed.declared()).await;
        let (end, branching) = claimed.revision().judge(claimed.declared(), end, &self.settings.limits);
        self.finish_plainly(
            claimed,
            RunReport { branching, child, ..RunReport::new(claimed.claim, end, fastrand::f64()) },
            began,
        )
    }

    pub(super) fn finish_plainly(&self, claimed: &Claimed<'_>, report: RunReport, began: Timestamp) -> RunReport {
        let (mut ended, name) = (Ended::new(report, claimed.step(), 0), claimed.name());
        let subject = self.subject(claimed, &name);
        subject.publish_plainly(&mut ended);
        // One that began ahead is counted once it has its claim.
        if claimed.task.is_ahead() { ended.report } else { subject.finish(ended, began) }
    }

    pub(super) fn subject<'a>(&'a self, claimed: &'a Claimed<'_>, name: &'a str) -> Subject<'a> {
        Subject {
            task: &claimed.inputs.info,
            claim: claimed.claim,
            declared: claimed.declared(),
            name,
            telemetry: &self.telemetry,
        }
    }

    /// It only reads, and so may be repeated. `task` has the context for a child.
    async fn outcome(
        self: Arc<Self>,
        task: Inputs,
        claim: Claim,
        step_name: String,
        wait: Wait,
    ) -> Result<Outcome, EngineError> {
        match wait {
            Wait::SleepSeconds(_) | Wait::SleepUntil(_) => {
                Ok(success(to_json(&json!({"woke_at": Timestamp::now()}))?, None))
            }
            Wait::Signal { name, default, .. } => Ok(match (self.store.signal(claim.step).await?, default) {
                (Some(signal), _) => success(
                    signal.payload,
                    Some(to_json(&json!({"sent_by": signal.sender, "sent_at": signal.sent_at}))?),
                ),
                (None, Some(default)) => success(default, Some(to_json(&json!({"timed_out": true}))?)),
                (None, None) => {
                    failure(HostError::SignalTimeout, format!("the signal `{name}` did not come within its `timeout`"))
                }
            }),
            Wait::Task { template, retry, .. } => {
                if let Err(denied) = self.settings.access.grants.check_child(task.info.namespace(), &template.namespace)
                {
                    return Ok(failure(HostError::CapabilityDenied, denied));
                }
                let family = self.store.family(claim.step, retry.is_some()).await?;
                let outcome = match family.child {
                    Some(child) => self.result_of(child, &template, retry.is_some()).await,
                    None => self.new_child(&task, claim, (&template, &step_name), &family).await,
                };
                outcome.or_else(|error| match error.retry_after() {
                    Some(_) => Err(error),
                    None => Ok(failure(HostError::ChildFailed, format!("the child task `{template}`: {error}"))),
                })
            }
        }
    }

    async fn new_child(
        &self,
        Inputs { info: parent, context }: &Inputs,
        claim: Claim,
        (template, step_name): (&TemplateName, &str),
        family: &Family,
    ) -> Result<Outcome, EngineError> {
        let refuse = |why: &str| Err(EngineError::Invalid(why.into()));
        if family.depth >= MAX_DEPTH {
            return refuse(&format!(
                "tasks may be only {MAX_DEPTH} deep; see whether a template starts itself without end"
            ));
        }
        self.settings.limits.check_context(context)?;
        let request = TaskRequest {
            priority: family.priority,
            idempotency_key: Some(child_key(claim.step, family.reset)),
            correlation_id: Some(parent.correlation_id),
            parent_correlation_id: Some(parent.correlation_id),
            initiator: "parent".into(),
            source_system: "stepwell".into(),
            reason: format!("step `{step_name}` of task {}", parent.id),
            traceparent: self.telemetry.span_of_run(parent, claim),
            parent: Some(claim.step),
            ..TaskRequest::new(context.clone())
        };
        let choice = self.catalog.choose(template).await?;
        let revision = self.store.revision(choice.revision).await?;
        let child = self.factory.new_task(TaskId(Uuid::now_v7()), revision, choice.catalog, request).await?;
        if let Some(limiter) =
            child.blank(parent.created_at).policy.limiter(&child.revision.template, None, WaitKind::Concurrency)
            && family.slots.iter().filter(|held| **held == limiter.id).count() >= limiter.max as usize
        {
            return refuse(
                "its ancestors hold every slot of its `concurrency`; raise the limit, or give it another key",
            );
        }
        Ok(Outcome::Child(child.into()))
    }

    async fn result_of(&self, id: TaskId, template: &TemplateName, may_retry: bool) -> Result<Outcome, EngineError> {
        let child = self.store.tasks(&[id], Payloads::Read).await?.pop().ok_or_else(|| no_task(id))?;
        match child.state {
            TaskState::Complete | TaskState::ResolvedManually => {
                let revision = self.store.revision(child.revision).await?;
                let named =
                    child.result.iter().map(|(at, result)| (revision.name_of(&child.steps[*at as usize]), result));
                let result = to_json(&BTreeMap::from_iter(named))?;
                self.settings.limits.check_result(Some(&result), None)?;
                Ok(success(result, Some(to_json(&json!({"child_task_uuid": id}))?)))
            }
            state if state.has_ended() => {
                let message = format!("the child task `{template}`: task {id} ended as `{state}`; see its history");
                let retryable = may_retry && state == TaskState::Error;
                Ok(Outcome::Ended(StepError { retryable, ..StepError::new(HostError::ChildFailed, message) }.into()))
            }
            state => Ok(failure(HostError::NodeFault, format!("its child task {id} is still `{state}`"))),
        }
    }
}

fn to_json(value: &impl serde::Serialize) -> Result<Json, EngineError> {
    Json::of(value).map_err(|error| EngineError::Internal(error.to_string()))
}

fn success(result: Json, metadata: Option<Json>) -> Outcome {
    Outcome::Ended(RunEnd::Succeeded(Success { result, metadata, next: Next::Dependents }))
}

fn failure(kind: HostError, message: impl ToString) -> Outcome {
    Outcome::Ended(StepError::new(kind, message).into())
}
