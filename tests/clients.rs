//! Each SDK's client against a real server.

use std::process::Command;
use std::time::Duration;

use serde_json::{Value, json};
use stepwell_client::{Client, Error, Filter, NewTask, Uuid};

use crate::harness::{Run, Server, block_on, repository};

fn server() -> Server {
    let server = Server::dev("").with_guest("conformance");
    for name in ["echo", "nap", "fail"] {
        let step = json!({"name": name, "handler": name, "timeout_seconds": 3600});
        let template = json!({"namespace": "clients", "name": name, "version": "1.0.0", "steps": [step]});
        server.post("/v1/templates?component=app", template.to_string()).expect(201);
    }
    let steps = json!([
        {"name": "hold", "handler": "echo", "compensate": "echo"},
        {"name": "approval", "type": "signal", "dependencies": ["hold"], "signal": {"name": "approved"}},
    ]);
    let template = json!({"namespace": "clients", "name": "approval", "version": "1.0.0", "steps": steps});
    server.post("/v1/templates?component=app", template.to_string()).expect(201);
    let cleanup = json!({
        "namespace": "clients", "name": "cleanup", "version": "1.0.0",
        "steps": [
            {"name": "optional", "handler": "fail", "on_error": "continue"},
            {"name": "approval", "type": "signal", "dependencies": ["optional"], "signal": {"name": "approved"}},
        ],
        "finally": [{"name": "clean", "type": "signal", "signal": {"name": "cleaned"}}],
    });
    server.post("/v1/templates?component=app", cleanup.to_string()).expect(201);
    let script = Vec::from_iter((1..=3).map(|n| json!({"do": "stream", "name": "tick", "data": {"n": n}})));
    let steps = json!([{"name": "only", "handler": "durable_script", "with": {"script": script}}]);
    let streaming = json!({"namespace": "clients", "name": "streaming", "version": "1.0.0", "steps": steps});
    server.post("/v1/templates?component=app", streaming.to_string()).expect(201);
    server
}

/// Those tests are written in the SDK's own language.
fn own_tests_pass(language: &str) {
    let (server, check) = (server(), repository().join(format!("sdk/{language}/check")));
    let variables = [
        ("STEPWELL_URL", &*server.url),
        ("DATABASE_URL", &server.database_url),
        ("STEPWELL_BIN", env!("CARGO_BIN_EXE_stepwell")),
    ];
    Command::new(check).arg("client").envs(variables).run().succeeded();
    assert!(server.count("tasks") > 0);
}

#[test]
fn python() {
    own_tests_pass("python");
}

#[test]
fn typescript() {
    own_tests_pass("typescript");
}

#[test]
fn ruby() {
    own_tests_pass("ruby");
}

#[test]
fn rusts_worker_and_sqlx() {
    own_tests_pass("rust");
}

#[test]
fn rust() {
    let server = server();
    let (client, patience) = (Client::new(&server.url).unwrap(), Duration::from_secs(300));
    block_on(async {
        let request = || NewTask::new("clients", "echo", json!({"n": u64::MAX})).idempotency_key("once");
        let id = client.create(request()).await.unwrap().task_uuid;
        let result: Value = client.wait(id, patience).await.unwrap().result_as().unwrap();
        assert_eq!(result, json!({"echo": {"n": u64::MAX}}));
        assert!(matches!(client.create(request()).await, Err(Error::Refused { status: 409, .. })));
        assert_eq!(client.steps(id).await.unwrap()[0].results["result"]["n"], u64::MAX);
        assert!(client.audit(id, "echo").await.unwrap()[0].success);

        let failing = client.create(NewTask::new("clients", "fail", json!({}))).await.unwrap().task_uuid;
        assert_eq!(client.wait(failing, patience).await.unwrap().status, "blocked_by_failures");

        let napping =
            client.create(NewTask::new("clients", "nap", json!({"nap_ms": 3_000_000}))).await.unwrap().task_uuid;
        assert!(matches!(client.wait(napping, Duration::from_millis(50)).await, Err(Error::StillRunning(_))));
        assert_eq!(client.cancel(napping).await.unwrap().status, "cancelled");

        let page = client.list(&Filter { after: Some(napping), per_page: Some(1), ..Filter::default() }).await.unwrap();
        assert_eq!((page.tasks[0].task_uuid, page.pagination.has_next), (failing, true));
    });
}

#[test]
fn rust_cancels_with_finally_and_then_by_force() {
    let server = server();
    let task = server.post("/v1/tasks", r#"{"namespace": "clients", "name": "cleanup", "context": {}}"#).task_id();
    server.until_step(&task, "approval", "/waiting_for/kind", |kind| kind == "signal");

    let client = Client::new(&server.url).unwrap();
    let id: Uuid = task.parse().unwrap();
    block_on(async {
        let steps = client.steps(id).await.unwrap();
        assert!(steps[0].is_handled);
        assert_eq!(steps[1].waiting_for.as_ref().unwrap().signal.as_deref(), Some("approved"));

        assert_eq!(client.cancel(id).await.unwrap().ending_as.as_deref(), Some("cancelled"));
        assert!(matches!(client.cancel(id).await, Err(Error::Refused { status: 409, .. })));
        assert_eq!(client.force_cancel(id).await.unwrap().status, "cancelled");
    });
}

#[test]
fn rust_signals_undoes_and_starts_later() {
    let server = server();
    let created = server.post("/v1/tasks", r#"{"namespace": "clients", "name": "approval", "context": {}}"#);
    let undone: Uuid = created.expect(201)["task_uuid"].as_str().unwrap().parse().unwrap();
    server.until_step(&undone.to_string(), "approval", "/waiting_for/kind", |kind| kind == "signal");

    let (client, patience) = (Client::new(&server.url).unwrap(), Duration::from_secs(300));
    let request = |n: u32| NewTask::new("clients", "approval", json!({"n": n}));
    block_on(async {
        assert_eq!(client.steps(undone).await.unwrap()[1].waiting_for.as_ref().unwrap().kind, "signal");
        client.cancel_and_compensate(undone).await.unwrap();
        assert_eq!(client.wait(undone, patience).await.unwrap().status, "cancelled");
        assert!(client.audit(undone, "hold:undo").await.unwrap()[0].success);

        let id = client.create(request(2)).await.unwrap().task_uuid;
        client.send_signal(id, "approved", json!({"limit": 5})).await.unwrap();
        let result: Value = client.wait(id, patience).await.unwrap().result_as().unwrap();
        assert_eq!(result, json!({"approval": {"limit": 5}}));

        let (start, end) = ("2990-01-01T00:00:00Z", "2991-01-01T00:00:00Z");
        let later = client.create(request(3).run_at(start).deadline(end)).await.unwrap();
        assert_eq!((later.run_at.as_deref(), later.deadline.as_deref()), (Some(start), Some(end)));
        assert_eq!(later.waiting_for.unwrap().kind, "start");
    });
}

#[test]
fn rust_follows_a_stream_from_the_start_or_after_an_item() {
    let server = server();
    let client = Client::new(&server.url).unwrap();
    block_on(async {
        let id = client.create(NewTask::new("clients", "streaming", json!({}))).await.unwrap().task_uuid;
        let read = async |after| {
            let mut stream = client.stream(id, after);
            let mut items = Vec::new();
            while let Some(item) = stream.next().await.unwrap() {
                items.push((item.id, json!([item.name, item.data_as::<Value>().unwrap()])));
            }
            items
        };
        let all = read(None).await;
        let expected = [1, 2, 3].map(|n| json!(["tick", {"n": n}]));
        assert_eq!(Vec::from_iter(all.iter().map(|(_, item)| item.clone())), expected);
        assert_eq!(read(Some(all[0].0)).await, all[1..]);
    });
}
