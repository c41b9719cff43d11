//! The composite types of `migrations/0010_changes.sql`.

use jiff::Timestamp;
use postgres_types::{FromSql, ToSql};
use stepwell_model::action::Operator;
use stepwell_model::component::Digest;
use stepwell_model::dlq::Resolution;
use stepwell_model::event::Event;
use stepwell_model::id::{Position, TaskId};
use stepwell_model::json::Json;
use stepwell_model::record::WorkerCounts;
use stepwell_model::run::{LogLine, Outcome, StepError};
use stepwell_model::search::SearchValues;
use stepwell_model::state::{StepState, TaskState};
use stepwell_model::task::{
    Actor, AuditRow, Batch, Binding, Body, Changes, Due, Limiter, NewTask, NewWorker, StepChange, Task, Timer,
    TimerKind, WaitKind,
};
use stepwell_model::trace::TraceParent;
use uuid::Uuid;

use crate::rows::{Count, Stored, Time, Word, amount};

#[derive(Debug, ToSql)]
#[postgres(name = "task_creation")]
pub(super) struct CreationRow<'a> {
    pub(super) task: NewTaskRow<'a>,
    pub(super) head: TaskRow<'a>,
}

#[derive(Debug, ToSql)]
#[postgres(name = "new_task")]
pub(super) struct NewTaskRow<'a> {
    id: Uuid,
    revision_id: i64,
    namespace: &'a str,
    catalog: i64,
    priority: i32,
    head_start_ms: i64,
    pub(super) identity: Option<Uuid>,
    idempotency_key: Option<&'a str>,
    correlation_id: Option<Uuid>,
    parent_correlation_id: Option<Uuid>,
    traceparent: Option<Word<TraceParent>>,
    initiator: &'a str,
    source_system: &'a str,
    reason: &'a str,
    tags: &'a [String],
    context: &'a str,
    cause: Option<&'a str>,
    created_at: Time,
}

impl<'a> NewTaskRow<'a> {
    pub(super) fn of(task: &'a NewTask, created_at: Timestamp) -> Self {
        let request = &task.request;
        Self {
            id: task.id.0,
            revision_id: task.revision.id.0,
            namespace: &task.revision.template.namespace,
            catalog: task.catalog.0,
            priority: request.priority,
            head_start_ms: task.head_start_ms,
            identity: task.identity,
            idempotency_key: request.idempotency_key.as_deref(),
            correlation_id: request.correlation_id,
            parent_correlation_id: request.parent_correlation_id,
            traceparent: request.traceparent.map(Word),
            initiator: &request.initiator,
            source_system: &request.source_system,
            reason: &request.reason,
            tags: &request.tags,
            context: request.context.as_str(),
            cause: request.cause.as_ref().map(Json::as_str),
            created_at: Time(created_at),
        }
    }
}

#[derive(Debug, ToSql)]
#[postgres(name = "task_change")]
pub(super) struct TaskRow<'a> {
    id: Uuid,
    version: Count,
    state: Word<TaskState>,
    unfinished: Count,
    active: Count,
    delayed: Count,
    is_started: bool,
    wait: Option<Word<WaitKind>>,
    holds_slot: bool,
    was_in_dlq: bool,
    changed_by: Option<Word<&'a Actor>>,
    ended_by: Option<Stored<&'a Operator>>,
}

impl<'a> TaskRow<'a> {
    pub(super) fn of(task: &Task, Changes { head, changed_by, ended_by, .. }: &'a Changes) -> Self {
        Self {
            id: task.info.id.0,
            version: Count(task.version),
            state: Word(head.state),
            unfinished: Count(head.unfinished),
            active: Count(head.active),
            delayed: Count(head.delayed),
            is_started: head.is_started,
            wait: head.wait.map(Word),
            holds_slot: head.holds_slot,
            was_in_dlq: head.was_in_dlq,
            changed_by: changed_by.as_ref().map(Word),
            ended_by: ended_by.as_deref().map(Stored),
        }
    }
}

#[derive(Debug, ToSql)]
#[postgres(name = "step_change")]
pub(super) struct StepRow<'a> {
    task_id: Uuid,
    position: Count,
    state: Word<StepState>,
    wait: Option<Word<WaitKind>>,
    waiting_on: Count,
    attempts: Count,
    runs: Count,
    resumes: bool,
    losses: Count,
    losses_in_a_row: Count,
    holds_slot: bool,
    has_signal: bool,
    child_id: Option<Uuid>,
    changed_at: Time,
    enqueued_at: Option<Time>,
    enqueued_by: Option<Uuid>,
    claimed_at: Option<Time>,
    failed_at: Option<Time>,
    retry_at: Option<Time>,
    result: Option<&'a str>,
    worker_of: Option<Count>,
    batch_id: Option<&'a str>,
    inputs: Option<&'a str>,
    is_bypassed: bool,
    is_prepared: bool,
    in_loop: Option<Count>,
    body: Option<Vec<Count>>,
}

impl<'a> StepRow<'a> {
    pub(super) fn of(
        task: TaskId,
        position: Position,
        StepChange { step, result, new_worker, .. }: &'a StepChange,
    ) -> Self {
        let (batch_id, inputs) = match new_worker {
            Some(NewWorker::Planned { batch_id, inputs }) => (Some(batch_id.as_str()), Some(inputs.as_str())),
            Some(NewWorker::OfInstance { name, inputs }) => (Some(&**name), inputs.as_ref().map(Json::as_str)),
            Some(NewWorker::UndoOf(_)) | None => (None, None),
        };
        Self {
            task_id: task.0,
            position: Count(position),
            state: Word(step.status.state()),
            wait: step.status.wait().map(Word),
            waiting_on: Count(step.waiting_on),
            attempts: Count(step.attempts),
            runs: Count(step.runs),
            resumes: step.resumes,
            losses: Count(step.losses),
            losses_in_a_row: Count(step.losses_in_a_row),
            holds_slot: step.holds_slot,
            has_signal: step.has_signal,
            child_id: step.child.map(|child| child.0),
            changed_at: Time(step.changed_at),
            enqueued_at: step.enqueued.map(|stamp| Time(stamp.at)),
            enqueued_by: step.enqueued.map(|stamp| stamp.node.0),
            claimed_at: step.claimed_at.map(Time),
            failed_at: step.failed_at.map(Time),
            retry_at: step.retry_at.map(Time),
            result: result.as_ref().map(Json::as_str),
            worker_of: step.worker_of.map(Count),
            batch_id,
            inputs,
            is_bypassed: step.status.is_bypassed(),
            is_prepared: step.is_prepared,
            in_loop: step.in_loop.map(Count),
            body: step.body.map(|Body { first, next, end, unfinished, busy }| {
                [first, next, end, unfinished, busy].map(Count).into()
            }),
        }
    }
}

#[derive(Debug, ToSql)]
#[postgres(name = "audit_row")]
pub(super) struct RunRow<'a> {
    task_id: Uuid,
    position: Count,
    run: Count,
    attempt: Count,
    node_id: Uuid,
    outcome: Word<Outcome>,
    next_state: Word<StepState>,
    enqueued_by: Uuid,
    enqueued_at: Time,
    claimed_at: Time,
    ended_at: Time,
    micros: Option<i64>,
    fuel: Option<i64>,
    peak_memory_bytes: Option<i64>,
    metadata: Option<&'a str>,
    error: Option<Stored<&'a StepError>>,
    logs: Option<Stored<&'a [LogLine]>>,
    operator: Option<Stored<&'a Operator>>,
    component: Option<Word<Digest>>,
    worker: Option<&'a str>,
    recording: Option<&'a str>,
}

impl<'a> RunRow<'a> {
    pub(super) fn of(task: TaskId, row: &'a AuditRow) -> Self {
        let report = row.report.as_deref();
        let usage = report.and_then(|report| report.usage);
        Self {
            task_id: task.0,
            position: Count(row.position),
            run: Count(row.run),
            attempt: Count(row.attempt),
            node_id: row.claimed.node.0,
            outcome: Word(row.outcome),
            next_state: Word(row.next_state),
            enqueued_by: row.enqueued.node.0,
            enqueued_at: Time(row.enqueued.at),
            claimed_at: Time(row.claimed.at),
            ended_at: Time(row.ended_at),
            micros: usage.map(|usage| amount(usage.time.as_micros())),
            fuel: usage.map(|usage| amount(usage.fuel)),
            peak_memory_bytes: usage.map(|usage| amount(usage.peak_memory_bytes)),
            metadata: row.metadata.as_ref().map(Json::as_str),
            error: row.error.as_deref().map(Stored),
            logs: report.map(|report| &report.logs[..]).filter(|logs| !logs.is_empty()).map(Stored),
            operator: row.operator.as_deref().map(Stored),
            component: report.and_then(|report| report.component).map(Word),
            worker: report.and_then(|report| report.worker.as_deref()),
            recording: report.and_then(|report| report.recording.as_ref()).map(Json::as_str),
        }
    }
}

#[derive(Debug, ToSql)]
#[postgres(name = "step_key")]
pub(super) struct StepKey {
    task_id: Uuid,
    position: Option<Count>,
}

impl StepKey {
    pub(super) fn of(task: TaskId, step: Option<Position>) -> Self {
        Self { task_id: task.0, position: step.map(Count) }
    }
}

#[derive(Debug, ToSql)]
#[postgres(name = "queued_step")]
pub(super) struct QueueRow<'a> {
    pub(super) task_id: Uuid,
    pub(super) position: Count,
    pub(super) attempt: Count,
    pub(super) keeps_age: bool,
    pub(super) is_poison: bool,
    pub(super) worker_queue: Option<&'a str>,
    pub(super) timeout_seconds: Option<i32>,
}

/// A time, or else a span in microseconds.
fn split(due: Option<Due>) -> (Option<Timestamp>, Option<i64>) {
    match due {
        Some(Due::At(time)) => (Some(time), None),
        Some(Due::After(span)) => (None, Some(amount(span.as_micros()))),
        None => (None, None),
    }
}

#[derive(Debug, ToSql, FromSql)]
#[postgres(name = "timer")]
pub(crate) struct TimerRow {
    task_id: Uuid,
    pub(crate) position: Option<Count>,
    pub(crate) kind: Word<TimerKind>,
    due_at: Option<Timestamp>,
    after_micros: Option<i64>,
}

impl TimerRow {
    pub(super) fn of(task: TaskId, Timer { step, kind }: Timer, due: Option<Due>) -> Self {
        let (due_at, after_micros) = split(due);
        Self { task_id: task.0, position: step.map(Count), kind: Word(kind), due_at, after_micros }
    }
}

#[derive(Debug, ToSql)]
#[postgres(name = "wait")]
pub(super) struct WaitRow {
    task_id: Uuid,
    position: Option<Count>,
    kind: Word<WaitKind>,
    limiter_id: Option<Uuid>,
    capacity: Option<Count>,
    seconds: Option<i64>,
    is_admitted: bool,
}

impl WaitRow {
    pub(super) fn of(
        task: TaskId,
        step: Option<Position>,
        kind: WaitKind,
        limiter: Option<&Limiter>,
        is_admitted: bool,
    ) -> Self {
        Self {
            task_id: task.0,
            position: step.map(Count),
            kind: Word(kind),
            limiter_id: limiter.map(|limiter| limiter.id),
            capacity: limiter.map(|limiter| Count(limiter.max)),
            seconds: limiter.and_then(|limiter| limiter.seconds).map(amount),
            is_admitted,
        }
    }
}

#[derive(Debug, ToSql)]
#[postgres(name = "limiter_change")]
pub(super) struct LimiterRow<'a> {
    pub(super) id: Uuid,
    pub(super) name: &'a str,
    pub(super) new_members: i32,
    pub(super) capacity: Count,
    pub(super) takes_slots: bool,
}

#[derive(Debug, ToSql)]
#[postgres(name = "policy_change")]
pub(super) struct PolicyRow<'a> {
    task_id: Uuid,
    run_at: Option<Timestamp>,
    deadline: Option<Timestamp>,
    deadline_after_micros: Option<i64>,
    parent_id: Option<Uuid>,
    parent_position: Option<Count>,
    bindings: Option<Stored<&'a [Binding]>>,
    ends_as: Option<Word<TaskState>>,
    operator: Option<Stored<&'a Operator>>,
    /// Null while `finally` runs.
    next_undo: Option<Count>,
}

impl<'a> PolicyRow<'a> {
    pub(super) fn of(Task { info, policy, .. }: &'a Task, changes: &'a Changes) -> Self {
        let (deadline, deadline_after_micros) = split(policy.deadline);
        let (undoing, closing) = (changes.head.undoing.as_ref(), changes.head.closing.as_ref());
        Self {
            task_id: info.id.0,
            run_at: policy.run_at,
            deadline,
            deadline_after_micros,
            parent_id: policy.parent.map(|step| step.task.0),
            parent_position: policy.parent.map(|step| Count(step.position)),
            bindings: (!policy.bindings.is_empty()).then_some(Stored(&policy.bindings)),
            ends_as: undoing.map(|own| own.ends_as).or(closing.map(|own| own.ends_as)).map(Word),
            operator: undoing.map(|own| &*own.by).or(closing.and_then(|own| own.by.as_deref())).map(Stored),
            next_undo: undoing.map(|undoing| Count(undoing.next)),
        }
    }
}

#[derive(Debug, ToSql, FromSql)]
#[postgres(name = "batch_change")]
pub(crate) struct BatchRow {
    task_id: Uuid,
    position: Count,
    first_worker: Count,
    last_worker: Count,
    next_worker: Count,
    unfinished: Count,
    room: Count,
    pending: Count,
    completed: Count,
    failed: Count,
    cancelled: Count,
    resolved: Count,
    handled: Count,
    passed_over: Count,
}

impl BatchRow {
    pub(super) fn of(task: TaskId, position: Position, batch: &Batch) -> Self {
        Self {
            task_id: task.0,
            position: Count(position),
            first_worker: Count(batch.first_worker),
            last_worker: Count(batch.last_worker),
            next_worker: Count(batch.next_worker),
            unfinished: Count(batch.unfinished),
            room: Count(batch.room),
            pending: Count(batch.counts.pending),
            completed: Count(batch.counts.completed),
            failed: Count(batch.counts.failed),
            cancelled: Count(batch.counts.cancelled),
            resolved: Count(batch.counts.resolved),
            handled: Count(batch.counts.handled),
            passed_over: Count(batch.counts.passed_over),
        }
    }

    /// With the position of its `batch_worker` step.
    pub(crate) fn into_batch(self) -> (Position, Batch) {
        let counts = WorkerCounts {
            pending: self.pending.0,
            completed: self.completed.0,
            failed: self.failed.0,
            cancelled: self.cancelled.0,
            resolved: self.resolved.0,
            handled: self.handled.0,
            passed_over: self.passed_over.0,
        };
        let batch = Batch {
            first_worker: self.first_worker.0,
            last_worker: self.last_worker.0,
            next_worker: self.next_worker.0,
            unfinished: self.unfinished.0,
            room: self.room.0,
            counts,
        };
        (self.position.0, batch)
    }
}

#[derive(Debug, ToSql)]
#[postgres(name = "new_event")]
pub(super) struct EventRow<'a> {
    pub(super) task_id: Uuid,
    pub(super) namespace: &'a str,
    pub(super) name: &'a str,
    pub(super) event: Stored<&'a Event>,
}

#[derive(Debug, ToSql)]
#[postgres(name = "search_value")]
pub(crate) struct SearchValueRow<'a> {
    task_id: Uuid,
    name: &'a str,
    value: &'a str,
}

impl<'a> SearchValueRow<'a> {
    pub(crate) fn all(task: TaskId, search: &'a SearchValues) -> impl Iterator<Item = Self> {
        search
            .iter()
            .flat_map(move |(name, values)| values.iter().map(move |value| Self { task_id: task.0, name, value }))
    }
}

#[derive(Debug, ToSql)]
#[postgres(name = "undo_worker")]
pub(super) struct UndoWorkerRow {
    pub(super) task_id: Uuid,
    pub(super) position: Count,
    pub(super) original: Count,
}

#[derive(Debug, ToSql)]
#[postgres(name = "logged_change")]
pub(super) struct LogRow<'a> {
    pub(super) task_id: Uuid,
    pub(super) position: Option<Count>,
    pub(super) state: &'a str,
    pub(super) changed_by: Word<&'a Actor>,
    pub(super) operator: Option<Stored<&'a Operator>>,
}

#[derive(Debug, ToSql)]
#[postgres(name = "new_signal")]
pub(super) struct SignalRow<'a> {
    pub(super) task_id: Uuid,
    pub(super) position: Count,
    pub(super) sender: Stored<&'a Operator>,
    pub(super) payload: &'a str,
}

#[derive(Debug, ToSql)]
#[postgres(name = "kept_signal")]
pub(super) struct KeptSignalRow<'a> {
    pub(super) task_id: Uuid,
    pub(super) name: &'a str,
    pub(super) sender: Stored<&'a Operator>,
    pub(super) payload: &'a str,
}

#[derive(Debug, ToSql)]
#[postgres(name = "named_signal")]
pub(super) struct NamedSignalRow<'a> {
    pub(super) task_id: Uuid,
    pub(super) position: Option<Count>,
    pub(super) name: &'a str,
}

#[derive(Debug, ToSql)]
#[postgres(name = "checkpoint_reset")]
pub(super) struct CheckpointResetRow {
    pub(super) task_id: Uuid,
    pub(super) position: Count,
    pub(super) keep: bool,
}

#[derive(Debug, ToSql)]
#[postgres(name = "new_override")]
pub(super) struct OverrideRow {
    pub(super) task_id: Uuid,
    pub(super) replaced: Word<Digest>,
    pub(super) component: Word<Digest>,
}

#[derive(Debug, ToSql)]
#[postgres(name = "dlq_closing")]
pub(super) struct ClosingRow<'a> {
    pub(super) task_id: Uuid,
    pub(super) resolution: Word<Resolution>,
    pub(super) resolved_by: Word<&'a Actor>,
    pub(super) notes: Option<Stored<&'a str>>,
}
