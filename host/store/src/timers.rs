//! What comes due: the timers of tasks, rates that have room again, and steps that are no longer paused.

use std::time::Duration;

use stepwell_model::id::{NodeId, TaskId};
use stepwell_model::task::Command;
use uuid::Uuid;

use crate::rows::{Columns, Count};
use crate::{Commit, Committed, Store, StoreError, TaskCache};

#[derive(Debug)]
pub struct Released {
    /// Steps that are back in the queue after a pause.
    pub resumed: u32,
    pub has_due_timers: bool,
    /// Until anything is due again, if anything will be.
    pub next_in: Option<Duration>,
}

impl Store {
    /// Admits the waiters of limiters that have come due, and queues steps that are no longer paused.
    pub async fn release_held(&self, limit: u32) -> Result<Released, StoreError> {
        let row = self.one("select * from stepwell.release_held($1)", &[&Count(limit)]).await?;
        self.shared.clock.set(row.try_get("clock")?);
        Ok(Released {
            resumed: row.count("resumed")?,
            has_due_timers: row.try_get("has_due_timers")?,
            next_in: row.next_in()?,
        })
    }

    /// Fires the due timers of up to `limit` tasks, in one commit. See [`Commit::max_rows`].
    pub async fn fire_timers(&self, node: NodeId, limit: u32, max_rows: usize) -> Result<Committed, StoreError> {
        self.within_timeout(async {
            let mut session = self.client().await?;
            let transaction = self.begin(&mut session).await?;
            let due: Vec<Uuid> =
                transaction.one("select stepwell.lock_due_tasks($1)", &[&Count(limit)]).await?.try_get(0)?;
            let commands = Vec::from_iter(due.into_iter().map(|task| Command::FireTimers(TaskId(task))));
            let mut cache = TaskCache::default();
            let (plan, receipt) =
                self.write_locked(&transaction, &mut cache, Commit { max_rows, ..Commit::of(node, &commands) }).await?;
            transaction.commit().await.map(|()| cache.accept(plan, receipt))
        })
        .await
    }

    /// Those that [`Store::fire_timers`] would take.
    pub async fn tasks_with_due_timers(&self, limit: u32) -> Result<Vec<TaskId>, StoreError> {
        let sql = "select distinct task_id
                   from (select task_id from stepwell.timers where due_at <= (select stepwell.clock()) order by due_at limit $1) due";
        self.all(sql, &[&i64::from(limit)]).await?.iter().map(|row| Ok(TaskId(row.try_get(0)?))).collect()
    }

    /// Moves a task's due timers out of the way of other tasks'.
    pub async fn postpone_timers(&self, task: TaskId, by: Duration) -> Result<(), StoreError> {
        let sql = "update stepwell.timers set due_at = stepwell.clock() + make_interval(secs => $2)
                   where task_id = $1 and due_at <= stepwell.clock()";
        self.all(sql, &[&task.0, &by.as_secs_f64()]).await.map(drop)
    }
}
