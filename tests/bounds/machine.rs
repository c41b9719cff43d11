//! A machine whose disk or limits fail the node.

use std::fs;
use std::os::unix::fs::FileExt;
use std::os::unix::process::CommandExt;
use std::path::Path;

use rustix::process::{Pid, Resource, Rlimit, Signal, prlimit, setrlimit};
use serde_json::json;

use crate::harness::{Database, Server, scratch, until};

fn node(database: &Database, cache: &Path, config: &str) -> Server {
    Server::serve_with(&database.url, config, |command| _ = command.env("STEPWELL_CACHE_DIR", cache))
}

/// A node that runs no steps, with the template `job`.
fn api(database: &Database) -> Server {
    let api = Server::serve(&database.url, "[server]\nrole = 'api'").with_guest("bare");
    api.register_step("job", "echo", ", retry: {max_attempts: 1}");
    api
}

#[test]
fn a_node_that_cannot_write_its_cache_runs_from_memory() {
    let (database, cache) = (Database::start(), scratch());
    let worker = node(&database, cache.path(), "");
    fs::remove_dir(cache.path().join("compiled")).unwrap();
    fs::write(cache.path().join("compiled"), "in the way").unwrap();
    assert_eq!(api(&database).complete("job", json!({"n": 1}))["only"]["n"], 1);
    assert!(worker.log().contains("cannot write to the cache"));
}

#[test]
fn a_node_that_cannot_compile_is_not_ready_and_spends_no_attempt() {
    let (database, cache) = (Database::start(), scratch());
    let worker = node(&database, cache.path(), "");
    // No program can start on so small a stack.
    let limit_stack = |limit| prlimit(Pid::from_raw(worker.pid() as i32), Resource::Stack, limit).unwrap();
    let usual = limit_stack(Rlimit { current: Some(4096), maximum: None });

    let api = api(&database);
    let task = api.submit("job", json!({}));
    until("it is not ready", || {
        assert_ne!(api.task(&task)["status"], "blocked_by_failures");
        (worker.get("/health/ready").status == 503).then_some(())
    });
    limit_stack(usual);
    api.result(&task);
    assert_eq!(api.step(&task, "only")["attempts"], 1);
    until("it is ready", || (worker.get("/health/ready").status == 200).then_some(()));
}

#[test]
fn compiled_code_that_is_damaged_is_compiled_again() {
    let (database, cache) = (Database::start(), scratch());
    let mut server = node(&database, cache.path(), "").with_guest("bare");
    server.register_step("job", "echo", "");
    server.signal(Signal::TERM);
    server.wait_for_exit();

    let file = fs::read_dir(cache.path().join("compiled")).unwrap().next().unwrap().unwrap().path();
    // The machine code comes right after the file's header.
    fs::OpenOptions::new().write(true).open(&file).unwrap().write_all_at(&[0; 16 << 10], 4096).unwrap();
    server.restart();
    assert_eq!(server.complete("job", json!({"n": 1}))["only"]["n"], 1);
    assert!(server.log().contains("is damaged"));
}

#[test]
fn under_a_limit_on_its_data_a_node_starts_with_the_slots_that_fit() {
    let database = Database::start();
    let limit = Rlimit { current: Some(8_000_000 << 10), maximum: None };
    let server = Server::serve_with(&database.url, "", |command| {
        // SAFETY: one system call.
        unsafe { command.pre_exec(move || Ok(setrlimit(Resource::Data, limit)?)) };
    });
    let server = server.with_guest("bare");
    server.register_step("job", "echo", "");
    server.complete("job", json!({}));
    let slots = server.get("/v1/nodes").expect(200)[0]["slots"].as_u64().unwrap();
    assert!(slots < 512 && server.log().contains(&format!("{slots} of its 512 slots")), "{slots}");
}
