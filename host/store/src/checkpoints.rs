//! The latest checkpoint of each step.

use stepwell_model::id::StepId;
use stepwell_model::record::SavedCheckpoint;
use stepwell_model::run::{Checkpoint, Claim};
use tokio_postgres::Row;

use crate::rows::{Columns, Count, Stored};
use crate::{Store, StoreError};

impl Store {
    /// Returns false, having written nothing, if the claim is gone.
    pub async fn save_checkpoint(
        &self,
        claim: Claim,
        checkpoint: &Checkpoint,
        repeats: u32,
    ) -> Result<bool, StoreError> {
        // The lock keeps the claim from ending until this is committed, so the step's next run cannot miss it.
        let sql = "insert into stepwell.checkpoints (task_id, position, repeats, saved_at, checkpoint)
                   select task_id, position, $4, now(), $5
                   from stepwell.claims
                   where task_id = $1 and position = $2 and run = $3
                   for key share
                   on conflict (task_id, position) do update
                   set repeats = excluded.repeats, saved_at = excluded.saved_at, checkpoint = excluded.checkpoint
                   returning true";
        let StepId { task, position } = claim.step;
        let params = [
            &task.0 as _,
            &Count(position) as _,
            &Count(claim.run) as _,
            &Count(repeats) as _,
            &Stored(checkpoint) as _,
        ];
        Ok(self.optional(sql, &params).await?.is_some())
    }

    pub async fn checkpoint(&self, step: StepId) -> Result<Option<SavedCheckpoint>, StoreError> {
        let sql = "select repeats, saved_at, checkpoint from stepwell.checkpoints where task_id = $1 and position = $2";
        self.optional(sql, &[&step.task.0, &Count(step.position)]).await?.map_or(Ok(None), |row| saved(&row))
    }
}

pub(crate) fn saved(row: &Row) -> Result<Option<SavedCheckpoint>, StoreError> {
    let Some(checkpoint) = row.maybe_stored("checkpoint")? else { return Ok(None) };
    Ok(Some(SavedCheckpoint { checkpoint, repeats: row.count("repeats")?, saved_at: row.try_get("saved_at")? }))
}
