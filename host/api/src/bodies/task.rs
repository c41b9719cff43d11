use std::borrow::Cow;

use jiff::Timestamp;
use jiff::civil::DateTime;
use schemars::JsonSchema;
use serde::{Serialize, Serializer};
use stepwell_engine::{Refused, Task};
use stepwell_model::action::Operator;
use stepwell_model::id::TaskId;
use stepwell_model::json::Json;
use stepwell_model::outline::{Group, Placed};
use stepwell_model::record::StepRecord;
use stepwell_model::search::SearchValues;
use stepwell_model::state::{StepState, TaskState};
use stepwell_model::wait_status::{Child, Parent, Waiting};
use uuid::Uuid;

use super::{Readiness, zoneless};

/// A task without its payloads.
#[derive(Serialize, JsonSchema)]
pub(crate) struct Overview<'a> {
    task_uuid: TaskId,
    namespace: &'a str,
    name: &'a str,
    version: &'a str,
    revision: u32,
    status: TaskState,
    created_at: Timestamp,
    updated_at: Timestamp,
    completed_at: Option<Timestamp>,
    initiator: &'a str,
    source_system: &'a str,
    reason: &'a str,
    correlation_id: Uuid,
    total_steps: usize,
    pending_steps: usize,
    in_progress_steps: usize,
    completed_steps: usize,
    failed_steps: usize,
    ready_steps: usize,
    execution_status: &'static str,
    recommended_action: &'static str,
    completion_percentage: f64,
    health_status: &'static str,
}

#[derive(Serialize, JsonSchema)]
pub(crate) struct TaskBody<'a> {
    #[serde(flatten)]
    overview: Overview<'a>,
    priority: i32,
    tags: &'a [String],
    idempotency_key: Option<&'a str>,
    parent_correlation_id: Option<Uuid>,
    run_at: Option<Timestamp>,
    deadline: Option<Timestamp>,
    /// What keeps the whole task from starting or going on.
    waiting_for: Option<Waiting>,
    /// While it is being undone, the state that it will end in.
    undoing_to: Option<TaskState>,
    /// While its `finally` runs, the state that it will end in.
    ending_as: Option<TaskState>,
    /// Who has begun either, and why.
    stopped_by: Option<&'a Operator>,
    /// The values that its template has under `search`.
    search: &'a SearchValues,
    /// For `If-Match`.
    etag: String,
    /// How often it has been run again.
    reruns: u32,
    /// The ended task that a rerun made it of.
    rerun_of: Option<TaskId>,
    /// Those that reruns made of it.
    rerun_as: &'a [TaskId],
    parent: Option<Parent>,
    children: &'a [Child],
    /// Why a node has refused what `stepwell.submit` stored. There is then no such task, and its status is `error`.
    #[serde(skip_serializing_if = "Option::is_none")]
    refusal: Option<&'a str>,
    /// The task that such a submission was a duplicate of.
    #[serde(skip_serializing_if = "Option::is_none")]
    duplicate_of: Option<TaskId>,
    context: Json,
    /// The result of each completed step that no other completed step depends on, by name.
    #[serde(serialize_with = "result_by_step_name")]
    #[schemars(with = "std::collections::BTreeMap<String, Json>")]
    result: Option<&'a Task>,
    steps: Vec<TaskStep<'a>>,
}

#[derive(Serialize, JsonSchema)]
struct TaskStep<'a> {
    workflow_step_uuid: Uuid,
    task_uuid: TaskId,
    named_step_uuid: Uuid,
    name: Cow<'a, str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    waiting_for: Option<Waiting>,
    /// Tasker's clients refuse a zone here.
    #[serde(flatten)]
    readiness: Readiness<DateTime>,
}

impl<'a> Overview<'a> {
    /// `stepwell.get_task_execution_context` gives the same figures in SQL.
    pub(crate) fn new(task: &'a Task) -> Self {
        Self::of(task, &task.outline().groups())
    }

    fn of(Task { record, revision }: &'a Task, groups: &[Group<'_>]) -> Self {
        use StepState::*;
        let now = Timestamp::now();
        let steps = || groups.iter().flat_map(|group| &group.steps).map(|step| step.record);
        let count = |states: &[StepState]| {
            states.iter().flat_map(|&state| groups.iter().map(move |group| group.count(state) as usize)).sum::<usize>()
        };
        let (total, pending) = (count(StepState::ALL), count(&[Pending, Enqueued, WaitingForRetry]));
        let (running, completed, failed) =
            (count(&[InProgress]), count(&[Complete, ResolvedManually]), count(&[Error]));
        let ready = steps().filter(|step| step.is_ready(now)).count();
        let handled = groups.iter().map(|group| group.handled() as usize).sum::<usize>();
        let (execution_status, recommended_action) = match (failed - handled, ready, running, pending) {
            (1.., ..) => ("blocked_by_failures", "handle_failures"),
            (_, 1.., ..) => ("has_ready_steps", "execute_ready_steps"),
            (_, _, 1.., _) => ("processing", "wait_for_completion"),
            (.., 0) => ("all_complete", "finalize_task"),
            _ => ("waiting_for_dependencies", "wait_for_dependencies"),
        };
        let is_recovering = |step: &StepRecord| step.failed_at.is_some() && !step.state.has_ended();
        let health_status = match failed - handled {
            1.. => "blocked",
            0 if steps().any(is_recovering) => "recovering",
            0 => "healthy",
        };
        Self {
            task_uuid: record.id,
            namespace: &revision.template.namespace,
            name: &revision.template.name,
            version: &revision.template.version,
            revision: revision.number,
            status: record.state,
            created_at: record.created_at,
            updated_at: record.changed_at,
            completed_at: record.state.has_ended().then_some(record.changed_at),
            initiator: &record.request.initiator,
            source_system: &record.request.source_system,
            reason: &record.request.reason,
            correlation_id: record.correlation_id(),
            total_steps: total,
            pending_steps: pending,
            in_progress_steps: running,
            completed_steps: completed,
            failed_steps: failed,
            ready_steps: ready,
            execution_status,
            recommended_action,
            completion_percentage: if total == 0 {
                100.0
            } else {
                (1e4 * (completed + handled) as f64 / total as f64).round() / 100.0
            },
            health_status,
        }
    }
}

impl<'a> TaskBody<'a> {
    pub(crate) fn new(task: &'a Task) -> Self {
        let step = |step: &Placed<'a>| TaskStep {
            workflow_step_uuid: task.step_id(step.record.position).uuid(),
            task_uuid: task.record.id,
            named_step_uuid: task.revision.id.named_step_uuid(step.record.declared()),
            name: step.name(),
            waiting_for: task.record.step_waiting(step.record, step.declared),
            readiness: Readiness::new(step, zoneless),
        };
        let groups = task.outline().groups();
        Self {
            steps: groups.iter().flat_map(|group| &group.steps).map(step).collect(),
            ..Self::counting(task, &groups)
        }
    }

    /// Without its steps.
    pub(crate) fn listed(task: &'a Task) -> Self {
        Self::counting(task, &task.outline().groups())
    }

    fn counting(task: &'a Task, groups: &[Group<'_>]) -> Self {
        let (request, wait_status) = (&task.record.request, &task.record.wait_status);
        let reruns = wait_status.reruns.as_ref();
        let ends_as = wait_status.ends_as.filter(|_| !task.record.state.has_ended());
        Self {
            overview: Overview::of(task, groups),
            priority: request.priority,
            tags: &request.tags,
            idempotency_key: request.idempotency_key.as_deref(),
            parent_correlation_id: request.parent_correlation_id,
            run_at: request.run_at,
            deadline: request.deadline,
            waiting_for: task.record.waiting(&task.revision),
            undoing_to: ends_as.filter(|_| wait_status.is_undoing),
            ending_as: ends_as.filter(|_| !wait_status.is_undoing),
            stopped_by: wait_status.stopped_by.as_ref(),
            search: &task.record.search,
            etag: task.record.etag(),
            reruns: reruns.map_or(0, |own| own.count),
            rerun_of: reruns.and_then(|own| own.of),
            rerun_as: reruns.map_or(&[], |own| &own.successors),
            parent: wait_status.parent,
            children: &wait_status.children,
            refusal: None,
            duplicate_of: None,
            context: request.context.clone(),
            result: Some(task),
            steps: Vec::new(),
        }
    }

    /// In the shape of a task that has ended, so that any client which waits for it comes to an end.
    pub(crate) fn of_refused(refused: &'a Refused) -> Self {
        let overview = Overview {
            task_uuid: refused.id,
            namespace: &refused.namespace,
            name: &refused.name,
            version: "",
            revision: 0,
            status: TaskState::Error,
            created_at: refused.submitted_at,
            updated_at: refused.submitted_at,
            completed_at: Some(refused.submitted_at),
            initiator: "",
            source_system: "sql",
            reason: "",
            correlation_id: refused.id.0,
            total_steps: 0,
            pending_steps: 0,
            in_progress_steps: 0,
            completed_steps: 0,
            failed_steps: 0,
            ready_steps: 0,
            execution_status: "blocked_by_failures",
            recommended_action: "handle_failures",
            completion_percentage: 0.0,
            health_status: "blocked",
        };
        Self {
            overview,
            priority: 0,
            tags: &[],
            idempotency_key: None,
            parent_correlation_id: None,
            run_at: None,
            deadline: None,
            waiting_for: None,
            undoing_to: None,
            ending_as: None,
            stopped_by: None,
            search: const { &SearchValues::new() },
            etag: String::new(),
            reruns: 0,
            rerun_of: None,
            rerun_as: &[],
            parent: None,
            children: &[],
            refusal: Some(&refused.refusal),
            duplicate_of: refused.duplicate_of,
            context: Json::empty_object(),
            result: None,
            steps: Vec::new(),
        }
    }
}

fn result_by_step_name<S: Serializer>(task: &Option<&Task>, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(task.iter().flat_map(|Task { record, revision }| {
        record.result.iter().map(|(at, result)| (revision.name_of(&record.steps[*at as usize]), result))
    }))
}
