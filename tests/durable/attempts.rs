//! What a new attempt keeps, going on with a fix, and checkpoints.

use serde_json::json;

use super::durable;
use crate::harness::{Receiver, World};

const AT_ONCE: &str = ", retry: {max_attempts: 3, backoff: none}";

#[test]
fn a_new_attempt_repeats_no_write_and_no_finished_wait_and_reads_afresh_after_the_last_write() {
    let world = World::new();
    let server = durable(&world, "", AT_ONCE);
    let call = |verb, path| json!({"do": verb, "url": world.site.url(path)});
    let task = server.begin(json!([
        call("get", "/before"),
        call("post", "/write"),
        {"do": "stream", "name": "once", "data": 1},
        {"do": "signal", "name": "go"},
        call("get", "/after"),
        {"do": "signal", "name": "go"},
        {"do": "fail", "before_attempt": 3},
    ]));
    ["first", "second"].into_iter().for_each(|payload| _ = server.send(&task, "go", json!(payload)).expect(200));
    let outcomes = server.script_outcomes(&task);
    assert_eq!([&outcomes[3], &outcomes[5]], ["first", "second"]);
    assert_eq!(world.calls(), ["GET /before", "POST /write", "GET /after", "GET /after", "GET /after"]);
    assert_eq!(server.stream(&task, None).count(), 1);
}

#[test]
fn a_write_that_failed_is_made_again_with_the_same_key_and_one_beside_it_that_took_effect_is_not() {
    let (world, shaky) = (World::new(), Receiver::answering(400));
    let config = world.config("").replace("http = [", &format!("http = ['{}', ", shaky.url));
    let server = crate::harness::Server::dev_with(&config, |command| {
        crate::harness::without_proxies(command).env("SIGNING_KEY", "unused-key").env("SHOP_URL", &world.shop.url);
    });
    let server = server.with_guest("conformance");
    let capabilities = json!({"http": [shaky.url, world.site.origin]});
    server.register_step("flow", "durable_script", &format!(", durable: true, capabilities: {capabilities}"));
    let both = server.begin(json!([{"do": "gather", "urls": [shaky.url, world.site.url("/paid")]}]));
    let keyed = server.begin(json!([{"do": "post", "url": shaky.url}]));
    [&both, &keyed].into_iter().for_each(|task| _ = server.failure(task, "http_error"));

    shaky.answer(201, "");
    [&both, &keyed].into_iter().for_each(|task| _ = server.act(task, "only", "reset_for_retry", json!({})).expect(200));
    assert_eq!(server.script_outcomes(&both), json!([[201, 200]]));
    assert_eq!(world.calls(), ["POST /paid"]);
    let key = server.script_outcomes(&keyed)[0].take();
    let has_key = |body: &[u8]| String::from_utf8_lossy(body).contains(key.as_str().unwrap());
    assert_eq!(shaky.received().iter().filter(|request| has_key(&request.body)).count(), 2);
}

#[test]
fn a_handler_that_leaves_its_journal_stops_before_any_effect_and_a_reset_can_clear_the_journal() {
    let world = World::new();
    let server = durable(&world, "", ", retry: {max_attempts: 1}");
    let script = |path| json!([{"do": "post", "url": world.site.url(path)}, {"do": "post", "url": world.site.url("/status/400")}]);
    let task = server.begin(script("/old"));
    server.failure(&task, "http_error");
    server.replays(&server.step(&task, "only"), &[]);
    world.calls();

    // As another build would.
    server.sql(&format!("update stepwell.tasks set context = '{}'", json!({"script": script("/new")})));
    server.act(&task, "only", "reset_for_retry", json!({})).expect(200);
    let message = server.failure(&task, "journal_mismatch");
    let [old, new] = ["/old", "/new"].map(|path| world.site.url(path));
    assert!(message.contains(&format!("journal: POST {old}\n  handler: POST {new}")), "{message}");
    assert_eq!(world.calls(), [""; 0]);

    server.cli(&["step", "reset", &task, "only", "--clear-journal", "--reason", "begin again"]).succeeded();
    server.failure(&task, "http_error");
    assert_eq!(world.calls(), ["POST /new", "POST /status/400"]);
    let shown = server.cli(&["step", "journal", &task, "only"]).succeeded().stdout;
    assert!(shown.contains(&new) && shown.contains("400") && !shown.contains(&old), "{shown}");
}

#[test]
fn a_journal_past_its_limit_fails_the_step_by_name_and_a_checkpoint_drops_it() {
    let world = World::new();
    let server = durable(&world, "[limits]\njournal_bytes = 4000", "");
    let task = server.begin(json!(vec![json!({"do": "get", "url": world.site.url("/json")}); 50]));
    assert!(server.failure(&task, "journal_full").contains("checkpoints"));

    server.register_step("rounds", "durable_rounds", &format!(", durable: true{}", world.everything()));
    world.calls();
    let task = server.submit("rounds", json!({"url": world.site.url("/json"), "rounds": 50, "calls": 1}));
    assert_eq!(server.result(&task)["only"], 50);
    assert_eq!(world.calls().len(), 50);
    assert!(server.count(&format!("journals where task_id = '{task}'")) <= 1);
}

#[test]
fn a_write_is_not_repeated_though_its_redirect_leads_to_an_error_or_its_body_outlasts_the_attempt() {
    let world = World::new();
    let server = durable(&world, "", &format!("{AT_ONCE}, timeout_seconds: 1"));
    for path in ["/redirect/303//status/503", "/drip/identity/never"] {
        let task = server.begin(json!([{"do": "post", "url": world.site.url(path)}]));
        assert_eq!(server.until_state(&task, "only", "error")["attempts"], 3);
        assert_eq!(world.calls().iter().filter(|call| call.starts_with("POST")).count(), 1, "{path}");
    }
}

#[test]
fn a_mismatch_in_a_body_shows_both() {
    let world = World::new();
    let server = world.server("").with_guest("conformance");
    server.register_step("flow", "durable_attempts", &format!(", durable: true{AT_ONCE}{}", world.everything()));
    let message = server.failure(&server.submit("flow", json!({"url": world.site.url("/a")})), "journal_mismatch");
    assert!(message.contains(r#"/a with {"attempt":1}"#) && message.contains(r#"/a with {"attempt":2}"#), "{message}");
}
