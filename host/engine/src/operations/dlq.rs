use stepwell_model::action::Operator;
use stepwell_model::dlq::{DlqGroup, Entry, EntryFilter, Finding, Investigation, ReasonStats, Staleness};
use stepwell_model::id::TaskId;
use uuid::Uuid;

use super::tasks::already_ended;
use crate::error::{changed, no_task};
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
        let filter = EntryFilter { entry: Some(entry), ..EntryFilter::default() };
        let read = async || {
            let missing = || EngineError::NotFound(format!("there is no entry {entry}; see `stepwell dlq list`"));
            let found = self.dlq_entries(&filter, 1, 0).await?.pop().ok_or_else(missing)?;
            let is_as_seen = self.etag.as_deref().is_none_or(|etag| etag == found.etag());
            is_as_seen.then_some(found.updated_at).ok_or_else(|| changed("the entry"))
        };
        let seen = Some(read().await?).filter(|_| self.etag.is_some());
        if self.node.store.record_finding(entry, finding, seen).await? {
            return Ok(());
        }
        read().await?;
        Err(EngineError::Conflict(
            "the entry cannot be pending again: its task has ended, or has a newer pending entry".into(),
        ))
    }

    /// Of the pending entries, largest first.
    pub async fn dlq_groups(&self, filter: &EntryFilter) -> Result<Vec<DlqGroup>, EngineError> {
        filter.check().map_err(EngineError::Invalid)?;
        Ok(self.node.store.dlq_groups(&self.scope, filter).await?)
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
