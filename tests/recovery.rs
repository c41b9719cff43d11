//! Crashes, freezes, outages and shutdowns lose nothing, and run no completed step again.

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::harness::{Database, Gate, Server, until};
use crate::infrastructure::{Cluster, Link};

const SHORT_LEASE: &str = "[engine]\nlease_seconds = 2";

/// `first` draws a random number, so a second run of it could not go unnoticed.
const THREE_STEPS: &str = "steps:
  - {name: first, handler: fresh}
  - {name: long, handler: count, dependencies: [first], retry: {max_attempts: 1}}
  - {name: last, handler: {callable: ancestors, initialization: {ask: [first, long]}}, dependencies: [long]}";

fn five_items() -> Value {
    json!({"items": 5, "every": 1})
}

#[test]
fn after_kill_9_a_restart_finishes_every_task_and_repeats_no_completed_step() {
    let mut server = Server::dev("[engine]\nslots = 4").with_guest("conformance");
    server.register("job", THREE_STEPS);
    let gate = Gate::at_third_checkpoint(&server.database_url);
    let tasks: Vec<_> = (0..30).map(|_| server.submit("job", five_items())).collect();
    gate.until_holding(4);
    let before: Vec<_> = tasks.iter().map(|task| server.step(task, "first")["results"]["result"].take()).collect();
    assert!(before[0].is_object() && before[29].is_null());

    server.signal(Signal::KILL);
    server.restart();
    let mut resumed = 0;
    for (task, before) in tasks.iter().zip(before) {
        let seen = server.result(task)["last"]["results"].take();
        assert_eq!(seen["long"]["total"], 5);
        assert!(before.is_null() || before == seen["first"]);
        assert_eq!([server.outcomes(task, "first"), server.outcomes(task, "last")], [["succeeded"]; 2]);
        if server.outcomes(task, "long") != ["succeeded"] {
            assert_eq!(server.outcomes(task, "long"), ["lost", "succeeded"]);
            assert!(seen["long"]["started_at"].as_u64() >= Some(2) && server.step(task, "long")["attempts"] == 1);
            resumed += 1;
        }
    }
    assert_eq!(resumed, 4);
}

#[test]
fn a_frozen_nodes_steps_move_on_and_its_late_writes_are_refused() {
    let database = Database::start();
    let frozen = Server::serve(&database.url, SHORT_LEASE).with_guest("conformance");
    frozen.register("job", THREE_STEPS);
    let gate = Gate::at_third_checkpoint(&database.url);
    let task = frozen.submit("job", five_items());
    gate.until_holding(1);
    frozen.signal(Signal::STOP);
    drop(gate);

    let other = Server::serve(&database.url, "");
    assert_eq!(other.result(&task)["last"]["results"]["long"], json!({"total": 5, "started_at": 3}));
    let audit = other.audit(&task, "long");
    assert!(audit[0]["outcome"] == "lost" && audit[0]["worker_uuid"] != audit[1]["worker_uuid"], "{audit:?}");
    drop(other);

    frozen.signal(Signal::CONT);
    until("it notices", || frozen.log().contains("the lease has run out").then_some(()));
    frozen.complete("job", five_items());
    assert_eq!(frozen.audit(&task, "long"), audit);
    assert_eq!(frozen.step(&task, "long")["checkpoint"]["cursor"], 5);
}

#[test]
fn a_step_may_run_far_longer_than_the_lease() {
    let server = Server::dev("[engine]\nlease_seconds = 3").with_guest("conformance");
    server.register_step("long", "nap", "");
    let task = server.finish("long", json!({"nap_ms": 7000}));
    assert_eq!(server.outcomes(&task, "only"), ["succeeded"]);
}

#[test]
fn a_step_that_loses_its_node_six_times_fails_for_good() {
    let database = Database::start();
    let mut server = Server::serve(&database.url, "").with_guest("misbehaving");
    let events = "publishes_events: [{name: step.lost, condition: failure}]";
    server.register_step("cursed", "sleep", &format!(", timeout_seconds: 86400, retry: {{max_attempts: 1}}, {events}"));
    let task = server.submit("cursed", json!({}));
    for losses in 0..6 {
        until("it runs again", || (server.outcomes(&task, "only").len() == losses).then_some(()));
        server.until_state(&task, "only", "in_progress");
        server.signal(Signal::KILL);
        server.wait_for_exit();
        server.sql("update stepwell.nodes set lease_until = now()");
        server.restart();
    }
    assert_eq!(server.wait(&task)["status"], "blocked_by_failures");
    let step = server.step(&task, "only");
    assert_eq!((&step["results"]["error"]["error_type"], &step["attempts"]), (&json!("node_lost"), &json!(1)));
    assert_eq!(server.get(&format!("/v1/dlq/task/{task}")).expect(200)["dlq_reason"], "WorkerUnavailable");
    assert_eq!(Vec::from_iter(server.published(&task).iter().map(|event| &event[1]["error_type"])), ["node_lost"]);
}

#[test]
fn a_shutdown_suspends_at_checkpoints_hands_back_the_rest_and_costs_no_attempt() {
    let mut server = Server::dev("[engine]\ndrain_seconds = 3").with_guest("conformance");
    server.register("both", "steps: [{name: saves, handler: count}]");
    server.register_step("stubborn", "nap", ", timeout_seconds: 86400");
    let saving = server.submit("both", json!({"items": 1_000_000, "every": 1, "nap_ms": 10}));
    let stubborn = server.submit("stubborn", json!({"nap_ms": 86_400_000}));
    server.until_step(&saving, "saves", "/checkpoint/cursor", Value::is_number);

    server.signal(Signal::TERM);
    assert!(server.wait_for_exit().success());
    server.restart();
    for (task, step, outcome) in [(&saving, "saves", "suspended"), (&stubborn, "only", "released")] {
        assert_eq!(server.until_state(task, step, "in_progress")["attempts"], 1);
        assert_eq!(server.outcomes(task, step), [outcome]);
    }
}

#[test]
fn a_shutdown_lets_a_running_step_end_and_starts_no_other() {
    let database = Database::start();
    let mut server = Server::serve(&database.url, "[engine]\ndrain_seconds = 300").with_guest("conformance");
    server.register("job", "commit: every_step\nsteps: [{name: a, handler: echo}, {name: b, handler: nap, dependencies: [a]}, {name: c, handler: echo, dependencies: [b]}]");
    let gate = Gate::close(&database.url, "runs", "new.position = 0");
    server.submit("job", json!({"nap_ms": 100}));
    gate.until_holding(1);

    server.signal(Signal::TERM);
    until("it drains", || (server.get("/health/ready").status == 503).then_some(()));
    drop(gate);
    assert!(server.wait_for_exit().success());
    assert_eq!(server.sql("select state from stepwell.steps order by position"), ["complete", "complete", "enqueued"]);
    assert_eq!(server.count("nodes where lease_until > now()"), 0);
}

#[test]
fn a_node_rides_out_a_database_restart() {
    let mut database = Database::start();
    let server = Server::serve(&database.url, SHORT_LEASE).with_guest("conformance");
    server.register("job", THREE_STEPS);
    let gate = Gate::at_third_checkpoint(&database.url);
    let task = server.submit("job", five_items());
    gate.until_holding(1);

    database.stop();
    server.create("job", "", json!({"context": {}})).refused(503, "PostgreSQL is unavailable");
    assert_eq!([server.get("/health/ready").status, server.get("/health/live").status], [503, 200]);
    until("the breaker opens", || {
        (server.get("/v1/tasks").expect(503)["error"]["code"] == "CIRCUIT_BREAKER_OPEN").then_some(())
    });
    assert_eq!(server.create("job", "", json!({"context": {}})).expect(503)["error"]["code"], "CIRCUIT_BREAKER_OPEN");
    assert_eq!(server.metric("stepwell_circuit_breaker_state"), 2.0);
    database.start_again();
    until("it is ready", || (server.get("/health/ready").status == 200).then_some(()));
    assert_eq!(server.result(&task)["last"]["results"]["long"]["total"], 5);
    assert_eq!(server.count("tasks"), 1);
}

#[test]
fn a_commit_whose_answer_is_lost_leaves_no_step_stranded_or_doubled() {
    // The first marker is in the task's context, and the second only in its first step's result.
    for (marker, status) in [(&b"marked"[..], 503), (b"earlier_runs", 201)] {
        let database = Cluster::start();
        let link = Link::to(database.port());
        link.lose_answer_to(marker);
        let server = Server::serve(&format!("postgresql://stepwell@127.0.0.1:{}/postgres", link.port), "");
        Server::serve(&database.url, "[server]\nrole = 'api'").with_guest("conformance").register("job", THREE_STEPS);
        let context = json!({"items": 1, "every": 9, "marked": true});
        assert_eq!(server.create("job", "", json!({"context": context})).status, status);

        let task = server.sql("select id from stepwell.tasks").remove(0);
        server.result(&task);
        assert!(server.log().contains("commits are failing"));
        assert_eq!(server.sql("select outcome from stepwell.runs"), ["succeeded"; 3]);
    }
}

#[test]
fn a_row_that_the_database_refuses_fails_alone() {
    let server = Server::dev("").with_guest("conformance");
    server.register_step("poisoned", "echo", "");
    server.sql("alter table stepwell.steps add check (result not like '%poison%'); alter table stepwell.tasks add check (context not like '%venom%')");
    // Everything gathers behind one commit, and so goes into the next together.
    let gate = Gate::close(&server.database_url, "tasks", "new.context like '%first%'");
    let replies = std::thread::scope(|scope| {
        let submit = |name, context: Value| {
            let server = &server;
            scope.spawn(move || server.create(name, "?wait=300", json!({"context": context})))
        };
        let mut threads = vec![submit("poisoned", json!({"first": 1}))];
        gate.until_holding(1);
        threads.extend(
            ["poison", "venom"].into_iter().chain(["fine"; 20]).map(|word| submit("poisoned", json!({"is": word}))),
        );
        drop(gate);
        threads.into_iter().map(|thread| thread.join().unwrap()).collect::<Vec<_>>()
    });
    let poisoned = replies[1].expect(201);
    assert_eq!(
        server.step(poisoned["task_uuid"].as_str().unwrap(), "only")["results"]["error"]["error_type"],
        "invalid_result"
    );
    replies[2].refused(500, "PostgreSQL refused");
    assert!(replies[3..].iter().all(|reply| reply.expect(201)["status"] == "complete"));
}
