use stepwell_model::action::Operator;
use stepwell_model::bulk::{Bulk, BulkAction, BulkOutcome, BulkTask};
use stepwell_store::{Matches, NewBulk};
use uuid::Uuid;

use crate::{Engine, EngineError};

impl Engine {
    /// What [`Self::start_bulk`] would act on now.
    pub async fn bulk_matches(&self, new: &NewBulk<'_>) -> Result<Matches, EngineError> {
        self.check_bulk(new).await?;
        Ok(self.node.store.bulk_matches(&self.scope, new).await?)
    }

    /// Returns once it is stored, with the tasks that match now.
    pub async fn start_bulk(&self, new: &NewBulk<'_>, max_tasks: Option<u64>) -> Result<Bulk, EngineError> {
        self.check_bulk(new).await?;
        let max_tasks = max_tasks.unwrap_or(u64::MAX);
        let id = self.node.store.add_bulk(&self.scope, new, max_tasks).await?.map_err(|matched| {
            EngineError::Changed(format!(
                "{matched} tasks match now, and not {max_tasks} at most, so nothing was done; look at them again"
            ))
        })?;
        self.node.bulk_added.notify_one();
        self.bulk(id).await
    }

    async fn check_bulk(&self, new: &NewBulk<'_>) -> Result<(), EngineError> {
        new.by.check().and(new.filter.check()).map_err(EngineError::Invalid)?;
        new.filter.namespace.iter().try_for_each(|namespace| self.check_scope(Some(namespace)))?;
        self.check_search_names(new.filter).await?;
        match new.action {
            BulkAction::Signal { data, .. } => Ok(self.limits().check_result(Some(data), None)?),
            BulkAction::Cancel { .. } | BulkAction::Retry(_) | BulkAction::Rerun { .. } => Ok(()),
        }
    }

    /// Newest first.
    pub async fn bulks(&self, limit: u32, offset: u32) -> Result<Vec<Bulk>, EngineError> {
        Ok(self.node.store.bulks(&self.scope, None, limit, offset).await?)
    }

    pub async fn bulk(&self, id: Uuid) -> Result<Bulk, EngineError> {
        let missing = || EngineError::NotFound(format!("there is no bulk action {id}; see `stepwell bulk list`"));
        self.node.store.bulks(&self.scope, Some(id), 1, 0).await?.pop().ok_or_else(missing)
    }

    pub async fn bulk_tasks(
        &self,
        bulk: &Bulk,
        outcome: Option<BulkOutcome>,
        limit: u32,
        offset: u32,
    ) -> Result<Vec<BulkTask>, EngineError> {
        Ok(self.node.store.bulk_tasks(bulk, outcome, limit, offset).await?)
    }

    /// What it has done stays done.
    pub async fn stop_bulk(&self, bulk: &Bulk, by: &Operator) -> Result<Bulk, EngineError> {
        by.check().map_err(EngineError::Invalid)?;
        self.node.store.stop_bulk(bulk.id, by).await?;
        self.bulk(bulk.id).await
    }
}
