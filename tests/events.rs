//! Domain events, from a step's commit to each kind of consumer. How handlers shape them is in the conformance suite.

use base64::prelude::{BASE64_STANDARD, Engine as _};
use hmac::{Hmac, KeyInit, Mac};
use reqwest::Method;
use serde_json::{Value, json};

use crate::harness::{Database, Gate, Receiver, Run, Server, scratch, until};

const PAID: &str = ", publishes_events: [{name: order.paid}]";

fn register_in(server: &Server, namespace: &str, name: &str, rest: &str) {
    server
        .post("/v1/templates?component=app", format!("namespace: {namespace}\nname: {name}\nversion: '1'\n{rest}"))
        .expect(201);
}

#[test]
fn each_condition_publishes_when_it_holds() {
    let server = Server::dev("").with_guest("conformance");
    let conditions = ["success", "failure", "retryable_failure", "permanent_failure", "always"];
    let declared =
        json!(conditions.map(|condition| json!({"name": format!("on.{condition}"), "condition": condition})));
    server.register_step(
        "job",
        "flaky",
        &format!(", retry: {{max_attempts: 2, backoff: none}}, publishes_events: {declared}"),
    );
    let names = |failures: u32| {
        let events = server.published(&server.finish("job", json!({"failures": failures})));
        Vec::from_iter(events.iter().map(|event| &event[0].as_str().unwrap()[3..])).join(" ")
    };
    assert_eq!(names(0), "success always");
    assert_eq!(names(1), "failure retryable_failure always success always");
    assert_eq!(names(2), "failure retryable_failure always failure permanent_failure always");
}

#[test]
fn a_bad_event_is_logged_and_left_out_and_fails_no_step() {
    let server = Server::dev("").with_guest("conformance");
    server.register_step("job", "announce", ", publishes_events: [{name: a.b, schema: {required: [id]}}]");
    let task = server.submit("job", json!({"events": [["a.b", {}], ["a.typo", {}], ["a.b", {"id": 1}]]}));
    server.result(&task);
    assert_eq!(server.published(&task), [json!(["a.b", {"id": 1}])]);
    let logs = server.logs(&task, "only").join("\n");
    assert!(logs.contains("breaks its schema") && logs.contains("`a.typo` is not published"), "{logs}");

    // One that is too large must not be replaced by the result, which its handler may have meant to hide.
    let server = Server::dev("[limits]\nresult_bytes = 100").with_guest("conformance");
    server.register_step("job", "announce", PAID);
    let task = server.submit("job", json!({"events": [["order.paid", "x".repeat(200)]]}));
    server.result(&task);
    assert_eq!(server.published(&task), [Value::Null; 0]);
}

#[test]
fn the_stream_has_no_gap_when_commits_land_out_of_order_and_resumes_on_any_node() {
    let database = Database::start();
    let [slow, quick] = [(); 2].map(|()| Server::serve(&database.url, "").with_guest("conformance"));
    // Or the gate might hold the task's creation too.
    slow.register("job", &format!("commit: every_step\nsteps: [{{name: only, handler: echo{PAID}}}]"));
    let mut stream = quick.events("");

    // The first commit takes its place in the outbox, and is held after that.
    let gate = Gate::close(
        &database.url,
        "runs",
        &format!("new.node_id = '{}'", slow.sql("select id from stepwell.nodes order by id")[0]),
    );
    slow.submit("job", json!({"n": 1}));
    gate.until_holding(1);
    quick.complete("job", json!({"n": 2}));
    let (first_id, first) = stream.next().unwrap();
    drop(gate);
    let (second_id, second) = stream.next().unwrap();
    assert_eq!(
        [(first_id, &first["payload"]["n"]), (second_id, &second["payload"]["n"])],
        [(1, &json!(2)), (2, &json!(1))]
    );

    let resumed = slow.request(Method::GET, "/v1/events?after=0").header("Last-Event-ID", 1);
    assert_eq!(Server::events_of(resumed).next(), Some((2, second)));
    slow.get("/v1/events?after=3").refused(400, "there has been no event 3");
    slow.get("/v1/events?name=a%20b").refused(400, "no pattern of events");
}

#[test]
fn a_webhook_gets_signed_events_until_it_takes_them_and_one_that_hangs_holds_up_nothing() {
    let (flaky, hanging) = (Receiver::answering(500), Receiver::silent());
    let config = format!(
        "[webhooks.flaky]\nurl = '{}/in'\nsecret_env = 'HOOK'\nevents = ['order.*']\n\
         [webhooks.hanging]\nurl = '{}'\nsecret_env = 'HOOK'\ntimeout_seconds = 86400",
        flaky.url, hanging.url
    );
    let server = Server::dev_with(&config, |command| _ = command.env("HOOK", "open sesame")).with_guest("conformance");
    server.register_step("job", "echo", ", publishes_events: [{name: cart.full}, {name: order.paid}]");
    server.complete("job", json!({"n": 1}));
    until("both are tried", || (!flaky.received().is_empty() && !hanging.received().is_empty()).then_some(()));
    server.complete("job", json!({"n": 2}));
    flaky.answer(204, "");
    until("all is delivered", || {
        (server.metric("stepwell_domain_event_deliveries_total{consumer=\"webhooks.flaky\",result=\"delivered") == 2.0)
            .then_some(())
    });

    let mut taken = Vec::new();
    for request in flaky.received().iter().filter(|request| request.answered == Some(204)) {
        let signed = format!("{}.{}.", request.header("webhook-id"), request.header("webhook-timestamp"));
        let signature = BASE64_STANDARD.decode(&request.header("webhook-signature")["v1,".len()..]).unwrap();
        let signer = Hmac::<sha2::Sha256>::new_from_slice(b"open sesame").unwrap();
        signer.chain_update(signed).chain_update(&request.body).verify_slice(&signature).unwrap();
        let event: Value = serde_json::from_slice(&request.body).unwrap();
        assert!(event["event_name"] == "order.paid" && event["event_id"] == request.header("webhook-id"));
        taken.push(event["payload"]["n"].as_u64().unwrap());
    }
    taken.sort();
    assert_eq!(taken, [1, 2]);
}

#[test]
fn a_trigger_starts_one_task_for_an_event_and_hears_only_what_is_granted() {
    let database = Database::start();
    let nodes = [(); 2]
        .map(|()| Server::serve(&database.url, "[grants.friend]\nnamespaces = ['test']").with_guest("conformance"));
    let (server, listening) = (&nodes[0], "triggers: [{event: 'order.*'}]\nsteps: [{name: only, handler: echo}]");
    ["test", "friend", "stranger"].into_iter().for_each(|namespace| register_in(server, namespace, "ship", listening));
    register_in(server, "test", "picky", &format!("input_schema: {{required: [absent]}}\n{listening}"));
    server.register_step("job", "echo", PAID);
    let cause = server.finish("job", json!({"n": 1}));
    let settled = || (server.count("deliveries") + server.count("consumers where position = 0") == 0).then_some(());
    let started = || server.sql("select namespace from stepwell.tasks where initiator = 'trigger' order by 1");
    until("they are started", || (started().len() >= 2).then(settled).flatten());

    // As after a crash between starting the tasks and settling their deliveries.
    server.sql("update stepwell.consumers set position = 0");
    until("it is delivered again", settled);
    assert_eq!(started(), ["friend", "test"]);
    let task = server.get("/v1/tasks?namespace=friend").expect(200)["tasks"][0].take();
    assert_eq!((&task["context"], &task["correlation_id"]), (&json!({"n": 1}), &json!(cause)));
    assert!(nodes.iter().any(|node| node.log().contains("`test/picky@1` refuses it")));
}

#[test]
fn fast_events_reach_subscribers_and_are_never_stored_and_a_stuck_subscriber_takes_no_slot() {
    let notes = scratch();
    let config = format!(
        "[engine]\nslots = 1\n[dirs.notes]\npath = {:?}\nwritable = true\n[grants.test]\ndirs = ['notes']",
        notes.path()
    );
    let server = Server::dev(&config).with_guest("conformance");
    let subscribers = "subscribers:
      - {event: 'to.*', callable: 'Events::Note', capabilities: {dirs: [notes]}}
      - {event: to.fast, callable: fail}
      - {event: to.fast, callable: nap, timeout_seconds: 86400}";
    server.register("audit", &format!("{subscribers}\nsteps: []"));
    let modes = json!(
        ["durable", "fast", "broadcast"].map(|mode| json!({"name": format!("to.{mode}"), "delivery_mode": mode}))
    );
    server.register_step("job", "echo", &format!(", publishes_events: {modes}"));
    let tasks = [(); 2].map(|()| server.finish("job", json!({"nap_ms": 86_400_000})));

    let outcomes = |result| {
        server.metric(&format!("stepwell_domain_event_deliveries_total{{consumer=\"subscriber\",result=\"{result}"))
    };
    until("the subscribers have run", || ([outcomes("delivered"), outcomes("failed")] == [4.0, 2.0]).then_some(()));
    let read = |file: std::fs::DirEntry| {
        serde_json::from_slice::<Value>(&std::fs::read(file.path()).unwrap()).unwrap()["event_name"].to_string()
    };
    let mut heard = Vec::from_iter(notes.path().read_dir().unwrap().flatten().map(read));
    heard.sort();
    assert_eq!(heard.concat(), r#""to.broadcast""to.broadcast""to.fast""to.fast""#);
    assert_eq!(
        Vec::from_iter(server.published(&tasks[1]).iter().map(|event| &event[0])),
        ["to.durable", "to.broadcast"]
    );
    assert!(server.log().contains("a subscriber failed"));
}

#[test]
fn subscribers_that_hog_memory_and_slots_hold_up_neither_steps_nor_other_namespaces() {
    let server =
        Server::dev("[engine]\nmemory_mb = 160\n[grants.hogs]\nnamespaces = ['test']").with_guest("conformance");
    register_in(
        &server,
        "hogs",
        "hog",
        "subscribers: [{event: '*', callable: hold, timeout_seconds: 86400}]\nsteps: []",
    );
    server.register("quick", "subscribers: [{event: '*', callable: echo}]\nsteps: []");
    server.register_step("job", "echo", ", publishes_events: [{name: a.b, delivery_mode: fast}]");
    let delivered =
        || server.metric("stepwell_domain_event_deliveries_total{consumer=\"subscriber\",result=\"delivered");
    (0..20).for_each(|_| _ = server.complete("job", json!({"megabytes": 0, "nap_ms": 86_400_000})));
    until("the other namespace has heard them all", || (delivered() == 20.0).then_some(()));

    register_in(
        &server,
        "test",
        "hog",
        "subscribers: [{event: '*', callable: hold, timeout_seconds: 86400}]\nsteps: []",
    );
    server.complete("job", json!({"megabytes": 150, "nap_ms": 86_400_000}));
    server.register_step("large", "hold", "");
    (0..3).for_each(|_| _ = server.complete("large", json!({"megabytes": 100, "nap_ms": 50})));
}

#[test]
fn a_webhooks_secret_needs_no_padding_and_a_plain_one_is_told_how_to_encode_it() {
    let dir = crate::harness::scratch();
    std::fs::write(dir.path().join("node.toml"), "[webhooks.crm]\nurl = 'http://127.0.0.1:1'\nsecret_env = 'HOOK'")
        .unwrap();
    let validate = |secret| {
        let mut command = crate::harness::stepwell();
        command
            .args(["config", "validate", "--config", "node.toml"])
            .current_dir(&dir)
            .env("HOOK", secret)
            .run()
            .succeeded()
            .stderr
    };
    assert_eq!(validate("whsec_b3BlbiBzZXNhbWU"), "");
    let warning = validate("open sesame");
    let advice = warning.split('`').find(|part| part.starts_with("echo ")).unwrap();
    let printed = std::process::Command::new("sh").args(["-c", advice]).env("HOOK", "open sesame").run().succeeded();
    assert_eq!(printed.stdout.trim(), "whsec_b3BlbiBzZXNhbWU=");
}
