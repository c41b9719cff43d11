//! The results that one run may read, fetched as it asks for them.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;
use stepwell_model::id::{Position, StepId, TaskId};
use stepwell_model::json::Json;
use stepwell_model::revision::Revision;
use tokio::sync::OnceCell;

use super::{Executor, TaskData};
use crate::EngineError;

/// A convergence reads its workers in order, so they are fetched a page at a time.
const PAGE_RESULTS: Position = 500;
const PAGE_BYTES: usize = 1 << 20;

pub(super) struct Ancestors {
    task: TaskId,
    data: Arc<TaskData>,
    revision: Arc<Revision>,
    /// The template's step whose ancestors these are.
    of: Position,
    completed: OnceCell<Completed>,
    page: Mutex<Page>,
}

#[derive(Default)]
struct Completed {
    names: Vec<String>,
    workers: HashMap<String, Position>,
}

#[derive(Default)]
struct Page {
    results: HashMap<Position, Json>,
    last_asked: Position,
}

impl Ancestors {
    pub(super) fn new(task: TaskId, data: Arc<TaskData>, revision: Arc<Revision>, of: Position) -> Self {
        Self { task, data, revision, of, completed: OnceCell::new(), page: Mutex::default() }
    }

    pub(super) async fn names(&self, executor: &Executor) -> Result<Vec<String>, EngineError> {
        Ok(self.completed(executor).await?.names.clone())
    }

    pub(super) async fn result(&self, executor: &Executor, name: &str) -> Result<Option<Json>, EngineError> {
        let Some(position) = self.revision.position(name) else { return self.workers_result(executor, name).await };
        if !self.revision.graph.is_ancestor(position, self.of) {
            return Ok(None);
        }
        if let Some(result) = self.data.result(position) {
            return Ok(Some(result));
        }
        let step = StepId { task: self.task, position };
        let result = executor.read(&self.data, move |store| async move { store.result(step).await }).await?;
        Ok(result.inspect(|result| self.data.remember(position, result)))
    }

    async fn workers_result(&self, executor: &Executor, name: &str) -> Result<Option<Json>, EngineError> {
        if self.revision.worker(name).is_none() {
            return Ok(None);
        }
        let Some(&position) = self.completed(executor).await?.workers.get(name) else { return Ok(None) };
        let follows_the_last = {
            let mut page = self.page.lock();
            let last_asked = std::mem::replace(&mut page.last_asked, position);
            if let Some(result) = page.results.get(&position) {
                return Ok(Some(result.clone()));
            }
            position == last_asked + 1
        };
        let first = StepId { task: self.task, position };
        let last = if follows_the_last { position + PAGE_RESULTS } else { position };
        let read = executor.read(&self.data, move |store| async move { store.results(first, last, PAGE_BYTES).await });
        let results: HashMap<_, _> = read.await?.into_iter().collect();
        let result = results.get(&position).cloned();
        self.page.lock().results = results;
        Ok(result)
    }

    async fn completed(&self, executor: &Executor) -> Result<&Completed, EngineError> {
        let find = async || {
            let (task, declared) = (self.task, Arc::<[_]>::from(self.revision.graph.ancestors(self.of)));
            let steps = if declared.iter().all(|&position| self.data.result(position).is_some()) {
                declared.iter().map(|&position| (position, None)).collect()
            } else {
                let read = |store: stepwell_store::Store| {
                    let declared = declared.clone();
                    async move { store.completed(task, &declared).await }
                };
                executor.read(&self.data, read).await?
            };
            let mut completed = Completed::default();
            for (position, worker) in steps {
                let name = self.revision.step(worker.as_ref().map_or(position, |w| w.of)).name_of(worker.as_ref());
                completed.workers.extend(worker.is_some().then(|| (name.to_string(), position)));
                completed.names.push(name.into());
            }
            Ok(completed)
        };
        self.completed.get_or_try_init(find).await
    }
}
