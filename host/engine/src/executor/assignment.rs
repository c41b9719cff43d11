//! What a worker is given of a step: all that a guest would get, or could ask for.

use std::sync::Arc;

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Serialize, Serializer};
use stepwell_model::checkpoint::Checkpoint;
use stepwell_model::id::TaskId;
use stepwell_model::json::Json;
use stepwell_model::run::{Claim, RunEnd};
use stepwell_model::task::RunReport;
use stepwell_model::text::size;
use stepwell_model::worker::ClaimToken;
use uuid::Uuid;

use super::{Claimed, Executor, TaskData, Work, unavailable};
use crate::EngineError;

#[derive(Debug, Serialize, JsonSchema)]
pub struct Assignment {
    /// Names the run in the routes under `/v1/claims`.
    claim: String,
    /// How long the claim lasts without a heartbeat.
    lease_seconds: u64,
    timeout_seconds: u64,
    /// The run's span, if its task is traced.
    traceparent: Option<String>,
    call: WorkerCall,
}

/// The WIT's `call`, with the results of the step's ancestors.
#[derive(Debug, Clone, Serialize, JsonSchema)]
pub struct WorkerCall {
    callable: String,
    method: String,
    resolver: Option<String>,
    task_uuid: TaskId,
    step_uuid: Uuid,
    correlation_id: Uuid,
    step_name: String,
    attempt: u32,
    max_attempts: u32,
    context: Json,
    config: Json,
    inputs: Option<Json>,
    checkpoint: Option<Checkpoint>,
    /// `{"scheduled_for"}` or `{"event"}`, if a schedule or a trigger started the task.
    cause: Option<Json>,
    #[serde(serialize_with = "in_order")]
    #[schemars(with = "std::collections::BTreeMap<String, Json>")]
    dependency_results: Vec<(String, Json)>,
}

fn in_order<S: Serializer>(results: &[(String, Json)], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(results.iter().map(|(name, result)| (name, result)))
}

impl Assignment {
    /// Of its payloads.
    pub(crate) fn bytes(&self) -> u64 {
        let results = self.call.dependency_results.iter().map(|(_, result)| result);
        results.chain([&self.call.context]).chain(&self.call.cause).map(|json| json.as_str().len() as u64).sum()
    }
}

impl WorkerCall {
    pub(super) fn for_publisher(&self, callable: String, inputs: Option<Json>) -> Self {
        Self { callable, method: "call".into(), resolver: None, inputs, checkpoint: None, ..self.clone() }
    }
}

impl Executor {
    /// If there is nothing for a worker to do, as when an expression fails, it gives the run's report instead.
    pub(crate) async fn assign(
        &self,
        task: &Arc<TaskData>,
        claim: Claim,
        token: ClaimToken,
    ) -> Result<Assignment, Box<RunReport>> {
        let failed = |error| RunReport::new(claim, unavailable(error), fastrand::f64());
        let (claimed, work) = self.find_work(task, claim).await.map_err(failed)?;
        let end = match work {
            Work::Call { context } => match self.worker_call(&claimed, context).await {
                Ok(call) => {
                    return Ok(Assignment {
                        claim: token.to_string(),
                        lease_seconds: self.settings.tuning.lease_seconds,
                        timeout_seconds: self.settings.limits.timeout(claimed.step().timeout_seconds).as_secs(),
                        traceparent: self
                            .telemetry
                            .span_of_run(&claimed.inputs.info, claim)
                            .map(|span| span.to_string()),
                        call,
                    });
                }
                Err(error) => unavailable(error),
            },
            Work::Ended(end) => end,
            Work::Prepared(preparation) => return Err(RunReport::prepared(claim, preparation).into()),
            Work::Send(_) => RunEnd::Released,
        };
        Err(Box::pin(self.report(&claimed, end, None, Timestamp::now())).await.into())
    }

    /// As the worker has had it, but for its checkpoint.
    pub(super) async fn worker_call_again(&self, claim: Claim) -> Result<WorkerCall, EngineError> {
        match self.find_work(&Arc::default(), claim).await? {
            (claimed, Work::Call { context }) => self.worker_call(&claimed, context).await,
            (claimed, _) => self.worker_call(&claimed, claimed.inputs.context.clone()).await,
        }
    }

    async fn worker_call(&self, claimed: &Claimed<'_>, context: Json) -> Result<WorkerCall, EngineError> {
        let (step, Claim { step: id, run, attempt }) = (claimed.step(), claimed.claim);
        let saved = match run {
            1 => None,
            _ => self.read(claimed.task, move |store| async move { store.checkpoint(id).await }).await?,
        };
        Ok(WorkerCall {
            callable: step.handler.callable.clone(),
            method: step.handler.method.clone(),
            resolver: step.handler.resolver.clone(),
            task_uuid: id.task,
            step_uuid: claimed.step_uuid(),
            correlation_id: claimed.inputs.info.correlation_id,
            step_name: claimed.name().into(),
            attempt,
            max_attempts: step.retry.max_attempts(),
            context,
            config: step.handler.initialization.clone(),
            inputs: claimed.batch_inputs(),
            checkpoint: saved.map(|saved| saved.checkpoint),
            cause: claimed.inputs.cause.clone(),
            dependency_results: self.dependency_results(claimed).await?,
        })
    }

    async fn dependency_results(&self, claimed: &Claimed<'_>) -> Result<Vec<(String, Json)>, EngineError> {
        let (place, limit) = (claimed.place(), self.settings.limits.dependency_results_bytes);
        let (mut results, mut bytes) = (Vec::new(), 0);
        for name in place.names(self).await? {
            let Some(result) = place.result(self, &name).await? else { continue };
            bytes += (name.len() + result.as_str().len()) as u64;
            if bytes > limit {
                return Err(EngineError::TooLarge(format!(
                    "its ancestors' results come to more than {}; have them return less, or raise `limits.dependency_results_bytes`",
                    size(limit)
                )));
            }
            results.push((name, result));
        }
        Ok(results)
    }
}
