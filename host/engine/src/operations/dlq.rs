use stepwell_model::action::Operator;
use stepwell_model::dlq::{Entry, EntryFilter, Finding, Investigation, ReasonStats, Staleness};
use stepwell_model::id::TaskId;
use uuid::Uuid;

use super::tasks::already_ended;
use crate::error::no_task;
use crate::{Engine, EngineError};

impl Engine {
    /// Newest first.
    pub async fn dlq_entries(&self, filter: &EntryFilter, limit: u32, offset: u32) -> Result<Vec<Entry>, EngineError> {
        filter.check().map_err(EngineError::Invalid)?;
        Ok(self.node.store.dlq_entries(&self.scope, filter, limit, offset).await?)
    }

    /// The task's latest, whether or not it is pending.
    pub async fn dlq_entry(&self, task: TaskId) -> Result<Option<Entry>, EngineError> {
        Ok(self.dlq_entries(&EntryFilter { task: Some(task), ..EntryFilter::default() }, 1, 0).await?.pop())
    }

    /// It changes the entry, and nothing of the task.
    pub async fn record_finding(&self, entry: Uuid, finding: &Finding) -> Result<(), EngineError> {
        finding.check().map_err(EngineError::Invalid)?;
        if self.dlq_entries(&EntryFilter { entry: Some(entry), ..EntryFilter::default() }, 1, 0).await?.is_empty() {
            return Err(EngineError::NotFound(format!("there is no entry {entry}; see `stepwell dlq list`")));
        }
        let refusal = || "the entry cannot be pending again: its task has ended, or has a newer pending entry".into();
        self.node
            .store
            .record_finding(entry, finding)
            .await?
            .then_some(())
            .ok_or_else(|| EngineError::Conflict(refusal()))
    }

    /// The task keeps its state, and goes on if it can.
    pub async fn send_to_dlq(&self, id: TaskId, by: &Operator) -> Result<Entry, EngineError> {
        by.check().map_err(EngineError::Invalid)?;
        self.state(id).await?;
        match self.node.store.send_to_dlq(id, by).await?.ok_or_else(|| no_task(id))? {
            (state, _) if state.has_ended() => Err(already_ended(id, state)),
            (_, true) => {
                Err(EngineError::Conflict(format!("task {id} is in the queue already; see `stepwell dlq show`")))
            }
            (_, false) => self.dlq_entry(id).await?.ok_or_else(|| no_task(id)),
        }
    }

    pub async fn dlq_stats(&self) -> Result<Vec<ReasonStats>, EngineError> {
        Ok(self.node.store.dlq_stats(&self.scope).await?)
    }

    /// Most urgent first.
    pub async fn investigations(&self, limit: u32) -> Result<Vec<Investigation>, EngineError> {
        Ok(self.node.store.investigations(&self.scope, limit).await?)
    }

    /// The tasks in flight, nearest to stale first.
    pub async fn staleness(&self, limit: u32) -> Result<Vec<Staleness>, EngineError> {
        let read = self.node.store.staleness(&self.scope, self.node.settings.dlq, limit);
        self.node.reports.staleness.get((self.scope.clone(), limit), read).await
    }
}
