//! `finally` runs once, however its task ends.

use serde_json::json;

use super::server;

const LOCKED: &str = "on_failure: fail
deadline: 1h
steps:
  - {name: lock, type: value, value: 7, compensate: echo}
  - {name: wait, type: signal, signal: {name: go}, dependencies: [lock]}
  - {name: pay, type: value, value: '${{ 1 / steps.wait }}', dependencies: [wait]}
finally:
  - {name: unlock, handler: echo, with: {lock: '${{ steps.lock }}', outcome: '${{ task.outcome }}'}}";

#[test]
fn it_runs_once_on_every_ending_and_adds_nothing_to_the_result() {
    let server = server("");
    server.register("flow", LOCKED);
    let [complete, failed, cancelled, resolved, late] = [(); 5].map(|()| {
        let task = server.submit("flow", json!({}));
        server.until_waiting(&task, "wait", "signal");
        task
    });
    server.send(&complete, "go", json!(1)).expect(200);
    server.send(&failed, "go", json!(0)).expect(200);
    server.delete(&format!("/v1/tasks/{cancelled}")).expect(200);
    server.cli(&["task", "resolve", &resolved, "--reason", "done by phone"]).succeeded();
    assert_eq!(server.result(&complete), json!({"pay": 1}));
    server.wait(&failed);
    server.set_clock("2031-01-10T13:00:00Z");

    let endings = [complete, failed, cancelled, resolved, late].into_iter();
    for (task, outcome) in endings.zip(["complete", "error", "cancelled", "resolved_manually", "error"]) {
        assert_eq!(server.wait(&task)["status"], outcome);
        assert_eq!(server.step_result(&task, "unlock"), json!({"lock": 7, "outcome": outcome}));
        assert_eq!(server.outcomes(&task, "unlock"), ["succeeded"]);
        assert_eq!(server.names(&task).contains(&"lock:undo".into()), outcome == "error");
    }
}

#[test]
fn it_waits_for_a_cancelled_run_to_stop_and_does_not_run_if_nothing_began() {
    let server = server("");
    server.register(
        "flow",
        "steps: [{name: nap, handler: nap, timeout_seconds: 600}]\nfinally: [{name: unlock, handler: echo}]",
    );
    let unstarted = server.submit_with("flow", json!({"context": {}, "run_at": "2032-01-01T00:00:00Z"}));
    assert_eq!(server.delete(&format!("/v1/tasks/{unstarted}")).expect(200)["status"], "cancelled");
    assert_eq!(server.names(&unstarted), ["nap"]);

    let task = server.submit("flow", json!({"nap_ms": 500_000}));
    server.until_state(&task, "nap", "in_progress");
    let body = server.delete(&format!("/v1/tasks/{task}")).expect(200);
    assert_eq!([&body["ending_as"], &body["waiting_for"]["kind"]], ["cancelled", "stop"]);
    server.set_clock("2031-01-10T12:00:02Z");
    assert_eq!(server.wait(&task)["status"], "cancelled");
    assert_eq!(server.outcomes(&task, "unlock"), ["succeeded"]);
}

#[test]
fn it_waits_while_its_task_is_blocked_and_a_failure_in_it_is_repaired_or_dropped_by_force() {
    let server = server("");
    server.register("flow", "steps: [{name: pay, handler: fail}]\nfinally: [{name: unlock, handler: fail}]");
    let [repaired, dropped] = [(); 2].map(|()| {
        let task = server.finish("flow", json!({}));
        assert_eq!(server.names(&task), ["pay"]);
        server.delete(&format!("/v1/tasks/{task}")).expect(200);
        server.until_state(&task, "unlock", "error");
        assert_eq!(server.task(&task)["status"], "blocked_by_failures");
        task
    });
    server.act(&repaired, "pay", "reset_for_retry", json!({})).refused(400, "finally");
    server.act(&repaired, "unlock", "resolve_manually", json!({})).expect(200);
    assert_eq!(server.wait(&repaired)["status"], "cancelled");

    server.delete(&format!("/v1/tasks/{dropped}")).refused(409, "force");
    server.cli(&["task", "cancel", &dropped, "--force"]).succeeded();
    assert_eq!(server.task(&dropped)["status"], "cancelled");
    assert_eq!(server.count("dlq_entries where resolution = 'pending'"), 0);
}

#[test]
fn it_sees_the_completed_steps_and_the_failure_inside_a_loop_that_was_cut_short() {
    let server = server("");
    server.register(
        "flow",
        "steps:
  - name: each
    for_each: [4, 0]
    steps:
      - {name: lock, type: value, value: '${{ item }}'}
      - {name: share, type: value, value: '${{ 8 / item }}', dependencies: [lock]}
  - {name: never, dependencies: [each], steps: [{name: a, type: value, value: 1}]}
finally:
  - {name: seen, type: value, value: '${{ [steps.each, errors.each.error_type, has(steps.never)] }}'}",
    );
    let task = server.finish("flow", json!({}));
    server.delete(&format!("/v1/tasks/{task}")).expect(200);
    assert_eq!(
        server.step_result(&task, "seen"),
        json!([[{"lock": 4, "share": 2}, {"lock": 0}], "expression_error", false])
    );
}
