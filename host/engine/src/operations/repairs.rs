//! Retrying a whole task, and running it again from a step.

use std::sync::Arc;

use stepwell_model::action::Operator;
use stepwell_model::bulk::RerunTarget;
use stepwell_model::id::TaskId;
use stepwell_model::listing::FailureFilter;
use stepwell_model::record::RerunRecord;
use stepwell_model::task::Rerun;
use stepwell_store::{Payloads, RerunOptions};

use super::Task;
use super::tasks::already_ended;
use crate::interventions::reset;
use crate::{Engine, EngineError};

impl Engine {
    /// Resets the failed steps that hold the task up, in one commit. Returns it folded, and without its payloads.
    pub async fn retry(&self, id: TaskId, only: &FailureFilter, by: &Operator) -> Result<Task, EngineError> {
        by.check().and(only.check()).map_err(EngineError::Invalid)?;
        let (state, by) = (self.state(id).await?, Arc::new(by.clone()));
        let resets =
            Vec::from_iter(self.node.store.failed_steps(&[id], only).await?.into_iter().map(|step| reset(step, &by)));
        let has_failed_steps = !resets.is_empty();
        match self.apply(id, None, resets).await? {
            _ if state.has_ended() => Err(already_ended(id, state)),
            _ if !has_failed_steps => Err(EngineError::Conflict(format!(
                "no such step of task {id} has failed for good; to run one again, see `stepwell task rerun`"
            ))),
            Ok(()) => self.folded_task(id, Payloads::Omit).await,
            Err(refusal) => Err(EngineError::Conflict(format!("task {id} was not retried, as {refusal}"))),
        }
    }

    /// Returns the task that goes on, without its payloads. For a dry run that is the task as it is.
    pub async fn rerun(
        &self,
        id: TaskId,
        (from, target): (&str, &RerunTarget),
        by: &Operator,
        is_dry_run: bool,
    ) -> Result<(Task, Arc<Rerun>), EngineError> {
        by.check().map_err(EngineError::Invalid)?;
        self.state(id).await?;
        let options = RerunOptions { is_dry_run, etag: self.etag.as_deref(), bulk: None };
        let rerun = self.node.interventions.rerun(id, (from, target), &by.clone().into(), options).await?;
        Ok((self.task_without_payloads(if is_dry_run { id } else { rerun.target() }).await?, rerun))
    }

    /// Oldest first.
    pub async fn reruns(&self, id: TaskId) -> Result<Vec<RerunRecord>, EngineError> {
        self.state(id).await?;
        Ok(self.node.store.reruns(id).await?)
    }
}
