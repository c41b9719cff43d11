//! Reading steps with their payloads: results, audit rows and logs.

use std::collections::BTreeSet;
use std::time::Duration;

use stepwell_model::id::{NodeId, Position, StepId, TaskId};
use stepwell_model::json::Json;
use stepwell_model::listing::FailureFilter;
use stepwell_model::record::{RecordedRun, RunChoice, RunLog, RunRecord, Stamp, StepDetail};
use stepwell_model::run::{LogLine, Usage};
use tokio_postgres::Row;

use crate::rows::{Columns, Count, StepRow, Stored, amount};
use crate::{Payloads, Store, StoreError, checkpoints};

/// Bounds the search for a step that has no recordings.
const TASKS_SEARCHED: u32 = 10_000;

/// What [`run_record`] reads, from `stepwell.runs r`. Logs are left out, as they can be long.
pub(crate) const RUN_COLUMNS: &str = "
    r.position, r.run, r.attempt, r.node_id, r.outcome, r.next_state, r.enqueued_by, r.enqueued_at, r.claimed_at,
    r.ended_at, r.micros, r.fuel, r.peak_memory_bytes, r.metadata, r.error, r.operator, r.component,
    coalesce(r.worker, (select name from stepwell.nodes where id = r.node_id)) as node_name";

const REPLACED_RESULT: &str = "(
    select result from stepwell.replaced_steps x where (x.task_id, x.position, x.run) = (r.task_id, r.position, r.run) limit 1
) as replaced_result";

impl Store {
    /// All of a task's steps, or those at `only`. Their payloads are their inputs, results and checkpoints.
    pub async fn steps(
        &self,
        task: TaskId,
        only: Option<&[Position]>,
        payloads: Payloads,
    ) -> Result<Vec<StepDetail>, StoreError> {
        let sql = format!(
            "select (s.position, s.worker_of, s.batch_id, s.state, s.attempts, s.changed_at, s.claimed_at,
                        s.failed_at, s.retry_at, case when $4 then s.result end, s.is_bypassed)::stepwell.step_summary as step,
                 case when $4 then s.inputs end as inputs, c.checkpoint, c.repeats, c.saved_at, c.history, last_run.*
             from {steps} s
             left join stepwell.checkpoints c on $4 and c.task_id = $1 and c.position = s.position
             left join lateral (
                 select {RUN_COLUMNS}
                 from stepwell.runs r
                 where r.task_id = $1 and r.position = s.position and (r.outcome = 'succeeded' and s.result is not null or r.error is not null)
                 order by r.run desc
                 limit 1
             ) last_run on true
             order by s.position",
            steps = rows_at("steps")
        );
        let detail = |row: &Row| -> Result<StepDetail, StoreError> {
            let (step, result) = row.try_get::<_, StepRow>("step")?.split();
            let last_run = row.try_get::<_, Option<Count>>("run")?.map(|_| run_record(row)).transpose()?;
            Ok(StepDetail {
                step,
                inputs: row.maybe_stored("inputs")?,
                result,
                last_run,
                checkpoint: checkpoints::saved(row)?,
            })
        };
        let mut pages = Pages::of(only);
        let mut details = Vec::new();
        while let Some((firsts, lasts)) = pages.next(details.len()) {
            for row in self.all(&sql, &[&task.0, &firsts, &lasts, &(payloads == Payloads::Read)]).await? {
                details.push(detail(&row)?);
            }
        }
        Ok(details)
    }

    /// The steps that hold each of these tasks up, by task.
    pub async fn failed_steps(&self, tasks: &[TaskId], only: &FailureFilter) -> Result<Vec<StepId>, StoreError> {
        let sql = "select task_id, position from stepwell.failed_steps f
                   where task_id = any ($1) and holds_task_up and stepwell.is_failure(f, $2, $3)
                   order by task_id, position";
        let ids = Vec::from_iter(tasks.iter().map(|task| task.0));
        let rows = self.all(sql, &[&ids, &only.step, &only.error_type.as_ref().map(Stored)]).await?;
        rows.iter()
            .map(|row| Ok(StepId { task: TaskId(row.try_get("task_id")?), position: row.count("position")? }))
            .collect()
    }

    /// Newest first.
    pub async fn runs(&self, step: StepId) -> Result<Vec<RunRecord>, StoreError> {
        let sql = format!(
            "select {RUN_COLUMNS}, {REPLACED_RESULT} from stepwell.runs r where task_id = $1 and position = $2 order by run desc"
        );
        self.all(&sql, &[&step.task.0, &Count(step.position)]).await?.iter().map(with_replaced_result).collect()
    }

    /// The step's latest run that has a recording, among those that fit.
    pub async fn recording(
        &self,
        step: StepId,
        RunChoice { attempt, run }: RunChoice,
    ) -> Result<Option<(RunRecord, Json)>, StoreError> {
        let sql = format!(
            "select {RUN_COLUMNS}, {REPLACED_RESULT}, r.recording
             from stepwell.runs r
             where task_id = $1 and position = $2 and recording is not null
                 and attempt = coalesce($3, attempt) and run = coalesce($4, run)
             order by run desc
             limit 1"
        );
        let count = |number: Option<u32>| number.map(|number| i32::try_from(number).unwrap_or(i32::MAX));
        let row = self.optional(&sql, &[&step.task.0, &Count(step.position), &count(attempt), &count(run)]).await?;
        row.map(|row| Ok((with_replaced_result(&row)?, row.stored("recording")?))).transpose()
    }

    /// Of a template's step, in its newest tasks first. A run from before a rerun is left out, as the results that it read are gone.
    pub async fn recorded_runs(
        &self,
        template: (&str, &str),
        step: &str,
        limit: u32,
    ) -> Result<Vec<RecordedRun>, StoreError> {
        let sql = format!(
            "select t.id as task_uuid, stepwell.step_uuid(t.id, own.position) as step_uuid, own.run, own.fuel, own.result::json
             from (
                 select t.* from stepwell.revisions v, lateral (
                     select id, revision_id from stepwell.tasks where revision_id = v.id order by id desc limit {TASKS_SEARCHED}
                 ) t
                 where (v.namespace, v.name) = ($1, $2)
                 order by t.id desc limit {TASKS_SEARCHED}
             ) t, lateral (
                 select r.position, r.run, coalesce(r.fuel, 0) as fuel, case when r.outcome = 'succeeded' then s.result end as result
                 from stepwell.revision_steps d
                 join stepwell.steps s on s.task_id = t.id and coalesce(s.worker_of, s.position) = d.position
                 join stepwell.runs r on r.task_id = t.id and r.position = s.position
                 where d.revision_id = t.revision_id and d.name = $3 and r.recording is not null and r.outcome <> 'released'
                     and not exists (
                         select from stepwell.reruns x where x.task_id = t.id and x.new_task_id is null and x.rerun_at > r.ended_at
                     )
                 order by r.ended_at desc limit $4
             ) own
             order by t.id desc limit $4"
        );
        self.report(&sql, &[&template.0, &template.1, &step, &amount(limit)]).await
    }

    /// Oldest first. A run that goes on, or that never reported its end, has the lines that it stored on its way.
    pub async fn logs(&self, step: StepId) -> Result<Vec<RunLog>, StoreError> {
        let sql = "select run, coalesce(ended.attempt, live.attempt) as attempt,
                       case when ended.logs is null then coalesce(live.pieces, '{}') else array[ended.logs] end as pieces
                   from (select run, attempt, logs from stepwell.runs where task_id = $1 and position = $2) ended
                   full join (
                       select run, attempt, array_agg(lines order by id) as pieces
                       from stepwell.live_logs where task_id = $1 and position = $2 group by run, attempt
                   ) live using (run)
                   order by run";
        let log = |row: &Row| {
            let pieces = row.try_get::<_, Vec<Stored<Vec<LogLine>>>>("pieces")?;
            let lines = pieces.into_iter().flat_map(|piece| piece.0).collect();
            Ok(RunLog { run: row.count("run")?, attempt: row.count("attempt")?, lines })
        };
        self.all(sql, &[&step.task.0, &Count(step.position)]).await?.iter().map(log).collect()
    }
}

/// The rows of `table` for the task `$1`, at the positions that [`Pages`] gave as `$2` and `$3`. A planner that takes every
/// task for small would read all of the task's rows to find a few.
pub(crate) fn rows_at(table: &str) -> String {
    format!(
        "(select own.* from unnest($2::integer[], $3::integer[]) wanted (first, last),
          lateral (select * from stepwell.{table} where task_id = $1 and position between first and last offset 0) own)"
    )
}

/// A large task is read in pages, so that no statement outlasts a short `statement_timeout`.
pub(crate) const STEPS_PER_PAGE: usize = 2000;

/// Each page as the first and the last of each of its runs of positions.
pub(crate) struct Pages {
    /// `None` for every step from `next` on.
    only: Option<Vec<i32>>,
    next: usize,
}

impl Pages {
    pub(crate) fn of(only: Option<&[Position]>) -> Self {
        let sorted = |only: &[Position]| {
            Vec::from_iter(BTreeSet::from_iter(only.iter().filter_map(|&at| i32::try_from(at).ok())))
        };
        Self { only: only.map(sorted), next: 0 }
    }

    pub(crate) fn after_the_first() -> Self {
        Self { only: None, next: STEPS_PER_PAGE }
    }

    /// `read` counts the steps so far. Positions have no gaps, so fewer than were asked for are all that there are.
    pub(crate) fn next(&mut self, read: usize) -> Option<(Vec<i32>, Vec<i32>)> {
        let first = self.next;
        self.next += STEPS_PER_PAGE;
        match &self.only {
            None => (read == first).then(|| (vec![first as i32], vec![self.next as i32 - 1])),
            Some(only) => {
                let page = only.get(first..self.next.min(only.len())).filter(|page| !page.is_empty())?;
                Some(page.chunk_by(|before, next| before + 1 == *next).map(|run| (run[0], run[run.len() - 1])).unzip())
            }
        }
    }
}

pub(crate) fn run_record(row: &Row) -> Result<RunRecord, StoreError> {
    let amount = |column| row.try_get::<_, Option<i64>>(column).map(|amount| amount.map(i64::unsigned_abs));
    let usage = match (amount("micros")?, amount("fuel")?, amount("peak_memory_bytes")?) {
        (Some(micros), Some(fuel), Some(peak_memory_bytes)) => {
            Some(Usage { time: Duration::from_micros(micros), fuel, peak_memory_bytes })
        }
        _ => None,
    };
    Ok(RunRecord {
        position: row.count("position")?,
        run: row.count("run")?,
        attempt: row.count("attempt")?,
        enqueued: Stamp { at: row.try_get("enqueued_at")?, node: NodeId(row.try_get("enqueued_by")?) },
        claimed: Stamp { at: row.try_get("claimed_at")?, node: NodeId(row.try_get("node_id")?) },
        node_name: row.try_get("node_name")?,
        ended_at: row.try_get("ended_at")?,
        outcome: row.word("outcome")?,
        next_state: row.word("next_state")?,
        usage,
        metadata: row.maybe_stored("metadata")?,
        error: row.maybe_stored("error")?,
        component: row.maybe_word("component")?,
        operator: row.maybe_stored("operator")?,
        replaced_result: None,
    })
}

fn with_replaced_result(row: &Row) -> Result<RunRecord, StoreError> {
    Ok(RunRecord { replaced_result: row.maybe_stored("replaced_result")?, ..run_record(row)? })
}
