//! Leases, and the claims that hang on them. All times are the database's.

use std::time::Duration;

use stepwell_model::id::{NodeId, RevisionId};
use stepwell_model::node::{NodeProfile, NodeRecord, Served};
use stepwell_model::record::Worker;
use stepwell_model::run::Claim;

use crate::connection::Params;
use crate::migrate::{SCHEMA_VERSION, too_old};
use crate::results::worker;
use crate::rows::{ClaimRow, Columns, Count};
use crate::{Store, StoreError};

/// A claim whose lease has run out, or a worker's that is past its timeout.
#[derive(Debug)]
pub struct Orphan {
    pub claim: Claim,
    /// The step's runs that were lost before this one.
    pub losses: u32,
    pub worker: Option<Worker>,
    pub revision: RevisionId,
    /// The name of the worker that had it.
    pub holder: Option<String>,
    pub has_timed_out: bool,
}

impl Store {
    pub async fn join(&self, node: NodeId, profile: &NodeProfile, lease: Duration) -> Result<(), StoreError> {
        // The lock waits for a migration that is under way, and makes the next one see this node.
        let sql = "insert into stepwell.nodes (id, name, role, version, schema_version, namespaces, slots, lease_until)
                   select $1, $2, $3, $4, $5, $6, $7, now() + make_interval(secs => $8)
                   from stepwell.schema_version where oldest_served <= $5
                   for share
                   returning true";
        let NodeProfile { name, role, version, namespaces, slots } = profile;
        let params: Params<'_> =
            &[&node.0, name, role, version, &SCHEMA_VERSION, namespaces, &Count(*slots), &lease.as_secs_f64()];
        self.optional(sql, params).await?.map(drop).ok_or_else(too_old)
    }

    /// Those that are alive, and those whose lease ran out within `gone_for`.
    pub async fn nodes(&self, gone_for: Duration) -> Result<Vec<NodeRecord>, StoreError> {
        let sql = "select n.*, n.lease_until > now() as is_alive, coalesce(c.steps, 0) as running_steps,
                       n.lease_until > n.heartbeat_at and n.lease_until - now() < now() - n.heartbeat_at as is_silent
                   from stepwell.nodes n
                   left join (select node_id, count(*) as steps from stepwell.claims where secret is null group by node_id) c
                       on c.node_id = n.id
                   where n.lease_until > now() - make_interval(secs => $1)
                   order by n.id";
        self.report(sql, &[&gone_for.as_secs_f64()]).await
    }

    /// Claims one step whose last two runs were lost, if there is any.
    pub async fn claim_poison_step(&self, node: NodeId, served: &Served) -> Result<Option<Claim>, StoreError> {
        let row = self
            .one("select stepwell.claim_poison_step($1, $2, $3)", &[&node.0, &served.only.names(), &served.not_yet])
            .await?;
        Ok(row.try_get::<_, Option<ClaimRow>>(0)?.map(Claim::from))
    }

    /// Returns false if the lease has run out. It can never be renewed then, as its claims may have been ended.
    pub async fn renew(&self, node: NodeId, lease: Duration) -> Result<bool, StoreError> {
        let sql = "update stepwell.nodes set heartbeat_at = now(), lease_until = now() + make_interval(secs => $2)
                   where id = $1 and lease_until > clock_timestamp()
                   returning true";
        Ok(self.optional(sql, &[&node.0, &lease.as_secs_f64()]).await?.is_some())
    }

    /// A last heartbeat, which asks for no more time.
    pub async fn leave(&self, node: NodeId) -> Result<(), StoreError> {
        let sql =
            "update stepwell.nodes set heartbeat_at = now(), lease_until = now() where id = $1 and lease_until > now()";
        self.all(sql, &[&node.0]).await.map(drop)
    }

    /// For a process that knows that it has the database to itself, and so need not wait for leases to run out.
    pub async fn end_all_leases(&self) -> Result<(), StoreError> {
        self.all("update stepwell.nodes set lease_until = now() where lease_until > now()", &[]).await.map(drop)
    }

    pub async fn claims_of(&self, node: NodeId) -> Result<Vec<Claim>, StoreError> {
        let sql = "select (task_id, position, run, attempt)::stepwell.claim
                   from stepwell.claims where node_id = $1 and secret is null";
        self.all(sql, &[&node.0]).await?.iter().map(|row| Ok(row.try_get::<_, ClaimRow>(0)?.into())).collect()
    }

    /// Clears away the rows of work that is no longer in flight. It passes over a table that
    /// is being vacuumed, or that the role does not own.
    pub async fn vacuum(&self) -> Result<(), StoreError> {
        self.all(
            "vacuum (skip_locked, truncate off) stepwell.claims, stepwell.queue, stepwell.timers, stepwell.waits",
            &[],
        )
        .await
        .map(drop)
    }

    /// While `node` was away there may have been no node for workers to reach, so it gives them a `lease` to come back in.
    /// One that serves no API cannot tell whether they have a node to reach, and leaves their claims alone.
    pub async fn orphans(&self, node: NodeId, lease: Duration, limit: u32) -> Result<Vec<Orphan>, StoreError> {
        let sql = "select (c.task_id, c.position, c.run, c.attempt)::stepwell.claim as claim,
                       s.losses, s.worker_of, s.batch_id, t.revision_id,
                       c.worker, coalesce(c.times_out_at < least(c.lease_until, now()), false) as has_timed_out
                   from stepwell.claims c
                   join stepwell.steps s on stepwell.is_key(s.task_id, c.task_id) and s.position = c.position
                   join stepwell.tasks t on stepwell.is_key(t.id, c.task_id)
                   left join stepwell.nodes own on own.id = $2 and own.role <> 'worker'
                   where case
                       when c.secret is null then c.node_id not in (select id from stepwell.nodes where lease_until > now())
                       when own.joined_at + make_interval(secs => $3) < now() then least(c.lease_until, c.times_out_at) < now()
                       else s.claimed_at > own.joined_at and c.times_out_at < now()
                   end
                   limit $1";
        let orphan = |row: &tokio_postgres::Row| {
            Ok(Orphan {
                claim: row.try_get::<_, ClaimRow>("claim")?.into(),
                losses: row.count("losses")?,
                worker: worker(row)?,
                revision: RevisionId(row.try_get("revision_id")?),
                holder: row.try_get("worker")?,
                has_timed_out: row.try_get("has_timed_out")?,
            })
        };
        self.all(sql, &[&i64::from(limit), &node.0, &lease.as_secs_f64()]).await?.iter().map(orphan).collect()
    }
}
