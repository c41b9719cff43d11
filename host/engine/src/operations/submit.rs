use std::collections::HashMap;
use std::time::Duration;

use stepwell_model::id::TaskId;
use stepwell_model::record::Stamp;
use stepwell_model::task::{TaskRequest, TemplateName};
use stepwell_store::Refused;
use uuid::Uuid;

use super::Task;
use crate::submitter::Backlog;
use crate::{Engine, EngineError};

/// A task that was asked for.
pub enum Submitted<T> {
    Created(T),
    /// The request was its duplicate.
    Existed(T),
}

impl Engine {
    /// As [`Self::submit`], but a duplicate gives the task that exists.
    pub async fn submit_or_find(
        &self,
        name: &TemplateName,
        request: TaskRequest,
        wait: Duration,
    ) -> Result<Submitted<Task>, EngineError> {
        match self.submit(name, request, wait).await {
            Err(error @ EngineError::Duplicate { identity, .. }) => {
                let id = self.node.store.tasks_with_identities(&[identity]).await?.remove(&identity).ok_or(error)?;
                self.task(id, wait).await.map(Submitted::Existed)
            }
            created => created.map(Submitted::Created),
        }
    }

    /// Each stands alone. With `finds_duplicates`, a duplicate gives the task that exists.
    pub async fn submit_all(
        &self,
        requests: Vec<(TemplateName, TaskRequest)>,
        finds_duplicates: bool,
    ) -> Vec<Result<Submitted<TaskId>, EngineError>> {
        let in_scope = Vec::from_iter(requests.iter().map(|(name, _)| self.check_scope(Some(&name.namespace))));
        let allowed = Vec::from_iter(requests.into_iter().filter(|(name, _)| self.scope.allows(&name.namespace)));
        let outcomes = self.node.submitter.submit_all(&allowed).await;

        let identity = |outcome: &Result<_, _>| match outcome {
            Err(EngineError::Duplicate { identity, .. }) if finds_duplicates => Some(*identity),
            _ => None,
        };
        let existing = match Vec::from_iter(outcomes.iter().filter_map(identity)) {
            none if none.is_empty() => HashMap::new(),
            // The others are committed, so this must not fail the whole.
            identities => self.node.store.tasks_with_identities(&identities).await.unwrap_or_default(),
        };
        let mut outcomes =
            outcomes.into_iter().map(|outcome| match identity(&outcome).and_then(|own| existing.get(&own)) {
                Some(&id) => Ok(Submitted::Existed(id)),
                None => outcome.map(Submitted::Created),
            });
        in_scope
            .into_iter()
            .filter_map(|checked| checked.map_or_else(|error| Some(Err(error)), |()| outcomes.next()))
            .collect()
    }

    /// What `stepwell.submit` gave this id for, if a node has refused it.
    pub async fn refused_submission(&self, id: TaskId) -> Result<Option<Refused>, EngineError> {
        Ok(self.node.store.refused_submission(id).await?.filter(|refused| self.scope.allows(&refused.namespace)))
    }

    /// Returns once the task is committed, and then has ended, is blocked or `wait` has passed.
    pub async fn submit(&self, name: &TemplateName, request: TaskRequest, wait: Duration) -> Result<Task, EngineError> {
        self.check_scope(Some(&name.namespace))?;
        let id = TaskId(Uuid::now_v7());
        let watcher = (!wait.is_zero()).then(|| self.node.watchers.watch(id));
        let (new, created) = self.node.submitter.submit(id, name, request, Backlog::Heed, wait).await?;

        let as_it_began = || new.first_record(Stamp { at: created.at, node: self.node.lease.node() });
        let record = match created.record {
            // Callers expect a new task's steps, and how far it has run ahead is a matter of chance.
            _ if created.has_results && wait.is_zero() => as_it_began(),
            Some(record) => record,
            // The task is accepted whatever happens to a read or to the wait, and an error would say otherwise.
            None => Box::pin(self.read(id)).await.map_or_else(|_| as_it_began(), |task| task.record),
        };
        let task = Task { record, revision: new.revision.clone() };
        match watcher {
            Some(watcher) if !task.record.state.is_ended_or_blocked() => {
                Ok(self.wait(id, watcher, wait).await.unwrap_or(task))
            }
            _ => Ok(task),
        }
    }
}
