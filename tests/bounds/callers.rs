//! Requests, answers and connections.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;

use serde_json::{Value, json};

use crate::harness::{Database, Server, sql, until};

const WAITS: &str = "steps: [{name: only, type: signal, signal: {name: go}}]";

/// Its errors double with each level.
const RECURSIVE: &str = "{oneOf: [
    {type: object, required: [and], properties: {kid: {$ref: '#'}}},
    {type: object, required: [or], properties: {kid: {$ref: '#'}}}]}";

fn get(path: &str) -> String {
    format!("GET {path} HTTP/1.1\r\nhost: localhost\r\n\r\n")
}

/// All that comes until the node closes the connection.
fn rest(mut stream: impl Read) -> Vec<u8> {
    let mut bytes = Vec::new();
    let error = stream.read_to_end(&mut bytes).err();
    assert!(error.as_ref().is_none_or(|error| error.kind() == std::io::ErrorKind::ConnectionReset), "{error:?}");
    bytes
}

fn status(stream: &mut TcpStream) -> String {
    let mut start = [0; "HTTP/1.1 200".len()];
    stream.read_exact(&mut start).unwrap();
    String::from_utf8_lossy(&start[9..]).into()
}

#[test]
fn a_recursive_schema_costs_little_wherever_it_is_checked() {
    let server = Server::dev("").with_guest("conformance");
    server.register("context", &format!("input_schema: {RECURSIVE}\n{WAITS}"));
    server.register(
        "signal",
        &format!("steps: [{{name: only, type: signal, signal: {{name: go}}, result_schema: {RECURSIVE}}}]"),
    );
    server.register_step("result", "echo", &format!(", result_schema: {RECURSIVE}"));
    let nested = (0..15).fold(json!(1), |inner, _| json!({"kid": inner}));

    let growth = server.growth_during(|| {
        server.create("context", "", json!({"context": nested})).refused(400, "input_schema");
        let waiting = server.submit("signal", json!({}));
        server.post(&format!("/v1/tasks/{waiting}/signals/go"), nested.to_string()).refused(400, "result_schema");
        let failed = server.finish("result", nested.clone());
        assert_eq!(server.step(&failed, "only")["results"]["error"]["error_type"], "invalid_result");
        let by_hand = json!({"completion_data": {"result": nested}});
        server.act(&failed, "only", "complete_manually", by_hand).refused(400, "result_schema");
    });
    assert!(growth < 100.0, "{growth} MB");
}

#[test]
fn a_list_reads_no_payloads_unasked_and_streams_large_ones() {
    let server = Server::dev("[server]\nrequest_memory_mb = 64\n[limits]\ncomponent_bytes = 1000000");
    server.register("job", WAITS);
    let text = "x".repeat(4_000_000);
    (0..30).for_each(|n| _ = server.submit("job", json!({"n": n, "text": text})));
    let list = |query: &str| server.get(&format!("/v1/tasks?per_page=30{query}")).expect(200);

    let growth = server.growth_during(|| {
        std::thread::scope(|scope| {
            (0..6).for_each(|_| {
                _ = scope.spawn(|| assert_eq!(list("&payloads=false")["tasks"][29]["context"], json!({})))
            });
        });
        let whole = list("&oldest_first=true");
        let contexts = whole["tasks"].as_array().unwrap().iter().map(|task| &task["context"]);
        assert!(contexts.eq(&Vec::from_iter((0..30).map(|n| json!({"n": n, "text": text})))));
        assert_eq!(whole["pagination"]["total_count"], 30);
    });
    assert!(growth < 100.0, "{growth} MB");
}

#[test]
fn answers_that_nobody_reads_count_until_they_are_dropped() {
    let limits = "[limits]\ncomponent_bytes = 1000000\ncontext_bytes = 16000000";
    let server = Server::dev(&format!("[server]\nrequest_memory_mb = 96\nclient_timeout_seconds = 10\n{limits}"));
    server.register("job", WAITS);
    let path = format!("/v1/tasks/{}", server.submit("job", json!({"text": "x".repeat(12_000_000)})));

    let mut stalled = Vec::new();
    until("it is full", || {
        assert!(stalled.len() < 40, "every answer is held");
        let mut stream = server.connect(&get(&path));
        (status(&mut stream) == "503").then_some(()).or_else(|| {
            stalled.push(stream);
            None
        })
    });
    server.get("/v1/tasks?payloads=false").expect(200);
    until("there is room", || (server.get(&path).status == 200).then_some(()));
    assert!(rest(stalled.remove(0)).len() < 12_000_000);
}

#[test]
fn a_client_that_stalls_is_dropped_and_one_that_waits_is_not() {
    let server = Server::dev("[server]\nclient_timeout_seconds = 1\nidle_timeout_seconds = 3600");
    server.register("job", WAITS);
    let task = server.submit("job", json!({}));
    let mut waiting = server.connect(&get(&format!("/v1/tasks/{task}?wait=300")));
    let mut idle = server.connect(&get("/health"));

    let half_a_body = "POST /v1/tasks HTTP/1.1\r\nhost: localhost\r\ncontent-length: 100000\r\n\r\n{";
    let stalled =
        ["", "GET /health HTTP/1.1\r\nho", "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"].map(|text| server.connect(text));
    assert!(rest(server.connect(half_a_body)).starts_with(b"HTTP/1.1 408"));
    stalled.into_iter().for_each(|stream| _ = rest(stream));
    for start in [half_a_body, &format!("{}GET /health HTTP/1.1\r\nlong: ", get("/health"))] {
        let mut trickling = server.connect(start);
        until("it is closed", || trickling.write_all(b" ").err());
    }

    server.post(&format!("/v1/tasks/{task}/signals/go"), "{}").expect(200);
    assert_eq!(status(&mut waiting), "200");
    idle.write_all(b"GET /health/live HTTP/1.1\r\nhost: localhost\r\nconnection: close\r\n\r\n").unwrap();
    assert!(String::from_utf8(rest(idle)).unwrap().contains("alive"));
}

#[test]
fn past_the_most_connections_a_client_waits_its_turn() {
    let server = Server::dev("[server]\nmax_connections = 8\nclient_timeout_seconds = 1");
    let silent = [(); 8].map(|()| server.connect(""));
    assert_eq!(status(&mut server.connect(&get("/health"))), "200");
    let is_closed = |stream: &TcpStream| stream.set_nonblocking(true).and_then(|()| stream.peek(&mut [0])).is_ok();
    assert!(silent.iter().any(is_closed));
}

#[test]
fn streams_of_tasks_that_only_wait_read_nothing_until_they_change() {
    const STREAMS: u64 = 20;
    let database = Database::start();
    sql(&database.url, "alter database postgres set track_functions = 'all'");
    let server = Server::serve(&database.url, "");
    server.register("job", WAITS);
    let tasks = Vec::from_iter((0..STREAMS).map(|_| server.submit("job", json!({}))));
    let streams = Vec::from_iter(tasks.iter().map(|task| server.connect(&get(&format!("/v1/tasks/{task}/events")))));

    let calls = |function: &str| -> u64 {
        let count = format!("select coalesce(sum(calls), 0) from pg_stat_user_functions where funcname = '{function}'");
        server.sql(&count)[0].parse().unwrap()
    };
    let began = calls("number_events");
    until("the node has gone about its chores for a while", || (calls("number_events") > began + 3).then_some(()));
    // One at its creation, one for its stream, and one when it is first looked at.
    assert!(calls("read_tasks") <= 3 * STREAMS, "{}", calls("read_tasks"));

    for (task, stream) in tasks.iter().zip(streams) {
        server.post(&format!("/v1/tasks/{task}/signals/go"), "{}").expect(200);
        let events = BufReader::new(stream).lines().map(Result::unwrap);
        let mut bodies = events.filter_map(|line| serde_json::from_str::<Value>(line.strip_prefix("data: ")?).ok());
        assert!(bodies.any(|body| body["status"] == "complete"));
    }
}
