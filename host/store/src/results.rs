//! What a running step reads: its own row, facts of its task, and other steps' results.

use jiff::Timestamp;
use stepwell_model::flow::MemberOutcome;
use stepwell_model::id::{Position, StepId, TaskId};
use stepwell_model::json::Json;
use stepwell_model::record::Worker;
use stepwell_model::state::TaskState;
use stepwell_model::task::Body;
use tokio_postgres::Row;

use crate::rows::{Columns, Count, amount, body, counts};
use crate::steps::STEPS_PER_PAGE;
use crate::{Store, StoreError};

/// What a run must know of its own row.
#[derive(Debug, Clone, Default)]
pub struct OwnRow {
    pub worker: Option<Worker>,
    pub inputs: Option<Json>,
    pub is_prepared: bool,
    pub body: Option<Body>,
}

/// For the variable `task`.
#[derive(Debug)]
pub struct TaskFacts {
    pub created_at: Timestamp,
    pub ends_as: Option<TaskState>,
}

/// Of `stepwell.steps s`, if it has failed for good.
const ERROR: &str = "case when s.state = 'error' then (
        select r.error from stepwell.runs r
        where r.task_id = s.task_id and r.position = s.position and r.error is not null order by r.run desc limit 1
    ) end as error";

impl Store {
    pub async fn own_row(&self, step: StepId) -> Result<OwnRow, StoreError> {
        let sql = "select worker_of, batch_id, inputs, is_prepared, body from stepwell.steps where task_id = $1 and position = $2";
        let row = self.one(sql, &[&step.task.0, &Count(step.position)]).await?;
        Ok(OwnRow {
            worker: worker(&row)?,
            inputs: row.maybe_stored("inputs")?,
            is_prepared: row.try_get("is_prepared")?,
            body: row.try_get::<_, Option<Vec<Count>>>("body")?.as_deref().and_then(body),
        })
    }

    pub async fn task_facts(&self, task: TaskId) -> Result<TaskFacts, StoreError> {
        let sql = "select created_at, (select ends_as from stepwell.controls where task_id = $1) from stepwell.tasks where id = $1";
        let row = self.one(sql, &[&task.0]).await?;
        Ok(TaskFacts { created_at: row.try_get("created_at")?, ends_as: row.maybe_word("ends_as")? })
    }

    /// Of a step of the template, or with `batch_id` of one of its instances.
    pub async fn outcome(&self, step: StepId, batch_id: Option<&str>) -> Result<MemberOutcome, StoreError> {
        let (task, position) = (&step.task.0, &Count(step.position));
        let select = format!("select result, {ERROR} from stepwell.steps s where task_id = $1");
        let row = match batch_id {
            Some(id) => {
                self.one(&format!("{select} and worker_of = $2 and batch_id = $3"), &[task, position, &id]).await?
            }
            None => self.one(&format!("{select} and position = $2"), &[task, position]).await?,
        };
        outcome(&row)
    }

    /// Of an instance of a loop's body.
    pub async fn instance_inputs(&self, body: StepId, batch_id: &str) -> Result<Json, StoreError> {
        let sql = "select inputs from stepwell.steps where task_id = $1 and worker_of = $2 and batch_id = $3";
        Ok(self.one(sql, &[&body.task.0, &Count(body.position), &batch_id]).await?.stored("inputs")?)
    }

    /// In the order of `rows`. `None` if their results come to more than `max_bytes`. Errors are read only `with_errors`.
    pub async fn outcomes(
        &self,
        task: TaskId,
        rows: &[Position],
        with_errors: bool,
        mut max_bytes: u64,
    ) -> Result<Option<Vec<MemberOutcome>>, StoreError> {
        // A length is known without reading the value.
        let sql = format!(
            "select case when so_far <= $3 then result end as result, so_far, case when $4 then error end as error
             from (
                 select s.result, {ERROR}, wanted.place, coalesce(sum(octet_length(s.result)) over (order by place), 0) as so_far
                 from unnest($2::integer[]) with ordinality wanted (position, place),
                 lateral (select * from stepwell.steps where task_id = $1 and position = wanted.position offset 0) s
             ) sized
             order by place"
        );
        let mut outcomes = Vec::with_capacity(rows.len());
        for page in rows.chunks(STEPS_PER_PAGE) {
            let read = self.all(&sql, &[&task.0, &counts(page), &amount(max_bytes), &with_errors]).await?;
            let bytes = read.last().map_or(Ok(0), |last| last.try_get::<_, i64>("so_far"))?;
            let Some(left) = max_bytes.checked_sub(bytes.unsigned_abs()) else { return Ok(None) };
            max_bytes = left;
            outcomes.extend(read.iter().map(outcome).collect::<Result<Vec<_>, _>>()?);
        }
        Ok(Some(outcomes))
    }

    /// Those of `rows` that have opened and have no result, each by its index among them.
    pub async fn unfinished_containers(
        &self,
        task: TaskId,
        rows: &[Position],
    ) -> Result<Vec<(usize, Body)>, StoreError> {
        let sql = "select (place - 1)::integer as index, s.body
                   from unnest($2::integer[]) with ordinality wanted (position, place),
                   lateral (select body, result from stepwell.steps where task_id = $1 and position = wanted.position offset 0) s
                   where s.body is not null and s.result is null";
        let mut found = Vec::new();
        for row in self.all(sql, &[&task.0, &counts(rows)]).await? {
            let index = row.count("index")? as usize;
            found.extend(body(&row.try_get::<_, Vec<Count>>("body")?).map(|body| (index, body)));
        }
        Ok(found)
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
                       where task_id = $1 and result is not null and coalesce(worker_of, position) = declared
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

fn outcome(row: &Row) -> Result<MemberOutcome, StoreError> {
    Ok(MemberOutcome { result: row.maybe_stored("result")?, error: row.maybe_stored("error")? })
}

/// From the columns `worker_of` and `batch_id`.
pub(crate) fn worker(row: &Row) -> Result<Option<Worker>, StoreError> {
    let worker = row.try_get::<_, Option<Count>>("worker_of")?.zip(row.try_get("batch_id")?);
    Ok(worker.map(|(of, batch_id)| Worker { of: of.0, batch_id }))
}
