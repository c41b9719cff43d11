//! Brings a database's schema up to this version.
//!
//! A numbered migration is applied once and never edited. The functions hold no data, so they live in files by topic,
//! and are all replaced whenever a migration is applied or their text has changed.
//!
//! Nodes of two versions can share a database, as in a rolling upgrade: see [`SCHEMA_VERSION`].

use std::time::Duration;

use deadpool_postgres::Transaction;
use stepwell_model::component::Digest;

use crate::{Store, StoreError, limits};

macro_rules! sql_files {
    ($($name:literal),+ $(,)?) => {
        [$(($name, include_str!(concat!("../../../migrations/", $name, ".sql")))),+]
    };
}

const MIGRATIONS: &[(&str, &str)] = &sql_files![
    "0001_templates",
    "0002_tasks",
    "0003_in_flight",
    "0004_waits",
    "0005_events",
    "0006_operators",
    "0007_advance",
    "0008_bounds",
    "0009_state_machine",
    "0010_changes",
    "0011_control_flow",
    "0012_durable",
    "0013_applications",
    "0014_operating"
];

const FUNCTIONS: &[(&str, &str)] = &sql_files![
    "functions/task_state",
    "functions/graph",
    "functions/components",
    "functions/search",
    "functions/lifecycle",
    "functions/dlq",
    "functions/advance",
    "functions/load",
    "functions/write",
    "functions/rerun",
    "functions/claim",
    "functions/workers",
    "functions/submissions",
    "functions/pauses",
    "functions/limiters",
    "functions/deadlocks",
    "functions/wait_status",
    "functions/read_tasks",
    "functions/readiness",
    "functions/staleness",
    "functions/read_batches",
    "functions/events",
    "functions/trigger_chains",
    "functions/retention",
    "functions/analytics",
];

/// Raise it in each release that changes any SQL file. A node leaves alone a schema whose version is higher than its own.
pub(crate) const SCHEMA_VERSION: i32 = 2;

/// The lowest version of a node that works on this schema. Raise it only when something that such a node uses is changed
/// or taken away, since all of them must then stop before the upgrade.
const OLDEST_SERVED: i32 = 2;

/// Every commit would queue behind a migration that waits for a table, so it gives way after this and tries again.
const LOCK_TIMEOUT: &str = "set local lock_timeout = '500ms'";
const MAX_TRIES: u32 = 30;

/// "stepwell" in ASCII, as the key of an advisory lock.
const MIGRATION_LOCK: i64 = 0x7374_6570_7765_6c6c;

#[derive(Debug)]
pub struct Migrated {
    /// The files that this call applied.
    pub applied: Vec<&'static str>,
}

impl Store {
    /// Safe on any number of nodes at once: one applies, and the others wait for it and find nothing to do.
    pub async fn migrate(&self) -> Result<Migrated, StoreError> {
        let mut tries = 1;
        loop {
            match self.try_to_migrate().await {
                Err(StoreError::Contended(_)) if tries < MAX_TRIES => tries += 1,
                outcome => return outcome,
            }
            tokio::time::sleep(Duration::from_millis(500)).await;
        }
    }

    async fn try_to_migrate(&self) -> Result<Migrated, StoreError> {
        let mut client = self.client().await?;
        let transaction = client.transaction().await?;
        // Or a node that froze here would keep every other from starting.
        transaction.batch_execute("set local idle_in_transaction_session_timeout = '30s'").await?;
        // A role's own limit is meant for its daily work.
        transaction.batch_execute("set local statement_timeout = 0").await?;
        transaction.execute("select pg_advisory_xact_lock($1)", &[&MIGRATION_LOCK]).await?;
        let pending = pending(&transaction).await?;
        if !pending.is_empty() {
            apply(&transaction, &pending).await?;
        }
        transaction.commit().await?;
        // They know only the types that there were when they were opened.
        self.renew_connections();
        Ok(Migrated { applied: pending.into_iter().map(|(name, _)| name).collect() })
    }

    /// The files that [`Store::migrate`] would apply.
    pub async fn pending_migrations(&self) -> Result<Vec<&'static str>, StoreError> {
        let mut client = self.client().await?;
        Ok(pending(&client.transaction().await?).await?.into_iter().map(|(name, _)| name).collect())
    }
}

pub(crate) fn too_old() -> StoreError {
    StoreError::Setup(
        "a later version of Stepwell has changed the database beyond what this one can serve; upgrade it".into(),
    )
}

async fn pending(client: &Transaction<'_>) -> Result<Vec<(&'static str, &'static str)>, StoreError> {
    // `to_regclass` would answer from a cache that predates the wait for the lock.
    let sql = "select current_setting('server_version_num')::integer, current_setting('server_encoding'),
                   exists (select from pg_tables where schemaname = 'stepwell' and tablename = 'migrations'),
                   exists (select from pg_tables where schemaname = 'stepwell' and tablename = 'schema_version')";
    let server = client.query_one(sql, &[]).await?;
    if server.try_get::<_, i32>(0)? < 140_000 {
        return Err(StoreError::Setup("Stepwell needs PostgreSQL 14 or later; upgrade the server".into()));
    }
    if !matches!(server.try_get(1)?, "UTF8" | "SQL_ASCII") {
        return Err(StoreError::Setup("the database cannot store all text; create it with `encoding 'UTF8'`".into()));
    }
    if server.try_get(3)? {
        let stored = client.query_one("select version, oldest_served from stepwell.schema_version", &[]).await?;
        if stored.try_get::<_, i32>(0)? > SCHEMA_VERSION {
            return if stored.try_get::<_, i32>(1)? <= SCHEMA_VERSION { Ok(Vec::new()) } else { Err(too_old()) };
        }
    }
    let mut applied: Vec<(String, String)> = Vec::new();
    if server.try_get(2)? {
        for row in client.query("select name, digest from stepwell.migrations", &[]).await? {
            applied.push((row.try_get(0)?, row.try_get(1)?));
        }
    }

    let is_current = |(name, sql): &(&str, &str)| applied.contains(&(name.to_string(), digest(sql)));
    for (name, _) in applied.iter().filter(|(name, _)| !name.starts_with("functions/")) {
        if !MIGRATIONS.iter().any(|file| file.0 == name && is_current(file)) {
            return Err(StoreError::Setup(format!(
                "the database has a migration `{name}` that this version of Stepwell does not; \
                 run the version that applied it, or a later one"
            )));
        }
    }
    let mut pending: Vec<_> = MIGRATIONS.iter().copied().filter(|file| !is_current(file)).collect();
    if !pending.is_empty() || !FUNCTIONS.iter().all(is_current) {
        pending.extend(FUNCTIONS);
    }
    Ok(pending)
}

async fn apply(transaction: &Transaction<'_>, files: &[(&str, &str)]) -> Result<(), StoreError> {
    // `create schema if not exists` needs the right to create one even when it does exist.
    let ledger = "
        do $$ begin
            if not exists (select from pg_namespace where nspname = 'stepwell') then create schema stepwell; end if;
        end $$;
        create table if not exists stepwell.migrations (
            name text primary key, digest text not null, applied_at timestamptz not null default now()
        );
        create table if not exists stepwell.schema_version as select 0 as version, 0 as oldest_served";
    transaction.batch_execute(&format!("{LOCK_TIMEOUT}; {ledger}")).await?;
    let sql = "update stepwell.schema_version set version = $1, oldest_served = $2";
    transaction.execute(sql, &[&SCHEMA_VERSION, &OLDEST_SERVED]).await?;
    refuse_beside_old_nodes(transaction).await?;
    for (name, sql) in files {
        transaction.batch_execute(sql).await?;
        let record = "insert into stepwell.migrations (name, digest) values ($1, $2)
                      on conflict (name) do update set digest = excluded.digest, applied_at = now()";
        transaction.execute(record, &[name, &digest(sql)]).await?;
    }
    limits::adopt_all(transaction).await
}

/// Call it with `schema_version` written, which keeps any more from joining.
async fn refuse_beside_old_nodes(transaction: &Transaction<'_>) -> Result<(), StoreError> {
    let sql = "select from pg_tables where schemaname = 'stepwell' and tablename = 'nodes'";
    if transaction.query_opt(sql, &[]).await?.is_none() {
        return Ok(());
    }
    let sql = "select string_agg(name, ', ') from stepwell.nodes where lease_until > now() and schema_version < $1";
    match transaction.query_one(sql, &[&OLDEST_SERVED]).await?.try_get::<_, Option<String>>(0)? {
        Some(nodes) => Err(StoreError::Setup(format!(
            "these nodes are too old for this version's schema; stop them first: {nodes}. Nothing has been changed"
        ))),
        None => Ok(()),
    }
}

/// The same for a checkout with either kind of line end.
fn digest(sql: &str) -> String {
    Digest::of(sql.replace('\r', "").as_bytes()).to_string()
}
