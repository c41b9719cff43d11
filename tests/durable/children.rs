//! A durable step's children and signals.

use serde_json::{Value, json};

use super::durable;
use crate::harness::{Server, World};

fn with_children(server: Server) -> Server {
    server.register(
        "held",
        "steps:
  - {name: book, handler: echo, compensate: echo}
  - {name: hold, type: signal, signal: {name: go}, dependencies: [book]}",
    );
    server
}

fn start() -> Value {
    json!({"do": "start", "template": "test/held", "context": {}})
}

fn children(server: &Server, task: &str) -> Vec<String> {
    server.until_waiting(task, "only", "child");
    let children = server.task(task)["children"].take();
    let ids = Vec::from_iter(
        children.as_array().unwrap().iter().map(|child| child["task_uuid"].as_str().unwrap().to_owned()),
    );
    ids.iter().for_each(|child| _ = server.until_waiting(child, "hold", "signal"));
    ids
}

#[test]
fn the_first_of_several_children_ends_the_wait_and_one_with_no_result_fails_the_step() {
    let world = World::new();
    let server = with_children(durable(&world, "", ""));
    let script =
        json!([start(), start(), {"do": "any", "signals": [], "children": [0, 1]}, {"do": "result", "child": 0}]);
    let [task, failing] = [(); 2].map(|()| server.begin(script.clone()));
    let own = children(&server, &task);
    server.send(&own[1], "go", json!("second")).expect(200);
    server.result(&own[1]);
    server.send(&own[0], "go", json!("first")).expect(200);
    assert_eq!(server.script_outcomes(&task), json!([own[0], own[1], {"child": 1}, {"hold": "first"}]));

    server.delete(&format!("/v1/tasks/{}", children(&server, &failing)[0])).expect(200);
    assert!(server.failure(&failing, "child_failed").contains("ended as `cancelled`"));
}

#[test]
fn children_are_cancelled_and_undone_with_their_parent() {
    let world = World::new();
    let server = with_children(durable(&world, "", ""));
    for (query, is_undone) in [("", false), ("?compensate=true", true)] {
        let task = server.begin(json!([start(), start(), {"do": "result", "child": 0}]));
        let own = children(&server, &task);
        server.delete(&format!("/v1/tasks/{task}{query}")).expect(200);
        assert_eq!(server.wait(&task)["status"], "cancelled");
        for child in own {
            assert_eq!(server.wait(&child)["status"], "cancelled");
            assert_eq!(server.names(&child).contains(&"book:undo".into()), is_undone);
        }
    }
}

#[test]
fn a_child_that_cannot_be_started_fails_the_step_and_names_the_cause() {
    let world = World::new();
    let server = with_children(durable(&world, "", ""));
    for (template, kind, cause) in [
        ("test/hled", "child_failed", "did you mean `held`"),
        ("held", "child_failed", "NAMESPACE/NAME"),
        ("other/held", "capability_denied", "other"),
    ] {
        let task = server.begin(json!([{"do": "start", "template": template, "context": {}}]));
        assert!(server.failure(&task, kind).contains(cause), "{template}");
    }
    assert_eq!(server.count("controls where parent_id is not null"), 0);
}

#[test]
fn a_task_takes_any_signal_until_its_durable_step_has_ended_and_each_goes_to_one_step() {
    let server = Server::dev("").with_guest("conformance");
    server.register(
        "flow",
        "steps:
  - {name: each, handler: durable_script, durable: true, for_each: lists.range(6)}
  - {name: hold, type: signal, signal: {name: end}}",
    );
    let task = server.begin(json!([{"do": "signal", "name": "go"}]));
    server.send(&task, "unheard of", json!({})).expect(200);
    (0..6).for_each(|number| _ = server.send(&task, "go", json!(number)).expect(200));
    let results = server.until_state(&task, "each", "complete")["results"]["result"].take();
    let mut taken = Vec::from_iter(results.as_array().unwrap().iter().map(|own| own["outcomes"][0].as_u64().unwrap()));
    taken.sort_unstable();
    assert_eq!(taken, [0, 1, 2, 3, 4, 5]);
    server.send(&task, "go", json!(6)).refused(409, "any longer");
}

#[test]
fn a_new_attempt_streams_nothing_again_after_a_wait_that_lost_to_another() {
    let world = World::new();
    let server = durable(&world, "", "");
    let item = |n| json!({"do": "stream", "name": "item", "data": n});
    let task = server.begin(json!([
        item(1),
        {"do": "any", "signals": ["later", "first"]},
        item(2),
        {"do": "signal", "name": "later"},
        {"do": "fail", "before_attempt": 2},
        item(3),
    ]));
    server.send(&task, "first", json!(1)).expect(200);
    server.until_step(&task, "only", "/waiting_for/signals", |names| *names == json!(["later"]));
    server.send(&task, "later", json!(2)).expect(200);
    assert_eq!(server.result(&task)["only"]["outcomes"][3], 2);
    assert_eq!(server.stream(&task, None).count(), 3);
}
