//! Sends a plan to `stepwell.advance`, and reads its answer.

use std::collections::HashMap;

use jiff::Timestamp;
use postgres_types::{FromSql, ToSql};
use stepwell_model::id::TaskId;
use stepwell_model::run::Claim;
use stepwell_model::task::Plan;
use stepwell_model::worker::ClaimToken;
use tokio_postgres::Row;
use uuid::Uuid;

use super::rows::ChangeRows;
use super::{Capacity, Commit, Demand, TaskCache, WorkerClaim};
use crate::connection::Params;
use crate::rows::{ClaimRow, Count, seconds};
use crate::transaction::Transaction;
use crate::{Store, StoreError};

/// Within a transaction a change is written in pieces, so that no statement outlasts a short `statement_timeout`.
const ROWS_PER_STATEMENT: usize = 2000;

pub(super) enum Answer {
    Written(Receipt),
    /// Nothing was written.
    Refused(Conflicts),
}

/// What the node had assumed wrongly.
pub(super) struct Conflicts {
    pub(super) stale: Vec<TaskId>,
    pub(super) outdated: Vec<TaskId>,
    pub(super) duplicates: Vec<TaskId>,
    pub(super) pauses: Vec<String>,
    pub(super) full_limiters: Vec<Uuid>,
}

pub(crate) struct Receipt {
    pub(super) committed_at: Timestamp,
    pub(super) clock: Timestamp,
    pub(super) pauses: Vec<String>,
    /// All that the commit touched, and those of them that have no room left.
    pub(super) limiters: Vec<Uuid>,
    pub(super) full_limiters: Vec<Uuid>,
    pub(super) has_admitted: bool,
    pub(super) has_lifecycle_events: bool,
    /// From the queue.
    pub(super) claimed: Vec<Claim>,
    pub(super) claimed_for_workers: Vec<WorkerClaim>,
    /// Of the tasks that nothing but those claims has changed.
    pub(super) raised_versions: HashMap<TaskId, u32>,
    pub(super) waiting: Vec<String>,
}

#[derive(Debug, FromSql)]
#[postgres(name = "task_version")]
struct VersionRow {
    id: Uuid,
    version: Count,
}

#[derive(Debug, ToSql)]
#[postgres(name = "demand")]
struct DemandRow<'a> {
    namespace: &'a str,
    worker_queue: &'a str,
    workers: Vec<&'a str>,
    lease_seconds: i32,
    timeout_seconds: i32,
}

impl<'a> From<&'a Demand> for DemandRow<'a> {
    fn from(Demand { queue, workers, lease, timeout }: &'a Demand) -> Self {
        Self {
            namespace: &queue.namespace,
            worker_queue: &queue.queue,
            workers: workers.iter().map(AsRef::as_ref).collect(),
            lease_seconds: seconds(lease.as_secs()),
            timeout_seconds: seconds(timeout.as_secs()),
        }
    }
}

#[derive(Debug, FromSql)]
#[postgres(name = "worker_claim")]
struct WorkerClaimRow {
    claim: ClaimRow,
    secret: Uuid,
    demand: Count,
    place: Count,
}

impl From<WorkerClaimRow> for WorkerClaim {
    fn from(WorkerClaimRow { claim, secret, demand, place }: WorkerClaimRow) -> Self {
        let claim = Claim::from(claim);
        let [demand, place] = [demand, place].map(|number| number.0 as usize - 1);
        Self { claim, token: ClaimToken { step: claim.step, secret }, demand, place }
    }
}

impl Store {
    pub(super) async fn write(
        &self,
        transaction: Option<&Transaction<'_>>,
        cache: &TaskCache,
        plan: &Plan,
        commit: Commit<'_>,
    ) -> Result<Answer, StoreError> {
        let mut rows = ChangeRows::of(plan, &cache.views);
        let limiters = rows.limiter_ids();
        let open_slots = commit.capacity.open_slots.saturating_sub(rows.claims() as u32);
        let capacity = Capacity { open_slots, ..commit.capacity };
        let piece_rows = if transaction.is_some() { ROWS_PER_STATEMENT } else { usize::MAX };

        // The first piece has the check, wherever the claims are.
        let mut pauses = plan.rests_on_pauses.then_some(&cache.assumed.pauses);
        let mut committed_at = None;
        let mut full_limiters = Vec::new();
        loop {
            let piece = rows.take(piece_rows);
            let is_last = rows.is_empty();
            let Capacity { open_slots, reserved_slots, few } = if is_last { capacity } else { Capacity::default() };
            let demands = Some(Vec::from_iter(commit.demands.iter().map(DemandRow::from)));
            let demands = demands.filter(|demands| is_last && !demands.is_empty());
            let assumed = &cache.assumed;
            let sql = "select * from stepwell.advance($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11)";
            let params: Params<'_> = &[
                &commit.node.0,
                &plan.now.at,
                &pauses.take(),
                &piece,
                &Count(open_slots + reserved_slots),
                &Count(reserved_slots),
                &Count(few),
                &assumed.served.only.names(),
                &assumed.served.not_yet,
                &demands,
                &committed_at,
            ];
            let row = match transaction {
                Some(transaction) => transaction.one(sql, params).await?,
                None => self.one(sql, params).await?,
            };
            full_limiters.extend(list::<Uuid>(&row, "full_limiters")?);
            match (row.try_get::<_, Option<Timestamp>>("committed_at")?, committed_at) {
                (Some(at), _) if is_last => {
                    return self.receipt(&row, at, plan, (limiters, full_limiters)).map(Answer::Written);
                }
                (Some(at), _) => committed_at = Some(at),
                (None, None) => return conflicts(&row, full_limiters).map(Answer::Refused),
                (None, Some(_)) => return Err(StoreError::Refused("a later piece of a large change".into())),
            }
        }
    }

    fn receipt(
        &self,
        row: &Row,
        committed_at: Timestamp,
        plan: &Plan,
        (limiters, full_limiters): (Vec<Uuid>, Vec<Uuid>),
    ) -> Result<Receipt, StoreError> {
        let clock = row.try_get("clock")?;
        self.shared.clock.set(clock);
        let versions = list::<VersionRow>(row, "versions")?.into_iter().map(|row| (TaskId(row.id), row.version.0));
        Ok(Receipt {
            committed_at,
            clock,
            pauses: list(row, "pauses")?,
            limiters,
            full_limiters,
            has_admitted: row.try_get("has_admitted")?,
            has_lifecycle_events: row.try_get("has_lifecycle_events")?,
            claimed: list::<ClaimRow>(row, "claimed")?.into_iter().map(Claim::from).collect(),
            claimed_for_workers: list::<WorkerClaimRow>(row, "claimed_for_workers")?
                .into_iter()
                .map(Into::into)
                .collect(),
            raised_versions: versions.filter(|(task, _)| !plan.writes.contains_key(task)).collect(),
            waiting: list(row, "waiting")?,
        })
    }
}

fn conflicts(row: &Row, full_limiters: Vec<Uuid>) -> Result<Conflicts, StoreError> {
    let tasks = |column| list(row, column).map(|ids| ids.into_iter().map(TaskId).collect());
    Ok(Conflicts {
        stale: tasks("stale")?,
        outdated: tasks("outdated")?,
        duplicates: tasks("duplicates")?,
        pauses: list(row, "pauses")?,
        full_limiters,
    })
}

/// An array that is null when it is empty.
fn list<'a, T: FromSql<'a>>(row: &'a Row, column: &str) -> Result<Vec<T>, StoreError> {
    Ok(row.try_get::<_, Option<Vec<T>>>(column)?.unwrap_or_default())
}
