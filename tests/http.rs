//! Bodies as Tasker's clients parse them, and refusals.

use std::io::{BufRead, BufReader};

use reqwest::Method;
use serde_json::{Value, json};

use crate::harness::{Gate, Reply, Server};

const NOBODY: &str = "01890000-0000-7000-8000-000000000000";

#[track_caller]
fn has_all(body: &Value, fields: &str) {
    for field in fields.split_whitespace() {
        assert!(!body[field].is_null(), "{field} is missing from {body}");
    }
}

#[test]
fn bodies_have_every_field_that_taskers_clients_require() {
    const READINESS: &str = "current_state dependencies_satisfied retry_eligible ready_for_execution total_parents
        completed_parents attempts max_attempts last_attempted_at";
    const OVERVIEW: &str = "task_uuid name namespace version status created_at updated_at completed_at initiator
        source_system reason correlation_id total_steps pending_steps in_progress_steps completed_steps failed_steps
        execution_status recommended_action completion_percentage health_status";
    let server = Server::dev("").with_guest("conformance");
    server.register_step("job", "describe", "");
    let correlation = "11111111-2222-4333-8444-555555555555";
    let request = json!({
        "template_name": "job", "namespace": "test", "configuration": {}, "correlation_id": correlation,
        "options": null, "priority": null, "parent_correlation_id": null, "requested_at": "2026-01-01T00:00:00",
    });
    let task = server.post("/v1/tasks?wait=300", request.to_string()).expect(201);
    let id = task["task_uuid"].as_str().unwrap();
    has_all(&task, &format!("{OVERVIEW} context ready_steps steps result"));
    has_all(&task["steps"][0], &format!("{READINESS} workflow_step_uuid task_uuid named_step_uuid name"));
    assert!(
        task["created_at"].as_str().unwrap().ends_with('Z')
            && !task["steps"][0]["last_attempted_at"].as_str().unwrap().ends_with('Z')
    );

    let step_id = task["steps"][0]["workflow_step_uuid"].as_str().unwrap();
    let step = server.step(id, step_id);
    has_all(&step, &format!("{READINESS} step_uuid task_uuid name created_at updated_at completed_at"));
    has_all(&step["results"], "step_uuid success result status metadata");
    has_all(
        &step["results"]["metadata"],
        "execution_time_ms retryable completed_at custom context fuel_used peak_memory_bytes component",
    );
    let seen = &step["results"]["result"];
    assert_eq!([&seen["task_uuid"], &seen["step_uuid"], &seen["correlation_id"]], [id, step_id, correlation]);

    let audit = server.audit(id, step_id).remove(0);
    has_all(
        &audit,
        "audit_uuid workflow_step_uuid transition_uuid task_uuid recorded_at success step_name execution_time_ms result",
    );
    assert_eq!([&audit["to_state"], &audit["correlation_id"]], ["enqueued_for_orchestration", correlation]);
    assert_eq!([audit["worker_uuid"].as_str().unwrap()], server.sql("select id from stepwell.nodes")[..]);

    let summary = server.get(&format!("/v1/tasks/{id}/summary")).expect(200);
    has_all(&summary["task"], OVERVIEW);
    has_all(&summary["template"]["steps"][0], "name step_type handler dependencies retryable max_attempts");
    has_all(
        &summary["steps"][0],
        "step_uuid name current_state attempts max_attempts dependencies_satisfied retry_eligible",
    );

    let health = ["", "/live", "/ready", "/detailed"].map(|route| server.get(&format!("/health{route}")).expect(200));
    assert_eq!(health.each_ref().map(|body| &body["status"]), ["healthy", "alive", "ready", "healthy"]);
    has_all(
        &health[3]["checks"],
        "web_database orchestration_database circuit_breaker orchestration_system command_processor queue_depth",
    );
    assert!(server.request(Method::GET, "/nowhere").send().unwrap().headers().contains_key("x-request-id"));
}

#[test]
fn the_answer_to_a_creation_is_what_was_stored() {
    for config in ["", "[engine]\nslots = 1", "[server]\nrole = 'api'"] {
        let server = Server::dev(config).with_guest("misbehaving");
        server.register("job", "steps: [{name: a, handler: sleep}, {name: b, handler: sleep}, {name: c, handler: sleep, dependencies: [a]}]");
        let created = server.create("job", "", json!({"context": {"a": 1}, "tags": ["x"], "priority": -3})).expect(201);
        assert_eq!(server.get(&format!("/v1/tasks/{}", created["task_uuid"].as_str().unwrap())).expect(200), created);
    }
}

#[test]
fn the_answer_to_a_wait_is_what_was_stored() {
    for config in ["", "[engine]\nslots = 1"] {
        let server = Server::dev(config).with_guest("conformance");
        let ends = "{name: z, handler: echo, dependencies: [a]}, {name: y, handler: echo, dependencies: [a]}";
        server.register(
            "job",
            &format!(
                "steps: [{ends}, {{name: a, handler: flaky, retry: {{backoff: none}}}}, {{name: b, handler: nap}}]"
            ),
        );
        for failures in [0, 1, 9] {
            let fields = json!({"context": {"failures": failures, "nap_ms": 50}, "tags": ["x"], "idempotency_key": failures.to_string()});
            let answer = server.create("job", "?wait=300", fields);
            let stored = server.get(&format!("/v1/tasks/{}", answer.expect(201)["task_uuid"].as_str().unwrap()));
            assert_eq!(answer.text, stored.text);
        }
    }
}

#[test]
fn bad_requests_get_a_json_error_that_names_the_cause_and_store_nothing() {
    let server = Server::dev("").with_guest("bare");
    server.register_step("job", "echo", "");
    let nested = format!(
        r#"{{"namespace": "test", "name": "job", "context": {{"a": {}{}}}}}"#,
        "[".repeat(128),
        "]".repeat(128)
    );
    for (body, cause) in
        [("", "not JSON"), ("{\"name\": ", "line 1 column 9"), ("7", "an object with"), (&nested, "limits.json_depth")]
    {
        server.post("/v1/tasks", body.to_owned()).refused(400, cause);
    }
    for (fields, status, cause) in [
        (json!({}), 400, "missing field `context`"),
        (json!({"context": [1]}), 400, "must be a JSON object"),
        (json!({"context": {}, "priority": 101}), 400, "from -100 to 100"),
        (json!({"context": {}, "tags": [1]}), 400, "tags[0]"),
        (json!({"context": {}, "correlation_id": "x"}), 400, "correlation_id"),
        (json!({"context": {}, "initiator": "a\0"}), 400, "`initiator` contains a control character"),
        (json!({"context": {}, "idempotency_key": "k".repeat(9000)}), 400, "`idempotency_key` is longer"),
        (json!({"context": {}, "version": "9"}), 404, "its versions are 1.0.0"),
        (json!({"context": {"a": "x".repeat(4 << 20)}}), 413, "limits.context_bytes"),
        (json!({"context": {"a": "x".repeat(40 << 20)}}), 413, "limits.context_bytes"),
    ] {
        server.create("job", "", fields).refused(status, cause);
    }
    server.create("jbo", "", json!({"context": {}})).refused(404, "did you mean `job`?");
    server.create("a\0", "", json!({"context": {}})).refused(400, "control character");
    server.create("job", "?wait=soon", json!({"context": {}})).refused(400, "number of seconds");
    assert_eq!(server.count("tasks"), 0);

    assert_eq!(server.get("/v1/tasks/7").refused(400, "not a UUID")["code"], "INVALID_UUID");
    for route in
        ["", "?wait=300", "/context", "/details", "/summary", "/events", "/workflow_steps/a", "/workflow_steps/a/audit"]
    {
        server.get(&format!("/v1/tasks/{NOBODY}{route}")).refused(404, "there is no task");
    }
    assert_eq!(server.get(&format!("/v1/tasks/{NOBODY}/workflow_steps")).expect(200), json!([]));
    server
        .get(&format!("/v1/tasks/{}/workflow_steps/onyl", server.submit("job", json!({}))))
        .refused(404, "did you mean `only`?");
    server.get("/v2").refused(404, "no route");
    server.delete("/v1/tasks").refused(405, "DELETE");
}

#[test]
fn a_context_as_large_and_as_deep_as_allowed_goes_through() {
    let server = Server::dev("").with_guest("bare");
    server.register(
        "job",
        "identity_strategy: strict\ninput_schema: {type: object}\nsteps: [{name: only, handler: echo}]",
    );
    let large = json!({"a": "x".repeat((4 << 20) - 8)});
    assert!(server.complete("job", large.clone())["only"] == large);
    let deep = format!(r#"{{"a":{}{}}}"#, "[".repeat(127), "]".repeat(127));
    let reply =
        server.post("/v1/tasks?wait=300", format!(r#"{{"namespace": "test", "name": "job", "context": {deep}}}"#));
    assert!(reply.text.contains(&format!(r#""result":{{"only":{deep}}}"#)), "{}", reply.text);
}

#[test]
fn a_web_page_cannot_drive_the_server() {
    let server = Server::dev("[server]\nallowed_hosts = ['flows.example']");
    let with =
        |name: &str, value: &str| Reply::to(server.request(Method::POST, "/v1/tasks").header(name, value).body("{}"));
    with("Host", "evil.example").refused(403, "server.allowed_hosts");
    for origin in ["https://evil.example", "null", "http://127.0.0.1:1"] {
        with("Origin", origin).refused(403, "may not call this server");
    }
    for (name, own) in [("Host", "localhost:8080"), ("Host", "flows.example"), ("Origin", &server.url)] {
        with(name, own).refused(400, "missing field");
    }
}

#[test]
fn the_event_stream_follows_a_task_to_its_end() {
    let server = Server::dev("").with_guest("conformance");
    server.register_step("job", "count", "");
    let gate = Gate::at_third_checkpoint(&server.database_url);
    let task = server.submit("job", json!({"items": 3, "every": 1}));
    let stream = BufReader::new(server.request(Method::GET, &format!("/v1/tasks/{task}/events")).send().unwrap());
    let status = |line: std::io::Result<String>| {
        Some(serde_json::from_str::<Value>(line.unwrap().strip_prefix("data: ")?).unwrap()["status"].take())
    };
    let mut statuses = stream.lines().filter_map(status);
    assert_eq!(statuses.next().unwrap(), "steps_in_process");
    drop(gate);
    assert_eq!(statuses.collect::<Vec<_>>(), ["complete"]);
}
