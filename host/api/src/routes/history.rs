//! The two views of a whole task: Tasker's summary, and the details with every change of state.

use std::borrow::Cow;
use std::time::Duration;

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::Serialize;
use stepwell_engine::{Engine, Payloads};
use stepwell_model::action::Operator;
use stepwell_model::dlq::{Reason, Resolution};
use stepwell_model::history::Transition;
use stepwell_model::id::TaskId;
use stepwell_model::json::Json as Payload;
use stepwell_model::permission::Permission::{StepsRead, TasksRead};
use stepwell_model::state::{StepState, TaskState};
use stepwell_model::template::StepKind;
use uuid::Uuid;

use super::Route;
use super::steps::visible;
use crate::bodies::{Overview, Readiness, StepBody, TaskBody};
use crate::error::Reply;
use crate::extract::{Scoped, TaskPath};

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::new("GET /v1/tasks/{task}/summary", TasksRead, summary)
            .says("Read a task's graph and progress")
            .gives::<Summary<'_>>(200),
        Route::new("GET /v1/tasks/{task}/details", StepsRead, details)
            .says("Read a task with its steps and every change of state")
            .gives::<Details<'_>>(200),
    ]
}

/// It holds no context, result or error message.
#[derive(Serialize, JsonSchema)]
struct Summary<'a> {
    task: Overview<'a>,
    template: SummaryTemplate<'a>,
    steps: Vec<StepSummary<'a>>,
    dlq: DlqSummary,
    links: Links,
}

#[derive(Serialize, JsonSchema)]
struct SummaryTemplate<'a> {
    steps: Vec<DeclaredStep<'a>>,
}

#[derive(Serialize, JsonSchema)]
struct DeclaredStep<'a> {
    name: &'a str,
    step_type: StepKind,
    handler: &'a str,
    dependencies: &'a [String],
    retryable: bool,
    max_attempts: u32,
}

#[derive(Serialize, JsonSchema)]
struct StepSummary<'a> {
    step_uuid: Uuid,
    name: Cow<'a, str>,
    created_at: Timestamp,
    completed_at: Option<Timestamp>,
    #[serde(flatten)]
    readiness: Readiness<Timestamp>,
    error: Option<ErrorSummary<'a>>,
}

#[derive(Serialize, JsonSchema)]
struct ErrorSummary<'a> {
    error_type: &'a str,
    retryable: bool,
}

/// Of the task's latest entry.
#[derive(Serialize, JsonSchema)]
pub(super) struct DlqSummary {
    /// That entry is pending.
    in_dlq: bool,
    dlq_reason: Option<Reason>,
    resolution_status: Option<Resolution>,
}

impl DlqSummary {
    pub(super) async fn read(engine: &Engine, task: TaskId) -> Reply<Self> {
        let entry = engine.dlq_entry(task).await?;
        let (dlq_reason, resolution_status) = entry.map(|entry| (entry.reason, entry.resolution)).unzip();
        Ok(Self { in_dlq: resolution_status == Some(Resolution::Pending), dlq_reason, resolution_status })
    }
}

#[derive(Serialize, JsonSchema)]
struct Links {
    task: String,
    steps: String,
    dlq: String,
}

async fn summary(Scoped(engine): Scoped, TaskPath(id): TaskPath) -> Reply {
    let task = engine.task_without_payloads(id).await?;
    let declared = task.revision.template.steps.iter().map(|step| DeclaredStep {
        name: &step.name,
        step_type: step.kind,
        handler: &step.handler.callable,
        dependencies: &step.dependencies,
        retryable: step.retry.retryable,
        max_attempts: step.retry.max_attempts,
    });
    let details = engine.steps(&task, Payloads::Omit).await?;
    let steps = visible(&task, &details).into_iter().map(|(placed, detail)| StepSummary {
        step_uuid: task.step_id(detail.step.position).uuid(),
        name: placed.name(),
        created_at: task.record.created_at,
        completed_at: detail.step.completed_at(),
        readiness: Readiness::new(&placed, |at| at),
        error: (detail.last_run.as_ref().and_then(|run| run.error.as_ref()))
            .map(|error| ErrorSummary { error_type: &error.error_type, retryable: error.retryable }),
    });
    Ok(super::json(Summary {
        task: Overview::new(&task),
        template: SummaryTemplate { steps: declared.collect() },
        steps: steps.collect(),
        dlq: DlqSummary::read(&engine, id).await?,
        links: Links {
            task: format!("/v1/tasks/{id}"),
            steps: format!("/v1/tasks/{id}/workflow_steps"),
            dlq: format!("/v1/dlq/task/{id}"),
        },
    }))
}

#[derive(Serialize, JsonSchema)]
struct SkippedStep<'a> {
    name: &'a str,
    skipped_at: Timestamp,
}

#[derive(Serialize, JsonSchema)]
struct Details<'a> {
    task: DetailedTask<'a>,
    steps: Vec<DetailedStep<'a>>,
    skipped_steps: Vec<SkippedStep<'a>>,
    state_transitions: Vec<TransitionBody<'a, TaskState>>,
}

#[derive(Serialize, JsonSchema)]
struct DetailedTask<'a> {
    #[serde(flatten)]
    body: TaskBody<'a>,
    current_state: TaskState,
}

#[derive(Serialize, JsonSchema)]
struct DetailedStep<'a> {
    #[serde(flatten)]
    body: StepBody<'a>,
    result: Option<&'a Payload>,
    duration_ms: Option<u128>,
    state_transitions: Vec<TransitionBody<'a, StepState>>,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct TransitionBody<'a, State> {
    from_state: Option<State>,
    to_state: State,
    timestamp: Timestamp,
    caused_by: &'a str,
    /// Who acted and why, if no node did.
    operator: Option<&'a Operator>,
}

pub(super) fn transitions<State: Copy>(path: &[Transition<State>]) -> Vec<TransitionBody<'_, State>> {
    path.iter()
        .map(|hop| TransitionBody {
            from_state: hop.from,
            to_state: hop.to,
            timestamp: hop.at,
            caused_by: &hop.by,
            operator: hop.operator.as_ref(),
        })
        .collect()
}

async fn details(Scoped(engine): Scoped, TaskPath(id): TaskPath) -> Reply {
    let task = engine.task(id, Duration::ZERO).await?;
    let (details, history) = (engine.steps(&task, Payloads::Read).await?, engine.history(&task, None).await?);
    let outline = task.outline();
    let skipped =
        outline.skipped().map(|(step, record)| SkippedStep { name: &step.name, skipped_at: record.changed_at });
    let steps = visible(&task, &details).into_iter().map(|(placed, detail)| DetailedStep {
        body: StepBody::new(&task, &placed, detail),
        result: detail.result.as_ref(),
        duration_ms: detail.last_run.as_ref().and_then(|run| run.usage).map(|usage| usage.time.as_millis()),
        state_transitions: transitions(history.steps.get(&detail.step.position).map_or(&[], Vec::as_slice)),
    });
    Ok(super::json(Details {
        task: DetailedTask { body: TaskBody::new(&task), current_state: task.record.state },
        steps: steps.collect(),
        skipped_steps: skipped.collect(),
        state_transitions: transitions(&history.task),
    }))
}
