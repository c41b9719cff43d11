use reqwest::Method;
use serde_json::{Value, json};

use super::{names, server};
use crate::harness::{Reply, Server, until};

/// `price` is its second step's value.
fn order(price: &str) -> String {
    format!(
        "steps:
  - {{name: agree, type: signal, signal: {{name: agreed}}}}
  - {{name: price, type: value, value: {price}, dependencies: [agree]}}
  - {{name: note, handler: describe}}
  - {{name: bill, handler: describe, dependencies: [price], publishes_events: [{{name: billed}}]}}
  - {{name: ship, type: signal, signal: {{name: shipped}}, dependencies: [bill]}}
  - {{name: total, type: value, value: '${{{{ [steps.agree, steps.price, steps.ship] }}}}', dependencies: [ship]}}"
    )
}

fn waiting_to_ship(server: &Server) -> String {
    let task = server.submit("order", json!({}));
    server.send(&task, "agreed", json!({"by": "ada"})).expect(200);
    server.until_waiting(&task, "ship", "signal");
    server.until_state(&task, "note", "complete");
    task
}

fn result_of(server: &Server, task: &str, step: &str) -> Value {
    server.until_state(task, step, "complete")["results"]["result"].take()
}

#[test]
fn a_task_that_has_not_ended_keeps_its_id_its_signals_and_its_earlier_results() {
    let server = server("");
    server.register("order", &order("-1"));
    let task = waiting_to_ship(&server);
    let [note, bill] = ["note", "bill"].map(|step| result_of(&server, &task, step));
    server.register("order", &order("5"));

    let mut request =
        json!({"from": "price", "revision": "latest", "by": "ada", "reason": "wrong price", "dry_run": true});
    let preview = server.rerun(&task, request.clone()).expect(200)["rerun"].take();
    assert_eq!(
        [names(&preview["kept"]), names(&preview["repeated"])],
        [&["agree", "note"][..], &["price", "bill", "ship"]]
    );
    assert_eq!([0, 1].map(|at| &preview["repeated"][at]["has_effects"]), [false, true]);
    assert_eq!(names(&preview["upcoming"]), ["total"]);
    assert_eq!(result_of(&server, &task, "price"), -1);

    request["dry_run"] = false.into();
    assert_eq!(server.rerun(&task, request).expect(200)["task_uuid"], task);
    server.until_waiting(&task, "ship", "signal");
    server.send(&task, "shipped", json!({"box": 1})).expect(200);
    assert_eq!(server.result(&task)["total"], json!([{"by": "ada"}, 5, {"box": 1}]));
    assert_eq!(result_of(&server, &task, "note"), note);
    assert_ne!(result_of(&server, &task, "bill")["step_uuid"], bill["step_uuid"], "it is an idempotency key");

    let audit = server.audit(&task, "price");
    assert_eq!(Vec::from_iter(audit.iter().map(|row| &row["outcome"])), ["succeeded", "reset", "succeeded"]);
    assert_eq!([&audit[0]["result"]["result"], &audit[2]["result"]["result"]], [-1, 5]);
    assert_eq!(audit[1]["operator"]["reason"], "wrong price");
    let history = server.get(&format!("/v1/tasks/{task}/reruns")).expect(200);
    assert_eq!(
        [&history[0]["from_revision"], &history[0]["revision"], &history[0]["replaced"][0]["result"]],
        [1, 2, -1]
    );
}

#[test]
fn an_ended_task_stays_as_it_is_and_a_linked_one_goes_on() {
    let server = server("");
    server.register("order", &order("-1"));
    let task = waiting_to_ship(&server);
    server.send(&task, "shipped", json!({"box": 1})).expect(200);
    let before = server.result(&task);
    server.register("order", &order("5"));

    let successor = server.rerun(&task, json!({"from": "price", "revision": 2})).task_id();
    server.send(&successor, "shipped", json!({"box": 2})).expect(200);
    assert_eq!(server.result(&successor)["total"], json!([{"by": "ada"}, 5, {"box": 2}]));
    assert_eq!(result_of(&server, &successor, "note"), result_of(&server, &task, "note"));
    assert_eq!(server.result(&task), before);
    assert_eq!([&server.task(&successor)["rerun_of"], &server.task(&task)["rerun_as"][0]], [&task, &successor]);
}

#[test]
fn a_running_step_is_stopped_first_and_its_child_is_cancelled() {
    let server = server("");
    server.register("child", "steps: [{name: hold, type: signal, signal: {name: go}}]");
    let steps = |handler| {
        format!(
            "steps:
  - {{name: first, handler: echo}}
  - {{name: work, handler: {handler}, timeout_seconds: 86400, dependencies: [first]}}
  - {{name: ask, type: task, task: {{template: test/child}}, dependencies: [first]}}"
        )
    };
    server.register("job", &steps("nap"));
    let task = server.submit("job", json!({"nap_ms": 86_400_000}));
    server.until_state(&task, "work", "in_progress");
    server.until_waiting(&task, "ask", "child");
    server.register("job", &steps("echo"));
    server.rerun(&task, json!({"from": "first", "revision": "latest"})).expect(200);

    server.until_state(&task, "work", "complete");
    server.until_waiting(&task, "ask", "child");
    let children = server.found("name=child");
    let first = server.wait(&children[0]);
    assert_eq!([&first["status"], &first["parent"]["task_uuid"]], ["cancelled", &task]);
    server.send(&children[1], "go", json!({})).expect(200);
    server.result(&task);
    let ended = || server.metric("stepwell_steps_executions_total{handler_name=\"nap\"");
    until("the first run has stopped", || (ended() == 1.0).then_some(()));
}

#[test]
fn what_was_undone_runs_again_and_no_effect_is_undone_twice() {
    let server = server("");
    let trip = |last| {
        format!(
            "on_failure: fail
steps:
  - {{name: look, handler: describe}}
  - {{name: flight, handler: describe, compensate: echo, dependencies: [look]}}
  - {{name: pay, handler: {last}, dependencies: [flight]}}"
        )
    };
    server.register("trip", &trip("fail"));
    let task = server.finish("trip", json!({}));
    let reran = server.rerun(&task, json!({"from": "pay"})).expect(201);
    assert_eq!(
        [names(&reran["rerun"]["kept"]), names(&reran["rerun"]["repeated"])],
        [&["look"][..], &["flight", "pay"]]
    );
    assert_eq!(reran["rerun"]["repeated"][0]["was_undone"], true);
    assert_eq!(server.wait(reran["task_uuid"].as_str().unwrap())["status"], "error");
    let count = |step: &str| server.count(&format!("workflow_steps where name = '{step}' and state = 'complete'"));
    assert_eq!(["flight", "flight:undo"].map(count), [2, 2]);

    server.register("trip", &trip("echo"));
    let booked = server.finish("trip", json!({}));
    let successor = server.rerun(&booked, json!({"from": "pay"})).task_id();
    server.rerun(&booked, json!({"from": "pay"})).refused(400, &format!("run again as task {successor}"));
}

#[test]
fn one_instance_or_one_worker_runs_again_with_what_has_gathered_it() {
    let server = server("");
    server.register(
        "many",
        "steps:
  - {name: plan, type: batchable, handler: plan}
  - {name: work, type: batch_worker, handler: work, dependencies: [plan]}
  - {name: each, for_each: '[1, 2, 3]', steps: [{name: a, handler: describe}, {name: b, handler: describe, dependencies: [a]}]}
  - {name: hold, type: signal, signal: {name: go}, dependencies: [work, each]}",
    );
    let task = server.submit("many", json!({"items": 6, "batch_size": 2}));
    let again = |from: &str| {
        server.until_waiting(&task, "hold", "signal");
        let reran = server.rerun(&task, json!({"from": from})).expect(200);
        names(&reran["rerun"]["repeated"]).join(" ")
    };
    assert_eq!(again("work_002"), "hold work_002");
    assert_eq!(again("each.1.b"), "each hold each.1 each.1.b");
    assert_eq!(again("each.*.b"), "each hold each.0 each.0.b each.1 each.1.b each.2 each.2.b");
    assert!(again("plan").starts_with("plan hold work_001"));
    assert!(again("each").starts_with("each hold each.0 each.0.a"));
    server.until_waiting(&task, "hold", "signal");
    server.send(&task, "go", json!({})).expect(200);
    server.result(&task);
    assert_eq!(result_of(&server, &task, "each")[2]["a"]["step_name"], "each.2.a");
}

#[test]
fn a_newer_revision_may_add_move_and_drop_steps_after_what_is_kept() {
    let server = server("");
    let hold = "{name: hold, type: signal, signal: {name: go}, dependencies: [b]}";
    server.register("job", &format!("steps: [{{name: a, handler: describe}}, {{name: b, handler: echo, dependencies: [a]}}, {{name: gone, handler: echo, dependencies: [b]}}, {hold}]"));
    let task = server.submit("job", json!({}));
    let first = result_of(&server, &task, "a");
    server.until_state(&task, "gone", "complete");
    let newer = "{name: b, handler: {callable: ancestors, initialization: {ask: [a, new]}}, dependencies: [new]}, {name: new, type: value, value: 7, dependencies: [a]}, {name: a, handler: describe}";
    server.register("job", &format!("steps: [{hold}, {newer}]"));
    let reran = server.rerun(&task, json!({"from": "b", "revision": "latest"})).expect(200);
    assert_eq!(names(&reran["rerun"]["upcoming"]), ["new"]);
    assert_eq!(result_of(&server, &task, "b")["results"], json!({"a": first, "new": 7}));
    assert_eq!(server.outcomes(&task, "a"), ["succeeded"]);
    server.send(&task, "go", json!({})).expect(200);
    server.result(&task);
    assert_eq!(server.names(&task), ["hold", "b", "new", "a"]);
}

#[test]
fn a_rerun_that_does_not_fit_is_refused_with_the_reason_and_changes_nothing() {
    let server = server("");
    let register = |steps: &str| server.register("job", &format!("steps: [{steps}]"));
    register("{name: a, handler: echo}, {name: b, handler: echo, dependencies: [a]}");
    let task = server.finish("job", json!({}));
    let refused =
        |from: &str, cause| server.rerun(&task, json!({"from": from, "revision": "latest"})).refused(400, cause);
    refused("c", "the task has no step `c`");
    register("{name: a, handler: echo}");
    refused("b", "has no step `b`");
    register("{name: b, handler: echo}");
    refused("b", "it has no step `a`");
    register("{name: a, type: sleep, sleep: {duration: 1s}}, {name: b, handler: echo, dependencies: [a]}");
    refused("b", "`a` is of another kind");
    register(
        "{name: z, handler: echo}, {name: a, handler: echo, dependencies: [z]}, {name: b, handler: echo, dependencies: [a]}",
    );
    refused("b", "depends on `z`");
    server.rerun(&task, json!({"from": "b", "revision": 9})).refused(400, "no revision 9");
    assert_eq!((server.count("tasks"), server.count("reruns")), (1, 0));
}

#[test]
fn a_write_from_a_stale_view_is_refused() {
    let server = server("");
    server.register("job", "steps: [{name: a, handler: fail}, {name: b, handler: fail, dependencies: [a]}]");
    let task = server.finish("job", json!({}));
    let (seen, step) = (server.task(&task)["etag"].take(), server.step(&task, "a")["etag"].take());
    let write = |method, path: &str, tag: &Value, body: Value| {
        let request = server.request(method, &format!("/v1/tasks/{task}{path}"));
        Reply::to(request.header("If-Match", tag.to_string()).json(&body))
    };
    write(Method::POST, "/retry", &seen, json!({"reason": "once more"})).expect(200);
    server.wait(&task);
    let resolve = |tag| {
        let body = json!({"action_type": "resolve_manually", "resolved_by": "ada", "reason": "by post"});
        write(Method::PATCH, "/workflow_steps/a", tag, body)
    };
    resolve(&step).refused(412, "has changed");
    let graph = server.get(&format!("/v1/tasks/{task}/graph")).expect(200);
    resolve(&graph["nodes"][0]["steps"][0]["etag"]).expect(200);

    assert_eq!(server.wait(&task)["status"], "blocked_by_failures");
    write(Method::DELETE, "", &seen, json!({})).refused(412, "has changed");
    write(Method::POST, "/rerun", &seen, json!({"from": "a"})).refused(412, "has changed");
    write(Method::POST, "/retry", &seen, json!({"reason": "stale"})).refused(412, "has changed");
    assert_eq!(server.outcomes(&task, "b"), ["failed"]);
    assert_eq!(write(Method::DELETE, "", &server.task(&task)["etag"], json!({})).expect(200)["status"], "cancelled");
}
