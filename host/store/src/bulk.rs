//! Bulk actions. Each moves past its tasks in the commit that acts on them, so a task is acted on once, whatever crashes.

use std::collections::BTreeMap;
use std::time::Duration;

use stepwell_model::action::Operator;
use stepwell_model::bulk::{Bulk, BulkAction, BulkOutcome, BulkTask};
use stepwell_model::id::{NodeId, TaskId};
use stepwell_model::json::Json;
use stepwell_model::listing::TaskFilter;
use stepwell_model::scope::Scope;
use stepwell_model::task::Command;
use uuid::Uuid;

use crate::connection::Params;
use crate::filter::Conditions;
use crate::rows::{Stored, Word, amount};
use crate::transaction::Transaction;
use crate::{Commit, Committed, Store, StoreError, TaskCache};

const RECORD_COLUMNS: &str = "
    id, action::json, filter::json, operator::json, total, done, refused, last_task, created_at, ended_at, stopped_by::json,
    case when stopped_by is not null then 'stopped' when ended_at is null then 'running' else 'complete' end as status";

/// A caller sees those that cannot have reached beyond their own namespaces.
const IS_VISIBLE: &str = "($1::text[] is null or namespaces <@ $1)";

#[derive(Debug)]
pub struct NewBulk<'a> {
    pub action: &'a BulkAction,
    pub filter: &'a TaskFilter,
    /// As it was given, for the record.
    pub written_filter: &'a Json,
    pub by: &'a Operator,
}

#[derive(Debug, Default)]
pub struct Matches {
    pub by_status: BTreeMap<String, u64>,
    /// The newest few.
    pub sample: Vec<TaskId>,
}

/// The next tasks of a bulk action.
#[derive(Debug, Clone)]
pub struct BulkPage {
    pub bulk: Uuid,
    pub after: Option<TaskId>,
    pub tasks: Vec<TaskId>,
}

impl Store {
    async fn bulk_conditions(&self, scope: &Scope, new: &NewBulk<'_>) -> Result<Conditions, StoreError> {
        let mut matching = self.conditions(scope, new.filter).await?;
        matching.require(match new.action {
            BulkAction::Cancel { .. } | BulkAction::Signal { .. } => {
                "state in ('pending', 'steps_in_process', 'waiting_for_retry', 'blocked_by_failures')"
            }
            BulkAction::Retry(_) => "id in (select task_id from stepwell.failed_steps where holds_task_up)",
            BulkAction::Rerun { .. } => "id not in (select task_id from stepwell.reruns where new_task_id is not null)",
        });
        Ok(matching)
    }

    /// What [`Self::add_bulk`] would act on.
    pub async fn bulk_matches(&self, scope: &Scope, new: &NewBulk<'_>) -> Result<Matches, StoreError> {
        let matching = self.bulk_conditions(scope, new).await?;
        let sql = format!(
            "select state::text, count(*), (array_agg(id order by id desc))[:10] from {} group by state",
            matching.tasks()
        );
        let mut matches = Matches::default();
        let mut by_rank = Vec::new();
        for row in self.all(&sql, &matching.values()).await? {
            matches.by_status.insert(row.try_get(0)?, row.try_get::<_, i64>(1)?.unsigned_abs());
            by_rank.extend(row.try_get::<_, Vec<Uuid>>(2)?.into_iter().enumerate());
        }
        // The states take turns, as an action does different things in each.
        by_rank.sort_by_key(|&(rank, id)| (rank, std::cmp::Reverse(id)));
        matches.sample = by_rank.into_iter().take(10).map(|(_, id)| TaskId(id)).collect();
        Ok(matches)
    }

    /// With the tasks that match now. If those are more than `max_tasks`, it adds nothing and gives their number.
    pub async fn add_bulk(
        &self,
        scope: &Scope,
        new: &NewBulk<'_>,
        max_tasks: u64,
    ) -> Result<Result<Uuid, u64>, StoreError> {
        let (id, mut matching) = (Uuid::now_v7(), self.bulk_conditions(scope, new).await?);
        let own = matching.bind(id);
        let select = format!(
            "with added as (insert into stepwell.bulk_tasks (bulk_id, task_id) select {own}, id from {} returning true)
             select count(*) from added",
            matching.tasks()
        );
        self.within_timeout(async {
            let mut session = self.client().await?;
            let transaction = self.begin(&mut session).await?;
            let total: i64 = transaction.one(&select, &matching.values()).await?.try_get(0)?;
            if total.unsigned_abs() > max_tasks {
                return Ok(Err(total.unsigned_abs()));
            }
            let sql = "insert into stepwell.bulk_actions (id, action, filter, operator, namespaces, total, due_at, ended_at)
                       values ($1, $2, $3, $4, $5, $6, case when $6::bigint > 0 then now() end, case when $6 = 0 then now() end)";
            let params: Params<'_> =
                &[&id, &Stored(new.action), &Stored(new.written_filter), &Stored(new.by), &scope.names(), &total];
            transaction.all(sql, params).await?;
            transaction.commit().await.map(|()| Ok(id))
        })
        .await
    }

    /// Newest first.
    pub async fn bulks(
        &self,
        scope: &Scope,
        only: Option<Uuid>,
        limit: u32,
        offset: u32,
    ) -> Result<Vec<Bulk>, StoreError> {
        let sql = format!(
            "select {RECORD_COLUMNS} from stepwell.bulk_actions where {IS_VISIBLE} and ($2::uuid is null or id = $2)
             order by id desc limit $3 offset $4"
        );
        self.report(&sql, &[&scope.names(), &only, &amount(limit), &amount(offset)]).await
    }

    pub async fn bulk_tasks(
        &self,
        bulk: &Bulk,
        outcome: Option<BulkOutcome>,
        limit: u32,
        offset: u32,
    ) -> Result<Vec<BulkTask>, StoreError> {
        let sql = "select * from (
                       select task_id as task_uuid, refusal::json, new_task_id as new_task_uuid,
                           case when refusal is not null then 'refused' when task_id <= $2 then 'done' else 'pending' end as outcome
                       from stepwell.bulk_tasks where bulk_id = $1
                   ) own
                   where $3::text is null or outcome = $3
                   order by task_uuid
                   limit $4 offset $5";
        let last = bulk.last_task.map(|task| task.0);
        self.report(sql, &[&bulk.id, &last, &outcome.map(Word), &amount(limit), &amount(offset)]).await
    }

    /// One that has ended stays as it is.
    pub async fn stop_bulk(&self, id: Uuid, by: &Operator) -> Result<(), StoreError> {
        let sql = "update stepwell.bulk_actions set due_at = null, ended_at = now(), stopped_by = $2 where id = $1 and ended_at is null";
        self.all(sql, &[&id, &Stored(by)]).await.map(drop)
    }

    /// The one that has been due longest. No other node takes it within `lease`, or until [`Self::rest_bulk`] says.
    pub async fn take_bulk(&self, lease: Duration) -> Result<Option<Bulk>, StoreError> {
        let sql = format!(
            "update stepwell.bulk_actions set due_at = now() + make_interval(secs => $1)
             where id = (select id from stepwell.bulk_actions where due_at <= now() order by due_at limit 1 for update skip locked)
             returning (select row_to_json(own)::text from (select {RECORD_COLUMNS}) own)"
        );
        let row = self.optional(&sql, &[&lease.as_secs_f64()]).await?;
        row.map(|row| Ok(row.try_get::<_, Stored<Bulk>>(0)?.0)).transpose()
    }

    /// All of them rest together, so that several take no more of the database than one.
    pub async fn rest_bulk(&self, id: Uuid, pause: Duration) -> Result<(), StoreError> {
        let sql = "update stepwell.bulk_actions
                   set due_at = case when id = $1 then own.resumes_at + interval '1 microsecond' else own.resumes_at end
                   from (select now() + make_interval(secs => $2)) own (resumes_at)
                   where id in (
                       select id from stepwell.bulk_actions
                       where due_at is not null and (id = $1 or due_at <= now()) for update skip locked
                   )";
        self.all(sql, &[&id, &pause.as_secs_f64()]).await.map(drop)
    }

    pub async fn next_of_bulk(&self, bulk: &Bulk, limit: u32) -> Result<BulkPage, StoreError> {
        let sql =
            "select task_id from stepwell.bulk_tasks where bulk_id = $1 and task_id > $2 order by task_id limit $3";
        let after = bulk.last_task.map_or(Uuid::nil(), |task| task.0);
        let rows = self.all(sql, &[&bulk.id, &after, &amount(limit)]).await?;
        let tasks = rows.iter().map(|row| row.try_get(0).map(TaskId)).collect::<Result<_, _>>()?;
        Ok(BulkPage { bulk: bulk.id, after: bulk.last_task, tasks })
    }

    /// Applies the commands, and moves past the page. A task counts as refused if all of its commands are, or if it is among
    /// `refusals`. `None` if the action was stopped, or another node was first.
    pub async fn commit_bulk(
        &self,
        node: NodeId,
        page: &BulkPage,
        commands: &[Command],
        mut refusals: Vec<(TaskId, String)>,
    ) -> Result<Option<Committed>, StoreError> {
        Box::pin(self.within_timeout(async {
            let mut session = self.client().await?;
            let (transaction, mut cache) = (self.begin(&mut session).await?, TaskCache::default());
            let (plan, receipt) = self.write_locked(&transaction, &mut cache, Commit::of(node, commands)).await?;
            let outcomes = Vec::from_iter(commands.iter().map(Command::task).zip(&plan.outcomes));
            for own in
                outcomes.chunk_by(|a, b| a.0 == b.0).filter(|own| own.iter().all(|(_, outcome)| outcome.is_err()))
            {
                refusals.extend(own[0].1.as_ref().err().map(|refusal| (own[0].0, refusal.to_string())));
            }
            if !page.finish(&transaction, &refusals, None).await? {
                return Ok(None);
            }
            transaction.commit().await.map(|()| Some(cache.accept(plan, receipt)))
        }))
        .await
    }
}

impl BulkPage {
    /// Returns false if the action is no longer where this page begins. `successor` is for a page of one task.
    pub(crate) async fn finish(
        &self,
        transaction: &Transaction<'_>,
        refusals: &[(TaskId, String)],
        successor: Option<TaskId>,
    ) -> Result<bool, StoreError> {
        let sql = "with noted as (
                       update stepwell.bulk_tasks b set refusal = x.refusal, new_task_id = x.successor
                       from (
                           select *, null::uuid from unnest($5::uuid[], $6::text[])
                           union all
                           select $3, null, $7::uuid where $7 is not null
                       ) x (task_id, refusal, successor)
                       where b.bulk_id = $1 and b.task_id = any (array[x.task_id])
                   )
                   update stepwell.bulk_actions
                   set last_task = $3, done = done + $4 - cardinality($5), refused = refused + cardinality($5),
                       due_at = case when done + refused + $4 < total then due_at end,
                       ended_at = case when done + refused + $4 >= total then now() end
                   where id = $1 and last_task is not distinct from $2 and ended_at is null
                   returning true";
        let (refused, reasons): (Vec<_>, Vec<_>) = refusals.iter().map(|(task, why)| (task.0, Stored(why))).collect();
        let [after, last, successor] =
            [self.after, self.tasks.last().copied(), successor].map(|task| task.map(|task| task.0));
        let params: Params<'_> =
            &[&self.bulk, &after, &last, &amount(self.tasks.len()), &refused, &reasons, &successor];
        Ok(!transaction.all(sql, params).await?.is_empty())
    }
}
