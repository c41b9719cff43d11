//! Triggers that start each other.

use serde_json::{Value, json};

use crate::harness::{Gate, Server, until};

fn publishing(hears: &str, events: &[&str]) -> String {
    let events = Value::from_iter(events.iter().map(|name| json!({"name": name})));
    format!("triggers: [{{event: '{hears}'}}]\nsteps: [{{name: only, handler: echo, publishes_events: {events}}}]")
}

/// Waits for the end of the chain that `first` began, and returns its dead letter.
fn cut_off(server: &Server, first: &str) -> Value {
    let entry = until("it is a dead letter", || {
        assert!(server.count("tasks") < 2000, "it does not end");
        Some(server.get(&format!("/v1/dlq/task/{first}"))).filter(|reply| reply.status == 200)
    });
    // In one snapshot, as work passes from each of these to the next.
    let busy =
        "select 1 from stepwell.tasks where not stepwell.has_ended(state) union all select 1 from stepwell.outbox
                union all select 1 from stepwell.deliveries
                union all select 1 from stepwell.consumers, stepwell.last_event where position < number";
    until("it has ended", || server.sql(busy).is_empty().then_some(()));
    assert_eq!(server.count("dlq_entries where resolution = 'pending'"), 1);
    entry.expect(200)
}

#[test]
fn a_loop_gets_a_warning_and_ends_at_the_most_hops() {
    let server = Server::dev("[limits]\ntrigger_hops = 7").with_guest("conformance");
    assert_eq!(server.register("a", &publishing("b.done", &["a.done"]))["warnings"], json!([]));
    let warnings = server.register("b", &publishing("a.done", &["b.done"]))["warnings"].to_string();
    assert!(warnings.contains("test/b -> test/a -> test/b"), "{warnings}");

    let first = server.submit("a", json!({}));
    assert_eq!(cut_off(&server, &first)["dlq_reason"], "DependencyCycleDetected");
    assert_eq!(server.count("tasks"), 8);
    assert!(server.cli(&["dlq", "show", &first]).succeeded().stdout.contains("`limits.trigger_hops`"));
}

#[test]
fn children_that_lead_back_get_a_warning_unless_a_decision_may_end_them() {
    let server = Server::dev("").with_guest("conformance");
    let starts = |name| format!("{{name: again, type: task, task: {{template: test/{name}}}, dependencies: [first]}}");
    let steps = |kind, child| format!("steps: [{{name: first, type: {kind}, handler: echo}}, {}]", starts(child));
    let warnings = |name, rest: String| server.register(name, &rest)["warnings"].to_string();
    assert!(warnings("a", steps("standard", "a")).contains("`test/a` leads back"));
    assert_eq!([warnings("b", steps("decision", "b")), warnings("c", steps("standard", "b"))], ["[]"; 2]);
    let pair = format!(
        "{}\n---\nnamespace: test\nname: e\nversion: 1.0.0\n{}",
        steps("standard", "e"),
        steps("standard", "d")
    );
    assert!(warnings("d", pair).contains("`test/e` leads back"));
}

#[test]
fn a_loop_through_a_child_task_ends_too() {
    let server = Server::dev("[limits]\ntrigger_hops = 3").with_guest("conformance");
    server.register_step("child", "echo", ", publishes_events: [{name: again}]");
    server
        .register("parent", "triggers: [{event: again}]\nsteps: [{name: a, type: task, task: {template: test/child}}]");
    cut_off(&server, &server.submit("parent", json!({})));
    assert_eq!(server.count("tasks"), 8);
}

#[test]
fn a_loop_that_doubles_ends_at_the_most_tasks_and_a_wide_chain_that_is_no_loop_does_not() {
    let server = Server::dev("[limits]\ntrigger_loop_tasks = 20").with_guest("conformance");
    server.register("doubles", &publishing("twice.*", &["twice.a", "twice.b"]));
    let entry = cut_off(&server, &server.submit("doubles", json!({})));
    assert_eq!(entry["metadata"]["limit"], "trigger_loop_tasks");
    // Deliveries that are under way at once may each pass it.
    assert!((21..=21 + 32).contains(&server.count("tasks")));

    server.register_step("wide", "announce", ", publishes_events: [{name: one}]");
    server.register("leaf", &publishing("one", &[]));
    server.complete("wide", json!({"amount": 1, "events": vec![("one", json!({})); 100]}));
    until("each is started", || (server.count("tasks where reason like '%`one`%'") == 100).then_some(()));
}

#[test]
fn one_namespaces_flood_of_events_holds_up_no_others_trigger() {
    let server = Server::dev("").with_guest("conformance");
    server.register_step("flood", "announce", ", publishes_events: [{name: one}]");
    server.register("leaf", &publishing("one", &[]));
    let quiet = "{namespace: quiet, name: first, version: '1', steps: [{name: a, handler: echo, publishes_events: [{name: one}]}]}
---
{namespace: quiet, name: second, version: '1', triggers: [{event: one}], steps: [{name: a, handler: echo}]}";
    server.post("/v1/templates?component=app", quiet).expect(201);

    let gate = Gate::close(&server.database_url, "deliveries", "true");
    (0..4).for_each(|_| _ = server.complete("flood", json!({"amount": 1, "events": vec![("one", json!({})); 100]})));
    server.post("/v1/tasks?wait=300", r#"{"namespace": "quiet", "name": "first", "context": {}}"#).expect(201);
    until("all are numbered", || (server.count("events") == 401).then_some(()));
    drop(gate);
    let own = "select id from stepwell.tasks where namespace = 'quiet' and initiator = 'trigger'";
    let started = until("its task is started", || server.sql(own).pop());
    let earlier = server.count(&format!("tasks where initiator = 'trigger' and id < '{started}'"));
    assert!(earlier < 100, "{earlier}");
}
