//! The claims that workers hold, and the queues that they poll. A commit makes the claims: see `workers.sql`.

use std::collections::BTreeMap;
use std::time::Duration;

use stepwell_model::id::NodeId;
use stepwell_model::record::Worker;
use stepwell_model::run::Claim;
use stepwell_model::scope::Scope;
use stepwell_model::task::TaskInfo;
use stepwell_model::worker::{ClaimToken, QueueName, QueueStatus};

use crate::connection::Params;
use crate::results::worker;
use crate::rows::{Columns, Count, Stored, amount};
use crate::{Store, StoreError};

#[derive(Debug)]
pub struct HeldClaim {
    pub claim: Claim,
    pub task: TaskInfo,
    /// Set if its step is one of a batch or a loop.
    pub instance: Option<Worker>,
    /// The worker's name.
    pub holder: String,
    pub age: Duration,
    /// What its log has taken of its limit so far.
    pub log_bytes: usize,
    pub has_checkpoint: bool,
}

impl Store {
    /// One whose lease has run out is still held until it is taken back.
    pub async fn held_claim(&self, ClaimToken { step, secret }: ClaimToken) -> Result<Option<HeldClaim>, StoreError> {
        let sql = "select * from stepwell.held_claim($1, $2, $3)";
        let Some(row) = self.optional(sql, &[&step.task.0, &Count(step.position), &secret]).await? else {
            return Ok(None);
        };
        Ok(Some(HeldClaim {
            claim: Claim { step, run: row.count("run")?, attempt: row.count("attempt")? },
            task: self.task_info(step.task, &row).await?,
            instance: worker(&row)?,
            holder: row.try_get("worker")?,
            age: Duration::try_from_secs_f64(row.try_get("age")?).unwrap_or_default(),
            log_bytes: row.try_get::<_, i64>("log_bytes")?.unsigned_abs() as usize,
            has_checkpoint: row.try_get("has_checkpoint")?,
        }))
    }

    /// `timeout` is given after a checkpoint, and begins afresh. Returns false if the claim is gone.
    pub async fn renew_claim(
        &self,
        ClaimToken { step, secret }: ClaimToken,
        lease: Duration,
        timeout: Option<Duration>,
        log_bytes: usize,
    ) -> Result<bool, StoreError> {
        let sql = "update stepwell.claims
                   set lease_until = now() + make_interval(secs => $4), log_bytes = greatest(log_bytes, $6),
                       times_out_at = coalesce(now() + make_interval(secs => $5), times_out_at),
                       has_checkpoint = has_checkpoint or $5 is not null
                   where (task_id, position, secret) = ($1, $2, $3)
                   returning true";
        let (lease, timeout) = (lease.as_secs_f64(), timeout.map(|timeout| timeout.as_secs_f64()));
        let params: Params<'_> = &[&step.task.0, &Count(step.position), &secret, &lease, &timeout, &amount(log_bytes)];
        Ok(self.optional(sql, params).await?.is_some())
    }

    /// In place of those that it had. It also clears away those of nodes that have gone.
    pub async fn set_polled_queues(
        &self,
        node: NodeId,
        polled: &BTreeMap<QueueName, Vec<String>>,
    ) -> Result<(), StoreError> {
        let sql = "with given as (
                       select own -> 0 ->> 'namespace' as namespace, own -> 0 ->> 'queue' as worker_queue,
                           array(select json_array_elements_text(own -> 1)) as workers
                       from json_array_elements($2::text::json) own
                   ), gone as (
                       delete from stepwell.polled_queues
                       where node_id = $1 and (namespace, worker_queue) not in (select namespace, worker_queue from given)
                           or node_id in (select id from stepwell.nodes where lease_until < now() and id <> $1)
                   )
                   insert into stepwell.polled_queues select namespace, worker_queue, $1, workers from given
                   on conflict (namespace, worker_queue, node_id) do update set workers = excluded.workers";
        self.all(sql, &[&node.0, &Stored(Vec::from_iter(polled))]).await.map(drop)
    }

    /// Those that have a worker or a step.
    pub async fn worker_queues(&self, scope: &Scope) -> Result<Vec<QueueStatus>, StoreError> {
        let sql = "select * from stepwell.worker_queues where $1::text[] is null or namespace = any ($1) order by namespace, queue";
        self.report(sql, &[&scope.names()]).await
    }
}
