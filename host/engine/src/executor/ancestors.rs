//! The results that one run may read, fetched as it asks for them.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;
use stepwell_model::expression::Value;
use stepwell_model::flow::{EnclosingInstance, MemberOutcome};
use stepwell_model::id::{Position, StepId, TaskId};
use stepwell_model::json::Json;
use stepwell_model::record::Worker;
use stepwell_model::revision::Revision;
use stepwell_model::run::StepError;
use stepwell_model::template::StepKind;
use stepwell_store::Store;
use tokio::sync::OnceCell;

use super::so_far::SoFar;
use super::{Claimed, Executor, TaskData};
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
    /// The name of its instance, if it is in a loop.
    instance: Option<String>,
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
    pub(super) fn new(claimed: &Claimed<'_>, of: Position, instance: Option<String>) -> Self {
        Self {
            task: claimed.claim.step.task,
            data: claimed.task.clone(),
            revision: claimed.revision().clone(),
            of,
            instance,
            completed: OnceCell::new(),
            page: Mutex::default(),
        }
    }

    pub(super) fn enclosing(&self) -> Vec<EnclosingInstance<'_>> {
        self.revision.enclosing(self.of, self.instance.as_deref())
    }

    pub(super) fn all(&self) -> Vec<(&str, Position)> {
        self.revision.ancestors(self.of)
    }

    pub(super) fn named(&self, name: &str) -> Option<Position> {
        self.revision.ancestor_named(self.of, name)
    }

    /// Of those that have a result.
    pub(super) async fn names(&self, executor: &Executor) -> Result<Vec<String>, EngineError> {
        Ok(self.completed(executor).await?.names.clone())
    }

    pub(super) async fn result(&self, executor: &Executor, name: &str) -> Result<Option<Json>, EngineError> {
        match self.named(name) {
            Some(ancestor) => self.result_at(executor, ancestor).await,
            None => Box::pin(self.workers_result(executor, name)).await,
        }
    }

    async fn result_at(&self, executor: &Executor, ancestor: Position) -> Result<Option<Json>, EngineError> {
        match self.data.known(ancestor) {
            Some(known) => Ok(known),
            None => Ok(Box::pin(self.outcome(executor, ancestor)).await?.result),
        }
    }

    /// For an expression, to which a batch is the list of its workers' results.
    pub(super) async fn value(&self, executor: &Executor, ancestor: Position) -> Result<Option<Value>, EngineError> {
        let step = self.revision.step(ancestor);
        Ok(match step.kind {
            StepKind::BatchWorker => self.results_of_batch(executor, ancestor).await?.map(Value::from),
            _ if step.control.is_repeated => self.result_at(executor, ancestor).await?.map(Value::from),
            _ => self.result_at(executor, ancestor).await?.map(|result| self.data.result_value(ancestor, result)),
        })
    }

    pub(super) async fn error(
        &self,
        executor: &Executor,
        ancestor: Position,
    ) -> Result<Option<StepError>, EngineError> {
        match self.data.known(ancestor) {
            Some(_) => Ok(None),
            None => Ok(Box::pin(self.outcome(executor, ancestor)).await?.error),
        }
    }

    async fn outcome(&self, executor: &Executor, ancestor: Position) -> Result<MemberOutcome, EngineError> {
        let batch_id = self.revision.batch_id_of(ancestor, &self.enclosing()).map(String::from);
        let is_own_row = batch_id.is_none();
        let outcome = self.read_outcome(executor, ancestor, batch_id).await?;
        let is_finally = |at| self.revision.step(at).control.is_in_finally;
        let is_cut_short = outcome.result.is_none() && self.revision.step(ancestor).kind.is_container();
        if is_cut_short && is_finally(self.of) && !is_finally(ancestor) {
            let so_far = SoFar { executor, task: self.task, data: &self.data, revision: &self.revision };
            return so_far.of(ancestor, outcome).await;
        }
        outcome.result.iter().filter(|_| is_own_row).for_each(|result| self.data.remember(ancestor, Some(result)));
        Ok(outcome)
    }

    pub(super) async fn read_outcome(
        &self,
        executor: &Executor,
        declared: Position,
        batch_id: Option<String>,
    ) -> Result<MemberOutcome, EngineError> {
        let step = StepId { task: self.task, position: declared };
        let read = |store: Store| {
            let batch_id = batch_id.clone();
            async move { store.outcome(step, batch_id.as_deref()).await }
        };
        executor.read(&self.data, read).await
    }

    /// `None` if no worker of it has one.
    pub(super) async fn results_of_batch(
        &self,
        executor: &Executor,
        batch: Position,
    ) -> Result<Option<Json>, EngineError> {
        let (task, limits) = (self.task, &executor.settings.limits);
        let max_bytes = limits.result_bytes;
        let read = move |store: Store| async move {
            let workers = Vec::from_iter(store.completed(task, &[batch]).await?.into_iter().map(|(worker, _)| worker));
            store.outcomes(task, &workers, false, max_bytes).await
        };
        let too_large = || {
            let name = &self.revision.step(batch).name;
            EngineError::TooLarge(format!(
                "the results of `{name}` are past `limits.result_bytes`; gather them in a handler"
            ))
        };
        let results = Vec::from_iter(
            executor.read(&self.data, read).await?.ok_or_else(too_large)?.into_iter().map(|own| own.result),
        );
        Ok(Json::of(&results).ok().filter(|_| !results.is_empty()))
    }

    async fn workers_result(&self, executor: &Executor, name: &str) -> Result<Option<Json>, EngineError> {
        if !name.contains('_') || self.revision.template.steps.iter().all(|step| step.kind != StepKind::BatchWorker) {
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
            let ancestors = self.all();
            let name_at = |step| ancestors.binary_search_by_key(&step, |(_, at)| *at).map_or("", |at| ancestors[at].0);
            let (in_loops, others): (Vec<_>, Vec<_>) =
                ancestors.iter().map(|(_, at)| *at).partition(|&at| self.revision.step(at).control.is_repeated);
            let mut completed = Completed::default();
            for (position, worker) in self.completed_among(executor, others.into()).await? {
                let name = match &worker {
                    Some(Worker { of, batch_id }) => format!("{}_{batch_id}", name_at(*of)),
                    None => name_at(position).into(),
                };
                completed.workers.extend(worker.is_some().then(|| (name.clone(), position)));
                completed.names.push(name);
            }
            for ancestor in in_loops {
                completed.names.extend(self.result_at(executor, ancestor).await?.map(|_| name_at(ancestor).into()));
            }
            Ok(completed)
        };
        self.completed.get_or_try_init(find).await
    }

    async fn completed_among(
        &self,
        executor: &Executor,
        steps: Arc<[Position]>,
    ) -> Result<Vec<(Position, Option<Worker>)>, EngineError> {
        let known = steps.iter().map(|&at| Some(self.data.known(at)?.map(|_| (at, None))));
        if let Some(known) = known.collect::<Option<Vec<_>>>() {
            return Ok(known.into_iter().flatten().collect());
        }
        let task = self.task;
        let read = |store: Store| {
            let steps = steps.clone();
            async move { store.completed(task, &steps).await }
        };
        executor.read(&self.data, read).await
    }
}
