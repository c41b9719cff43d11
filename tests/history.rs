//! Every change of state can be read back, with its time and who caused it.

use serde_json::{Value, json};

use crate::harness::Server;

/// The states that the task and then each step went through, having checked that the hops join up in time.
fn paths(server: &Server, task: &str) -> Vec<String> {
    let details = server.get(&format!("/v1/tasks/{task}/details")).expect(200);
    let path = |subject: &Value| {
        let hops = subject["state_transitions"].as_array().unwrap();
        let at = |hop: &Value| hop["timestamp"].as_str().unwrap().parse::<jiff::Timestamp>().unwrap();
        assert!(hops[0]["from_state"].is_null());
        assert!(
            hops.windows(2).all(|pair| pair[0]["to_state"] == pair[1]["from_state"] && at(&pair[0]) <= at(&pair[1])),
            "{hops:?}"
        );
        let hop = |hop: &Value| {
            format!(
                "{}/{}",
                hop["to_state"].as_str().unwrap(),
                hop["caused_by"].as_str().unwrap().split(':').next().unwrap()
            )
        };
        hops.iter().map(hop).collect::<Vec<_>>().join(" ").replace("/node", "")
    };
    [&details].into_iter().chain(details["steps"].as_array().unwrap()).map(path).collect()
}

#[test]
fn a_retried_task_shows_each_hop() {
    let server = Server::dev("").with_guest("conformance");
    server.register(
        "job",
        "steps: [{name: a, handler: flaky, retry: {backoff: none}}, {name: b, handler: echo, dependencies: [a]}]",
    );
    let task = server.create("job", "?wait=300", json!({"context": {"failures": 1}, "initiator": "ada"})).expect(201);
    assert_eq!(
        paths(&server, task["task_uuid"].as_str().unwrap()),
        [
            "pending/ada steps_in_process waiting_for_retry steps_in_process complete",
            "pending/ada enqueued in_progress waiting_for_retry enqueued in_progress complete",
            "pending/ada enqueued in_progress complete",
        ]
    );
}

#[test]
fn a_cancelled_task_shows_who_cancelled_it_and_where_each_step_stood() {
    let server = Server::dev("[engine]\nslots = 1").with_guest("misbehaving");
    server.register(
        "job",
        "steps:
  - {name: failed, handler: panic}
  - {name: running, handler: sleep, timeout_seconds: 86400}
  - {name: queued, handler: sleep}
  - {name: waiting, handler: sleep, dependencies: [queued]}",
    );
    let task = server.submit("job", json!({}));
    server.until_state(&task, "running", "in_progress");
    assert_eq!(paths(&server, &task)[2..4], ["pending/api enqueued in_progress", "pending/api enqueued"]);
    server.delete(&format!("/v1/tasks/{task}?by=grace")).expect(200);
    assert_eq!(
        paths(&server, &task),
        [
            "pending/api steps_in_process cancelled/grace",
            "pending/api enqueued in_progress error",
            "pending/api enqueued in_progress cancelled/grace",
            "pending/api enqueued cancelled/grace",
            "pending/api cancelled/grace",
        ]
    );
}

#[test]
fn the_apis_figures_are_those_of_the_sql_functions() {
    let server = Server::dev("[engine]\nslots = 1").with_guest("conformance");
    let retrying = "{name: only, handler: flaky, retry: {backoff_base_ms: 3600000}}";
    let cases = [
        ("{name: only, handler: echo}", "complete"),
        ("{name: only, handler: fail}, {name: b, handler: echo, dependencies: [only]}", "error"),
        (
            &format!("{{name: a, handler: echo}}, {retrying}, {{name: c, handler: echo, dependencies: [a, only]}}"),
            "waiting_for_retry",
        ),
        ("{name: only, handler: nap, timeout_seconds: 86400}", "in_progress"),
        ("{name: only, handler: echo}", "enqueued"),
    ];
    for (steps, state) in cases {
        server.register("job", &format!("steps: [{steps}]"));
        let id = server.submit("job", json!({"failures": 1, "nap_ms": 86_400_000}));
        server.until_state(&id, "only", state);
        let task = server.task(&id);
        let rows = |function| server.sql(&format!("select to_json(f) from stepwell.{function}('{id}') f"));
        let bodies = [&task].into_iter().chain(task["steps"].as_array().unwrap());
        for (body, row) in bodies.zip([rows("get_task_execution_context"), rows("get_step_readiness_status")].concat())
        {
            let row: Value = serde_json::from_str(&row).unwrap();
            for (field, value) in
                row.as_object().unwrap().iter().filter(|(field, _)| !field.ends_with("_at") && *field != "retry_limit")
            {
                assert!(
                    body[field] == *value || body[field].as_f64().is_some_and(|n| Some(n) == value.as_f64()),
                    "{field}: {row} {body}"
                );
            }
        }
    }
}
