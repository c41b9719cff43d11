//! The one way in which a task changes: load what the commands need, let `apply` decide, and write that behind fences.
//!
//! A node that has current views of its tasks sends one statement. Otherwise it locks them, loads them and writes, in one
//! transaction. The SQL is `migrations/functions/advance.sql` and `load.sql`.

mod cache;
mod load;
mod rows;
mod write;

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use stepwell_model::id::{NodeId, TaskId};
use stepwell_model::record::Stamp;
use stepwell_model::run::Claim;
use stepwell_model::state::TaskState;
use stepwell_model::task::{Changes, Command, NewTask, Plan, Refusal, TaskInfo};
use stepwell_model::worker::{ClaimToken, QueueName};

pub use cache::TaskCache;
pub(crate) use rows::SearchValueRow;
use write::{Answer, Receipt};

use crate::transaction::Transaction;
use crate::{Store, StoreError};

/// After a deadlock, or a race with another node for one identity.
const MAX_TRIES: u32 = 5;

/// What a node asks of one commit.
#[derive(Debug, Clone, Copy)]
pub struct Commit<'a> {
    pub node: NodeId,
    pub commands: &'a [Command],
    pub capacity: Capacity,
    pub demands: &'a [Demand],
    /// Other nodes are changing some of these tasks, so a write from memory would likely be refused.
    pub lock_first: bool,
    /// A task that needs more rows read or written than this fails the commit with [`StoreError::TooLarge`].
    pub max_rows: usize,
    /// Tasks that others hold for longer than this fail the commit with [`StoreError::Locked`].
    pub lock_timeout: Option<Duration>,
}

impl<'a> Commit<'a> {
    /// Of any size, and claiming nothing.
    pub fn of(node: NodeId, commands: &'a [Command]) -> Self {
        Self {
            node,
            commands,
            capacity: Capacity::default(),
            demands: &[],
            lock_first: true,
            max_rows: usize::MAX,
            lock_timeout: None,
        }
    }
}

/// How many steps a node will take.
#[derive(Debug, Clone, Copy, Default)]
pub struct Capacity {
    /// For steps of any namespace.
    pub open_slots: u32,
    /// Further slots, for namespaces that hold fewer than `few` on the node.
    pub reserved_slots: u32,
    pub few: u32,
}

/// The steps of one queue that a node asks for, for the workers that poll it.
#[derive(Debug, Clone)]
pub struct Demand {
    pub queue: QueueName,
    /// One for each step. The first get the steps that there are.
    pub workers: Vec<Arc<str>>,
    pub lease: Duration,
    /// For a step that sets none.
    pub timeout: Duration,
}

#[derive(Debug, Clone, Copy)]
pub struct WorkerClaim {
    pub claim: Claim,
    pub token: ClaimToken,
    /// The index of its [`Demand`], and that of its worker there.
    pub demand: usize,
    pub place: usize,
}

/// What one commit did.
#[derive(Debug)]
pub struct Committed {
    pub at: Timestamp,
    /// One for each command.
    pub outcomes: Vec<Result<(), Refusal>>,
    /// In the order of their ids.
    pub tasks: Vec<ChangedTask>,
    /// The steps that the node must now run.
    pub claimed: Vec<Claim>,
    pub claimed_for_workers: Vec<WorkerClaim>,
    /// A limiter has left a timer for a task.
    pub has_admitted: bool,
    pub has_lifecycle_events: bool,
    /// The namespaces that have steps in the queue.
    pub waiting: Vec<String>,
}

#[derive(Debug)]
pub struct ChangedTask {
    pub info: TaskInfo,
    /// Set if this commit created it.
    pub new: Option<Arc<NewTask>>,
    pub state_before: TaskState,
    pub changes: Changes,
}

impl Committed {
    pub fn task(&self, id: TaskId) -> Option<&ChangedTask> {
        self.tasks.binary_search_by_key(&id, |task| task.info.id).ok().map(|at| &self.tasks[at])
    }
}

impl Store {
    /// Applies the commands, and claims as many ready steps as there is capacity for, all in one commit.
    pub async fn commit(&self, cache: &mut TaskCache, commit: Commit<'_>) -> Result<Committed, StoreError> {
        cache.begin(commit.capacity);
        let mut tries = 1;
        loop {
            match self.try_to_commit(cache, commit).await {
                Ok((plan, receipt)) => return Ok(cache.accept(plan, receipt)),
                Err(StoreError::Contended(_)) if tries < MAX_TRIES => {
                    if commit.lock_timeout.is_some() {
                        Box::pin(self.check_unlocked(commit.commands)).await?;
                    }
                    tries += 1;
                }
                Err(error) => return Err(error),
            }
        }
    }

    async fn try_to_commit(&self, cache: &mut TaskCache, commit: Commit<'_>) -> Result<(Plan, Receipt), StoreError> {
        while !commit.lock_first
            && let Some(plan) = cache.plan_from_memory(commit.commands, self.stamp(commit.node))
        {
            check_size(&plan, commit)?;
            match self.write(None, cache, &plan, commit).await? {
                Answer::Written(receipt) => return Ok((plan, receipt)),
                Answer::Refused(conflicts) => cache.correct(conflicts),
            }
        }
        // Boxed, as most commits never come here.
        Box::pin(self.within_timeout(async {
            let mut session = self.client().await?;
            let transaction = self.begin(&mut session).await?;
            let written = self.write_locked(&transaction, cache, commit).await?;
            transaction.commit().await.map(|()| written)
        }))
        .await
    }

    /// Once the transaction is committed, give what it returns to [`TaskCache::accept`].
    pub(crate) async fn write_locked(
        &self,
        transaction: &Transaction<'_>,
        cache: &mut TaskCache,
        commit: Commit<'_>,
    ) -> Result<(Plan, Receipt), StoreError> {
        self.lock_and_load(transaction, cache, commit).await?;
        let mut rounds = 0;
        loop {
            match cache.plan(commit.commands, self.stamp(commit.node)) {
                Ok(plan) => {
                    check_size(&plan, commit)?;
                    match self.write(Some(transaction), cache, &plan, commit).await? {
                        Answer::Written(receipt) => return Ok((plan, receipt)),
                        Answer::Refused(conflicts) => cache.correct(conflicts),
                    }
                }
                Err(missing) => {
                    self.load_missing(transaction, cache, &missing, rounds, commit.max_rows).await?;
                    rounds += 1;
                }
            }
        }
    }

    async fn check_unlocked(&self, commands: &[Command]) -> Result<(), StoreError> {
        let sql = "select t.id from stepwell.tasks t
                   where t.id = any ($1) and (select true from stepwell.tasks where id = t.id for no key update skip locked) is null";
        let tasks = Vec::from_iter(commands.iter().filter_map(Command::subject).map(|task| task.0));
        let locked = self
            .all(sql, &[&tasks])
            .await?
            .iter()
            .map(|row| row.try_get(0).map(TaskId))
            .collect::<Result<Vec<_>, _>>()?;
        if locked.is_empty() { Ok(()) } else { Err(StoreError::Locked(locked)) }
    }

    fn stamp(&self, node: NodeId) -> Stamp {
        Stamp { at: self.shared.clock.now(), node }
    }
}

fn check_size(plan: &Plan, commit: Commit<'_>) -> Result<(), StoreError> {
    let too_large = plan.writes.iter().find(|(_, write)| write.changes.rows() > commit.max_rows);
    too_large.map_or(Ok(()), |(task, _)| Err(StoreError::TooLarge(*task)))
}
