//! Drives the real binary, for the end-to-end tests and the benchmarks.

mod api;
mod clock;
mod database;
mod languages;
mod process;
mod receiver;
pub(crate) mod shapes;
mod site;
mod stream;
mod worker;
mod world;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

pub(crate) use api::Reply;
pub(crate) use database::{Database, Gate, copy_empty_cluster};
pub(crate) use languages::{Hello, conformance_guest, guest};
pub(crate) use process::{Finished, Server, stepwell};
pub(crate) use receiver::{Received, Receiver};
pub(crate) use shapes::SHAPES;
pub(crate) use site::Site;
use tempfile::TempDir;
pub(crate) use worker::{Worker, on_workers};
pub(crate) use world::{PAY_KEY, SIGNING_KEY, World, replay, without_proxies};

/// Only a bound on hanging. No test passes or fails by being quick.
const PATIENCE: Duration = Duration::from_secs(300);

pub(crate) fn repository() -> PathBuf {
    Path::new(&std::env::var("CARGO_MANIFEST_DIR").unwrap()).join("../..").canonicalize().unwrap()
}

pub(crate) fn scratch() -> TempDir {
    tempfile::Builder::new().prefix("stepwell-").tempdir().unwrap()
}

/// A server's configuration that grants every namespace `path` as the folder `imports`.
pub(crate) fn granting(path: &Path) -> String {
    format!("[dirs.imports]\npath = {path:?}\n[grants.'*']\ndirs = ['imports']")
}

/// Runs one of the checks in `tests/outside`, in the Python environment `set`.
#[track_caller]
pub(crate) fn outside(set: &str, script: &str, args: &[&str]) {
    let mut python = std::process::Command::new(repository().join("scripts/outside-python"));
    python.arg(set).arg(repository().join("tests/outside").join(script)).args(args).run().succeeded();
}

/// Waits until `look` finds something.
#[track_caller]
pub(crate) fn until<T>(what: &str, mut look: impl FnMut() -> Option<T>) -> T {
    let began = Instant::now();
    loop {
        if let Some(found) = look() {
            return found;
        }
        assert!(began.elapsed() < PATIENCE, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

pub(crate) fn block_on<T>(work: impl Future<Output = T>) -> T {
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(work)
}

pub(crate) async fn connect(url: &str) -> tokio_postgres::Client {
    let (client, connection) = tokio_postgres::connect(url, tokio_postgres::NoTls).await.unwrap();
    tokio::spawn(connection);
    client
}

/// The first column of each row, as text.
pub(crate) fn sql(url: &str, statements: &str) -> Vec<String> {
    let messages = block_on(async { connect(url).await.simple_query(statements).await.unwrap() });
    let first_column = |message| match message {
        tokio_postgres::SimpleQueryMessage::Row(row) => Some(row.get(0).unwrap_or("null").to_owned()),
        _ => None,
    };
    messages.into_iter().filter_map(first_column).collect()
}

pub(crate) trait Run {
    fn run(&mut self) -> Finished;
}

impl Run for std::process::Command {
    fn run(&mut self) -> Finished {
        self.output().unwrap().into()
    }
}
