//! The worker against a scripted node. `live.rs` has a real one.

#![cfg(feature = "worker")]

mod handlers;
mod node;

use std::time::Duration;

use handlers::{STEPWELL_HANDLERS, raise, wait_for};
use node::{Node, claim};
use stepwell::worker::client::Client;
use stepwell::worker::{Running, Worker};
use stepwell::{Value, json};

fn worker(node: &Node) -> Worker {
    Worker::new("test/jobs", STEPWELL_HANDLERS).client(Client::new(&node.url).unwrap()).name("a b").concurrency(1)
}

fn started() -> (Node, Running) {
    let node = Node::start();
    let running = worker(&node).start().unwrap();
    (node, running)
}

fn stop(running: Running) {
    running.stop();
    running.blocking_wait().unwrap();
}

#[test]
fn payloads_keep_their_digits_and_ancestors_their_order() {
    let (node, running) = started();
    let number = r#"{"n":123456789012345678901234567890.10}"#;
    let claims = json!([claim("echo", json!("CONTEXT"))]).to_string().replace(r#""CONTEXT""#, number);
    node.poll().answer(200, claims.replace(r#""dependency_results":{}"#, r#""dependency_results":{"z":1,"a":null}"#));
    let complete = node.expect("/v1/claims/id/complete");
    assert_eq!(complete.text, format!(r#"{{"result":[{number},["z","a"]]}}"#));
    complete.accept();
    stop(running);
}

#[test]
fn a_poll_asks_for_the_free_slots_and_none_is_sent_while_they_are_taken() {
    let node = Node::start();
    let running = worker(&node).concurrency(2).start().unwrap();
    for query in ["?wait=0&max=2&worker=a+b", "?wait=20&max=1&worker=a+b"] {
        let poll = node.poll();
        assert_eq!(poll.target, format!("/v1/queues/test/jobs/claims{query}"));
        poll.answer(200, json!([claim("gated", json!({"flag": "full"}))]));
    }
    (0..4).for_each(|_| _ = node.expect("heartbeat").accept());
    assert!(!node.is_polled());
    raise("full");
    (0..2).for_each(|_| _ = node.expect("complete").accept());
    assert!(node.poll().target.contains("wait=20"));
    stop(running);
}

#[test]
fn a_handler_that_waits_is_unwound_when_its_claim_is_gone() {
    let (node, running) = started();
    for callable in ["nap", "nap_async"] {
        node.hand_out(callable, json!({"flag": callable}));
        node.expect("heartbeat").answer(409, "{}");
        wait_for(callable);
    }
    stop(running);
    assert!(node.is_quiet());
}

#[test]
fn a_cancelled_handler_that_blocks_keeps_its_slot_and_its_result_is_not_sent() {
    let node = Node::start();
    let running = worker(&node).concurrency(2).start().unwrap();
    node.hand_out("gated", json!({"flag": "stuck"}));
    node.expect("heartbeat").answer(409, "{}");
    node.hand_out("gated", json!({"flag": "other"}));
    (0..2).for_each(|_| _ = node.expect("heartbeat").accept());
    assert!(!node.is_polled());
    raise("other");
    node.expect("complete").accept();
    assert!(node.poll().target.contains("max=1"));
    raise("stuck");
    wait_for("stuck: cancelled is true");
    wait_for("other: cancelled is false");
    stop(running);
    assert!(node.is_quiet());
}

#[test]
fn polls_and_results_are_sent_again_while_the_node_is_away() {
    let (node, running) = started();
    drop(node.poll());
    node.poll().answer(503, "");
    node.hand_out("echo", json!({}));
    drop(node.expect("complete"));
    node.expect("complete").answer(502, "");
    assert_eq!(node.expect("complete").accept()["result"], json!([{}, []]));
    stop(running);
}

#[test]
fn only_the_first_poll_ends_the_worker_if_it_is_refused() {
    let (node, running) = started();
    node.poll().answer(403, "");
    assert!(running.blocking_wait().unwrap_err().to_string().contains("`workers:run`"));

    let (node, running) = started();
    node.poll().answer(200, "[]");
    node.poll().answer(401, "");
    node.poll().answer(200, "[]");
    stop(running);
}

#[test]
fn a_result_that_the_node_cannot_read_fails_the_step() {
    let (node, running) = started();
    node.hand_out("echo", json!({}));
    node.expect("complete").answer(400, json!({"error": {"code": "BAD_REQUEST", "message": "too deep"}}));
    let failure = node.expect("fail").accept();
    assert!(failure["retryable"] == false && failure["message"].to_string().contains("too deep"), "{failure}");
    stop(running);
}

#[test]
fn a_drain_suspends_a_handler_at_its_checkpoint() {
    let (node, running) = started();
    node.hand_out("count", json!({}));
    assert_eq!(
        node.expect("checkpoint").accept(),
        json!({"cursor": 1, "items_processed": 1, "accumulated_results": null})
    );
    let second = node.expect("checkpoint");
    running.stop();
    second.accept();
    assert_eq!(node.expect("release").accept(), json!({"reason": "suspended"}));
    running.blocking_wait().unwrap();
}

#[test]
fn a_drain_gives_back_what_the_last_poll_brings_and_lets_a_handler_end() {
    let node = Node::start();
    let running = worker(&node).concurrency(2).start().unwrap();
    node.hand_out("gated", json!({"flag": "drain"}));
    let last = node.poll();
    running.stop();
    last.answer(200, json!([claim("echo", json!({}))]));
    assert_eq!(node.expect("release").accept(), json!({"reason": "unstarted"}));
    node.expect("heartbeat").accept();
    raise("drain");
    node.expect("complete").accept();
    running.blocking_wait().unwrap();
    assert!(!node.is_polled());
}

#[test]
fn a_handler_that_outlasts_the_drain_is_given_back_and_not_waited_for() {
    let node = Node::start();
    let running = worker(&node).drain(Duration::ZERO).start().unwrap();
    node.hand_out("gated", json!({"flag": "late"}));
    node.expect("heartbeat").accept();
    running.stop();
    assert_eq!(node.expect("release").accept(), json!({"reason": "interrupted"}));
    running.blocking_wait().unwrap();
    raise("late");
    wait_for("late: cancelled is true");
}

#[test]
fn an_async_handler_can_await_tokio() {
    let (node, running) = started();
    node.hand_out("on_tokio", json!({}));
    assert_eq!(node.expect("complete").accept()["result"], 7);
    stop(running);
}

#[tokio::test]
async fn heartbeats_go_on_while_the_applications_runtime_is_blocked() {
    let (node, running) = started();
    node.hand_out("on_tokio", json!({}));
    (0..2).for_each(|_| _ = node.expect("heartbeat").accept());
    let result = tokio::task::spawn_blocking(move || node.expect("complete").accept()).await.unwrap();
    assert_eq!(result["result"], 7);
    running.stop();
    running.wait().await.unwrap();
}

#[test]
fn output_is_live_and_bounded_and_no_item_is_lost() {
    let (node, running) = started();
    node.hand_out("chatter", json!({"flag": "chatter", "count": 2000}));
    let (mut numbers, mut logs) = (Vec::new(), Vec::<Value>::new());
    while numbers.len() < 2000 {
        let heartbeat = node.expect("heartbeat");
        assert!(heartbeat.text.len() < 600_000);
        let body = heartbeat.accept();
        numbers.extend(body["items"].as_array().into_iter().flatten().map(|item| item["data"][0].clone()));
        logs.extend(body["logs"].as_array().into_iter().flatten().cloned());
    }
    assert_eq!(numbers, Vec::from_iter(0..2000));
    let lines = |log: &Value| log["message"].as_str()?.split(' ').next()?.parse().ok();
    assert_eq!(logs.iter().map(|log| lines(log).unwrap_or(1)).sum::<usize>(), 2000);
    raise("chatter");
    node.expect("complete").accept();
    stop(running);
}

#[test]
fn publishers_are_run_and_the_ending_is_sent_again() {
    let (node, running) = started();
    node.hand_out("announce", json!({}));
    let calls = [false, true].map(|fail| claim("receipt", json!({"fail": fail}))["call"].take());
    let mut first = node.expect("complete").answer(202, json!({"publishers": calls}));
    assert_eq!(first["events"], json!([{"name": "good", "payload": 1, "metadata": {"by": "me"}}, {"name": "bad"}]));
    first["published"] = json!([{"events": [{"name": "shaped", "payload": 2}]}, {"error": "no receipt"}]);
    assert_eq!(node.expect("complete").accept(), first);
    stop(running);
}

#[test]
fn a_request_goes_out_with_the_secrets_value_and_the_trace() {
    let node = Node::start();
    let running = worker(&node).secrets(|name| Some(format!("value of {name}"))).start().unwrap();
    let context = json!({"url": format!("{}/site?key=hidden", node.url)});
    node.hand_out("fetch", context.clone());
    let request = node.expect("hidden");
    assert!(request.head.contains("Bearer value of pay-key") && request.head.contains("traceparent: 00-trace"));
    request.answer(200, "hello");
    assert_eq!(node.expect("complete").accept()["result"], "hello");

    node.hand_out("fetch", context);
    drop(node.expect("hidden"));
    let failure = node.expect("fail");
    assert!(failure.body()["error_code"] == "broken" && !failure.text.contains("hidden"), "{}", failure.text);
    assert_eq!(failure.accept()["retryable"], true);
    stop(running);
}

#[test]
fn what_a_worker_cannot_do_fails_the_step_for_good() {
    let (node, running) = started();
    for (callable, what, error_type, remedy) in [
        ("misuse", "sql", "capability_denied", "own connection"),
        ("misuse", "signal", "capability_denied", "`durable: true`"),
        ("misuse", "child", "capability_denied", "`durable: true`"),
        ("misuse", "secret", "capability_denied", "STEPWELL_SECRET_NO_SUCH__ "),
        ("misuse", "luck", "trap", "no luck"),
        ("missing", "", "permanent_error", "there is no handler `missing`"),
    ] {
        node.hand_out(callable, json!({"what": what}));
        let failure = node.expect("fail").accept();
        assert!(failure["retryable"] == false && failure["error_type"] == error_type, "{failure}");
        assert!(failure["message"].to_string().contains(remedy), "{failure}");
    }
    stop(running);
}

#[test]
fn a_handler_reads_the_delivery_that_started_its_task() {
    let (node, running) = started();
    let mut event = json!({"id": "1", "name": "pay", "namespace": "shop", "payload": [1], "headers": {"a": "b"}});
    let mut claim = claim("trigger", json!({}));
    claim["call"]["cause"] = json!({"event": event});
    node.poll().answer(200, json!([claim]));
    event["metadata"] = json!({});
    assert_eq!(node.expect("complete").accept()["result"], event);
    stop(running);
}

#[test]
fn a_long_message_is_cut_before_it_is_sent() {
    let (node, running) = started();
    node.hand_out("misuse", json!({"what": "é".repeat(40_000)}));
    let failure = node.expect("fail").accept();
    let message = failure["message"].as_str().unwrap();
    assert!(message.starts_with("the handler panicked: no é") && message.len() <= 64 << 10);
    stop(running);
}
