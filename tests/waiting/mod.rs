//! Signals, sleeps, schedules, limits, children and undoing. Time passes only when a test moves the database's clock.

mod children;
mod limits;
mod schedules;
mod signals;
mod undoing;

use serde_json::json;

use crate::harness::Server;

const NOON: &str = "2031-01-10T12:00:00Z";

/// With its clock stopped at noon.
fn server() -> Server {
    let server = Server::dev("").with_guest("conformance");
    server.stop_clock(NOON);
    server
}

/// A task that stays until it gets the signal `go`.
const HELD: &str = "steps: [{name: hold, type: signal, signal: {name: go}}]";

#[test]
fn a_sleep_outlasts_a_restart_holds_nothing_and_ends_on_time() {
    let mut server = server();
    server.register(
        "nap",
        "steps:
  - {name: short, type: sleep, sleep: {duration: 10m}}
  - {name: long, type: sleep, sleep: {until: /at}, dependencies: [short]}
  - {name: then, handler: echo, dependencies: [long]}",
    );
    server.create("nap", "", json!({"context": {"at": "tomorrow"}})).refused(400, "needs a time such as");
    let task = server.submit("nap", json!({"at": "2031-02-01T01:00:00+01:00"}));
    assert_eq!(server.until_waiting(&task, "short", "sleep")["until"], "2031-01-10T12:10:00Z");
    assert_eq!(server.metric("stepwell_waits{kind=\"sleep\""), 1.0);
    assert_eq!((server.count("steps_in_flight"), server.count("get_task_staleness(1, 1, 1)")), (0, 0));

    server.signal(rustix::process::Signal::TERM);
    server.restart();
    server.set_clock("2031-01-10T12:09:59Z");
    server.settle();
    assert_eq!(server.step(&task, "short")["current_state"], "in_progress");
    server.set_clock("2031-01-10T12:10:00Z");
    assert_eq!(server.until_waiting(&task, "long", "sleep")["until"], "2031-02-01T00:00:00Z");
    server.set_clock("2031-02-01T00:00:00Z");
    server.result(&task);
    assert_eq!(server.outcomes(&task, "long"), ["succeeded"]);
}

#[test]
fn a_task_starts_at_its_time_and_ends_at_its_deadline() {
    let server = server();
    server.register_step("job", "echo", "");
    server.register("held", &format!("deadline: 1h\n{HELD}"));
    let later = json!({"context": {}, "run_at": "2031-01-10T13:00:00Z"});
    let [job, held] = ["job", "held"].map(|name| server.submit_with(name, later.clone()));
    server.create("job", "", json!({"context": {}, "run_at": NOON, "deadline": NOON})).refused(400, "after `run_at`");
    server.settle();
    assert_eq!([&server.task(&job)["status"], &server.task(&job)["waiting_for"]["kind"]], ["pending", "start"]);

    server.set_clock("2031-01-10T13:00:00Z");
    server.result(&job);
    server.until_waiting(&held, "hold", "signal");
    server.set_clock("2031-01-10T14:00:00Z");
    assert_eq!(server.wait(&held)["status"], "error");
    assert!(server.get(&format!("/v1/tasks/{held}/details")).text.contains("its deadline passed"));
}

#[test]
fn a_task_can_be_cancelled_in_every_kind_of_wait_and_leaves_nothing_behind() {
    let server = server();
    server.register("held", HELD);
    server.register("single", &format!("concurrency: {{limit: 1}}\n{HELD}"));
    server.register("nap", "steps: [{name: a, type: sleep, sleep: {duration: 1d}}]");
    server.register("parent", "steps: [{name: a, type: task, task: {template: test/held}}]");
    server.register_step("rated", "echo", ", rate_limit: {limit: 1, per: 1d}");
    server.register_step("paused", "echo", "");
    server.post("/v1/pauses/test/paused", "").expect(200);
    server.complete("rated", json!({}));
    let mut tasks =
        ["single", "single", "nap", "parent", "rated", "paused"].map(|name| server.submit(name, json!({}))).to_vec();
    tasks.push(server.submit_with("held", json!({"context": {}, "run_at": "2032-01-01T00:00:00Z"})));
    server.settle();
    let kinds = server.sql("select distinct kind from stepwell.waits where not is_admitted order by 1");
    assert_eq!(kinds, ["start", "signal", "sleep", "child", "concurrency", "rate_limit"]);
    assert_eq!(server.count("paused_steps"), 1);

    for task in &tasks {
        assert_eq!(server.delete(&format!("/v1/tasks/{task}")).expect(200)["status"], "cancelled");
    }
    server.settle();
    assert_eq!(server.count("tasks where state = 'cancelled'"), 8);
    assert_eq!(["waits", "paused_steps", "timers", "limiters"].map(|table| server.count(table)), [0; 4]);
}
