//! The requests that `stepwell.submit` has stored.

use std::collections::HashSet;
use std::sync::Arc;

use jiff::Timestamp;
use serde::Deserialize;
use stepwell_model::id::{NodeId, TaskId};
use stepwell_model::task::{Command, NewTask, Refusal};
use uuid::Uuid;

use crate::rows::amount;
use crate::{Commit, Committed, Store, StoreError, TaskCache};

/// A page has one more request while it has less than this.
const PAGE_BYTES: i64 = 8 << 20;

#[derive(Debug)]
pub struct Submission {
    pub id: TaskId,
    /// `None` if it is too large to be read.
    pub request: Option<String>,
    pub traceparent: Option<String>,
}

#[derive(Debug, Deserialize)]
pub struct Refused {
    pub id: TaskId,
    pub namespace: String,
    pub name: String,
    pub submitted_at: Timestamp,
    pub refusal: String,
    pub duplicate_of: Option<TaskId>,
}

impl Store {
    /// The oldest that no node has settled, and with `up_to` none after that one. Of two duplicates, the earlier so wins.
    pub async fn submissions(
        &self,
        up_to: Option<TaskId>,
        limit: u32,
        max_bytes: u64,
    ) -> Result<Vec<Submission>, StoreError> {
        let which = match up_to {
            Some(_) => "number <= (select number from stepwell.submissions where id = $3 and refusal is null)",
            None => "$3::uuid is null",
        };
        let sql = format!(
            "select id, traceparent, case when octet_length(request) <= $2::bigint then request end
             from (
                 select *, sum(octet_length(request)) over (order by number) - octet_length(request) as before
                 from (select * from stepwell.submissions where refusal is null and {which} order by number limit $1) page
             ) sized
             where before < {PAGE_BYTES}
             order by number"
        );
        let rows = self.all(&sql, &[&i64::from(limit), &amount(max_bytes), &up_to.map(|id| id.0)]).await?;
        let submission = |row: &tokio_postgres::Row| {
            Ok(Submission { id: TaskId(row.try_get(0)?), traceparent: row.try_get(1)?, request: row.try_get(2)? })
        };
        rows.iter().map(submission).collect()
    }

    /// Whether anyone has ever called the function, even in a transaction that is still open.
    pub async fn has_had_submissions(&self) -> Result<bool, StoreError> {
        Ok(self.one("select is_called from stepwell.submissions_number_seq", &[]).await?.try_get(0)?)
    }

    /// Creates each task or stores its refusal, unless another node has. One whose revision is outdated is left as it is.
    /// `duplicate` is the refusal of a task whose identity is taken.
    pub async fn settle_submissions(
        &self,
        node: NodeId,
        checked: &[(TaskId, Result<Arc<NewTask>, String>)],
        duplicate: &str,
    ) -> Result<Committed, StoreError> {
        self.within_timeout(async {
            let mut session = self.client().await?;
            let transaction = self.begin(&mut session).await?;
            transaction.all("select stepwell.begin_locking()", &[]).await?;
            let sql = "select id from stepwell.submissions where id = any ($1) and refusal is null order by id for update";
            let rows = transaction.all(sql, &[&Vec::from_iter(checked.iter().map(|(id, _)| id.0))]).await?;
            let held = rows.iter().map(|row| row.try_get(0)).collect::<Result<HashSet<Uuid>, _>>()?;
            let checked = || checked.iter().filter(|(id, _)| held.contains(&id.0));

            let tasks = Vec::from_iter(checked().filter_map(|(_, task)| task.as_ref().ok()));
            let commands = Vec::from_iter(tasks.iter().copied().map(Command::create));
            let mut cache = TaskCache::default();
            let (plan, receipt) = self.write_locked(&transaction, &mut cache, Commit::of(node, &commands)).await?;

            let invalid = checked().filter_map(|(id, task)| Some((id.0, Some(task.as_ref().err()?.as_str()), None)));
            let decided = tasks.iter().zip(&plan.outcomes).filter_map(|(task, outcome)| match outcome {
                Ok(()) => Some((task.id.0, None, None)),
                Err(Refusal::Duplicate) => Some((task.id.0, Some(duplicate), task.identity)),
                Err(_) => None,
            });
            let (ids, refusals, identities): (Vec<_>, Vec<_>, Vec<_>) = invalid.chain(decided).collect();
            let sql = "with settled (id, refusal, identity) as (
                           select * from unnest($1::uuid[], $2::text[], $3::uuid[])
                       ), created as (
                           delete from stepwell.submissions s using settled x where stepwell.is_key(s.id, x.id) and x.refusal is null
                       )
                       update stepwell.submissions s
                       set refusal = x.refusal, duplicate_of = (select id from stepwell.tasks where identity = x.identity)
                       from settled x where stepwell.is_key(s.id, x.id) and x.refusal is not null";
            transaction.all(sql, &[&ids, &refusals, &identities]).await?;
            transaction.commit().await.map(|()| cache.accept(plan, receipt))
        })
        .await
    }

    pub async fn refused_submission(&self, id: TaskId) -> Result<Option<Refused>, StoreError> {
        let sql = "select id, namespace, name, submitted_at, refusal, duplicate_of
                   from stepwell.submissions where id = $1 and refusal is not null";
        Ok(self.report(sql, &[&id.0]).await?.pop())
    }
}
