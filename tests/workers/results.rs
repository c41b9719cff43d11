//! What a worker sends is held to a sandbox's rules.

use serde_json::json;

use super::with_job;

#[test]
fn a_result_past_a_limit_or_its_schema_fails_the_step_and_a_malformed_body_does_not() {
    let server =
        with_job("[limits]\nresult_bytes = 1000\ncheckpoint_bytes = 100", ", result_schema: {type: [integer, string]}");
    for (route, body, status, cause) in [
        ("complete", json!({"result": []}), 422, "result_schema"),
        ("complete", json!({"result": "x".repeat(1000)}), 422, "limits.result_bytes"),
        ("complete", json!({"result": "x".repeat(17 << 20)}), 413, "limits.result_bytes"),
        ("complete", json!({"result": 1, "route": []}), 422, "`type: decision`"),
        ("checkpoint", json!({"cursor": "x".repeat(100)}), 422, "limits.checkpoint_bytes"),
        ("heartbeat", json!({"items": [{"name": "", "data": 1}]}), 422, "streamed item"),
        ("release", json!({"reason": "suspended"}), 422, "without saving a checkpoint"),
    ] {
        let (task, claim) = server.claimed_job();
        server.tell(&claim, "complete", json!({"reslt": 1})).refused(400, "reslt");
        server.tell(&claim, route, body).refused(status, cause);
        let error = server.error_of(&task);
        assert!(
            error["error_type"] == "invalid_result" && error["message"].as_str().unwrap().contains(cause),
            "{error}"
        );
    }
}

#[test]
fn its_log_and_its_items_are_live_and_the_log_is_cut_at_its_limit() {
    let server = with_job("[limits]\nlog_bytes = 200", "");
    let (task, claim) = server.claimed_job();
    let output = |text: &str| json!({"logs": [{"message": text}], "items": [{"name": "n", "data": text.len()}]});
    server.tell(&claim, "heartbeat", output("first")).expect(200);
    assert_eq!(server.logs(&task, "only"), ["info first"]);
    assert_eq!(server.stream(&task, None).next().unwrap().2, 5);
    server.tell(&claim, "heartbeat", output(&"x".repeat(300))).expect(200);
    server
        .tell(&claim, "fail", json!({"message": "no", "retryable": false, "logs": [{"message": "last"}]}))
        .expect(200);
    let logs = server.logs(&task, "only");
    assert!(logs.len() == 3 && logs[0] == "info first" && logs[2].contains("limits.log_bytes"), "{logs:?}");
    assert_eq!(server.error_of(&task)["error_type"], "permanent_error");
}

#[test]
fn nothing_is_stored_until_the_worker_has_run_its_publishers() {
    let server = with_job("", ", publishes_events: [{name: a.shaped, publisher: receipt}, {name: a.withheld}]");
    let (task, claim) = server.claimed_job();
    let mut body = json!({"result": {"card": 4242}, "events": [{"name": "a.withheld"}]});
    let call = server.tell(&claim, "complete", body.clone()).expect(202)["publishers"][0].take();
    assert!(call["callable"] == "receipt" && call["inputs"]["step_result"]["result"]["card"] == 4242, "{call}");
    body["published"] = json!([]);
    server.tell(&claim, "complete", body.clone()).refused(400, "an entry for each");
    body["published"] = json!([{"events": [{"name": "a.shaped", "payload": null}]}]);
    server.tell(&claim, "complete", body).expect(200);
    assert_eq!(server.published(&task), [json!(["a.shaped", null])]);
}

#[test]
fn results_that_are_too_large_for_one_call_fail_the_step_that_needs_them() {
    let server = with_job("[limits]\ndependency_results_bytes = 100", "");
    server.register("pair", "steps: [{name: a, handler: one}, {name: only, handler: two, dependencies: [a]}]");
    let task = server.submit("pair", json!({}));
    server.tell(&server.claim(), "complete", json!({"result": "x".repeat(100)})).expect(200);
    assert!(server.poll("").is_empty());
    assert!(server.error_of(&task)["message"].as_str().unwrap().contains("limits.dependency_results_bytes"));
}
