//! What a durable step reads: its journal, and whether what it waits for has come.

use jiff::Timestamp;
use stepwell_model::durable::{Awaited, StoredJournal};
use stepwell_model::id::{StepId, TaskId};
use stepwell_model::json::Json;
use uuid::Uuid;

use crate::rows::{Columns, Count};
use crate::{Store, StoreError};

#[derive(Debug)]
pub struct Arrivals {
    pub now: Timestamp,
    /// The oldest that is kept under any of the names.
    pub signal: Option<(String, Json)>,
    /// The first of the children to have ended.
    pub ended_child: Option<TaskId>,
    /// One of them that the step has not started.
    pub stranger: Option<TaskId>,
}

impl Store {
    pub async fn journal(&self, step: StepId) -> Result<StoredJournal, StoreError> {
        let sql = "select coalesce(array_agg(records order by number), '{}') as segments,
                       coalesce(max(run) <= (
                           select max(run) from stepwell.runs where task_id = $1 and position = $2 and outcome in ('failed', 'reset')
                       ), false) as is_of_failed_attempt
                   from stepwell.journals where task_id = $1 and position = $2";
        let row = self.one(sql, &[&step.task.0, &Count(step.position)]).await?;
        Ok(StoredJournal {
            segments: row.try_get("segments")?,
            is_of_failed_attempt: row.try_get("is_of_failed_attempt")?,
        })
    }

    pub async fn arrivals(&self, step: StepId, awaited: &Awaited) -> Result<Arrivals, StoreError> {
        let sql = "with children as (
                       select own.id,
                           (select parent_id = $1 and parent_position = $2 from stepwell.controls where task_id = own.id) as is_own,
                           (select changed_at from stepwell.tasks where id = own.id and stepwell.has_ended(state)) as ended_at
                       from unnest($4::uuid[]) own (id)
                   )
                   select stepwell.clock() as now, signal.name, signal.payload,
                       (select id from children where ended_at is not null order by ended_at, id limit 1) as ended_child,
                       (select id from children where is_own is not true limit 1) as stranger
                   from (select) one
                   left join (
                       select name, payload from stepwell.kept_signals where task_id = $1 and name = any ($3) order by id limit 1
                   ) signal on true";
        let children = Vec::from_iter(awaited.children.iter().map(|child| child.0));
        let row = self.one(sql, &[&step.task.0, &Count(step.position), &awaited.signals, &children]).await?;
        let task = |column| row.try_get::<_, Option<Uuid>>(column).map(|id| id.map(TaskId));
        Ok(Arrivals {
            now: row.try_get("now")?,
            signal: row.try_get::<_, Option<String>>("name")?.zip(row.maybe_stored("payload")?),
            ended_child: task("ended_child")?,
            stranger: task("stranger")?,
        })
    }
}
