//! What the steps with no handler read: their signals, and their places among parents and children.

use jiff::Timestamp;
use stepwell_model::action::Operator;
use stepwell_model::id::{Position, StepId, TaskId};
use stepwell_model::json::Json;
use tokio_postgres::Row;
use uuid::Uuid;

use crate::rows::{Columns, Count};
use crate::{Store, StoreError};

#[derive(Debug)]
pub struct Signal {
    pub payload: Json,
    pub sender: Operator,
    pub sent_at: Timestamp,
}

/// What a step of type `task` must know.
#[derive(Debug)]
pub struct Family {
    /// The run number of the step's last reset or failed child, or 0.
    pub reset: u32,
    /// The child that it has started since.
    pub child: Option<TaskId>,
    pub priority: i32,
    /// Of its own task, counted from 1.
    pub depth: u32,
    /// The limiter of each slot that its task or an ancestor holds.
    pub slots: Vec<Uuid>,
}

impl Store {
    pub async fn signal(&self, step: StepId) -> Result<Option<Signal>, StoreError> {
        let sql = "select * from stepwell.signals where task_id = $1 and position = $2";
        let Some(row) = self.optional(sql, &[&step.task.0, &Count(step.position)]).await? else { return Ok(None) };
        signal(&row).map(Some)
    }

    /// Oldest first. Each is with its step, or else with the name that it is kept under.
    pub async fn signals(&self, task: TaskId) -> Result<Vec<(Result<Position, String>, Signal)>, StoreError> {
        let sql = "select position, '' as name, sent_at, sender, payload from stepwell.signals where task_id = $1
                   union all
                   select null, name, sent_at, sender, payload from stepwell.kept_signals where task_id = $1
                   order by sent_at";
        let placed = |row: &Row| {
            let position = row.try_get::<_, Option<Count>>("position")?.map(|position| position.0);
            Ok((position.ok_or(row.try_get("name")?), signal(row)?))
        };
        self.all(sql, &[&task.0]).await?.iter().map(placed).collect()
    }

    /// How many of them a task has, and their bytes.
    pub async fn kept_signals(&self, task: TaskId) -> Result<(u64, u64), StoreError> {
        let sql =
            "select count(*), coalesce(sum(octet_length(payload)), 0) from stepwell.kept_signals where task_id = $1";
        let row = self.one(sql, &[&task.0]).await?;
        Ok((row.try_get::<_, i64>(0)?.unsigned_abs(), row.try_get::<_, i64>(1)?.unsigned_abs()))
    }

    pub async fn family(&self, step: StepId, retries_child: bool) -> Result<Family, StoreError> {
        let sql = "with recursive line (id) as (
                       select $1::uuid
                       union all
                       select p.parent_id from line join stepwell.controls p on p.task_id = line.id where p.parent_id is not null
                   )
                   select (select coalesce(max(run), 0) from stepwell.runs
                           where task_id = $1 and position = $2 and (outcome = 'reset' or $3 and outcome = 'failed')) as reset,
                       (select child_id from stepwell.steps where task_id = $1 and position = $2) as child,
                       (select priority from stepwell.tasks where id = $1),
                       (select count(*)::integer from line) as depth,
                       array(select limiter_id from stepwell.waits
                             where task_id = any (array(select id from line)) and position is null and kind = 'concurrency') as slots";
        let row = self.one(sql, &[&step.task.0, &Count(step.position), &retries_child]).await?;
        Ok(Family {
            reset: row.count("reset")?,
            child: row.try_get::<_, Option<Uuid>>("child")?.map(TaskId),
            priority: row.try_get("priority")?,
            depth: row.count("depth")?,
            slots: row.try_get("slots")?,
        })
    }
}

fn signal(row: &Row) -> Result<Signal, StoreError> {
    Ok(Signal { payload: row.stored("payload")?, sender: row.stored("sender")?, sent_at: row.try_get("sent_at")? })
}
