use serde_json::json;

use super::{HELD, server};
use crate::harness::{Server, until};

fn parent_of(child: &str) -> String {
    format!("steps: [{{name: start, type: task, task: {{template: {child}}}}}]")
}

#[test]
fn a_child_is_linked_both_ways_shows_when_blocked_and_gives_its_result() {
    let server = server();
    server.register_step("child", "fail", "");
    server.register(
        "parent",
        "steps:
  - {name: first, handler: increment}
  - {name: start, type: task, task: {template: test/child, context_from: first}, dependencies: [first]}",
    );
    let parent = server.submit("parent", json!({"value": 1}));
    server.until_step(&parent, "start", "/waiting_for/what", |what| what.to_string().contains("blocked_by_failures"));
    let id = server.task(&parent)["children"][0]["task_uuid"].as_str().unwrap().to_owned();
    let child = server.task(&id);
    assert_eq!([&child["parent"]["task_uuid"], &child["correlation_id"]], [&parent, &parent]);
    assert_eq!(child["context"], server.step(&parent, "first")["results"]["result"]);

    server.delete(&format!("/v1/tasks/{id}")).expect(200);
    assert_eq!(server.wait(&parent)["status"], "blocked_by_failures");
    assert_eq!(server.step(&parent, "start")["results"]["error"]["error_type"], "child_failed");
    server.register_step("child", "echo", "");
    server.act(&parent, "start", "reset_for_retry", json!({})).expect(200);
    assert_eq!(server.result(&parent), json!({"start": {"only": child["context"]}}));
    assert_eq!(server.count("tasks"), 3);
}

#[test]
fn cancelling_reaches_grandchildren() {
    let server = server();
    server.register("held", HELD);
    server.register("child", &parent_of("test/held"));
    server.register("parent", &parent_of("test/child"));
    let parent = server.submit("parent", json!({}));
    server.settle();
    server.delete(&format!("/v1/tasks/{parent}")).expect(200);
    server.settle();
    assert_eq!(server.count("tasks where state = 'cancelled'"), 3);
}

#[test]
fn a_child_that_is_too_deep_ungranted_or_shut_out_by_its_ancestor_is_refused() {
    let server = server();
    server.register("endless", &parent_of("test/endless"));
    server.register("single", &format!("concurrency: {{limit: 1}}\n{}", parent_of("test/single")));
    for (name, tasks, cause) in [("endless", 16, "only 16 deep"), ("single", 17, "ancestors hold every slot")] {
        server.submit(name, json!({}));
        server.settle();
        assert_eq!((server.count("tasks"), server.count(&format!("runs where error like '%{cause}%'"))), (tasks, 1));
    }
    let foreign = format!("namespace: test\nname: a\nversion: '1'\n{}", parent_of("other/job"));
    server.post("/v1/templates", foreign).refused(400, "may not start tasks in `other`");
}

#[test]
fn a_task_says_that_it_waits_for_a_blocked_grandchild() {
    let server = server();
    server.register_step("leaf", "fail", "");
    server.register("child", &parent_of("test/leaf"));
    server.register("root", &parent_of("test/child"));
    let root = server.submit("root", json!({}));
    let leaf = until("the leaf is blocked", || server.sql("select task_id from stepwell.dlq_entries").pop());
    let waiting = server.task(&root)["waiting_for"].take();
    assert_eq!(waiting["kind"], "child");
    assert!(
        waiting["what"].as_str().unwrap().ends_with(&format!("task {leaf}, which is blocked_by_failures")),
        "{waiting}"
    );
}

#[test]
fn parents_that_hold_every_slot_that_their_children_need_get_dead_letters() {
    let server = Server::dev("[dlq]\ncheck_seconds = 1").with_guest("conformance");
    let tree = |limit: u32| {
        let steps = "steps:
  - {name: hold, type: signal, signal: {name: go}}
  - {name: start, type: task, task: {template: test/tree}, dependencies: [hold]}";
        server.register("tree", &format!("concurrency: {{limit: {limit}}}\n{steps}"))
    };
    tree(2);
    let parents = [(); 2].map(|()| server.submit("tree", json!({})));
    parents.iter().for_each(|parent| _ = server.send(parent, "go", json!({})).expect(200));
    until("both are entered", || (server.count("dlq_entries") == 2).then_some(()));
    let child = server.task(&parents[0])["children"][0]["task_uuid"].take();
    let entry = server.get(&format!("/v1/dlq/task/{}", parents[0])).expect(200);
    assert_eq!(
        [&entry["dlq_reason"], &entry["metadata"]["waiting_task_uuid"]],
        [&json!("DependencyCycleDetected"), &child]
    );
    let shown = server.cli(&["dlq", "show", &parents[0]]).succeeded().stdout;
    assert!(shown.contains("`concurrency` of `test/tree`") && shown.contains("Raise the limit"), "{shown}");

    tree(3);
    until("a child starts", || (server.count("tasks where state = 'steps_in_process'") == 3).then_some(()));
    server.delete(&format!("/v1/tasks/{}", parents[0])).expect(200);
    assert_eq!(server.get(&format!("/v1/dlq/task/{}", parents[0])).expect(200)["resolution_status"], "Cancelled");
}
