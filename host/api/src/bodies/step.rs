use std::borrow::Cow;

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::Serialize;
use stepwell_engine::Task;
use stepwell_model::action::Operator;
use stepwell_model::checkpoint::{Checkpoint, Milestone};
use stepwell_model::component::Digest;
use stepwell_model::id::{NodeId, TaskId};
use stepwell_model::json::Json;
use stepwell_model::outline::Placed;
use stepwell_model::record::{RunRecord, StepDetail};
use stepwell_model::run::{Outcome, StepError};
use stepwell_model::state::StepState;
use stepwell_model::template::StepKind;
use stepwell_model::wait_status::Waiting;
use uuid::Uuid;

/// `stepwell.get_step_readiness_status` gives the same in SQL.
#[derive(Serialize, JsonSchema)]
pub(crate) struct Readiness<Time> {
    current_state: StepState,
    dependencies_satisfied: bool,
    retry_eligible: bool,
    ready_for_execution: bool,
    total_parents: u32,
    completed_parents: u32,
    attempts: u32,
    max_attempts: u32,
    backoff_request_seconds: Option<i64>,
    last_failure_at: Option<Time>,
    next_retry_at: Option<Time>,
    last_attempted_at: Option<Time>,
}

impl<Time> Readiness<Time> {
    pub(crate) fn new(placed: &Placed<'_>, time: fn(Timestamp) -> Time) -> Self {
        let Placed { record: step, declared, total_parents, completed_parents } = *placed;
        let retry = &declared.retry_policy();
        let backoff = step.retry_at.zip(step.failed_at).map(|(retry, failure)| retry.duration_since(failure));
        Self {
            current_state: step.state,
            dependencies_satisfied: completed_parents == total_parents,
            retry_eligible: step.is_retry_eligible(retry),
            ready_for_execution: step.is_ready(Timestamp::now()),
            total_parents,
            completed_parents,
            attempts: step.attempts,
            max_attempts: retry.max_attempts,
            backoff_request_seconds: backoff.map(|backoff| backoff.as_secs_f64().ceil() as i64),
            last_failure_at: step.failed_at.map(time),
            next_retry_at: step.retry_at.map(time),
            last_attempted_at: step.claimed_at.map(time),
        }
    }
}

#[derive(Serialize, JsonSchema)]
pub(crate) struct StepBody<'a> {
    step_uuid: Uuid,
    task_uuid: TaskId,
    name: Cow<'a, str>,
    step_type: StepKind,
    waiting_for: Option<Waiting>,
    /// For a batch's worker or a step in a loop, the template's step.
    worker_of: Option<&'a str>,
    /// It has failed under `on_error: continue`, and holds nothing up.
    is_handled: bool,
    dependencies: &'a [String],
    inputs: Option<&'a Json>,
    created_at: Timestamp,
    updated_at: Timestamp,
    completed_at: Option<Timestamp>,
    #[serde(flatten)]
    readiness: Readiness<Timestamp>,
    results: Option<Envelope<'a>>,
    checkpoint: Option<CheckpointBody<'a>>,
    /// For `If-Match`.
    etag: String,
}

#[derive(Serialize, JsonSchema)]
struct CheckpointBody<'a> {
    #[serde(flatten)]
    checkpoint: &'a Checkpoint,
    timestamp: Timestamp,
    history: &'a [Milestone],
}

impl<'a> StepBody<'a> {
    pub(crate) fn new(task: &Task, placed: &Placed<'a>, detail: &'a StepDetail) -> Self {
        let (StepDetail { step, inputs, result, last_run, checkpoint }, declared) = (detail, placed.declared);
        Self {
            step_uuid: task.step_id(step.position).uuid(),
            task_uuid: task.record.id,
            name: placed.name(),
            step_type: declared.kind,
            waiting_for: task.record.step_waiting(step, declared),
            worker_of: step.worker.as_ref().map(|_| declared.name.as_str()),
            etag: step.etag(),
            is_handled: step.is_handled_failure(),
            dependencies: &declared.dependencies,
            inputs: inputs.as_ref(),
            created_at: task.record.created_at,
            updated_at: step.changed_at,
            completed_at: step.completed_at(),
            readiness: Readiness::new(&Placed { record: step, ..*placed }, |at| at),
            results: last_run.as_ref().map(|run| Envelope::new(task, placed, run, result.as_ref())),
            checkpoint: checkpoint.as_ref().map(|saved| CheckpointBody {
                checkpoint: &saved.checkpoint,
                timestamp: saved.saved_at,
                history: &saved.history,
            }),
        }
    }
}

/// How one run ended.
#[derive(Serialize, JsonSchema)]
struct Envelope<'a> {
    step_uuid: Uuid,
    success: bool,
    status: &'static str,
    result: Option<&'a Json>,
    error: Option<&'a StepError>,
    metadata: Metadata<'a>,
}

#[derive(Serialize, JsonSchema)]
struct Metadata<'a> {
    execution_time_ms: u128,
    execution_time_us: u128,
    fuel_used: Option<u64>,
    peak_memory_bytes: Option<u64>,
    /// Null for a step with no handler.
    component: Option<Digest>,
    retryable: bool,
    started_at: Timestamp,
    completed_at: Timestamp,
    worker_id: NodeId,
    worker_hostname: &'a str,
    error_code: Option<&'a str>,
    error_type: Option<&'a str>,
    custom: Json,
    context: Json,
}

impl<'a> Envelope<'a> {
    fn new(task: &Task, step: &Placed<'_>, run: &'a RunRecord, result: Option<&'a Json>) -> Self {
        let (success, error) = (run.outcome == Outcome::Succeeded, run.error.as_ref());
        let (time, metered) = (run.time(), run.usage.filter(|_| step.declared.worker.is_none()));
        Self {
            step_uuid: task.step_id(run.position).uuid(),
            success,
            status: if success { "completed" } else { run.outcome.as_str() },
            result: run.replaced_result.as_ref().or(result).filter(|_| success),
            error,
            metadata: Metadata {
                execution_time_ms: time.as_millis(),
                execution_time_us: time.as_micros(),
                fuel_used: metered.map(|usage| usage.fuel),
                peak_memory_bytes: metered.map(|usage| usage.peak_memory_bytes),
                component: run.component.or(step.declared.bound_component()),
                retryable: error.is_some_and(|error| error.retryable),
                started_at: run.claimed.at,
                completed_at: run.ended_at,
                worker_id: run.claimed.node,
                worker_hostname: &run.node_name,
                error_code: error.and_then(|error| error.error_code.as_deref()),
                error_type: error.map(|error| error.error_type.as_str()),
                custom: run.metadata.clone().unwrap_or_else(Json::empty_object),
                context: error.and_then(|error| error.context.clone()).unwrap_or_else(Json::empty_object),
            },
        }
    }
}

#[derive(Serialize, JsonSchema)]
pub(crate) struct AuditBody<'a> {
    audit_uuid: Uuid,
    transition_uuid: Uuid,
    workflow_step_uuid: Uuid,
    task_uuid: TaskId,
    step_name: Cow<'a, str>,
    run: u32,
    attempt: u32,
    outcome: Outcome,
    success: bool,
    /// Who acted and why, if this was no run.
    operator: Option<&'a Operator>,
    from_state: Option<StepState>,
    to_state: &'static str,
    recorded_at: Timestamp,
    worker_uuid: NodeId,
    worker_name: &'a str,
    correlation_id: Uuid,
    execution_time_ms: u128,
    result: Envelope<'a>,
}

impl<'a> AuditBody<'a> {
    pub(crate) fn new(task: &Task, placed: &Placed<'a>, run: &'a RunRecord, result: Option<&'a Json>) -> Self {
        let step = task.step_id(run.position);
        let id = step.run_uuid(run.run);
        Self {
            audit_uuid: id,
            transition_uuid: id,
            workflow_step_uuid: step.uuid(),
            task_uuid: step.task,
            step_name: placed.name(),
            run: run.run,
            attempt: run.attempt,
            outcome: run.outcome,
            success: run.outcome == Outcome::Succeeded,
            operator: run.operator.as_ref(),
            from_state: run.operator.is_none().then_some(StepState::InProgress),
            // Tasker's audit names the hand-over state that a result passes through.
            to_state: match run.outcome {
                Outcome::Succeeded => "enqueued_for_orchestration",
                Outcome::Failed => "enqueued_as_error_for_orchestration",
                _ => run.next_state.as_str(),
            },
            recorded_at: run.ended_at,
            worker_uuid: run.claimed.node,
            worker_name: &run.node_name,
            correlation_id: task.record.correlation_id(),
            execution_time_ms: run.time().as_millis(),
            result: Envelope::new(task, placed, run, result),
        }
    }
}
