//! What the runs of one task share on a node, so that a step usually reads nothing from the database.
//! All of it is committed, but for the results in a layer that only runs ahead of their commit can see.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock, Weak};

use parking_lot::Mutex;
use stepwell_model::expression::Value;
use stepwell_model::id::{Position, StepId};
use stepwell_model::json::Json;
use stepwell_model::run::RunEnd;
use stepwell_model::task::{Reruns, RunReport, Task, TaskInfo, TaskRequest};
use stepwell_store::Overrides;
use tokio::sync::OnceCell;
use tokio_util::sync::CancellationToken;
use uuid::Uuid;

/// Past this the remembered results are dropped, and read again if they are asked for.
const MAX_RESULT_BYTES: usize = 2 << 20;

/// Parsing a result this small costs less than keeping what was parsed.
const PARSED_AFRESH_BYTES: usize = 256;

#[derive(Default)]
pub(crate) struct TaskData {
    pub(super) inputs: OnceCell<Inputs>,
    /// The one thing here that can change. A step that an operator has reset reads it again.
    pub(super) overrides: Mutex<Overrides>,
    results: Mutex<Results>,
    context_value: OnceLock<Value>,
    /// As of this node's last commit of it. Weak, so that the next commit can change it in place.
    pub(crate) view: Mutex<Weak<Task>>,
    /// Set on a layer for runs that begin before their claims are committed.
    ahead: Option<Ahead>,
}

struct Ahead {
    below: Option<Arc<TaskData>>,
    signals: CommitSignals,
}

/// Between runs that are ahead and whoever commits for them.
#[derive(Clone, Default)]
pub(crate) struct CommitSignals {
    /// One of them cannot go on without the commit.
    pub(crate) needed: CancellationToken,
    pub(crate) done: CancellationToken,
}

#[derive(Clone)]
pub(super) struct Inputs {
    pub(super) info: TaskInfo,
    pub(super) context: Json,
    pub(super) cause: Option<Json>,
    pub(super) reruns: Option<Arc<Reruns>>,
}

impl Inputs {
    /// The id that a step's handler is given.
    pub(super) fn step_uuid(&self, step: StepId) -> Uuid {
        self.reruns.as_ref().map_or_else(|| step.uuid(), |reruns| reruns.step_uuid(step))
    }
}

#[derive(Default)]
struct Results {
    /// `None` for a step that was passed over.
    by_step: HashMap<Position, Option<Json>>,
    /// Each keeps what expressions have parsed of it, which the items of a long list would each do again.
    values: HashMap<Position, Value>,
    bytes: usize,
}

impl TaskData {
    pub(crate) fn new(info: TaskInfo, request: &TaskRequest) -> Self {
        let inputs = Inputs { info, context: request.context.clone(), cause: request.cause.clone(), reruns: None };
        Self { inputs: inputs.into(), ..Self::default() }
    }

    /// A layer for the first runs of a task that is not stored yet.
    pub(crate) fn ahead_of_creation(info: TaskInfo, request: &TaskRequest) -> Self {
        Self { ahead: Some(Ahead { below: None, signals: CommitSignals::default() }), ..Self::new(info, request) }
    }

    /// A layer over this.
    pub(crate) fn ahead(self: &Arc<Self>) -> Self {
        Self {
            inputs: self.inputs.clone(),
            overrides: self.overrides.lock().clone().into(),
            ahead: Some(Ahead { below: Some(self.clone()), signals: CommitSignals::default() }),
            ..Self::default()
        }
    }

    /// Only a layer's mean anything.
    pub(crate) fn commit_signals(&self) -> CommitSignals {
        self.ahead.as_ref().map(|ahead| ahead.signals.clone()).unwrap_or_default()
    }

    pub(super) fn is_ahead(&self) -> bool {
        self.ahead.is_some()
    }

    /// Before a run asks the database about its task. If its claim is not granted, the run is stopped instead.
    pub(super) async fn until_committed(&self) {
        if let Some(Ahead { signals, .. }) = &self.ahead {
            signals.needed.cancel();
            signals.done.cancelled().await;
        }
    }

    pub(crate) fn remember(&self, step: Position, result: Option<&Json>) {
        let mut results = self.results.lock();
        if results.bytes > MAX_RESULT_BYTES {
            *results = Results::default();
        }
        results.bytes += result.map_or(0, |result| result.as_str().len());
        results.by_step.insert(step, result.cloned());
    }

    pub(crate) fn remember_run(&self, report: &RunReport) {
        match &report.end {
            RunEnd::Succeeded(success) => self.remember(report.claim.step.position, Some(&success.result)),
            _ if report.is_passed_over() => self.remember(report.claim.step.position, None),
            _ => {}
        }
    }

    /// Its result, or that it was passed over.
    pub(crate) fn known(&self, step: Position) -> Option<Option<Json>> {
        let own = self.results.lock().by_step.get(&step).cloned();
        own.or_else(|| self.ahead.as_ref()?.below.as_ref()?.known(step))
    }

    pub(super) fn result_value(&self, step: Position, result: Json) -> Value {
        if result.as_str().len() <= PARSED_AFRESH_BYTES {
            return result.into();
        }
        self.results.lock().values.entry(step).or_insert_with(|| result.into()).clone()
    }

    pub(super) fn context_value(&self, context: &Json) -> Value {
        self.context_value.get_or_init(|| context.clone().into()).clone()
    }

    /// Of its context and its results.
    pub(crate) fn bytes(&self) -> usize {
        let given = self.inputs.get().into_iter().flat_map(|inputs| inputs.cause.iter().chain([&inputs.context]));
        given.map(|json| json.as_str().len()).sum::<usize>() + self.results.lock().bytes
    }
}
