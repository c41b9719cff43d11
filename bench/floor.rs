//! The floor: what one durable single-row commit costs, by pgbench, on the node's own PostgreSQL.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use stepwell_dev_postgres::Postgres;
use tempfile::TempDir;

use crate::harness::{Run, scratch, sql};

pub(crate) struct Floor {
    pgbench: PathBuf,
    url: String,
}

impl Floor {
    pub(crate) fn on(postgres: &Postgres) -> Self {
        let floor = Self { pgbench: postgres.binaries().dir.join("pgbench"), url: postgres.url() };
        assert!(floor.pgbench.exists(), "the floor needs pgbench; install PostgreSQL from your distribution");
        sql(&floor.url, "create table floor (id bigint generated always as identity primary key, result jsonb)");
        floor.run(&["--client=32", "--jobs=2", "--transactions=200"]);
        floor
    }

    /// Of each of 2,000 commits from one client.
    pub(crate) fn milliseconds(&self) -> Vec<f64> {
        let (_, dir) = self.run(&["--transactions=2000", "--log"]);
        let log = fs::read_dir(&dir).unwrap().flatten().find(|file| file.file_name() != "insert.sql").unwrap();
        let milliseconds = |line: &str| line.split(' ').nth(2).unwrap().parse::<f64>().unwrap() / 1000.0;
        fs::read_to_string(log.path()).unwrap().lines().map(milliseconds).collect()
    }

    /// From 32 clients.
    pub(crate) fn commits_per_second(&self, seconds: u64) -> f64 {
        let (report, _) = self.run(&["--client=32", "--jobs=2", &format!("--time={seconds}")]);
        report.split_once("tps = ").unwrap().1.split(' ').next().unwrap().parse().unwrap()
    }

    /// Returns pgbench's report, and the folder with its log.
    fn run(&self, load: &[&str]) -> (String, TempDir) {
        let dir = scratch();
        fs::write(dir.path().join("insert.sql"), r#"insert into floor (result) values ('{"value": 1}');"#).unwrap();
        let mut command = Command::new(&self.pgbench);
        command.args(["--no-vacuum", "--protocol=prepared", "--file=insert.sql"]).args(load).arg(&self.url);
        (command.current_dir(&dir).run().succeeded().stdout, dir)
    }
}
