use serde_json::json;

use super::ECHO;
use crate::harness::{Server, until};

#[test]
fn an_event_from_outside_is_published_once_for_each_id_and_a_triggers_expressions_choose_and_shape_its_task() {
    let server = Server::dev("");
    let triggers = "triggers:
  - {event: order.*, when: event.payload.total > 100, context: {big: '${{ event.payload.total }}', by: '${{ event.name }}'}}
  - {event: order.paid, when: event.payload.total > 10, context: event.payload.inner}";
    server.register("review", &format!("{triggers}\n{ECHO}"));
    let mut stream = server.events("");
    let publish = |id: &str, total: u32| {
        let event = json!({"namespace": "test", "name": "order.paid", "id": id, "payload": {"total": total, "inner": {"a": "${{ 1 }}"}}});
        server.post("/v1/events", event.to_string())
    };
    let id = publish("small", 1).expect(201);
    assert_eq!(publish("small", 500).expect(200), id);
    publish("middling", 50).expect(201);
    server.cli(&["event", "publish", "test", "order.paid", "--payload", r#"{"total": 500}"#]).succeeded();

    let first = stream.next().unwrap().1;
    assert!(
        first["event_id"] == id["event_id"] && first["metadata"]["task_uuid"] == uuid::Uuid::nil().to_string(),
        "{first}"
    );
    until("all are delivered", || (server.count("tasks") == 2 && server.count("deliveries") == 0).then_some(()));
    let contexts = server.sql("select context::jsonb from stepwell.tasks order by context");
    assert_eq!(contexts, [r#"{"a": "${{ 1 }}"}"#, r#"{"by": "order.paid", "big": 500}"#]);
    assert_eq!(server.count("events"), 3);

    for (namespace, name, cause) in
        [("test", "stepwell.task.failed", "Stepwell's own"), ("test", "a b", "event's name"), ("a/b", "a", "namespace")]
    {
        server.post("/v1/events", json!({"namespace": namespace, "name": name}).to_string()).refused(400, cause);
    }
}

#[test]
fn a_trigger_that_cannot_work_is_refused_at_registration() {
    let server = Server::dev("");
    for (trigger, cause) in [
        ("{event: a, when: context.n > 1}", "a trigger has no `context`"),
        ("{event: a, context: event.body}", "`event` has no `body`"),
        ("{event: a, webhook: {name: b}}", "either `event` or `webhook`"),
        ("{webhook: {name: b, verify: stripe, secret: absent}}", "absent"),
        ("{webhook: {name: b, verify: strip, secret: absent}}", "stripe"),
        ("{webhook: {name: b, verify: github, secret: absent, header: X}}", "headers of its own"),
    ] {
        let template = format!("namespace: test\nname: b\nversion: 1\ntriggers: [{trigger}]\n{ECHO}");
        server.post("/v1/templates", template).refused(400, cause);
    }
}
