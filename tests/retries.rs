//! Attempts, backoff and timeouts.

use jiff::Timestamp;
use serde_json::{Value, json};

use crate::harness::Server;

fn time(value: &Value) -> Timestamp {
    value.as_str().unwrap().parse().unwrap()
}

#[test]
fn a_step_that_fails_twice_completes_on_its_third_attempt_after_each_backoff() {
    let server = Server::dev("").with_guest("conformance");
    for (backoff, least_waits) in
        [("none", [0, 0]), ("linear", [100, 200]), ("fibonacci", [100, 100]), ("exponential", [85, 170])]
    {
        server.register_step(
            backoff,
            "flaky",
            &format!(", retry: {{max_attempts: 5, backoff: {backoff}, backoff_base_ms: 100}}"),
        );
        let task = server.submit(backoff, json!({"failures": 2}));
        assert_eq!(server.result(&task), json!({"only": {"attempt": 3}}));
        assert_eq!(server.step(&task, "only")["attempts"], 3);

        let audit = server.audit(&task, "only");
        assert_eq!(audit.iter().map(|row| &row["success"]).collect::<Vec<_>>(), [false, false, true]);
        for (pair, least) in audit.windows(2).zip(least_waits) {
            let waited =
                time(&pair[1]["result"]["metadata"]["started_at"]).duration_since(time(&pair[0]["recorded_at"]));
            assert!(waited.as_millis() >= least, "{backoff}: {waited:?}");
        }
    }
}

#[test]
fn a_waiting_step_shows_its_error_and_when_it_runs_again() {
    let server = Server::dev("").with_guest("conformance");
    server.register_step("slow", "flaky", ", retry: {backoff: linear, backoff_base_ms: 3600000}");
    for (context, seconds) in
        [(json!({"failures": 1}), 3600), (json!({"failures": 1, "retry_after_ms": 7_200_000}), 7200)]
    {
        let task = server.submit("slow", context);
        let step = server.until_state(&task, "only", "waiting_for_retry");
        assert_eq!(time(&step["next_retry_at"]).duration_since(time(&step["last_failure_at"])).as_secs(), seconds);
        assert_eq!(
            (&step["ready_for_execution"], &step["results"]["error"]["retryable"]),
            (&json!(false), &json!(true))
        );
        let task = server.get(&format!("/v1/tasks/{task}?wait=0.05")).expect(200);
        assert_eq!((&task["status"], &task["health_status"]), (&json!("waiting_for_retry"), &json!("recovering")));
    }
}

#[test]
fn attempts_end_where_the_template_says() {
    let server = Server::dev("").with_guest("conformance");
    for (retry, attempts) in
        [("max_attempts: 2", 2), ("max_attempts: 0", 1), ("max_attempts: 9, retryable: false", 1), ("", 3)]
    {
        server.register_step("doomed", "flaky", &format!(", retry: {{backoff: none, {retry}}}"));
        let task = server.finish("doomed", json!({"failures": 99}));
        let step = server.step(&task, "only");
        assert_eq!((&step["current_state"], &step["attempts"]), (&json!("error"), &json!(attempts)), "{retry}");
        assert_eq!(server.logs(&task, "only").len(), attempts);
    }
}

#[test]
fn a_timeout_is_retried() {
    let server = Server::dev("").with_guest("conformance");
    server.register_step("slow", "nap", ", timeout_seconds: 1, retry: {max_attempts: 2, backoff: none}");
    let task = server.finish("slow", json!({"nap_ms": 3_600_000}));
    let types: Vec<_> =
        server.audit(&task, "only").iter().map(|row| row["result"]["error"]["error_type"].clone()).collect();
    assert_eq!(types, ["timeout", "timeout"]);
}

#[test]
fn a_checkpoint_starts_the_timeout_and_the_fuel_afresh() {
    let server = Server::dev("").with_guest("conformance");
    server.register_step("long", "count", ", timeout_seconds: 3, limits: {fuel: 3000000}, retry: {max_attempts: 1}");
    let task = server.submit("long", json!({"items": 70, "every": 1, "nap_ms": 50, "spins": 100_000}));
    assert_eq!(server.result(&task)["only"]["total"], 70);
    let used = &server.step(&task, "only")["results"]["metadata"];
    assert!(used["fuel_used"].as_u64() > Some(3_000_000) && used["execution_time_ms"].as_u64() > Some(3000), "{used}");

    let unsaved = server.finish("long", json!({"items": 70, "every": 100, "spins": 100_000}));
    assert_eq!(server.step(&unsaved, "only")["results"]["error"]["error_type"], "fuel_exhausted");
}

#[test]
fn a_result_that_breaks_its_schema_fails_for_good_with_the_path() {
    let server = Server::dev("").with_guest("conformance");
    server.register_step("typed", "echo", ", result_schema: {properties: {total: {type: integer}}}");
    server.complete("typed", json!({"total": 1}));
    let step = server.step(&server.finish("typed", json!({"total": "one"})), "only");
    let error = &step["results"]["error"];
    assert_eq!((&error["error_type"], &step["attempts"]), (&json!("invalid_result"), &json!(1)));
    assert!(error["message"].as_str().unwrap().contains("/total"), "{error}");
}
