//! What a node knows of a task while it runs steps of it, so that a step usually reads nothing from the database.
//! All of it is committed and can never change.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;
use stepwell_model::id::Position;
use stepwell_model::json::Json;
use stepwell_model::revision::Revision;
use stepwell_store::NewTask;
use tokio::sync::OnceCell;
use uuid::Uuid;

/// Past this the remembered results are dropped, and read again if they are asked for.
const MOST_RESULT_BYTES: usize = 2 << 20;

#[derive(Default)]
pub(crate) struct LiveTask {
    pub(crate) inputs: OnceCell<Inputs>,
    results: Mutex<Results>,
}

pub(crate) struct Inputs {
    pub(crate) revision: Arc<Revision>,
    pub(crate) correlation_id: Uuid,
    pub(crate) context: Json,
}

#[derive(Default)]
struct Results {
    by_step: HashMap<Position, Json>,
    bytes: usize,
}

impl LiveTask {
    pub(super) fn created(task: &NewTask) -> Arc<Self> {
        let inputs = Inputs {
            revision: task.revision.clone(),
            correlation_id: task.request.correlation_id.unwrap_or(task.id.0),
            context: task.request.context.clone(),
        };
        Arc::new(Self { inputs: inputs.into(), results: Mutex::default() })
    }

    pub(crate) fn remember(&self, step: Position, result: &Json) {
        let mut results = self.results.lock();
        if results.bytes > MOST_RESULT_BYTES {
            *results = Results::default();
        }
        results.bytes += result.as_str().len();
        results.by_step.insert(step, result.clone());
    }

    pub(crate) fn result(&self, step: Position) -> Option<Json> {
        self.results.lock().by_step.get(&step).cloned()
    }
}
