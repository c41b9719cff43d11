//! What a running step reads: its cursor, and its ancestors' results.

use stepwell_model::id::{Position, StepId, TaskId};
use stepwell_model::json::Json;
use stepwell_model::record::Worker;
use tokio_postgres::Row;

use crate::rows::{Columns, Count, amount, counts};
use crate::{Store, StoreError};

impl Store {
    /// A worker's place in its batch, and its inputs.
    pub async fn worker(&self, step: StepId) -> Result<(Worker, Json), StoreError> {
        let sql = "select worker_of, batch_id, inputs from stepwell.steps where task_id = $1 and position = $2";
        let row = self.one(sql, &[&step.task.0, &Count(step.position)]).await?;
        Ok((Worker { of: row.count("worker_of")?, batch_id: row.try_get("batch_id")? }, row.stored("inputs")?))
    }

    /// Those of a template's steps that have a result, each batch as its workers with their batch ids.
    pub async fn completed(
        &self,
        task: TaskId,
        declared: &[Position],
    ) -> Result<Vec<(Position, Option<Worker>)>, StoreError> {
        // In pages, so that no statement outlasts a short `statement_timeout`. A page goes on from the last one's end.
        const PAGE: usize = 5000;
        let sql = "select s.position, s.worker_of, s.batch_id
                   from unnest($2::integer[]) declared
                   left join stepwell.batches b on b.task_id = $1 and b.position = declared,
                   lateral (
                       select * from stepwell.steps
                       where task_id = $1 and result is not null
                           and position between coalesce(b.first_worker, declared) and coalesce(b.last_worker, declared)
                           and position > case when declared = $3 then $4 else -1 end
                       order by position
                       limit $5
                   ) s
                   where declared >= $3
                   order by declared, s.position
                   limit $5";
        let mut found: Vec<(Position, Option<Worker>)> = Vec::new();
        loop {
            let last = found.last().map(|(at, worker)| (worker.as_ref().map_or(*at, |worker| worker.of), *at as i32));
            let (from, after) = last.unwrap_or((0, -1));
            let rows = self.all(sql, &[&task.0, &counts(declared), &Count(from), &after, &amount(PAGE)]).await?;
            for row in &rows {
                found.push((row.count("position")?, worker(row)?));
            }
            if rows.len() < PAGE {
                return Ok(found);
            }
        }
    }

    /// `None` unless the step is complete.
    pub async fn result(&self, step: StepId) -> Result<Option<Json>, StoreError> {
        let sql = "select result from stepwell.steps where task_id = $1 and position = $2";
        Ok(self.one(sql, &[&step.task.0, &Count(step.position)]).await?.maybe_stored("result")?)
    }

    /// The results from `first` to the position `last`, for as long as they stay under `bytes`. The first always comes.
    pub async fn results(
        &self,
        first: StepId,
        last: Position,
        bytes: usize,
    ) -> Result<Vec<(Position, Json)>, StoreError> {
        let sql = "select position, result
                   from (
                       select position, result, sum(octet_length(result)) over (order by position) as so_far
                       from stepwell.steps
                       where task_id = $1 and position between $2 and $3 and result is not null
                   ) sized
                   where position = $2 or so_far <= $4";
        let rows = self.all(sql, &[&first.task.0, &Count(first.position), &Count(last), &amount(bytes)]).await?;
        rows.iter().map(|row| Ok((row.count("position")?, row.stored("result")?))).collect()
    }
}

/// From the columns `worker_of` and `batch_id`.
pub(crate) fn worker(row: &Row) -> Result<Option<Worker>, StoreError> {
    let worker = row.try_get::<_, Option<Count>>("worker_of")?.zip(row.try_get("batch_id")?);
    Ok(worker.map(|(of, batch_id)| Worker { of: of.0, batch_id }))
}
