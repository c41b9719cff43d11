//! The limits in force, and tasks that deadlock on them. The SQL is `migrations/functions/limiters.sql` and `deadlocks.sql`.

use deadpool_postgres::Transaction;
use stepwell_model::deadlock::{Deadlock, SlotDependency};
use stepwell_model::template::Template;

use crate::rows::{Stored, amount};
use crate::{Store, StoreError};

impl Store {
    pub async fn slot_dependencies(&self) -> Result<Vec<SlotDependency>, StoreError> {
        self.report("select * from stepwell.slot_dependencies()", &[]).await
    }

    /// Returns false if the task is in the dead-letter queue for this already, or has been.
    pub async fn enter_deadlocked_task(&self, deadlock: &Deadlock) -> Result<bool, StoreError> {
        let sql = "select stepwell.enter_deadlocked_task($1, $2, $3)";
        Ok(self
            .one(sql, &[&deadlock.holder.0, &Stored(deadlock.explanation()), &Stored(deadlock)])
            .await?
            .try_get(0)?)
    }
}

/// For a revision that was just added to its template's highest version. Whoever waits at a limit that changes gets a new look.
pub(crate) async fn adopt(transaction: &Transaction<'_>, template: &Template) -> Result<(), StoreError> {
    let (names, capacities, periods): (Vec<_>, Vec<_>, Vec<_>) = (template.limits())
        .map(|(step, kind, limit)| {
            (template.limit_name(step, kind), i64::from(limit.limit), limit.per_seconds.map(amount))
        })
        .collect();
    // A limit that its own version drops is lifted. One that a later version lacks still holds for the earlier one.
    let sql = "with declared as (
                   insert into stepwell.limits as l (name, template, version, capacity, seconds)
                   select name, $1, $2, capacity, seconds from unnest($3::text[], $4::bigint[], $5::bigint[]) x (name, capacity, seconds)
                   on conflict (name) do update set version = $2, capacity = excluded.capacity, seconds = excluded.seconds
                   where (l.version, l.capacity, l.seconds) is distinct from ($2, excluded.capacity, excluded.seconds)
                   returning name
               ), lifted as (
                   update stepwell.limits set capacity = 1000000, seconds = sign(seconds)
                   where template = $1 and name <> all ($3) and version = $2
                   returning name
               )
               select stepwell.wake_limiters(array(
                   select id from stepwell.limiters where name in (select * from declared union all select * from lifted)
               ))";
    let own = format!("{}/{}", template.namespace, template.name);
    transaction.execute(sql, &[&own, &template.version, &names, &capacities, &periods]).await?;
    Ok(())
}
