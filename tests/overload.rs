//! More work than a node can take.

use std::io::Write;
use std::net::TcpStream;

use reqwest::Method;
use serde_json::json;

use crate::harness::{Reply, Server, until};

fn submit_to_quiet(server: &Server) -> Reply {
    let template = "{namespace: quiet, name: job, version: '1', identity_strategy: always_unique, steps: [{name: only, handler: echo}]}";
    server.post("/v1/templates?component=app", template).expect(201);
    server.post("/v1/tasks", r#"{"namespace": "quiet", "name": "job", "context": {}}"#)
}

#[test]
fn past_the_backlog_limit_a_flood_gets_503_and_all_that_was_accepted_completes() {
    let server = Server::dev("[engine]\nslots = 1\nmax_backlog = 20").with_guest("conformance");
    server.register_step("job", "echo", "");
    let (hog, mut accepted) = (server.occupy(), Vec::new());
    let flood = || {
        server
            .request(Method::POST, "/v1/tasks")
            .body(r#"{"namespace": "test", "name": "job", "context": {}}"#)
            .send()
            .unwrap()
    };
    let refusal = until("it is refused", || {
        let reply = flood();
        if reply.status() != 201 {
            return Some(reply);
        }
        accepted.push(reply.json::<serde_json::Value>().unwrap()["task_uuid"].as_str().unwrap().to_owned());
        None
    });
    assert_eq!((refusal.status().as_u16(), refusal.headers()["retry-after"].to_str().unwrap()), (503, "2"));
    let error = refusal.json::<serde_json::Value>().unwrap()["error"].take();
    assert_eq!((&error["code"], &error["retry_after_seconds"]), (&json!("BACKPRESSURE"), &json!(2)));
    // A count that is under way may miss a task, or see one that the node then adds too.
    assert!((19..=21).contains(&accepted.len()) && server.count("tasks") == accepted.len() as u64 + 1, "{accepted:?}");
    assert_eq!(server.metric("stepwell_tasks_rejected_total"), 1.0);
    server.get("/health/ready").expect(200);

    accepted.push(submit_to_quiet(&server).task_id());
    server.delete(&format!("/v1/tasks/{hog}")).expect(200);
    accepted.iter().for_each(|task| _ = server.result(task));
    until("it takes tasks again", || (flood().status() == 201).then_some(()));
}

#[test]
fn a_free_slot_goes_to_the_namespace_that_holds_the_fewest() {
    let server = Server::dev("[engine]\nslots = 2").with_guest("conformance");
    let hogs = [server.occupy(), server.occupy()];
    for _ in 0..3 {
        server.create("hog", "", json!({"context": {"nap_ms": 86_400_000}, "priority": 100})).expect(201);
    }
    let quiet = submit_to_quiet(&server).expect(201);
    assert_eq!(quiet["status"], "pending");
    server.delete(&format!("/v1/tasks/{}", hogs[0])).expect(200);
    server.result(quiet["task_uuid"].as_str().unwrap());
}

#[test]
fn requests_that_do_not_fit_the_memory_are_refused_until_others_end() {
    let limits = "component_bytes = 1000000\ntemplate_bytes = 1000000\ncontext_bytes = 1000000";
    let server = Server::dev(&format!("[server]\nrequest_memory_mb = 1\n[limits]\n{limits}"));
    server.register("empty", "steps: []");
    let large = || server.create("empty", "", json!({"context": {"text": "x".repeat(600_000)}}));
    large().expect(201);

    // Whichever of the two the node reads second is refused, so it may take another try.
    let (unfinished, refusal) = until("it is full", || {
        let mut unfinished = TcpStream::connect(server.url.trim_start_matches("http://")).unwrap();
        let head = "POST /v1/tasks HTTP/1.1\r\nhost: localhost\r\ncontent-length: 900000\r\n\r\n";
        unfinished.write_all(format!("{head}{}", " ".repeat(600_000)).as_bytes()).unwrap();
        Some((unfinished, large())).filter(|(_, reply)| reply.status != 201)
    });
    refusal.refused(503, "`server.request_memory_mb`");
    server.get("/health/ready").expect(200);
    drop(unfinished);
    until("there is room", || (large().status == 201).then_some(()));
}

#[test]
fn a_stream_that_nobody_reads_holds_its_share_of_the_memory() {
    let limits = "component_bytes = 1000\ntemplate_bytes = 1000\ncontext_bytes = 1000";
    let server = Server::dev(&format!("[server]\nrequest_memory_mb = 1\n[limits]\n{limits}"));
    let open = || server.request(Method::GET, "/v1/events").send().unwrap();
    let streams = [(); 4].map(|()| open());
    assert_eq!(streams.each_ref().map(|stream| stream.status().as_u16()), [200, 200, 200, 503]);
    drop(streams);
    until("there is room", || (open().status() == 200).then_some(()));
}

#[test]
fn a_trigger_starts_its_task_past_the_backlog_limit() {
    let server = Server::dev("[engine]\nmax_backlog = 1\nnamespaces = ['test']\n[grants.far]\nnamespaces = ['test']")
        .with_guest("conformance");
    let template =
        "{namespace: far, name: job, version: '1', triggers: [{event: a.b}], steps: [{name: only, handler: echo}]}";
    server.post("/v1/templates?component=app", template).expect(201);
    server.register_step("job", "echo", ", publishes_events: [{name: a.b}]");
    for started in 1..=3 {
        server.complete("job", json!({}));
        until("it is started", || (server.count("queue where namespace = 'far'") == started).then_some(()));
    }
}
