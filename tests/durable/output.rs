//! A task's stream, and the log of a step that goes on.

use serde_json::{Value, json};

use crate::harness::{Database, Server, until};

fn item(number: u32) -> Value {
    json!({"do": "stream", "name": "tick", "data": number})
}

#[test]
fn a_reader_on_another_node_gets_items_as_they_come_and_resumes_with_no_gap() {
    let database = Database::start();
    let runner = Server::serve(&database.url, "").with_guest("conformance");
    let other = Server::serve(&database.url, "");
    runner.register_step("flow", "durable_script", ", durable: true");
    let task = runner.begin(json!([item(1), item(2), {"do": "signal", "name": "go"}, item(3)]));

    let mut early = other.stream(&task, None);
    assert_eq!([early.next(), early.next()], [1, 2].map(|number| Some((number, "tick".into(), json!(number)))));
    runner.send(&task, "go", json!({})).expect(200);
    assert_eq!(Vec::from_iter(early.map(|(id, ..)| id)), [3]);
    for (after, rest) in [(None, vec![1, 2, 3]), (Some(1), vec![2, 3]), (Some(3), vec![])] {
        assert_eq!(Vec::from_iter(runner.stream(&task, after).map(|(id, ..)| id)), rest);
    }
    other.get("/v1/tasks/00000000-0000-7000-8000-000000000000/stream").refused(404, "no task");
}

#[test]
fn a_task_keeps_its_latest_items_and_one_that_is_too_large_or_misnamed_fails_the_step() {
    let server = Server::dev("[limits]\nstream_items = 100\nstream_item_bytes = 50").with_guest("conformance");
    server.register_step("flow", "durable_script", "");
    let task = server.begin((1..=2500).map(item).collect());
    let unread = server.stream(&task, None);
    server.result(&task);
    drop(unread);
    assert_eq!(Vec::from_iter(server.stream(&task, None).map(|(.., data)| data)), Vec::from_iter(2401..=2500));

    for (name, data, cause) in
        [("a", "x".repeat(50), "limits.stream_item_bytes"), ("a\nevent: b", String::new(), "control character")]
    {
        let task = server.begin(json!([{"do": "stream", "name": name, "data": data}]));
        assert!(server.failure(&task, "invalid_result").contains(cause));
    }
}

#[test]
fn the_log_of_a_step_that_goes_on_can_be_read_and_followed_to_its_end() {
    let server = Server::dev("").with_guest("conformance");
    server.register_step("flow", "durable_script", ", timeout_seconds: 600");
    let task = server.begin(json!([{"do": "log", "text": "began"}, item(1), {"do": "own_sleep", "seconds": 500}]));
    assert_eq!(server.stream(&task, None).next(), Some((1, "tick".into(), json!(1))));
    until("its line is stored", || (server.logs(&task, "only") == ["info began"]).then_some(()));

    std::thread::scope(|scope| {
        let following = scope.spawn(|| server.cli(&["step", "logs", &task, "only", "--follow"]).succeeded().stdout);
        server.delete(&format!("/v1/tasks/{task}")).expect(200);
        assert_eq!(following.join().unwrap().matches("began").count(), 1);
    });
}
