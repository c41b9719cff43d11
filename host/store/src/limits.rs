//! The limits in force, and tasks that deadlock on them. The SQL is `migrations/functions/limiters.sql` and `deadlocks.sql`.

use deadpool_postgres::Transaction;
use stepwell_model::deadlock::{Deadlock, SlotDependency};
use stepwell_model::template::{Template, compare_versions};
use tokio_postgres::Row;

use crate::rows::{Columns, Stored, amount};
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

/// After a migration, as an earlier schema may not have kept them.
pub(crate) async fn adopt_all(transaction: &Transaction<'_>) -> Result<(), StoreError> {
    let sql = "select distinct on (namespace, name, version) namespace, name, version, id from stepwell.revisions where withdrawn_at is null
               order by namespace, name, version, number desc";
    let current = |row: &Row| Ok((row.try_get(0)?, row.try_get(1)?, row.try_get(2)?, row.try_get(3)?));
    let current: Vec<(String, String, String, i64)> =
        transaction.query(sql, &[]).await?.iter().map(current).collect::<Result<_, StoreError>>()?;
    for versions in current.chunk_by(|a, b| (&a.0, &a.1) == (&b.0, &b.1)) {
        let Some((.., id)) = versions.iter().max_by(|a, b| compare_versions(&a.2, &b.2)) else { continue };
        let row = transaction.query_one("select definition from stepwell.revisions where id = $1", &[id]).await?;
        adopt(transaction, &row.stored("definition")?).await?;
    }
    Ok(())
}

/// For the current revision of its template's highest version. Whoever waits at a limit that changes gets a new look.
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
