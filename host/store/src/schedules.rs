//! Schedules. A row stands for one of a template's highest version, and outlives the revisions that keep its name.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use stepwell_model::id::{NodeId, RevisionId, TaskId};
use stepwell_model::schedule::{Overlap, ScheduleRecord};
use stepwell_model::task::{Command, NewTask, Refusal};
use stepwell_model::template::Template;
use tokio_postgres::Row;
use uuid::Uuid;

use crate::rows::{Columns, Stored, Word};
use crate::transaction::Transaction;
use crate::{Commit, Committed, Store, StoreError, TaskCache};

/// A schedule whose time has come, or that someone triggers.
#[derive(Debug)]
pub struct Firing {
    pub schedule: ScheduleRecord,
    /// It then moves on to its next time.
    pub is_due: bool,
    /// `None` for a time that is too late to fire.
    pub task: Option<Arc<NewTask>>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Fired {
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
    pub async fn due_schedules(&self, limit: u32) -> Result<(Vec<ScheduleRecord>, Option<Duration>), StoreError> {
        let sql = format!("{SELECT} where not is_paused and next_at is not null order by next_at limit $1");
        let mut first =
            self.all(&sql, &[&i64::from(limit)]).await?.iter().map(record).collect::<Result<Vec<_>, _>>()?;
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

    /// Starts the schedules' tasks and moves the schedules on, in one commit. Of all nodes that try, one finds each due.
    pub async fn fire_schedules(
        &self,
        node: NodeId,
        firings: &[Firing],
    ) -> Result<(Vec<Fired>, Committed), StoreError> {
        self.within_timeout(async {
            let mut session = self.client().await?;
            let transaction = self.begin(&mut session).await?;
            let mut fired = vec![Fired::Outdated; firings.len()];
            let mut commands = Vec::new();
            let mut starting = Vec::new();
            for (at, unended) in lock(&transaction, firings).await? {
                match (&firings[at].task, unended, firings[at].schedule.schedule.overlap) {
                    (_, Some(_), Overlap::Skip) => fired[at] = Fired::Overlapped,
                    (None, ..) => fired[at] = Fired::Passed,
                    (Some(task), _, overlap) => {
                        let replaces = unended.filter(|_| overlap == Overlap::Replace);
                        commands.push(Command::Create { task: task.clone(), replaces, since: None });
                        starting.push(at);
                    }
                }
            }

            let mut cache = TaskCache::default();
            let (plan, receipt) = self.write_locked(&transaction, &mut cache, Commit::of(node, &commands)).await?;
            for (at, outcome) in starting.into_iter().zip(&plan.outcomes) {
                fired[at] = match outcome {
                    Ok(()) => Fired::Started,
                    Err(Refusal::Duplicate) => Fired::Passed,
                    Err(_) => Fired::Outdated,
                };
            }
            move_on(&transaction, firings, &fired).await?;
            transaction.commit().await.map(|()| (fired, cache.accept(plan, receipt)))
        })
        .await
    }
}

fn keys<'a>(firings: impl Iterator<Item = &'a Firing>) -> (Vec<&'a str>, Vec<&'a str>, Vec<&'a str>) {
    firings.map(|Firing { schedule: own, .. }| (&*own.namespace, &*own.template, &*own.schedule.name)).collect()
}

/// The index of each firing that is this node's to do, with its schedule's last task if that has not ended.
async fn lock(transaction: &Transaction<'_>, firings: &[Firing]) -> Result<Vec<(usize, Option<TaskId>)>, StoreError> {
    transaction.all("select stepwell.begin_locking()", &[]).await?;
    // One that another node holds is that node's.
    let sql = "select x.number, (select id from stepwell.tasks where id = s.last_task and not stepwell.has_ended(state))
               from unnest($1::text[], $2::text[], $3::text[], $4::timestamptz[]) with ordinality x (namespace, template, name, due, number),
               lateral (
                   select last_task from stepwell.schedules s
                   where (s.namespace, s.template, s.name) = (x.namespace, x.template, x.name)
                       and (x.due is null or s.next_at = x.due and not s.is_paused)
                   for update skip locked
               ) s";
    let (namespaces, templates, names) = keys(firings.iter());
    let due = Vec::from_iter(firings.iter().map(|firing| firing.schedule.next_at.filter(|_| firing.is_due)));
    let locked =
        |row: &Row| Ok((row.try_get::<_, i64>(0)? as usize - 1, row.try_get::<_, Option<Uuid>>(1)?.map(TaskId)));
    transaction.all(sql, &[&namespaces, &templates, &names, &due]).await?.iter().map(locked).collect()
}

async fn move_on(transaction: &Transaction<'_>, firings: &[Firing], fired: &[Fired]) -> Result<(), StoreError> {
    let sql = "update stepwell.schedules s
               set last_task = coalesce(x.task, s.last_task), next_at = case when x.is_due then x.next_at else s.next_at end
               from unnest($1::text[], $2::text[], $3::text[], $4::uuid[], $5::boolean[], $6::timestamptz[])
                   x (namespace, template, name, task, is_due, next_at)
               where (s.namespace, s.template, s.name) = (x.namespace, x.template, x.name)";
    let done = || firings.iter().zip(fired).filter(|(_, fired)| **fired != Fired::Outdated);
    let (namespaces, templates, names) = keys(done().map(|(firing, _)| firing));
    let (tasks, are_due, next): (Vec<_>, Vec<_>, Vec<_>) = done()
        .map(|(Firing { schedule: own, is_due, task }, fired)| {
            let started = task.as_ref().filter(|_| *fired == Fired::Started).map(|task| task.id.0);
            (started, *is_due, own.schedule.next_after(own.now))
        })
        .collect();
    transaction.all(sql, &[&namespaces, &templates, &names, &tasks, &are_due, &next]).await.map(drop)
}

pub(crate) async fn delete_all_but(
    transaction: &Transaction<'_>,
    namespace: &str,
    template: &str,
    names: &[&str],
) -> Result<(), StoreError> {
    let sql = "delete from stepwell.schedules where namespace = $1 and template = $2 and name <> all ($3)";
    transaction.all(sql, &[&namespace, &template, &names]).await.map(drop)
}

/// For the current revision of its template's highest version.
pub(crate) async fn adopt(
    transaction: &Transaction<'_>,
    template: &Template,
    revision: RevisionId,
) -> Result<(), StoreError> {
    let Template { namespace, name, schedules, .. } = template;
    let now: Timestamp = transaction.one("select stepwell.clock()", &[]).await?.try_get(0)?;
    let names: Vec<_> = schedules.iter().map(|schedule| schedule.name.as_str()).collect();
    delete_all_but(transaction, namespace, name, &names).await?;
    // A time that has come and not fired yet is kept. If the new line lacks it, it passes.
    let sql = "insert into stepwell.schedules as s (namespace, template, name, revision_id, definition, next_at)
               values ($1, $2, $3, $4, $5, $6)
               on conflict (namespace, template, name) do update
               set revision_id = $4, definition = $5, next_at = case when s.next_at <= $7 then s.next_at else $6 end";
    for schedule in schedules {
        let next = schedule.next_after(now);
        transaction.all(sql, &[namespace, name, &schedule.name, &revision.0, &Stored(schedule), &next, &now]).await?;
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
