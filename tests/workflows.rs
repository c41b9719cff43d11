//! Graphs run to their results.

use serde_json::{Value, json};

use crate::harness::{SHAPES, Server};

fn step(name: &str, callable: &str, from: &[&str], by: f64) -> Value {
    let dependencies: Vec<_> = from.iter().filter(|parent| **parent != "input").collect();
    json!({"name": name, "handler": {"callable": callable, "initialization": {"from": from, "by": by}}, "dependencies": dependencies})
}

/// Each step's value, for a context of 6.
fn values(steps: Value) -> Vec<f64> {
    let server = Server::dev("").with_guest("conformance");
    server.register("graph", &format!("steps: {steps}"));
    let task = server.finish("graph", json!({"value": 6}));
    let steps = server.get(&format!("/v1/tasks/{task}/workflow_steps")).expect(200);
    steps.as_array().unwrap().iter().map(|step| step["results"]["result"]["value"].as_f64().unwrap()).collect()
}

#[test]
fn four_squarings_run_in_a_line() {
    let square = |name, from| step(name, "square", &[from], 0.0);
    let steps = json!([square("a", "input"), square("b", "a"), square("c", "b"), square("d", "c")]);
    assert_eq!(values(steps), [36.0, 1296.0, 1679616.0, 2821109907456.0]);
}

#[test]
fn each_step_of_a_line_has_its_own_handler_and_settings() {
    let steps = json!([
        step("a", "square", &["input"], 0.0),
        step("b", "add", &["a"], 10.0),
        step("c", "multiply", &["b"], 3.0),
        step("d", "multiply", &["c"], 0.5),
    ]);
    assert_eq!(values(steps), [36.0, 46.0, 138.0, 69.0]);
}

#[test]
fn a_diamond_joins_both_branches_in_whatever_order_it_is_written() {
    let steps = json!([
        step("end", "mean", &["left", "right"], 0.0),
        step("left", "add", &["start"], 25.0),
        step("right", "multiply", &["start"], 2.0),
        step("start", "square", &["input"], 0.0),
    ]);
    assert_eq!(values(steps), [66.5, 61.0, 72.0, 36.0]);
}

#[test]
fn every_shape_gives_its_result_with_slots_to_spare_and_through_the_queue() {
    for config in ["", "[engine]\nslots = 3"] {
        let server = Server::dev(config).with_guest("conformance");
        for shape in &SHAPES {
            server.register(shape.name, &shape.yaml());
            let tasks: Vec<_> = (0..20).map(|value| server.submit(shape.name, json!({"value": value}))).collect();
            for (value, task) in (0..).zip(tasks) {
                assert_eq!(server.result(&task), shape.expected(value), "{}", shape.name);
            }
        }
        assert_eq!(server.count("runs"), 20 * (4 + 4 + 7 + 8));
        assert_eq!(["queue", "claims", "timers", "task_transitions"].map(|table| server.count(table)), [0; 4]);
    }
}

#[test]
fn independent_steps_run_at_the_same_time() {
    let server = Server::dev("").with_guest("conformance");
    server.register("pair", "steps: [{name: left, handler: count}, {name: right, handler: count}]");
    let task = server.submit("pair", json!({"items": 1_000_000, "every": 1, "nap_ms": 20}));
    // Neither can end, so each has made its progress beside the other.
    for step in ["left", "right"] {
        server.until_step(&task, step, "/checkpoint/items_processed", |items| items.as_u64() > Some(2));
    }
    assert_eq!(server.task(&task)["in_progress_steps"], 2);
}

#[test]
fn a_failure_stops_only_its_dependents_and_then_blocks_the_task() {
    let server = Server::dev("").with_guest("conformance");
    server.register(
        "split",
        "steps:
  - {name: bad, handler: fail}
  - {name: after_bad, handler: echo, dependencies: [bad]}
  - {name: good, handler: nap}
  - {name: after_good, handler: echo, dependencies: [good]}",
    );
    let task = server.wait(&server.submit("split", json!({"nap_ms": 50})));
    let states: Vec<_> = task["steps"].as_array().unwrap().iter().map(|step| &step["current_state"]).collect();
    assert_eq!(states, ["error", "pending", "complete", "complete"]);
    assert_eq!((&task["status"], &task["completed_at"]), (&json!("blocked_by_failures"), &Value::Null));
    assert_eq!(task["result"], json!({"after_good": {"nap_ms": 50}}));
}

#[test]
fn a_long_chain_and_a_wide_fan_complete() {
    let server = Server::dev("").with_guest("bare");
    let link = |at: usize| json!({"name": format!("s{at}"), "handler": "echo", "dependencies": Vec::from_iter((at > 0).then(|| format!("s{}", at - 1)))});
    server.register("chain", &format!("steps: {}", (0..300).map(link).collect::<Value>()));
    assert_eq!(server.complete("chain", json!({})), json!({"s299": {}}));

    let names: Vec<_> = (0..1500).map(|at| format!("s{at}")).collect();
    let mut steps: Vec<_> = names.iter().map(|name| json!({"name": name, "handler": "echo"})).collect();
    steps.push(json!({"name": "join", "handler": "gather", "dependencies": names}));
    server.register("fan", &format!("steps: {}", json!(steps)));
    assert_eq!(server.complete("fan", json!({"n": 1})), json!({"join": vec![json!({"n": 1}); 1500]}));
}

#[test]
fn a_task_with_no_steps_is_complete_at_once() {
    let server = Server::dev("");
    server.register("empty", "steps: []");
    let created = server.create("empty", "", json!({"context": {}})).expect(201);
    assert_eq!((&created["status"], &created["result"]), (&json!("complete"), &json!({})));
    assert_eq!(server.wait(created["task_uuid"].as_str().unwrap()), created);
}

#[test]
fn a_guest_with_no_sdk_has_ancestors_logs_and_checkpoints() {
    let server = Server::dev("").with_guest("bare");
    server
        .register("bare", "steps: [{name: a, handler: count_to_three}, {name: b, handler: gather, dependencies: [a]}]");
    let task = server.submit("bare", json!({}));
    assert_eq!(server.result(&task), json!({"b": [3]}));
    assert_eq!(server.outcomes(&task, "a"), ["suspended", "suspended", "succeeded"]);
    assert_eq!(
        (server.step(&task, "a")["attempts"].take(), server.logs(&task, "b")),
        (json!(1), vec!["info running b".into()])
    );
}

#[test]
fn payloads_reach_the_api_and_the_cli_digit_for_digit() {
    let server = Server::dev("").with_guest("bare");
    server.register(
        "pass",
        "identity_strategy: strict
input_schema: {properties: {vast: {type: number}}}
steps: [{name: a, handler: echo, result_schema: {type: object}}, {name: b, handler: gather, dependencies: [a]}]",
    );
    let context = r#"{"z":9007199254740993,"tenth":0.1,"vast":1e400,"zeros":1.50,"text":"\u0000😀\ud800"}"#;
    let reply =
        server.post("/v1/tasks?wait=300", format!(r#"{{"namespace":"test","name":"pass","context":{context}}}"#));
    assert!(reply.text.contains(&format!(r#""context":{context},"result":{{"b":[{context}]}}"#)), "{}", reply.text);

    let task = &reply.text.split('"').nth(3).unwrap();
    for route in ["context", "details", "workflow_steps", "workflow_steps/a/audit", "events"] {
        assert!(server.get(&format!("/v1/tasks/{task}/{route}")).text.contains(context), "{route}");
    }
    for command in [&["task", "get", task][..], &["task", "steps", task, "--json"], &["task", "list", "--json"]] {
        assert!(server.cli(command).succeeded().stdout.contains(context), "{command:?}");
    }
}
