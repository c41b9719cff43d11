//! The latest checkpoint of each step.

use stepwell_model::checkpoint::SavedCheckpoint;
use stepwell_model::id::StepId;
use stepwell_model::run::Claim;
use tokio_postgres::Row;

use crate::rows::{Columns, Count, Stored};
use crate::{Store, StoreError};

impl Store {
    /// It takes the place of the step's journal. Returns false, having written nothing, if the claim is gone.
    pub async fn save_checkpoint(&self, claim: Claim, saved: &SavedCheckpoint) -> Result<bool, StoreError> {
        // The lock keeps the claim from ending until this is committed, so the step's next run cannot miss it.
        let sql = "with claim as (
                       select task_id, position from stepwell.claims where task_id = $1 and position = $2 and run = $3 for key share
                   ), dropped as (
                       delete from stepwell.journals where task_id = $1 and position = $2 and exists (select from claim)
                   )
                   insert into stepwell.checkpoints (task_id, position, repeats, saved_at, checkpoint, history)
                   select task_id, position, $4, $5, $6, $7 from claim
                   on conflict (task_id, position) do update
                   set repeats = excluded.repeats, saved_at = excluded.saved_at,
                       checkpoint = excluded.checkpoint, history = excluded.history
                   returning true";
        let StepId { task, position } = claim.step;
        let params = [
            &task.0 as _,
            &Count(position) as _,
            &Count(claim.run) as _,
            &Count(saved.repeats) as _,
            &saved.saved_at as _,
            &Stored(&saved.checkpoint) as _,
            &Stored(&saved.history) as _,
        ];
        Ok(self.optional(sql, &params).await?.is_some())
    }

    pub async fn checkpoint(&self, step: StepId) -> Result<Option<SavedCheckpoint>, StoreError> {
        let sql = "select repeats, saved_at, checkpoint, history
                   from stepwell.checkpoints where task_id = $1 and position = $2";
        self.optional(sql, &[&step.task.0, &Count(step.position)]).await?.map_or(Ok(None), |row| saved(&row))
    }
}

pub(crate) fn saved(row: &Row) -> Result<Option<SavedCheckpoint>, StoreError> {
    let Some(checkpoint) = row.maybe_stored("checkpoint")? else { return Ok(None) };
    Ok(Some(SavedCheckpoint {
        checkpoint,
        repeats: row.count("repeats")?,
        saved_at: row.try_get("saved_at")?,
        history: row.stored("history")?,
    }))
}
