//! The cases for domain events.

use std::time::UNIX_EPOCH;

use serde_json::{Value, json};

use super::Suite;
use crate::harness::until;

impl Suite {
    /// Returns the step, and each event as its name and payload.
    fn announce(&self, declared: &str, context: Value) -> (Value, Vec<Value>) {
        let step = self.step("announce", &format!(", publishes_events: [{declared}]"), context);
        let events = self.server.published(step["task_uuid"].as_str().unwrap());
        (step, events)
    }
}

pub(super) fn a_handler_gives_its_events_payloads(suite: &Suite) {
    let mut stream = suite.server.events("");
    let declared = "{name: a.given}, {name: a.plain}, {name: a.failed, condition: failure}";
    let given = json!([["a.given", {"é": [1, null]}], ["a.given", 2], ["a.failed", 3]]);
    let (_, events) = suite.announce(declared, json!({"amount": 5, "events": given}));
    assert_eq!(events, [given[0].clone(), given[1].clone(), json!(["a.plain", {"amount": 5, "card": "4242"}])]);
    assert_eq!(stream.next().unwrap().1["metadata"]["custom"], json!({"from": "handler"}));
    assert_eq!(suite.announce(declared, json!({"fail": true, "events": given})).1, [given[2].clone()]);
}

pub(super) fn a_publisher_shapes_an_event_or_withholds_it_and_never_fails_its_step(suite: &Suite) {
    let mut stream = suite.server.events("");
    let announce = |context| suite.announce("{name: a.b, condition: always, publisher: 'Events::Receipt'}", context);
    assert_eq!(announce(json!({"amount": 5})).1, [json!(["a.b", {"event": "a.b", "amount": 5}])]);
    let metadata = stream.next().unwrap().1["metadata"].take();
    assert!(metadata["custom"]["from"] == "publisher" && metadata["fired_by"] == "Events::Receipt", "{metadata}");
    assert_eq!(announce(json!({"amount": 5, "fail": true})).1, [json!(["a.b", {"event": "a.b", "why": "declined"}])]);
    for (amount, has_failed) in [(0, false), (-1, true)] {
        let (step, events) = announce(json!({"amount": amount}));
        assert!(step["current_state"] == "complete" && events.is_empty(), "{step} {events:?}");
        let logs = suite.server.logs(step["task_uuid"].as_str().unwrap(), "only").concat();
        assert_eq!(logs.contains("its publisher `Events::Receipt` failed"), has_failed, "{logs}");
    }
}

pub(super) fn a_subscriber_gets_the_whole_event(suite: &Suite) {
    let subscriber = "{event: 'heard.*', callable: 'Events::Note', capabilities: {dirs: [notes]}}";
    suite.server.register("listener", &format!("subscribers: [{subscriber}]\nsteps: []"));
    let mut stream = suite.server.events("");
    suite.announce("{name: heard.it, delivery_mode: broadcast}", json!({"amount": 5}));
    let (_, event) = stream.next().unwrap();
    let file = suite.world.dir.path().join(format!("notes/{}.json", event["event_id"].as_str().unwrap()));
    let noted: Value = until("it is noted", || serde_json::from_slice(&std::fs::read(&file).ok()?).ok());
    for field in ["/event_name", "/payload", "/metadata/task_uuid", "/metadata/step_name", "/metadata/correlation_id"] {
        assert_eq!(noted.pointer(field), event.pointer(field), "{noted}");
    }
}

pub(super) fn a_handler_reads_the_time_or_the_event_that_started_its_task(suite: &Suite) {
    let server = &suite.server;
    assert_eq!(suite.result("cause", json!({})), json!({"scheduled_for": null, "event": null}));
    let starts = "schedules: [{name: yearly, cron: '0 0 1 1 *'}]\ntriggers: [{event: outside.seen}]";
    server.register("caused", &format!("{starts}\nsteps: [{{name: only, handler: cause}}]"));

    let id = server.post("/v1/events", r#"{"namespace": "test", "name": "outside.seen", "payload": {"é": 1}}"#);
    let id = id.expect(201)["event_id"].take();
    let task = until("it is triggered", || {
        server.get("/v1/tasks?name=caused").expect(200)["tasks"][0]["task_uuid"].as_str().map(String::from)
    });
    let cause = server.result(&task)["only"].take();
    let told = ["id", "name", "namespace", "payload", "headers"].map(|field| &cause["event"][field]);
    assert_eq!(json!(told), json!([id, "outside.seen", "test", {"é": 1}, {}]));
    assert!(cause["event"]["metadata"]["namespace"] == "test" && cause["scheduled_for"].is_null(), "{cause}");

    let now = || UNIX_EPOCH.elapsed().unwrap().as_secs();
    let before = now();
    let task = server.post("/v1/schedules/test/caused/yearly/trigger", "").task_id();
    let cause = server.result(&task)["only"].take();
    assert!(
        (before..=now()).contains(&cause["scheduled_for"].as_u64().unwrap()) && cause["event"].is_null(),
        "{cause}"
    );
}
