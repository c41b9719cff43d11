//! Reading a task with its batches folded, and then the workers that are wanted. The SQL is
//! `migrations/functions/read_batches.sql`.

use stepwell_model::id::{Position, StepId, TaskId};
use stepwell_model::outline::Outline;
use stepwell_model::record::{FoldedBatch, TaskRecord, WorkerCounts};
use stepwell_model::state::StepState;

use crate::rows::{Columns, Count, StepRow, Word};
use crate::tasks::task_record;
use crate::{Payloads, Store, StoreError};

impl Store {
    /// See [`TaskRecord::folded`]. No worker's result is in its result.
    pub async fn folded_task(&self, id: TaskId, payloads: Payloads) -> Result<Option<TaskRecord>, StoreError> {
        let sql = "select * from stepwell.read_tasks(array[$1::uuid], $2, (
                       select max(position) from stepwell.revision_steps
                       where revision_id = (select revision_id from stepwell.tasks where id = $1)
                   ))";
        let max_bytes = (payloads == Payloads::Omit).then_some(0_i64);
        let Some(row) = self.optional(sql, &[&id.0, &max_bytes]).await? else { return Ok(None) };
        let mut record = task_record(&row)?;
        let revision = self.revision(record.revision).await?;
        if revision.template.steps.iter().all(|step| !step.has_workers()) {
            return Ok(Some(record));
        }

        for row in self.all("select * from stepwell.read_batches($1)", &[&id.0]).await? {
            let counts = WorkerCounts {
                pending: row.count("pending")?,
                completed: row.count("completed")?,
                failed: row.count("failed")?,
                cancelled: row.count("cancelled")?,
                resolved: row.count("resolved")?,
                handled: row.count("handled")?,
                passed_over: row.count("passed_over")?,
            };
            record.folded.push(FoldedBatch {
                of: row.count("worker_of")?,
                counts,
                changed_at: row.try_get("changed_at")?,
            });
            record.add_workers(row.try_get::<_, Vec<StepRow>>("workers")?.into_iter().map(|worker| worker.split().0));
        }
        // The first statement saw no workers, and so took their dependencies for the last steps.
        let mut result = std::mem::take(&mut record.result);
        let outline = Outline::of(&revision, &record);
        result.retain(|(position, _)| outline.is_in_result(*position));
        Ok(Some(TaskRecord { result, ..record }))
    }

    /// `batch` is the `batch_worker` step.
    pub async fn worker_named(&self, batch: StepId, batch_id: &str) -> Result<Option<Position>, StoreError> {
        let sql = "select position from stepwell.steps where task_id = $1 and worker_of = $2 and batch_id = $3";
        let row = self.optional(sql, &[&batch.task.0, &Count(batch.position), &batch_id]).await?;
        Ok(row.map(|row| row.count("position")).transpose()?)
    }

    /// Of those that are in `state`, if that is given.
    pub async fn page_of_workers(
        &self,
        batch: StepId,
        state: Option<StepState>,
        skip: u32,
        take: u32,
    ) -> Result<Vec<Position>, StoreError> {
        let sql = "select stepwell.page_of_workers($1, $2, $3, $4, $5)";
        let row = self
            .one(sql, &[&batch.task.0, &Count(batch.position), &state.map(Word), &i64::from(skip), &i64::from(take)])
            .await?;
        Ok(row.try_get::<_, Vec<Count>>(0)?.into_iter().map(|position| position.0).collect())
    }
}
