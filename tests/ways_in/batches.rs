use serde_json::{Value, json};
use stepwell_model::permission::Permission;

use super::with_orders;
use crate::auth::key;
use crate::harness::{Server, until};

fn order(n: u32) -> Value {
    json!({"namespace": "test", "name": "order", "context": {"n": n}})
}

#[test]
fn each_request_of_a_batch_stands_alone_and_in_its_order() {
    let server = with_orders("");
    let absent = json!({"namespace": "test", "name": "absent", "context": {}});
    let batch = json!([order(1), 7, absent, order(1), {"namespace": "test", "name": "order", "context": {}}, order(2)])
        .to_string();
    let outcomes = server.post("/v1/tasks/batch", batch.clone()).expect(200);
    let codes = Value::from_iter(outcomes.as_array().unwrap().iter().map(|own| own["error"]["code"].clone()));
    assert_eq!(codes, json!([null, "JSON_ERROR", "NOT_FOUND", "CONFLICT", "BAD_REQUEST", null]));
    assert_eq!(server.result(outcomes[5]["task_uuid"].as_str().unwrap())["only"], json!({"n": 2}));
    let again = server.post("/v1/tasks/batch?on_conflict=return", batch).expect(200);
    assert_eq!(again[3], json!({"task_uuid": outcomes[0]["task_uuid"], "existed": true}));

    let many = |count| Value::from_iter((10..).take(count).map(order)).to_string();
    server.post("/v1/tasks/batch", many(10_001)).refused(413, "split it");
    let outcomes = server.post("/v1/tasks/batch", many(10_000)).expect(200);
    assert_eq!(server.task(outcomes[9999]["task_uuid"].as_str().unwrap())["context"], json!({"n": 10_009}));
    until("all are complete", || (server.count("tasks where state = 'complete'") == 10_002).then_some(()));
}

#[test]
fn a_duplicate_gives_the_existing_task_only_to_a_caller_who_may_read_it() {
    let keys = key("admin", Permission::ALL, "") + &key("blind", &[Permission::TasksCreate], "namespaces = ['test']");
    let mut server = Server::dev(&keys);
    server.key = Some("admin".into());
    server.register("order", &format!("identity_strategy: strict\n{}", super::ECHO));
    let submit = |server: &Server| server.post("/v1/tasks?on_conflict=return&wait=300", order(1).to_string());
    let first = submit(&server).expect(201);
    let again = submit(&server).expect(200);
    assert_eq!([&again["task_uuid"], &again["result"]], [&first["task_uuid"], &first["result"]]);
    server.post("/v1/tasks?on_conflict=ignore", order(1).to_string()).refused(400, "on_conflict");

    server.key = Some("blind".into());
    submit(&server).refused(409, "exists");
    let batch = json!([{"namespace": "other", "name": "order", "context": {}}, order(1), order(2)]).to_string();
    let outcomes = server.post("/v1/tasks/batch?on_conflict=return", batch).expect(200);
    assert_eq!([&outcomes[0]["error"]["code"], &outcomes[1]["error"]["code"]], ["FORBIDDEN", "CONFLICT"]);
    assert!(outcomes[2]["task_uuid"].is_string());
}

#[test]
fn the_cli_submits_json_lines_and_names_each_line() {
    let server = with_orders("");
    let file = server.dir.path().join("orders.jsonl");
    let submit = |text: String, more: &[&str]| {
        std::fs::write(&file, text).unwrap();
        server.cli(&[&["task", "submit-batch", file.to_str().unwrap()], more].concat())
    };
    submit(format!("{}\n{{\n", order(1)), &[])
        .failed("line 2 is no JSON object (EOF while parsing an object at column 1)");
    assert_eq!(server.count("tasks"), 0);
    let lines = format!("\u{feff}{}\r\n\r\n{}\r\n", order(1), order(1));
    assert!(submit(lines.clone(), &[]).failed("1 of 2 requests were refused").stdout.contains("line 3: refused"));
    let outcomes = submit(lines, &["--on-conflict", "return", "--json"]).succeeded().json();
    assert_eq!(json!([outcomes[1]["line"], outcomes[1]["existed"]]), json!([3, true]));
    let again =
        server.cli(&["task", "submit", "test/order", "--context", r#"{"n": 1}"#, "--on-conflict", "return", "--json"]);
    assert_eq!(again.succeeded().json()["task_uuid"], outcomes[0]["task_uuid"]);
}
