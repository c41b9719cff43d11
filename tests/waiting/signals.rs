use serde_json::json;

use super::server;

const APPROVAL: &str = "steps:
  - {name: first, type: signal, signal: {name: begin}}
  - name: approval
    type: signal
    dependencies: [first]
    signal: {name: approved, timeout: 1h}
    result_schema: {type: object, required: [ok]}
  - {name: then, handler: {callable: ancestors, initialization: {ask: [approval]}}, dependencies: [approval]}";

#[test]
fn a_signal_may_come_early_comes_once_and_names_its_sender() {
    let server = server();
    server.register("job", APPROVAL);
    let task = server.submit("job", json!({}));
    assert!(server.cli(&["template", "graph", "test/job"]).succeeded().stdout.contains("signal approved within 1h"));
    server.send(&task, "aproved", json!({})).refused(404, "did you mean `approved`");
    server.send(&task, "approved", json!({})).refused(400, "result_schema");
    server.send(&task, "approved", json!({"ok": 9_007_199_254_740_993_u64})).expect(200);
    server.send(&task, "approved", json!({"ok": false})).refused(409, "sent already");
    assert!(server.cli(&["task", "get", &task]).succeeded().stdout.contains("waiting for the signal `begin`"));

    server.cli(&["task", "signal", &task, "begin"]).succeeded();
    assert_eq!(server.result(&task)["then"]["results"]["approval"]["ok"], 9_007_199_254_740_993_u64);
    assert_eq!(server.step(&task, "approval")["results"]["metadata"]["custom"]["sent_by"]["name"], "ada");
    server.send(&task, "approved", json!({"ok": true})).refused(409, "has ended");
}

#[test]
fn a_timeout_gives_the_default_or_fails_the_step_which_a_reset_lets_wait_again() {
    let server = server();
    server.register("lenient", &APPROVAL.replace("1h}", "1h, default: {ok: false}}"));
    server.register("strict", APPROVAL);
    let [lenient, strict] = ["lenient", "strict"].map(|name| {
        let task = server.submit(name, json!({}));
        server.send(&task, "begin", json!({})).expect(200);
        server.until_waiting(&task, "approval", "signal");
        task
    });
    server.set_clock("2031-01-10T13:00:00Z");
    assert_eq!(server.result(&lenient)["then"]["results"]["approval"], json!({"ok": false}));
    assert_eq!(server.wait(&strict)["status"], "blocked_by_failures");
    assert_eq!(server.step(&strict, "approval")["results"]["error"]["error_type"], "signal_timeout");
    server.send(&strict, "approved", json!({"ok": true})).refused(409, "reset it first");

    server.act(&strict, "approval", "reset_for_retry", json!({})).expect(200);
    assert_eq!(server.until_waiting(&strict, "approval", "signal")["until"], "2031-01-10T14:00:00Z");
    server.send(&strict, "approved", json!({"ok": true})).expect(200);
    server.result(&strict);

    let details = server.get(&format!("/v1/tasks/{strict}/details")).expect(200);
    let hops = details["steps"][1]["state_transitions"].as_array().unwrap();
    let states: Vec<_> = hops.iter().map(|hop| hop["to_state"].as_str().unwrap()).collect();
    let wait = "enqueued in_progress enqueued in_progress";
    assert_eq!(states.join(" "), format!("pending {wait} error pending {wait} complete"));
    assert_eq!(hops[9]["caused_by"], "ada");
}

#[test]
fn a_late_signal_is_told_to_reset_its_step_only_if_that_would_work() {
    let server = server();
    let steps = "steps:
  - {name: late, type: signal, signal: {name: late, timeout: 1h, default: {}}}
  - {name: resolved, type: signal, signal: {name: resolved}}
  - {name: stays, type: signal, signal: {name: stays}}";
    server.register("job", steps);
    let task = server.submit("job", json!({}));
    server.act(&task, "resolved", "resolve_manually", json!({})).expect(200);
    server.set_clock("2031-01-10T13:00:00Z");
    server.until_state(&task, "late", "complete");
    server.send(&task, "late", json!({})).refused(409, "gone on with its `default`");
    server.send(&task, "resolved", json!({})).refused(409, "resolved it; to act on this signal, submit a new task");
}

#[test]
fn a_signal_that_races_its_timeout_counts_exactly_if_it_was_accepted() {
    let server = server();
    server.register("job", "steps: [{name: a, type: signal, signal: {name: go, timeout: 1h, default: late}}]");
    let tasks = [(); 40].map(|()| server.submit("job", json!({})));
    let statuses: Vec<_> = std::thread::scope(|scope| {
        let send = |(at, task): (usize, &String)| {
            if at == 10 {
                scope.spawn(|| server.set_clock("2031-01-10T13:00:00Z"));
            }
            server.send(task, "go", json!("sent")).status
        };
        tasks.iter().enumerate().map(send).collect()
    });
    for (task, status) in tasks.iter().zip(statuses) {
        let result = server.result(task);
        assert!(
            [(200, Some("sent")), (409, Some("late"))].contains(&(status, result["a"].as_str())),
            "{status} {result}"
        );
    }
}

#[test]
fn a_join_waits_for_an_ancestor_behind_a_step_that_is_skipped_or_resolved_early() {
    let server = server();
    server.register(
        "job",
        "steps:
  - {name: route, type: decision, handler: echo}
  - {name: slow, type: signal, signal: {name: go}}
  - {name: auto, handler: echo, dependencies: [route]}
  - {name: review, handler: echo, dependencies: [route, slow]}
  - {name: join, type: deferred_convergence, handler: {callable: ancestors, initialization: {ask: [slow]}}, dependencies: [auto, review]}",
    );
    for chosen in [&["auto"][..], &["auto", "review"]] {
        let task =
            server.submit("job", json!({"decision_point_outcome": {"type": "create_steps", "step_names": chosen}}));
        server.until_state(&task, "auto", "complete");
        if chosen.contains(&"review") {
            server.act(&task, "review", "resolve_manually", json!({})).expect(200);
        }
        server.settle();
        assert_eq!(server.step(&task, "join")["current_state"], "pending");
        assert_eq!(server.task(&task)["waiting_for"]["what"], "the signal `go`");
        server.send(&task, "go", json!("seen")).expect(200);
        assert_eq!(server.result(&task)["join"]["results"]["slow"], "seen");
    }
}
