//! The steps that wait. `apply` holds each back for as long as it waits, so a run only gives its result.

use std::sync::Arc;

use jiff::Timestamp;
use serde_json::json;
use stepwell_model::branching::Next;
use stepwell_model::id::TaskId;
use stepwell_model::json::Json;
use stepwell_model::run::{Claim, HostError, RunEnd, StepError, Success};
use stepwell_model::state::TaskState;
use stepwell_model::task::{NewTask, RunReport, TemplateName, child_key};
use stepwell_model::template::Wait;

use super::children::{Parent, child_error, no_result};
use super::publish::{Ended, Subject};
use super::task::Inputs;
use super::{Claimed, Executor, leave_scheduler_for_checks, unavailable};
use crate::EngineError;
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
                let family = self.store.family(claim.step, retry.is_some()).await?;
                let outcome = match family.child {
                    Some(child) => self.end_by_child(child, &template, retry.is_some()).await,
                    None => {
                        let parent = Parent { task: &task.info, claim, step_name: &step_name, family: &family };
                        let key = Some(child_key(task.step_uuid(claim.step), family.reset));
                        self.new_child(parent, &template, task.context, key)
                            .await
                            .map(|child| Outcome::Child(child.into()))
                    }
                };
                outcome.or_else(|error| child_error(&template, error).map(|error| Outcome::Ended(error.into())))
            }
        }
    }

    async fn end_by_child(&self, id: TaskId, template: &TemplateName, may_retry: bool) -> Result<Outcome, EngineError> {
        Ok(match self.child_result(id).await? {
            Ok(result) => success(result, Some(to_json(&json!({"child_task_uuid": id}))?)),
            Err(state) if state.has_ended() => {
                let message = format!("the child task `{template}`: {}", no_result(id, state));
                let retryable = may_retry && state == TaskState::Error;
                Outcome::Ended(StepError { retryable, ..StepError::new(HostError::ChildFailed, message) }.into())
            }
            Err(state) => failure(HostError::NodeFault, format!("its child task {id} is still `{state}`")),
        })
    }
}

pub(super) fn to_json(value: &impl serde::Serialize) -> Result<Json, EngineError> {
    Json::of(value).map_err(|error| EngineError::Internal(error.to_string()))
}

fn success(result: Json, metadata: Option<Json>) -> Outcome {
    Outcome::Ended(RunEnd::Succeeded(Success { result, metadata, next: Next::Dependents }))
}

fn failure(kind: HostError, message: impl ToString) -> Outcome {
    Outcome::Ended(StepError::new(kind, message).into())
}
