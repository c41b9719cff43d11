//! Whether undoing and schedules grow in proportion, and what one batch costs the database when three nodes share it.

use std::time::{Duration, Instant};

use serde_json::{Value, json};
use stepwell_dev_postgres::Postgres;

use crate::harness::{Server, guest, scratch};
use crate::nodes::processor_seconds;
use crate::scale::{BATCH, compare, request, timed};
use crate::{percentile, spread, verdict};

const SHARED_WORKERS: u64 = 20_000;

pub(crate) fn run() {
    guest("conformance");
    println!();
    undoing();
    schedules();
    let rounds = [(); 3].map(|()| [1, 3].map(batch_cost));
    let mut micros = [0, 1].map(|at| rounds.map(|round| 1e6 * round[at]));
    let [alone, shared] = micros.each_mut().map(|micros| percentile(micros, 0.5));
    let [on_one, on_three] = micros.each_mut().map(|micros| spread(micros, 0));
    let measured = format!("{:.2}, of {on_one} and {on_three} µs of CPU", shared / alone);
    verdict(
        "a worker costs PostgreSQL at most twice as much on three nodes as on one",
        measured,
        shared <= 2.0 * alone,
    );
}

/// `until` looks too seldom to time anything.
fn time_until(server: &Server, query: &str) -> f64 {
    let began = Instant::now();
    while server.sql(query).is_empty() {
        std::thread::sleep(Duration::from_millis(5) + began.elapsed() / 50);
    }
    began.elapsed().as_secs_f64()
}

fn undoing() {
    let dir = scratch();
    let postgres = Postgres::start(dir.path()).unwrap();
    let server = Server::serve(&postgres.url(), "").with_guest("conformance");
    server.register(
        "undone",
        "steps:
  - {name: plan, type: batchable, handler: plan}
  - {name: work, type: batch_worker, handler: work, dependencies: [plan], compensate: echo}
  - {name: last, handler: fail, dependencies: [work]}",
    );
    compare("undos", [1000, 10_000], |items, _| {
        let task = timed(&server, request("undone", json!({"items": items, "batch_size": 1}))).1["task_uuid"].take();
        let task = task.as_str().unwrap();
        let began = Instant::now();
        server.delete(&format!("/v1/tasks/{task}?compensate=true"));
        time_until(&server, &format!("select 1 from stepwell.tasks where id = '{task}' and state = 'cancelled'"));
        let seconds = began.elapsed().as_secs_f64();
        assert_eq!(server.task(task)["completed_steps"], 2 * items + 1);
        seconds
    });
}

/// From the first of their tasks' creations to the last of their completions.
fn schedules() {
    compare("schedules", [500, 5000], |count, _| {
        let dir = scratch();
        let postgres = Postgres::start(dir.path()).unwrap();
        let server = Server::serve(&postgres.url(), "").with_guest("conformance");
        let fifty = Value::from_iter((0..50).map(|number| json!({"name": format!("s{number}"), "cron": "@yearly"})));
        for number in 0..count / 50 {
            server.register(
                &format!("t{number}"),
                &format!("schedules: {fifty}\nsteps: [{{name: only, handler: echo}}]"),
            );
        }
        server.complete("t0", json!({}));
        server.sql("update stepwell.schedules set definition = replace(definition, '@yearly', '* * * * *'), next_at = now() - interval '1 minute'");
        let fired = "from stepwell.tasks where initiator = 'schedule'";
        time_until(&server, &format!("select 1 {fired} having count(*) filter (where state = 'complete') >= {count}"));
        let first = format!("select * {fired} order by id limit {count}");
        server.sql(&format!("select extract(epoch from max(changed_at) - min(created_at)) from ({first}) t"))[0]
            .parse()
            .unwrap()
    });
}

/// PostgreSQL's processor seconds for each worker.
fn batch_cost(nodes: usize) -> f64 {
    let dir = scratch();
    let postgres = Postgres::start(dir.path()).unwrap();
    // Or the first node would keep all of the batch's 100 workers, as each that ends is replaced in its own commit.
    let config = format!("[engine]\nslots = {}\nreserved_percent = 0", 120 / nodes);
    let first = Server::serve(&postgres.url(), &config).with_guest("conformance");
    first.register("batch", BATCH);
    let _others = Vec::from_iter((1..nodes).map(|_| Server::serve(&postgres.url(), &config)));
    let run = |items: u64| {
        let (_, task) = timed(&first, request("batch", json!({"items": items, "batch_size": 1})));
        assert_eq!(task["result"]["gather"]["total"], items * (items - 1) / 2);
        task["task_uuid"].as_str().unwrap().to_owned()
    };
    run(SHARED_WORKERS / 10);
    let before = processor_seconds(dir.path());
    let task = run(SHARED_WORKERS);
    let spent = processor_seconds(dir.path()) - before;
    assert_eq!(
        first.sql(&format!("select count(distinct node_id) from stepwell.runs where task_id = '{task}'")),
        [nodes.to_string()]
    );
    spent / SHARED_WORKERS as f64
}
