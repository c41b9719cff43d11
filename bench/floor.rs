//! The floor: what one durable single-row commit costs, by pgbench, on the node's own PostgreSQL.

use std::fs;
use std::process::Command;

use stepwell_cli::postgres::Postgres;

use crate::harness::{Run, scratch, sql};
use crate::percentile;

const CLIENTS: &str = "--client=32";

pub(crate) struct Floor {
    pub(crate) median_ms: f64,
    pub(crate) p95_ms: f64,
    pub(crate) commits_per_second: f64,
}

impl Floor {
    pub(crate) fn best_of(self, other: Self) -> Self {
        Self {
            median_ms: self.median_ms.min(other.median_ms),
            p95_ms: self.p95_ms.min(other.p95_ms),
            commits_per_second: self.commits_per_second.max(other.commits_per_second),
        }
    }
}

pub(crate) fn measure(postgres: &Postgres) -> Floor {
    let (dir, program) = (scratch(), postgres.binaries().dir.join("pgbench"));
    assert!(program.exists(), "the floor needs pgbench; install PostgreSQL from your distribution");
    sql(
        &postgres.url(),
        "create table if not exists floor (id bigint generated always as identity primary key, result jsonb)",
    );
    fs::write(dir.path().join("insert.sql"), r#"insert into floor (result) values ('{"value": 1}');"#).unwrap();
    let commits_per_second = |load: &[&str]| -> f64 {
        let mut command = Command::new(&program);
        command.args(["--no-vacuum", "--protocol=prepared", "--file=insert.sql"]).args(load).arg(postgres.url());
        let report = command.current_dir(&dir).run().succeeded().stdout;
        report.split_once("tps = ").unwrap().1.split(' ').next().unwrap().parse().unwrap()
    };

    commits_per_second(&[CLIENTS, "--jobs=2", "--transactions=200"]);
    commits_per_second(&["--transactions=2000", "--log"]);
    let log = fs::read_dir(&dir).unwrap().flatten().find(|file| file.file_name() != "insert.sql").unwrap();
    let milliseconds = |line: &str| line.split(' ').nth(2).unwrap().parse::<f64>().unwrap() / 1000.0;
    let mut samples: Vec<_> = fs::read_to_string(log.path()).unwrap().lines().map(milliseconds).collect();
    Floor {
        median_ms: percentile(&mut samples, 0.5),
        p95_ms: percentile(&mut samples, 0.95),
        commits_per_second: commits_per_second(&[CLIENTS, "--jobs=2", "--time=10"]),
    }
}
