//! A key that is confined to a namespace.

use reqwest::Method;
use serde_json::{Value, json};
use stepwell_model::permission::Permission;

use super::key;
use crate::harness::{Reply, Server, guest, until};

/// Gives the namespace `secret` something of every kind, and returns the server with the key `confined`, and that task.
fn server() -> (Server, String) {
    let keys = key("admin", Permission::ALL, "") + &key("confined", Permission::ALL, "namespaces = ['test']");
    let mut server = Server::dev(&format!("[server]\nconfig_endpoint = true\n{keys}"));
    server.key = Some("admin".into());
    let mut server = server.with_guest("conformance");
    server.post("/v1/components?name=secret_build&namespace=secret", std::fs::read(guest("bare")).unwrap()).expect(201);
    let steps = "[{name: only, handler: fail, durable: true, publishes_events: [{name: a.b, condition: always}]}, {name: slow, handler: flaky}]";
    let rest = format!("steps: {steps}, schedules: [{{name: rare, cron: '0 0 29 2 *'}}]");
    for description in ["earlier", "current"] {
        let template = format!("{{namespace: secret, name: job, version: '1', description: {description}, {rest}}}");
        server.post("/v1/templates?component=app", template).expect(201);
    }
    let submit = |failures: u32| {
        let request = json!({"namespace": "secret", "name": "job", "context": {"failures": failures, "retry_after_ms": 86_400_000}});
        server.post("/v1/tasks", request.to_string()).task_id()
    };
    server.until_state(&submit(1), "slow", "waiting_for_retry");
    let task = submit(0);
    server.post(&format!("/v1/tasks/{task}/rerun"), r#"{"from": "slow"}"#).expect(200);
    server.wait(&task);
    server.post("/v1/bulk/signal", json!({"filter": {"ids": [task]}, "name": "go"}).to_string()).expect(202);
    until("the signal is kept", || (server.count("kept_signals") == 1).then_some(()));
    server
        .post(
            "/v1/templates",
            "{namespace: secret, name: far, version: '1', steps: [{name: a, handler: b, worker: c}]}",
        )
        .expect(201);
    server.post("/v1/tasks", json!({"namespace": "secret", "name": "far", "context": {}}).to_string()).expect(201);
    server.post("/v1/pauses/secret/job", "").expect(200);
    server.key = Some("confined".into());
    (server, task)
}

#[test]
fn no_route_shows_or_changes_anything_of_another_namespace() {
    let (mut server, task) = server();
    let entry = server.sql("select id from stepwell.dlq_entries").remove(0);
    let component = server.sql("select digest from stepwell.component_names where namespace = 'secret'").remove(0);
    let bulk = server.sql("select id from stepwell.bulk_actions").remove(0);
    let values = [
        ("bulk", &*bulk),
        ("task", &task),
        ("step", "only"),
        ("entry", &entry),
        ("component", &component),
        ("namespace", "secret"),
        ("name", "job"),
        ("version", "1"),
        ("schedule", "rare"),
    ];
    let body = |route: &str| match route.rsplit('/').next() {
        Some("retry" | "rollback" | "retire") => json!({}),
        Some("rerun") => json!({"from": "only"}),
        Some("backfill") => json!({"from": "2020-01-01T00:00:00Z", "to": "2025-01-01T00:00:00Z"}),
        _ => json!({"reason": "mine", "action_type": "reset_for_retry", "reset_by": "me", "resolution_notes": "mine"}),
    };
    // `tests/workers` has the claims.
    let is_covered = |path: &str| path != "/v1/events" && !path.starts_with("/v1/claims/");
    let routes =
        Vec::from_iter(stepwell_api::routes().filter(|(_, path, needed)| needed.is_some() && is_covered(path)));
    let send = |server: &Server, method: &Method, route: &str| {
        let path =
            values.iter().fold(route.to_owned(), |path, (name, value)| path.replace(&format!("{{{name}}}"), value));
        let query = if route.ends_with("/bottlenecks") { "?min_executions=1" } else { "" };
        Reply::to(server.request(method.clone(), &format!("{path}{query}")).json(&body(route)))
    };
    for (method, route, _) in &routes {
        let reply = send(&server, method, route);
        if route.contains('{') {
            assert!([403, 404].contains(&reply.status) || reply.text == "[]", "{method} {route}: {reply:?}");
        } else if reply.status == 200 {
            assert!(!reply.text.contains("secret") && !reply.text.contains("MaxRetries"), "{route}: {reply:?}");
        }
    }
    server.get("/config").refused(403, "all namespaces");
    assert_eq!(server.get("/v1/analytics/performance").expect(200)["total_tasks"], 0);
    let counts = server.get("/v1/analytics/bottlenecks").expect(200)["resource_utilization"]["system_health"].take();
    assert_eq!([&counts["total_tasks"], &counts["total_steps"]], [0, 0]);

    // The same reads find it all for a key that may, so the refusals were not for a wrong path.
    server.key = Some("admin".into());
    for (method, route, _) in routes.iter().filter(|(method, ..)| method == Method::GET) {
        // It stays open for as long as its task does.
        if route.ends_with("/stream") {
            assert_eq!(server.request(Method::GET, &route.replace("{task}", &task)).send().unwrap().status(), 200);
            continue;
        }
        let reply = send(&server, method, route);
        assert!(reply.status == 200 && reply.text != "[]", "{route}: {reply:?}");
    }
    assert_eq!(server.wait(&task)["status"], "blocked_by_failures");
}

#[test]
fn it_works_in_its_own_namespace_and_hears_only_that() {
    let (server, _) = server();
    server.register_step("job", "echo", ", publishes_events: [{name: own.done}]");
    let task = server.finish("job", json!({}));
    assert_eq!(server.events("?after=0").next().unwrap().1["metadata"]["task_uuid"], task);
    assert_eq!(server.get("/v1/tasks").expect(200)["pagination"]["total_count"], 1);

    let foreign = |name: &str| {
        json!({"namespace": "secret", "name": name, "version": "1", "context": {}, "steps": []}).to_string()
    };
    server
        .post("/v1/events", json!({"namespace": "secret", "name": "a.b"}).to_string())
        .refused(403, "the namespace `secret`");
    for (route, name) in [("tasks", "job"), ("tasks", "absent"), ("templates", "job")] {
        server.post(&format!("/v1/{route}"), foreign(name)).refused(403, "the namespace `secret`");
    }
    let digest = server.sql("select digest from stepwell.component_names where namespace = 'secret'").remove(0);
    let borrowing = format!(
        "{{namespace: test, name: b, version: '1', component: '{digest}', steps: [{{name: a, handler: echo}}]}}"
    );
    server.post("/v1/templates", borrowing).refused(400, "has not been uploaded");

    let upload =
        |query: &str| server.post(&format!("/v1/components?name=mine{query}"), std::fs::read(guest("bare")).unwrap());
    upload("").refused(403, "all namespaces");
    upload("&namespace=secret").refused(403, "the namespace `secret`");
    // The same bytes as the other namespace has.
    assert_eq!(
        upload("&namespace=test").expect(201)["names"],
        Value::from([json!({"namespace": "test", "name": "mine"})])
    );
    for name in ["mine", "app"] {
        server.delete(&format!("/v1/components/{name}")).refused(403, "other namespaces have this component");
    }
}
