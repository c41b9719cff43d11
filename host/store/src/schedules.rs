//! Schedules. A row stands for one of a template's highest version, and outlives the revisions that keep its name.

use std::time::Duration;

use deadpool_postgres::Transaction;
use jiff::Timestamp;
use stepwell_model::id::{NodeId, RevisionId, TaskId};
use stepwell_model::schedule::ScheduleRecord;
use stepwell_model::template::{Template, compare_versions};
use tokio_postgres::Row;
use uuid::Uuid;

use crate::connection::Params;
use crate::controls::ControlRow;
use crate::new_task::NewTaskRow;
use crate::rows::{Columns, Stored, Word};
use crate::{NewTask, Store, StoreError};

#[derive(Debug, Clone, Copy, PartialEq, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Firing {
    Started,
    /// Its last task has not ended, and its `overlap` is `skip`.
    Overlapped,
    /// There was no task to start.
    Passed,
    /// Another node was first, or a template was registered meanwhile. Nothing was done.
    Outdated,
}

const SELECT: &str = "select s.*, now, (select state from stepwell.tasks where id = s.last_task) as last_state
                      from stepwell.clock() now, stepwell.schedules s";

impl Store {
    pub async fn schedules(&self) -> Result<Vec<ScheduleRecord>, StoreError> {
        self.all(&format!("{SELECT} order by namespace, template, name"), &[]).await?.iter().map(record).collect()
    }

    pub async fn schedule(
        &self,
        [namespace, template, name]: &[String; 3],
    ) -> Result<Option<ScheduleRecord>, StoreError> {
        let sql = format!("{SELECT} where namespace = $1 and template = $2 and name = $3");
        self.all(&sql, &[namespace, template, name]).await?.first().map(record).transpose()
    }

    /// Some that are due, or else how long it is until one is.
    pub async fn due_schedules(&self) -> Result<(Vec<ScheduleRecord>, Option<Duration>), StoreError> {
        let sql = format!("{SELECT} where not is_paused and next_at is not null order by next_at limit 20");
        let mut first = self.all(&sql, &[]).await?.iter().map(record).collect::<Result<Vec<_>, _>>()?;
        let next_in = first.first().and_then(|own| own.next_at?.duration_since(own.now).try_into().ok());
        first.retain(|own| own.next_at <= Some(own.now));
        Ok((first, next_in))
    }

    /// A schedule that is resumed goes on from now, and makes nothing up.
    pub async fn pause_schedule(&self, own: &ScheduleRecord, is_paused: bool) -> Result<(), StoreError> {
        let sql = "update stepwell.schedules set is_paused = $4, next_at = case when $4 then next_at else $5 end
                   where namespace = $1 and template = $2 and name = $3 and is_paused <> $4";
        let next = own.schedule.next_after(own.now);
        self.all(sql, &[&own.namespace, &own.template, &own.schedule.name, &is_paused, &next]).await.map(drop)
    }

    /// With `is_due` it also moves the schedule on to its next time.
    pub async fn fire_schedule(
        &self,
        node: NodeId,
        own: &ScheduleRecord,
        is_due: bool,
        task: Option<&NewTask>,
    ) -> Result<Firing, StoreError> {
        let (due, next) = (own.next_at.filter(|_| is_due), own.schedule.next_after(own.now));
        let (tasks, controls) =
            (Vec::from_iter(task.map(NewTaskRow::from)), Vec::from_iter(task.and_then(ControlRow::of)));
        let overlap = Word(own.schedule.overlap);
        let params: Params<'_> =
            &[&node.0, &own.namespace, &own.template, &own.schedule.name, &due, &next, &overlap, &tasks, &controls];
        let sql = "select to_json(stepwell.fire_schedule($1, $2, $3, $4, $5, $6, $7, $8, $9))::text as outcome";
        Ok(self.one(sql, params).await?.stored("outcome")?)
    }
}

/// For a revision that was just added.
pub(crate) async fn adopt(
    transaction: &Transaction<'_>,
    template: &Template,
    revision: RevisionId,
) -> Result<(), StoreError> {
    let Template { namespace, name, version, schedules, .. } = template;
    let sql = "select array_agg(distinct version), stepwell.clock() from stepwell.revisions where namespace = $1 and name = $2";
    let row = transaction.query_one(sql, &[namespace, name]).await?;
    let (versions, now): (Vec<&str>, Timestamp) = (row.try_get(0)?, row.try_get(1)?);
    if versions.iter().any(|other| compare_versions(other, version).is_gt()) {
        return Ok(());
    }

    let sql = "delete from stepwell.schedules where namespace = $1 and template = $2 and name <> all ($3)";
    let names: Vec<_> = schedules.iter().map(|schedule| &schedule.name).collect();
    transaction.execute(sql, &[namespace, name, &names]).await?;
    // A time that has come and not fired yet is kept. If the new line lacks it, it passes.
    let sql = "insert into stepwell.schedules as s (namespace, template, name, revision_id, definition, next_at)
               values ($1, $2, $3, $4, $5, $6)
               on conflict (namespace, template, name) do update
               set revision_id = $4, definition = $5, next_at = case when s.next_at <= $7 then s.next_at else $6 end";
    for schedule in schedules {
        let next = schedule.next_after(now);
        transaction
            .execute(sql, &[namespace, name, &schedule.name, &revision.0, &Stored(schedule), &next, &now])
            .await?;
    }
    Ok(())
}

fn record(row: &Row) -> Result<ScheduleRecord, StoreError> {
    Ok(ScheduleRecord {
        namespace: row.try_get("namespace")?,
        template: row.try_get("template")?,
        revision: RevisionId(row.try_get("revision_id")?),
        schedule: row.stored("definition")?,
        is_paused: row.try_get("is_paused")?,
        next_at: row.try_get("next_at")?,
        last_task: row.try_get::<_, Option<Uuid>>("last_task")?.map(TaskId),
        last_state: row.try_get::<_, Option<Word<_>>>("last_state")?.map(|state| state.0),
        now: row.try_get("now")?,
    })
}
