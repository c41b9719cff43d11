//! What the runs of one task share on a node, so that a step usually reads nothing from the database. All of it is committed.

use std::collections::HashMap;

use parking_lot::Mutex;
use stepwell_model::id::Position;
use stepwell_model::json::Json;
use stepwell_model::task::TaskInfo;
use stepwell_store::Overrides;
use tokio::sync::OnceCell;

/// Past this the remembered results are dropped, and read again if they are asked for.
const MAX_RESULT_BYTES: usize = 2 << 20;

#[derive(Default)]
pub(crate) struct TaskData {
    pub(super) inputs: OnceCell<Inputs>,
    /// The one thing here that can change. A step that an operator has reset reads it again.
    pub(super) overrides: Mutex<Overrides>,
    results: Mutex<Results>,
}

#[derive(Clone)]
pub(super) struct Inputs {
    pub(super) info: TaskInfo,
    pub(super) context: Json,
}

#[derive(Default)]
struct Results {
    by_step: HashMap<Position, Json>,
    bytes: usize,
}

impl TaskData {
    pub(crate) fn new(info: TaskInfo, context: Json) -> Self {
        Self { inputs: Inputs { info, context }.into(), ..Self::default() }
    }

    pub(crate) fn remember(&self, step: Position, result: &Json) {
        let mut results = self.results.lock();
        if results.bytes > MAX_RESULT_BYTES {
            *results = Results::default();
        }
        results.bytes += result.as_str().len();
        results.by_step.insert(step, result.clone());
    }

    pub(crate) fn result(&self, step: Position) -> Option<Json> {
        self.results.lock().by_step.get(&step).cloned()
    }

    /// Of its context and its results.
    pub(crate) fn bytes(&self) -> usize {
        self.inputs.get().map_or(0, |inputs| inputs.context.as_str().len()) + self.results.lock().bytes
    }
}
