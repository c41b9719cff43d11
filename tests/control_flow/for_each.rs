//! One instance for each item.

use serde_json::{Value, json};

use super::server;

#[test]
fn each_item_has_its_own_steps_and_the_result_is_the_list_in_order() {
    let server = server("");
    server.register(
        "flow",
        "steps:
  - name: orders
    for_each: context.orders
    steps:
      - {name: lines, type: value, for_each: item.lines, value: '${{ item * 2 + index }}'}
      - {name: mail, handler: echo, dependencies: [lines], when: size(steps.lines) > 0, with: {orders: '${{ step.name }}'}}",
    );
    let task = server.submit("flow", json!({"orders": [{"lines": [5, 5]}, {"lines": []}]}));
    let first = json!({"lines": [10, 11], "mail": {"orders": "orders.0.mail"}});
    assert_eq!(server.result(&task), json!({"orders": [first, {"lines": []}]}));
    assert_eq!(server.step_result(&task, "orders.0.lines.1"), 11);
    assert_eq!(server.complete("flow", json!({"orders": []})), json!({"orders": []}));

    server.register_step("plain", "echo", ", for_each: [a]");
    assert_eq!(server.complete("plain", json!({"n": 1})), json!({"only": [{"n": 1, "item": "a", "index": 0}]}));
}

#[test]
fn an_instance_is_retried_and_repaired_alone() {
    let server = server("");
    let keys = ", for_each: context.plan, with: {failures: '${{ item }}'}, retry: {max_attempts: 2, backoff: none}";
    server.register_step("flow", "flaky", keys);
    let task = server.finish("flow", json!({"plan": [0, 1, 9, 9]}));
    assert_eq!(server.task(&task)["status"], "blocked_by_failures");
    server.act(&task, "only", "resolve_manually", json!({})).refused(400, "its own steps");
    server.cli(&["step", "reset", &task, "only.2", "--reason", "again"]).succeeded();
    server.until_step(&task, "only.2", "/current_state", |_| server.outcomes(&task, "only.2").len() == 5);
    server
        .act(&task, "only.2", "complete_manually", json!({"completion_data": {"result": {"by": "hand"}}}))
        .expect(200);
    server.act(&task, "only.3", "resolve_manually", json!({})).expect(200);
    assert_eq!(server.result(&task), json!({"only": [{"attempt": 1}, {"attempt": 2}, {"by": "hand"}, null]}));
    assert_eq!(server.outcomes(&task, "only.0"), ["succeeded"]);
}

#[test]
fn items_wait_for_room_and_each_gets_the_signal_of_its_own_name_however_early() {
    let server = server("");
    server.register(
        "flow",
        "steps:
  - name: bills
    for_each: context.ids
    parallelism: 2
    steps: [{name: wait, type: signal, signal: {name: 'paid-${{ item }}'}}]",
    );
    let task = server.submit("flow", json!({"ids": ["a", "b", "c", "d"]}));
    assert_eq!(server.until_waiting(&task, "bills.1.wait", "signal")["signal"], "paid-b");
    server.send(&task, "paid-d", json!("d")).expect(200);
    server.settle();
    assert_eq!(server.step(&task, "bills.2.wait")["current_state"], "pending");
    server.send(&task, "payd-a", json!("a")).refused(404, "choose from `paid-${{ item }}`");
    ["b", "a", "c"].into_iter().for_each(|id| _ = server.send(&task, &format!("paid-{id}"), json!(id)).expect(200));
    assert_eq!(
        server.result(&task)["bills"],
        ["a", "b", "c", "d"].map(|id| json!({"wait": id})).into_iter().collect::<Value>()
    );
}

#[test]
fn each_completed_instance_is_undone_with_its_own_item() {
    let server = server("");
    server.register(
        "flow",
        "on_failure: fail
steps:
  - {name: book, handler: echo, compensate: echo, for_each: [7, 8]}
  - {name: pay, handler: fail, dependencies: [book]}",
    );
    let task = server.finish("flow", json!({}));
    assert_eq!(server.task(&task)["status"], "error");
    assert_eq!(server.step_result(&task, "book.1:undo"), json!({"item": 8, "index": 1}));
    assert_eq!(server.step_result(&task, "book.0:undo")["item"], 7);
}

#[test]
fn more_instances_than_a_task_may_have_fail_the_loop_and_none_is_stored() {
    let server = server("[limits]\ntask_steps = 50");
    server.register_step("flow", "echo", ", for_each: lists.range(context.n)");
    let task = server.finish("flow", json!({"n": 49}));
    server.failed_with(&task, "only", "invalid_result", "limits.task_steps");
    assert_eq!(server.count("steps"), 2);
    assert_eq!(server.complete("flow", json!({"n": 48}))["only"][47]["item"], 47);
}

#[test]
fn a_long_loop_is_folded_into_counts() {
    let server = server("");
    server.register(
        "flow",
        "steps:
  - name: all
    for_each: lists.range(600)
    steps:
      - {name: half, type: value, value: '${{ 600 / (item % 200) }}', on_error: continue}
      - {name: even, type: value, value: '${{ item }}', when: item % 2 == 0, dependencies: [half]}",
    );
    let task = server.submit("flow", json!({}));
    assert_eq!(server.result(&task)["all"][400], json!({"even": 400}));
    let (half, even) = (server.graph_node(&task, "all.*.half"), server.graph_node(&task, "all.*.even"));
    assert_eq!([&half["counts"]["complete"], &half["handled"], &even["passed_over"]], [597, 3, 300]);
    let shown = server.cli(&["task", "watch", &task]).succeeded().stdout;
    assert!(shown.contains("all.*.half") && shown.lines().count() < 100, "{shown}");
}
