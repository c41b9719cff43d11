//! `when`, `with`, `value`, `on_error` and plain groups.

use serde_json::json;

use super::server;

#[test]
fn a_step_that_is_passed_over_lets_its_dependents_go_on_and_a_group_takes_its_steps_with_it() {
    let server = server("");
    server.register(
        "flow",
        "steps:
  - {name: first, handler: echo, when: context.n > 1}
  - name: gift
    when: context.n > 1
    steps: [{name: wrap, handler: echo}, {name: wait, type: signal, signal: {name: go}}]
  - {name: last, type: value, dependencies: [first, gift], value: '${{ [has(steps.first), has(steps.gift)] }}'}",
    );
    let task = server.submit("flow", json!({"n": 1}));
    assert_eq!(server.result(&task), json!({"last": [false, false]}));
    assert_eq!(server.names(&task), ["last"]);
    let shown = server.cli(&["task", "get", &task]).succeeded().stdout;
    assert!(shown.contains("first was passed over, by `when: context.n > 1`"), "{shown}");
    let node = server.graph_node(&task, "first");
    assert_eq!([&node["when"], &node["passed_over"]], [&json!("context.n > 1"), &json!(1)]);
    server.get(&format!("/v1/tasks/{task}/workflow_steps/first")).refused(404, "`when: context.n > 1` is false");

    let task = server.submit("flow", json!({"n": 1.5}));
    server.send(&task, "go", json!({"ok": true})).expect(200);
    assert_eq!(server.result(&task), json!({"last": [true, true]}));
    assert_eq!(server.step_result(&task, "gift"), json!({"wrap": {"n": 1.5}, "wait": {"ok": true}}));
}

#[test]
fn with_is_laid_over_the_context_keeps_every_digit_and_evaluates_no_text_of_it() {
    let server = server("[vars]\nregion = 'eu'");
    server.register_step(
        "flow",
        "echo",
        ", with: {id: '${{ context.big }}', text: '${{ vars.region }}: ${{ context.note }}', n: '${{ context.n + 0.5 }}'}",
    );
    let context = r#"{"big": 123456789012345678901234567890, "note": "${{ 1 + 1 }} \"", "n": 1}"#;
    let reply =
        server.post("/v1/tasks?wait=60", format!(r#"{{"namespace": "test", "name": "flow", "context": {context}}}"#));
    let result = reply.expect(201)["result"]["only"].take();
    assert_eq!([&result["text"], &result["n"]], [&json!("eu: ${{ 1 + 1 }} \""), &json!(1.5)]);
    assert_eq!(result["id"], result["big"]);
    server.register("passed", "steps: [{name: only, type: value, value: {id: '${{ context.big }}'}}]");
    let reply =
        server.post("/v1/tasks?wait=60", format!(r#"{{"namespace": "test", "name": "passed", "context": {context}}}"#));
    assert!(reply.text.contains(r#"{"id":123456789012345678901234567890}"#), "{}", reply.text);
}

#[test]
fn a_failed_expression_fails_its_step_for_good_and_names_the_cause() {
    let server = server("");
    let context = json!({"n": 9_223_372_036_854_775_807_i64, "order": {"id": 1}});
    for (keys, cause) in [
        ("when: context.n", "a whole number"),
        ("for_each: context.order", "a map"),
        ("with: {a: '${{ context.order.total }}'}", "there is no `context.order.total`"),
        ("with: {a: '${{ context.n + 1 }}'}", "overflow"),
        ("when: 'lists.range(9999).all(a, lists.range(9999).all(b, true))'", "cost limit"),
        ("repeat: {until: result.done}", "there is no `result.done`"),
    ] {
        server.register_step("flow", "echo", &format!(", {keys}"));
        let task = server.finish("flow", context.clone());
        server.failed_with(&task, "only", "expression_error", cause);
        assert_eq!(server.task(&task)["status"], "blocked_by_failures");
    }
}

#[test]
fn a_failure_under_continue_holds_nothing_up_and_its_dependents_can_read_it() {
    let server = server("");
    server.register(
        "flow",
        "on_failure: fail
steps:
  - {name: book, handler: echo, compensate: echo}
  - {name: pay, handler: fail, on_error: continue, dependencies: [book]}
  - name: ship
    on_error: continue
    steps: [{name: label, handler: fail}, {name: send, handler: echo, dependencies: [label]}]
  - {name: wait, type: signal, signal: {name: go}, dependencies: [pay, ship]}
  - name: tell
    type: value
    dependencies: [wait]
    when: has(errors.pay) && !has(errors.book)
    value: ['${{ errors.pay.error_code }}', '${{ errors.ship.message }}']",
    );
    let task = server.submit("flow", json!({}));
    server.until_waiting(&task, "wait", "signal");
    assert_eq!(server.step(&task, "pay")["is_handled"], true);
    server.act(&task, "pay", "reset_for_retry", json!({})).refused(400, "on_error");
    server.send(&task, "go", json!({})).expect(200);
    assert_eq!(server.result(&task)["tell"], json!(["card_declined", "declined"]));
    assert_eq!(server.names(&task), ["book", "pay", "ship", "ship.label", "wait", "tell"]);
    assert_eq!(
        [&server.task(&task)["health_status"], &json!(server.count("dlq_entries"))],
        [&json!("healthy"), &json!(0)]
    );
}

#[test]
fn a_groups_steps_see_its_ancestors_and_others_see_only_its_result() {
    let server = server("");
    server.register(
        "flow",
        "steps:
  - {name: first, type: value, value: 1}
  - name: outer
    dependencies: [first]
    steps:
      - {name: plan, type: batchable, handler: plan}
      - {name: work, type: batch_worker, handler: work, dependencies: [plan]}
      - {name: gather, type: deferred_convergence, handler: gather, dependencies: [work]}
      - name: inner
        dependencies: [gather]
        steps: [{name: total, type: value, value: '${{ steps.first + steps.gather.total }}'}]
  - {name: last, handler: {callable: ancestors, initialization: {ask: [outer]}}, dependencies: [outer]}",
    );
    let last = server.complete("flow", json!({"items": 4, "batch_size": 2}))["last"].take();
    assert_eq!(last["names"], json!(["first", "outer"]));
    assert_eq!(last["results"]["outer"]["inner"], json!({"total": 7}));
}

#[test]
fn a_child_gets_the_context_that_is_written_and_is_started_anew_as_often_as_allowed() {
    let server = server("");
    server.register("child", "on_failure: fail\nsteps: [{name: only, type: value, value: '${{ 6 / context.by }}'}]");
    server.register(
        "flow",
        "steps:
  - name: each
    type: task
    for_each: context.divisors
    on_error: continue
    task: {template: test/child, context: {by: '${{ item }}'}, retry: {max_attempts: 3, backoff: none}}",
    );
    let result = server.complete("flow", json!({"divisors": [2, 0]}));
    assert_eq!(result, json!({"each": [{"only": 3}, null]}));
    assert_eq!(server.count("tasks where state = 'error'"), 3);
}

#[test]
fn a_when_does_not_change_which_steps_make_the_tasks_result() {
    let server = server("");
    server.register(
        "flow",
        "steps:
  - {name: a, type: value, value: 1}
  - {name: b, type: value, value: 2, dependencies: [a], when: context.is_wanted}
  - {name: c, type: value, value: 3, dependencies: [b]}",
    );
    for is_wanted in [true, false] {
        let task = server.create("flow", "?wait=60", json!({"context": {"is_wanted": is_wanted}})).expect(201);
        assert_eq!(task["result"], json!({"c": 3}));
        assert_eq!(server.task(task["task_uuid"].as_str().unwrap())["result"], task["result"]);
    }
}
