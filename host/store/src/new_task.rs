//! A task that is yet to be stored.

use std::sync::Arc;

use jiff::Timestamp;
use postgres_types::ToSql;
use stepwell_model::control::Control;
use stepwell_model::id::{Position, RevisionId, TaskId};
use stepwell_model::record::{StepRecord, TaskRecord};
use stepwell_model::revision::Revision;
use stepwell_model::state::{Progress, StepState, TaskEvent, TaskState};
use stepwell_model::task::TaskRequest;
use stepwell_model::trace::TraceParent;
use uuid::Uuid;

use crate::rows::{Count, Word};

#[derive(Debug, Clone)]
pub struct NewTask {
    pub id: TaskId,
    pub revision: Arc<Revision>,
    /// The newest revision of any template when `revision` was chosen. See [`crate::Creation::Outdated`].
    pub catalog: RevisionId,
    pub identity: Option<Uuid>,
    /// How far its priority moves it up the queue, in milliseconds of waiting.
    pub head_start_ms: i64,
    pub request: TaskRequest,
    /// With one, its first steps are held back until the database has looked at it.
    pub control: Option<Control>,
}

impl NewTask {
    /// The task as its commit left it, which spares reading it back. `claimed` are its steps that were claimed.
    /// Not for one with a control.
    pub fn record(&self, at: Timestamp, claimed: &[Position]) -> TaskRecord {
        let graph = &self.revision.graph;
        let step = |position| {
            let (waiting_on, is_claimed) = (graph.dependencies(position).len() as u32, claimed.contains(&position));
            let state = match waiting_on {
                1.. => StepState::Pending,
                0 if is_claimed => StepState::InProgress,
                0 => StepState::Enqueued,
            };
            let (attempts, claimed_at) = (is_claimed.into(), is_claimed.then_some(at));
            StepRecord {
                position,
                worker: None,
                state,
                attempts,
                changed_at: at,
                claimed_at,
                failed_at: None,
                retry_at: None,
            }
        };
        let steps: Vec<_> = graph.positions().map(step).collect();
        let progress = Progress::of(!claimed.is_empty(), steps.iter().map(|step| step.state));
        TaskRecord {
            id: self.id,
            revision: self.revision.id,
            state: TaskState::Pending.after(TaskEvent::Progressed(progress)).expect("a pending task can progress"),
            request: self.request.clone(),
            created_at: at,
            changed_at: at,
            steps,
            result: Vec::new(),
            circumstances: Default::default(),
        }
    }
}

#[derive(Debug, ToSql)]
#[postgres(name = "new_task")]
pub(crate) struct NewTaskRow<'a> {
    id: Uuid,
    revision_id: i64,
    pub(crate) namespace: &'a str,
    catalog: i64,
    waiting_on: Vec<Count>,
    pub(crate) roots: Count,
    priority: i32,
    head_start_ms: i64,
    identity: Option<Uuid>,
    idempotency_key: Option<&'a str>,
    correlation_id: Option<Uuid>,
    parent_correlation_id: Option<Uuid>,
    traceparent: Option<Word<TraceParent>>,
    initiator: &'a str,
    source_system: &'a str,
    reason: &'a str,
    tags: &'a [String],
    context: &'a str,
}

impl<'a> From<&'a NewTask> for NewTaskRow<'a> {
    fn from(task: &'a NewTask) -> Self {
        let (graph, request) = (&task.revision.graph, &task.request);
        let least = u32::from(task.control.is_some());
        let waiting_on: Vec<_> =
            graph.positions().map(|step| Count(least.max(graph.dependencies(step).len() as u32))).collect();
        Self {
            id: task.id.0,
            revision_id: task.revision.id.0,
            namespace: &task.revision.template.namespace,
            catalog: task.catalog.0,
            roots: Count(waiting_on.iter().filter(|count| count.0 == 0).count() as u32),
            waiting_on,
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
        }
    }
}
