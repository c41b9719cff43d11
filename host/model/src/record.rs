//! What can be read back about tasks, steps, runs, templates and components.

use std::time::Duration;

use jiff::Timestamp;
use uuid::Uuid;

use crate::action::Operator;
use crate::checkpoint::SavedCheckpoint;
use crate::component::{Component, Digest};
use crate::id::{NodeId, Position, RevisionId, TaskId};
use crate::json::Json;
use crate::retry::RetryPolicy;
use crate::run::{LogLine, Outcome, StepError, Usage};
use crate::search::SearchValues;
use crate::state::{StepState, TaskState};
use crate::task::TaskRequest;
use crate::wait_status::WaitStatus;

#[derive(Debug, Clone)]
pub struct TaskRecord {
    pub id: TaskId,
    pub revision: RevisionId,
    pub state: TaskState,
    /// As [`crate::task::Head`] counts them.
    pub unfinished: u32,
    pub request: TaskRequest,
    pub search: SearchValues,
    pub created_at: Timestamp,
    pub changed_at: Timestamp,
    /// By position, hidden ones too. [`crate::outline::Outline`] has those that users see.
    pub steps: Vec<StepRecord>,
    /// Empty if `steps` has every worker. Otherwise each batch is here, and `steps` has all of its workers that are in flight,
    /// and a few others.
    pub folded: Vec<FoldedBatch>,
    /// The results of the completed steps that no other completed step depends on.
    pub result: Vec<(Position, Json)>,
    pub wait_status: WaitStatus,
}

/// A batch that was read as its counts.
#[derive(Debug, Clone)]
pub struct FoldedBatch {
    /// Its `batch_worker` step.
    pub of: Position,
    pub counts: WorkerCounts,
    /// When a worker last did.
    pub changed_at: Timestamp,
}

/// How many of a batch's workers are in each state that is not in flight. Those in flight are few, and can be read.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct WorkerCounts {
    pub pending: u32,
    pub completed: u32,
    pub failed: u32,
    pub cancelled: u32,
    pub resolved: u32,
    /// Of the failed ones.
    pub handled: u32,
    pub passed_over: u32,
}

impl WorkerCounts {
    pub(crate) fn of_mut(&mut self, state: StepState) -> Option<&mut u32> {
        match state {
            StepState::Pending => Some(&mut self.pending),
            StepState::Complete => Some(&mut self.completed),
            StepState::Error => Some(&mut self.failed),
            StepState::Cancelled => Some(&mut self.cancelled),
            StepState::ResolvedManually => Some(&mut self.resolved),
            StepState::Enqueued | StepState::InProgress | StepState::WaitingForRetry | StepState::Skipped => None,
        }
    }

    pub fn of(mut self, state: StepState) -> Option<u32> {
        self.of_mut(state).copied()
    }
}

impl TaskRecord {
    pub fn step(&self, position: Position) -> Option<&StepRecord> {
        self.steps.binary_search_by_key(&position, |step| step.position).ok().map(|at| &self.steps[at])
    }

    /// For a folded record. One that it has already stays as it is.
    pub fn add_workers(&mut self, workers: impl IntoIterator<Item = StepRecord>) {
        self.steps.extend(workers);
        self.steps.sort_by_key(|step| step.position);
        self.steps.dedup_by_key(|step| step.position);
    }

    /// Of its context and its result.
    pub fn payload_bytes(&self) -> usize {
        self.request.context.as_str().len() + self.result.iter().map(|(_, own)| own.as_str().len()).sum::<usize>()
    }

    pub fn correlation_id(&self) -> Uuid {
        self.request.correlation_id.unwrap_or(self.id.0)
    }
}

#[derive(Debug, Clone, PartialEq)]
pub struct StepRecord {
    pub position: Position,
    pub worker: Option<Worker>,
    pub state: StepState,
    /// It is `skipped` by its `when`, or in `error` under `on_error: continue`.
    pub is_bypassed: bool,
    /// Attempts begun.
    pub attempts: u32,
    pub changed_at: Timestamp,
    pub claimed_at: Option<Timestamp>,
    pub failed_at: Option<Timestamp>,
    pub retry_at: Option<Timestamp>,
}

/// What makes a step one of a batch's workers, or part of an item or a round.
#[derive(Debug, Clone, PartialEq)]
pub struct Worker {
    /// The template's step that it runs.
    pub of: Position,
    /// In a loop, the name of its instance.
    pub batch_id: String,
}

impl StepRecord {
    /// The position of the template's step that it is, or is a worker of.
    pub fn declared(&self) -> Position {
        self.worker.as_ref().map_or(self.position, |worker| worker.of)
    }

    pub fn is_done(&self) -> bool {
        self.state.is_done() || self.is_bypassed
    }

    pub fn is_handled_failure(&self) -> bool {
        self.state == StepState::Error && self.is_bypassed
    }

    pub fn is_passed_over(&self) -> bool {
        self.state == StepState::Skipped && self.is_bypassed
    }

    /// It could run now, and no node has claimed it.
    pub fn is_ready(&self, now: Timestamp) -> bool {
        self.state == StepState::Enqueued || self.retry_at.is_some_and(|due| due <= now)
    }

    pub fn is_retry_eligible(&self, retry: &RetryPolicy) -> bool {
        match self.state {
            StepState::Error => false,
            // An interrupted run goes on, even in its last attempt.
            StepState::Enqueued => true,
            _ => retry.allows_another(self.attempts),
        }
    }

    pub fn completed_at(&self) -> Option<Timestamp> {
        self.state.is_done().then_some(self.changed_at)
    }
}

/// A step with its payloads, which a task's own record leaves out.
#[derive(Debug, Clone)]
pub struct StepDetail {
    pub step: StepRecord,
    /// A worker's cursor.
    pub inputs: Option<Json>,
    pub result: Option<Json>,
    /// The latest run that gave a result or an error.
    pub last_run: Option<RunRecord>,
    pub checkpoint: Option<SavedCheckpoint>,
}

/// When something happened, and on which node.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Stamp {
    pub at: Timestamp,
    pub node: NodeId,
}

/// The audit row of a run that has ended.
#[derive(Debug, Clone)]
pub struct RunRecord {
    pub position: Position,
    pub run: u32,
    pub attempt: u32,
    pub enqueued: Stamp,
    pub claimed: Stamp,
    /// The name of the node that claimed it.
    pub node_name: String,
    pub ended_at: Timestamp,
    pub outcome: Outcome,
    pub next_state: StepState,
    /// Unknown for a run that was lost or cancelled.
    pub usage: Option<Usage>,
    pub metadata: Option<Json>,
    pub error: Option<StepError>,
    /// Set if it ran on a fixed build, and not on its template's.
    pub component: Option<Digest>,
    /// Set if this was no run but an operator's action.
    pub operator: Option<Operator>,
    /// Its result, if a rerun has replaced that since.
    pub replaced_result: Option<Json>,
}

impl RunRecord {
    /// The guest's own time where that is known, else from claim to end.
    pub fn time(&self) -> Duration {
        self.usage.map_or_else(|| self.ended_at.duration_since(self.claimed.at).unsigned_abs(), |usage| usage.time)
    }
}

/// A run that has a recording.
#[derive(Debug, Clone, serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
pub struct RecordedRun {
    pub task_uuid: TaskId,
    pub step_uuid: uuid::Uuid,
    pub run: u32,
    pub fuel: u64,
    /// Null unless it succeeded.
    pub result: Option<Json>,
}

/// Some of a step's runs. A reset counts attempts from 1 again, so only `run` tells every one apart.
#[derive(Debug, Clone, Copy, serde::Deserialize, schemars::JsonSchema)]
pub struct RunChoice {
    pub attempt: Option<u32>,
    pub run: Option<u32>,
}

#[derive(Debug, Clone, serde::Serialize, schemars::JsonSchema)]
pub struct RunLog {
    pub run: u32,
    pub attempt: u32,
    pub lines: Vec<LogLine>,
}

/// One revision of one version of a template.
#[derive(Debug, Clone)]
pub struct TemplateRecord {
    pub namespace: String,
    pub name: String,
    pub version: String,
    pub revision: RevisionId,
    pub revision_number: u32,
    pub description: Option<String>,
    pub step_count: u32,
    pub registered_at: Timestamp,
    /// It was rolled back, or its version retired. It starts no task.
    pub is_withdrawn: bool,
}

#[derive(Debug, Clone)]
pub struct ComponentRecord {
    pub component: Component,
    pub size_bytes: u64,
    pub uploaded_at: Timestamp,
    /// The names that point to it now.
    pub names: Vec<ComponentName>,
    /// The namespaces that it was ever uploaded to, with `None` for all.
    pub owners: Vec<Option<String>>,
    /// A revision that new tasks take, or a task that has not ended, may run it.
    pub is_in_use: bool,
}

#[derive(Debug, Clone, PartialEq, serde::Serialize, schemars::JsonSchema)]
pub struct ComponentName {
    /// `None` for a name that all namespaces share.
    pub namespace: Option<String>,
    pub name: String,
}

/// What a recorded run asked of the world.
#[derive(Debug, Clone, serde::Serialize, schemars::JsonSchema)]
pub struct Calls {
    /// The recording reached its limit, and lacks the later ones.
    pub is_cut: bool,
    pub calls: Vec<HostCall>,
}

#[derive(Debug, Clone, serde::Serialize, schemars::JsonSchema)]
pub struct HostCall {
    pub asked: String,
    /// The beginning of its JSON. Null if the run ended first.
    pub answer: Option<String>,
}

/// One rerun of a task.
#[derive(Debug, Clone, serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
pub struct RerunRecord {
    pub number: u32,
    pub from: String,
    pub at: Timestamp,
    pub operator: Operator,
    pub from_version: String,
    pub from_revision: u32,
    pub version: String,
    pub revision: u32,
    /// Null if the task has kept its id.
    pub new_task_uuid: Option<TaskId>,
    /// The steps that had begun, as they were. An ended task keeps its own, so it has none here.
    pub replaced: Vec<ReplacedStep>,
}

#[derive(Debug, Clone, serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
pub struct ReplacedStep {
    pub name: String,
    pub state: StepState,
    pub result: Option<Json>,
}

#[derive(Debug, Clone, serde::Serialize, schemars::JsonSchema)]
pub struct SignalRecord {
    pub name: String,
    /// Null while no step is known to be the one that will take it.
    pub step: Option<String>,
    pub sent_at: Timestamp,
    pub sender: Operator,
    pub payload: Json,
    /// False for one that has come early, and is kept.
    pub is_taken: bool,
}
