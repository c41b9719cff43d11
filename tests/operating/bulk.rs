use rustix::process::Signal;
use serde_json::json;
use stepwell_model::permission::Permission;

use super::server;
use crate::auth::key;
use crate::harness::{Database, Gate, Server};

const HELD: &str = "steps: [{name: hold, type: signal, signal: {name: go}}]";

#[test]
fn it_acts_on_what_matched_when_it_was_confirmed_and_another_node_finishes_it() {
    let database = Database::start();
    let mut first = Server::serve(&database.url, "").with_guest("conformance");
    first.register("held", HELD);
    first.register("other", HELD);
    first.submit_many("held", (0..350).map(|n| json!({"n": n})));
    let other = first.submit("other", json!({}));
    let request = json!({"filter": {"name": "held"}, "by": "ada", "reason": "a bad import"});

    let last = first.sql("select id from stepwell.tasks order by id offset 349 limit 1").remove(0);
    let gate = Gate::holding(
        &database.url,
        &format!("begin; select from stepwell.tasks where id = '{last}' for no key update"),
    );
    let started = first.bulk("cancel", request).expect(202);
    let later = first.submit("held", json!({}));
    gate.until_holding(1);
    first.signal(Signal::KILL);
    first.wait_for_exit();
    drop(gate);

    let second = Server::serve(&database.url, "");
    let ended = second.bulk_ended(&started);
    assert_eq!(
        json!([ended["status"], ended["total"], ended["done"], ended["refused"]]),
        json!(["complete", 350, 350, 0])
    );
    assert_eq!(second.count("tasks where state = 'cancelled'"), 350);
    assert_eq!(second.found("waiting_for=signal"), [other, later]);
    let history = second.cli(&["task", "history", &last]).succeeded().stdout;
    assert!(
        history.contains(&format!("ada: a bad import (bulk action {})", ended["id"].as_str().unwrap())),
        "{history}"
    );
}

#[test]
fn an_empty_filter_must_be_asked_for_and_a_count_that_has_grown_stops_it() {
    let server = server("");
    server.register("held", HELD);
    server.submit_many("held", (0..3).map(|n| json!({"n": n})));
    server.bulk("cancel", json!({"filter": {}})).refused(400, "all");
    server.bulk("cancel", json!({"filter": {"nmae": "held"}})).refused(400, "nmae");
    assert_eq!(server.bulk("cancel", json!({"filter": {"q": ""}, "dry_run": true})).expect(200)["matched"], 0);
    server.bulk("cancel", json!({"filter": {"tag": []}})).refused(400, "all");
    server.bulk("cancel", json!({"filter": {}, "all": true, "max_tasks": 2})).refused(412, "3");
    server.cli(&["task", "cancel"]).failed("--all");
    server.cli(&["task", "cancel", "--search", "ordr=1"]).failed("no template has `ordr`");
    server.cli(&["task", "rerun", "--all", "--from", "hodl", "--dry-run"]).failed("did you mean `hold`?");
    assert!(server.cli(&["task", "cancel", "--all", "--dry-run"]).succeeded().stdout.contains("3 tasks"));
    assert_eq!(server.count("tasks where state = 'cancelled'"), 0);

    server.cli(&["task", "signal", "go", "--name", "held", "--data", r#"{"ok": true}"#]).succeeded();
    for task in server.found("name=held") {
        assert_eq!(server.result(&task), json!({"hold": {"ok": true}}));
    }
    assert!(server.cli(&["bulk", "list"]).succeeded().stdout.contains("3 of 3 done"));
}

#[test]
fn it_reaches_no_further_than_its_callers_namespaces() {
    let mut server =
        Server::dev(&(key("admin", Permission::ALL, "") + &key("shop", Permission::ALL, "namespaces = ['shop']")));
    server.key = Some("admin".into());
    let [theirs, ours] = ["bank", "shop"].map(|namespace| {
        server
            .post("/v1/templates", format!("namespace_name: {namespace}\nname: held\nversion: 1.0.0\n{HELD}"))
            .expect(201);
        server.post("/v1/tasks", json!({"namespace": namespace, "name": "held", "context": {}}).to_string()).task_id()
    });
    let others = server.bulk("signal", json!({"filter": {"namespace": "bank"}, "name": "absent"})).expect(202);
    assert_eq!(server.bulk_ended(&others)["refused"], 1);

    server.key = Some("shop".into());
    assert_eq!(server.bulk("cancel", json!({"filter": {"ids": [theirs]}, "dry_run": true})).expect(200)["matched"], 0);
    let started = server.bulk("cancel", json!({"filter": {}, "all": true})).expect(202);
    assert_eq!(server.bulk_ended(&started)["total"], 1);
    assert_eq!(server.get(&format!("/v1/bulk/{}", others["id"].as_str().unwrap())).status, 404);
    assert_eq!(server.get("/v1/bulk").expect(200).as_array().unwrap().len(), 1);
    server.key = Some("admin".into());
    assert_eq!(server.found("status=cancelled"), [ours]);
}

#[test]
fn one_that_is_stopped_leaves_the_rest_alone() {
    let server = server("");
    server.register("held", HELD);
    server.submit_many("held", (0..300).map(|n| json!({"n": n})));
    let lock = "begin; select from stepwell.tasks order by id limit 1 for no key update";
    let gate = Gate::holding(&server.database_url, lock);
    let started = server.bulk("cancel", json!({"filter": {"name": "held"}})).expect(202);
    gate.until_holding(1);
    server.cli(&["bulk", "stop", started["id"].as_str().unwrap()]).succeeded();
    drop(gate);
    assert_eq!(server.bulk_ended(&started)["status"], "stopped");
    // Another action can only be served once the first has been let go.
    let next = server.bulk("signal", json!({"filter": {"name": "held"}, "name": "go"})).expect(202);
    server.bulk_ended(&next);
    assert!(server.count("tasks where state = 'cancelled'") <= 100);
}

#[test]
fn failures_with_one_cause_are_one_group_with_one_retry() {
    let server = server("");
    server.register(
        "order",
        "steps:
  - {name: pay, handler: flaky, retry: {max_attempts: 1}}
  - {name: ship, handler: fail, dependencies: [pay]}",
    );
    server.submit_many("order", (0..150).map(|n| json!({"n": n, "failures": u32::from(n < 120)})));
    server.until_count("tasks where state = 'blocked_by_failures'", 150);
    let groups = server.cli(&["dlq", "groups", "--json"]).succeeded().json();
    let rows = Vec::from_iter(groups.as_array().unwrap().iter().map(|own| json!([own["step"], own["count"]])));
    assert_eq!(rows, [json!(["pay", 120]), json!(["ship", 30])]);

    let example = groups[1]["task_uuid"].as_str().unwrap();
    let entry = || server.get(&format!("/v1/dlq/task/{example}")).expect(200);
    let path = format!("/v1/dlq/entry/{}", entry()["dlq_entry_uuid"].as_str().unwrap());
    server.patch(&path, json!({"resolution_notes": "asked the carrier"})).expect(200);
    let retried =
        server.cli(&["task", "retry", "--name", "order", "--failed-step", "ship", "--json"]).succeeded().json();
    assert_eq!([&retried["total"], &retried["done"]], [30, 30]);
    server.until_count("dlq_entries", 180);
    assert_eq!([&entry()["resolution_status"], &entry()["resolution_notes"]], ["Pending", "asked the carrier"]);
}

#[test]
fn a_failed_undo_is_what_its_dead_letter_names() {
    let server = server("");
    server.register(
        "trip",
        "on_failure: fail
steps: [{name: flight, handler: echo, compensate: crash}, {name: pay, handler: fail, dependencies: [flight]}]",
    );
    let task = server.finish("trip", json!({"message": "no"}));
    assert_eq!(
        server.get(&format!("/v1/dlq/task/{task}")).expect(200)["task_snapshot"]["steps"][0]["name"],
        "flight:undo"
    );
    assert_eq!(server.get("/v1/dlq/groups").expect(200)[0]["step"], "flight:undo");
    server.delete(&format!("/v1/tasks/{task}?by=ada&reason=enough")).expect(200);
    let history = server.cli(&["task", "history", &task]).succeeded().stdout;
    assert!(history.contains("enough (first stopped by stepwell: a step failed for good)"), "{history}");
}
