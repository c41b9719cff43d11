//! A node that is killed under a durable step.

use rustix::process::Signal;
use serde_json::json;

use super::durable;
use crate::harness::{PAY_KEY, SIGNING_KEY, World, until};

const SHORT_LEASE: &str = "[engine]\nlease_seconds = 2";

#[test]
fn only_the_call_in_flight_is_repeated_and_under_retryable_false_a_write_is_not() {
    let world = World::new();
    let mut server = durable(&world, SHORT_LEASE, "");
    server.register_step(
        "once",
        "durable_script",
        &format!(", durable: true, retry: {{retryable: false}}{}", world.everything()),
    );
    let script = |verb, word| {
        let (first, held) = (world.site.url(&format!("/first?{word}")), world.site.url(&format!("/after/{word}")));
        json!({"script": [{"do": "post", "url": first}, {"do": "log", "text": "paid"}, {"do": verb, "url": held}]})
    };
    let [usual, reading, writing] = [("flow", "post", "a"), ("once", "get", "b"), ("once", "post", "c")]
        .map(|(template, verb, word)| server.submit(template, script(verb, word)));
    let mut calls = Vec::new();
    until("all three are in flight", || {
        calls.extend(world.calls());
        (calls.len() == 6).then_some(())
    });
    server.signal(Signal::KILL);
    server.restart();
    for word in ["a", "b", "c"] {
        server.http.get(world.site.url(&format!("/say/{word}"))).send().unwrap();
    }

    [&usual, &reading].into_iter().for_each(|task| _ = server.result(task));
    assert!(server.failure(&writing, "node_lost").contains("/after/c"));
    let mut repeated = Vec::from_iter(world.calls().into_iter().filter(|call| !call.contains("/say/")));
    repeated.sort();
    assert_eq!(repeated, ["GET /after/b", "POST /after/a"]);
    assert_eq!(server.logs(&usual, "only"), ["info paid"]);
    server.act(&writing, "only", "reset_for_retry", json!({})).expect(200);
    server.result(&writing);
    assert_eq!(world.calls(), ["POST /after/c"]);
}

#[test]
fn a_body_that_a_crash_cut_off_replays_as_its_bytes_and_then_an_error() {
    let world = World::new();
    let mut server = world.server(SHORT_LEASE).with_guest("conformance");
    server.register_step(
        "flow",
        "read_stream",
        &format!(", durable: true, retry: {{max_attempts: 1}}{}", world.everything()),
    );
    let task = server
        .submit("flow", json!({"url": world.site.url("/drip/identity/never"), "then": world.site.url("/after/cut")}));
    let mut calls = Vec::new();
    until("it has acted on the first piece", || {
        calls.extend(world.calls());
        (calls.len() == 2).then_some(())
    });
    server.signal(Signal::KILL);
    server.restart();
    server.http.get(world.site.url("/say/cut")).send().unwrap();
    assert!(
        server.until_state(&task, "only", "error")["results"]["error"]["message"]
            .as_str()
            .unwrap()
            .contains("connection was lost")
    );
    assert!(world.calls().iter().all(|call| !call.contains("/drip/")));
    assert!(!server.stores(PAY_KEY));
}

#[test]
fn a_readable_secret_is_in_no_journal_and_its_rotation_strands_nothing() {
    let world = World::new();
    let config =
        world.config("").replace("env = 'SIGNING_KEY'", &format!("file = '{}/signing'", world.dir.path().display()));
    let rotate = |key: &str| std::fs::write(world.dir.path().join("signing"), key).unwrap();
    rotate(SIGNING_KEY);
    let server = crate::harness::Server::dev_with(&config, |command| {
        crate::harness::without_proxies(command).env("SHOP_URL", &world.shop.url);
    });
    let server = server.with_guest("conformance");
    server.register_step("flow", "durable_signing", &format!(", durable: true{}", world.everything()));
    let task = server.submit("flow", json!({"url": world.site.url("/signed")}));
    server.until_waiting(&task, "only", "signal");
    assert!(world.site.requests()[0].contains(SIGNING_KEY) && !server.stores(SIGNING_KEY));

    rotate("another-key-5d1e");
    server.send(&task, "go", json!({})).expect(200);
    assert_eq!(server.result(&task)["only"], true);
    assert_eq!(world.calls(), [""; 0]);
}

#[test]
fn a_file_that_was_opened_before_a_wait_is_written_on_after_it() {
    let world = World::new();
    let server = world.server("").with_guest("conformance");
    server.register_step("flow", "durable_file", &format!(", durable: true{}", world.everything()));
    let task = server.submit("flow", json!({"path": "/out/notes.txt"}));
    server.until_waiting(&task, "only", "signal");
    server.send(&task, "go", json!({})).expect(200);
    server.result(&task);
    assert_eq!(std::fs::read_to_string(world.dir.path().join("out/notes.txt")).unwrap(), "before after");
}

#[test]
fn a_response_that_is_open_at_a_long_wait_is_read_after_it() {
    let world = World::new();
    let server = world.server("").with_guest("conformance");
    server.register_step("flow", "durable_reading", &format!(", durable: true{}", world.everything()));
    let task = server.submit("flow", json!({"url": world.site.url("/json")}));
    server.until_waiting(&task, "only", "signal");
    server.send(&task, "go", json!({})).expect(200);
    assert_eq!(server.result(&task)["only"], r#"{"id": 9007199254740993}"#);
    assert_eq!(world.calls(), ["GET /json"]);
}
