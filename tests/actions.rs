//! An operator's reset, resolution and completion of a step.

use reqwest::Method;
use serde_json::{Value, json};

use crate::harness::{Reply, Server};

const CHAIN: &str = "steps:
  - {name: broken, handler: fail, result_schema: {required: [value]}}
  - {name: next, handler: {callable: ancestors, initialization: {ask: [broken]}}, dependencies: [broken]}";

#[test]
fn one_failed_worker_is_reset_alone_with_or_without_its_checkpoint() {
    let server = Server::dev("").with_guest("conformance");
    server.register(
        "batch",
        "steps:
  - {name: plan, type: batchable, handler: plan}
  - {name: work, type: batch_worker, handler: work, dependencies: [plan], retry: {max_attempts: 1}}",
    );
    let task = server.finish("batch", json!({"items": 12, "batch_size": 6, "bad": [9]}));
    let saves = || {
        assert_eq!(server.wait(&task)["status"], "blocked_by_failures");
        let history = server.step(&task, "work_002")["checkpoint"]["history"].take();
        history.as_array().unwrap().iter().map(|entry| entry["timestamp"].clone()).collect::<Vec<_>>()
    };
    let before = saves();
    server.cli(&["step", "reset", &task, "work_002"]).succeeded();
    assert_eq!((saves(), before.len()), (before.clone(), 2));
    server
        .cli(&["step", "reset", &task, "work_002", "--clear-checkpoint", "--by", "ops", "--reason", "anew"])
        .succeeded();
    let after = saves();
    assert!(after.len() == 2 && !after.iter().any(|stamp| before.contains(stamp)), "{before:?} {after:?}");

    assert_eq!(server.outcomes(&task, "work_002").join(" "), "failed reset failed reset failed");
    assert_eq!(server.audit(&task, "work_002")[3]["operator"], json!({"name": "ops", "reason": "anew"}));
    assert_eq!((server.outcomes(&task, "work_001").len(), &server.step(&task, "work_002")["attempts"]), (1, &json!(1)));
}

#[test]
fn a_resolved_step_has_no_result_and_a_completed_one_the_operators() {
    let server = Server::dev("").with_guest("conformance");
    server.register("chain", CHAIN);
    let task = server.finish("chain", json!({}));
    let step = server.cli(&["step", "resolve", &task, "broken", "--by", "ops", "--json"]).succeeded().json();
    assert_eq!(step["current_state"], "resolved_manually");
    assert_ne!(server.task(&task)["status"], "blocked_by_failures");
    assert_eq!(server.result(&task), json!({"next": {"names": [], "results": {"broken": null}}}));
    let details = server.get(&format!("/v1/tasks/{task}/details")).expect(200);
    let by_ops = |hops: &Value| {
        let hops = hops.as_array().unwrap().iter().filter(|hop| hop["caused_by"] == "ops");
        hops.map(|hop| format!("{} {}", hop["from_state"], hop["to_state"]).replace('"', "")).collect::<Vec<_>>()
    };
    assert_eq!(by_ops(&details["state_transitions"]), ["blocked_by_failures steps_in_process"]);
    assert_eq!(by_ops(&details["steps"][0]["state_transitions"]), ["error resolved_manually"]);

    let task = server.finish("chain", json!({}));
    server.cli(&["step", "complete", &task, "broken", "--result", "{}"]).failed("result_schema");
    server.cli(&["step", "complete", &task, "broken", "--result", r#"{"value": 9007199254740993}"#]).succeeded();
    assert_eq!(server.result(&task)["next"]["results"]["broken"]["value"], 9007199254740993_u64);
    assert_eq!(server.audit(&task, "broken").iter().map(|row| &row["success"]).collect::<Vec<_>>(), [false, true]);
}

#[test]
fn an_action_that_does_not_fit_changes_nothing() {
    let server = Server::dev("").with_guest("conformance");
    server.register("chain", CHAIN);
    let task = server.finish("chain", json!({}));
    server.act(&task, "next", "reset_for_retry", json!({})).refused(400, "only a step in `error` can be reset");
    server.act(&task, "brokn", "reset_for_retry", json!({})).refused(404, "did you mean `broken`?");
    server.act(&task, "broken", "reset_for_rety", json!({})).refused(400, "did you mean `reset_for_retry`?");
    server.act(&task, "broken", "complete_manually", json!({})).refused(400, "needs `completion_data`");
    let patch = |body: &'static str| {
        Reply::to(server.request(Method::PATCH, &format!("/v1/tasks/{task}/workflow_steps/broken")).body(body))
    };
    patch(r#"{"action_type": "reset_for_retry", "reason": "x"}"#).refused(400, "needs `reset_by`");
    patch(r#"{"action_type": "reset_for_retry", "reason": "x", "reset_by": "a\u0000"}"#)
        .refused(400, "control character");
    server.delete(&format!("/v1/tasks/{task}")).expect(200);
    server.act(&task, "broken", "reset_for_retry", json!({})).refused(400, "already ended as `cancelled`");
    assert_eq!(server.outcomes(&task, "broken"), ["failed"]);
}
