//! A migrated PostgreSQL for one test, whose clock stands still.

use jiff::Timestamp;
use stepwell_dev_postgres::Postgres;
use stepwell_simulator::START;
use stepwell_store::Store;
use tempfile::TempDir;
use tokio::runtime::{Builder, Runtime};
use tokio_postgres::types::ToSql;
use tokio_postgres::{Client, NoTls, Row};

/// Autovacuum would make the rows that a statement reads depend on timing.
const SETTINGS: [&str; 3] = ["fsync = off", "autovacuum = off", "jit = off"];

pub(crate) struct Database {
    pub(crate) store: Store,
    /// The test's own connection.
    pub(crate) client: Client,
    runtime: Runtime,
    postgres: Option<Postgres>,
    dir: TempDir,
}

impl Database {
    pub(crate) fn start() -> Self {
        let dir = tempfile::Builder::new().prefix("stepwell-").tempdir().unwrap();
        let postgres = Postgres::start(dir.path()).unwrap();
        let runtime = Builder::new_current_thread().enable_all().build().unwrap();
        let (store, client) = runtime.block_on(connect(&postgres.url()));
        let database = Self { store, client, runtime, postgres: Some(postgres), dir };
        SETTINGS.iter().for_each(|setting| database.execute(&format!("alter system set {setting}")));
        database.execute("select pg_reload_conf()");
        database.block_on(Store::new(&database.postgres.as_ref().unwrap().url(), 1).unwrap().migrate()).unwrap();
        database.execute(&format!(
            "create table public.clock as select '{START}'::timestamptz as now;
             create or replace function stepwell.clock() returns timestamptz language sql return (select now from public.clock)"
        ));
        database
    }

    pub(crate) fn block_on<T>(&self, work: impl Future<Output = T>) -> T {
        self.runtime.block_on(work)
    }

    pub(crate) fn execute(&self, statements: &str) {
        self.block_on(self.client.batch_execute(statements)).unwrap();
    }

    pub(crate) fn query(&self, sql: &str, params: &[&(dyn ToSql + Sync)]) -> Vec<Row> {
        self.block_on(self.client.query(sql, params)).unwrap()
    }

    pub(crate) fn set_clock(&self, now: Timestamp) {
        self.query("update public.clock set now = $1", &[&now]);
    }

    /// From all tables and indexes, so far. A session reports its counts when it likes, but at the latest when it ends,
    /// and a server that is stopped keeps them.
    pub(crate) fn rows_read(&mut self) -> i64 {
        self.postgres = None;
        let postgres = Postgres::start(self.dir.path()).unwrap();
        (self.store, self.client) = self.runtime.block_on(connect(&postgres.url()));
        self.postgres = Some(postgres);
        let sql = "select sum(pg_stat_get_tuples_returned(oid))::bigint
                   from pg_class where relnamespace = 'stepwell'::regnamespace";
        self.query(sql, &[])[0].get(0)
    }
}

async fn connect(url: &str) -> (Store, Client) {
    let (client, connection) = tokio_postgres::connect(url, NoTls).await.unwrap();
    tokio::spawn(connection);
    (Store::new(url, 2).unwrap(), client)
}
