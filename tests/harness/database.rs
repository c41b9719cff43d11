//! A PostgreSQL for `serve`, and ways to hold it up at a chosen moment.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use stepwell_dev_postgres::Postgres;
use tempfile::TempDir;
use tokio::runtime::Runtime;

use super::{Run, connect, scratch, sql, stepwell, until};

/// Making a cluster takes longer than most tests do, so one is made for the run and copied. `dev.rs` makes its own.
pub(crate) fn copy_empty_cluster(data_dir: &Path) {
    static EMPTY: LazyLock<PathBuf> = LazyLock::new(|| original("empty", |_| {}));
    copy(&EMPTY, data_dir);
}

pub(super) fn copy_migrated_cluster(data_dir: &Path) {
    static MIGRATED: LazyLock<PathBuf> = LazyLock::new(|| {
        original("migrated", |url| _ = stepwell().args(["migrate", "--database-url", url]).run().succeeded())
    });
    copy(&MIGRATED, data_dir);
}

fn original(name: &str, prepare: impl FnOnce(&str)) -> PathBuf {
    let dir = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("{name}-{}", env!("CARGO_CRATE_NAME")));
    _ = std::fs::remove_dir_all(&dir);
    prepare(&Postgres::start(&dir).unwrap().url());
    dir.join("postgres")
}

fn copy(cluster: &Path, data_dir: &Path) {
    std::fs::create_dir_all(data_dir).unwrap();
    Command::new("cp").arg("-a").arg(cluster).arg(data_dir).run().succeeded();
}

pub(crate) struct Database {
    pub(crate) url: String,
    postgres: Option<Postgres>,
    dir: TempDir,
}

impl Database {
    pub(crate) fn start() -> Self {
        let dir = scratch();
        copy_empty_cluster(dir.path());
        let postgres = Postgres::start(dir.path()).unwrap();
        Self { url: postgres.url(), postgres: Some(postgres), dir }
    }

    pub(crate) fn stop(&mut self) {
        self.postgres = None;
    }

    pub(crate) fn start_again(&mut self) {
        self.postgres = Some(Postgres::start(self.dir.path()).unwrap());
    }
}

/// Holds up the inserts into a table that meet a condition, until it is dropped.
pub(crate) struct Gate {
    url: String,
    _session: (tokio_postgres::Client, Runtime),
}

impl Gate {
    pub(crate) fn close(url: &str, table: &str, condition: &str) -> Self {
        let statements = format!(
            "select pg_advisory_lock(1);
             create function gate() returns trigger language plpgsql
                 as 'begin perform pg_advisory_xact_lock_shared(1); return new; end';
             create trigger gate before insert on stepwell.{table} for each row when ({condition}) execute function gate()"
        );
        Self::holding(url, &statements)
    }

    /// Keeps whatever locks `statements` take.
    pub(crate) fn holding(url: &str, statements: &str) -> Self {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        let client = runtime.block_on(connect(url));
        runtime.block_on(client.batch_execute(statements)).unwrap();
        Self { url: url.into(), _session: (client, runtime) }
    }

    /// Holds each step at its third checkpoint.
    pub(crate) fn at_third_checkpoint(url: &str) -> Self {
        Self::close(url, "checkpoints", "new.checkpoint::json ->> 'cursor' = '3'")
    }

    pub(crate) fn until_holding(&self, statements: usize) {
        let waiting = "select count(*) from pg_locks where not granted";
        until("the gate holds them", || (sql(&self.url, waiting) == [statements.to_string()]).then_some(()));
    }
}
