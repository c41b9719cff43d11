use std::fs;

use serde_json::{Value, json};

use super::server;
use crate::harness::{Receiver, Server, repository, until, without_proxies};

const HELD: &str = "steps: [{name: hold, type: signal, signal: {name: go}}]";

fn stored(server: &Server) -> u64 {
    server.sql("select (select count(*) from stepwell.outbox) + (select count(*) from stepwell.events)")[0]
        .parse()
        .unwrap()
}

#[test]
fn every_ending_has_one_event_a_metric_and_a_log_line_whoever_caused_it() {
    let server = server("[events]\nlifecycle = ['stepwell.task.*']");
    server.stop_clock("2031-01-10T12:00:00Z");
    server.register("fine", "search: {order: /order}\nsteps: [{name: only, handler: echo}]");
    server.register("strict", "on_failure: fail\nsteps: [{name: only, handler: fail}]");
    server.register_step("broken", "fail", "");
    server.register("late", &format!("deadline: 60s\n{HELD}"));
    server.register("held", HELD);

    let mut events = server.events("?after=0&name=stepwell.*").map(|(_, event)| event);
    let mut hear = |task: &str, name: &str| {
        let mut event = events.next().unwrap();
        assert_eq!([&event["event_name"], &event["payload"]["task_uuid"]], [&format!("stepwell.task.{name}"), task]);
        event["payload"].take()
    };
    let fine = hear(&server.finish("fine", json!({"order": 7})), "completed");
    assert_eq!(json!([fine["namespace"], fine["name"], fine["search"]]), json!(["test", "fine", {"order": ["7"]}]));
    assert_eq!(hear(&server.finish("strict", json!({})), "failed")["failed_steps"][0]["message"], "declined");

    let broken = server.finish("broken", json!({}));
    assert_eq!(hear(&broken, "blocked")["failed_steps"][0]["name"], "only");
    server.cli(&["task", "retry", &broken]).succeeded();
    hear(&broken, "blocked");
    server.cli(&["task", "resolve", &broken, "--reason", "by post", "--by", "ada"]).succeeded();
    assert_eq!(hear(&broken, "resolved")["cause"], json!({"name": "ada", "reason": "by post"}));

    let held = server.submit("held", json!({}));
    server.delete(&format!("/v1/tasks/{held}")).expect(200);
    hear(&held, "cancelled");
    let late = server.submit("late", json!({}));
    server.set_clock("2031-01-10T12:01:00Z");
    assert!(hear(&late, "failed")["cause"]["reason"].as_str().unwrap().contains("deadline"));

    let ended =
        |state: &str| server.metric(&format!("stepwell_tasks_ended_total{{namespace=\"test\",state=\"{state}\""));
    until("the endings are counted", || {
        (["complete", "error", "cancelled", "resolved_manually"].map(ended) == [1.0, 2.0, 1.0, 1.0]).then_some(())
    });
    until("the deadline is logged", || {
        server.log().lines().find(|own| own.contains(&late) && own.contains("deadline")).map(drop)
    });
    assert_eq!(stored(&server), 7);
}

#[test]
fn a_task_that_goes_stale_is_heard_of_once() {
    let server = server("[events]\nlifecycle = ['stepwell.task.stale']\n[dlq]\ncheck_seconds = 1");
    server.register(
        "slow",
        "lifecycle: {max_steps_in_process_minutes: 1}\nsteps: [{name: only, handler: nap, timeout_seconds: 86400}]",
    );
    let task = server.submit("slow", json!({"nap_ms": 86_400_000}));
    server.until_state(&task, "only", "in_progress");
    server.sql("update stepwell.tasks set changed_at = changed_at - interval '1 hour'");
    let (_, event) = server.events("?after=0&name=stepwell.*").next().unwrap();
    assert_eq!([&event["event_name"], &event["payload"]["task_uuid"]], ["stepwell.task.stale", &task]);
}

#[test]
fn nothing_is_stored_unless_a_pattern_that_names_the_engine_asks_for_it() {
    let (all, own) = (Receiver::answering(200), Receiver::answering(200));
    let hook =
        |name, url, events| format!("[webhooks.{name}]\nurl = '{url}'\nsecret_env = 'HOOK'\nevents = ['{events}']\n");
    let config = hook("all", &all.url, "*") + &hook("own", &own.url, "stepwell.task.cancelled");
    let server = Server::dev_with(&config, |command| _ = without_proxies(command).env("HOOK", "whsec_b2xkIG9sZA"));
    let server = server.with_guest("conformance");
    server.register("listener", "triggers: [{event: '*'}]\nsteps: [{name: only, handler: echo}]");
    server.register_step("fine", "echo", "");
    server.register("held", HELD);
    server.finish("fine", json!({}));
    assert_eq!(stored(&server), 0);

    let held = server.submit("held", json!({}));
    server.delete(&format!("/v1/tasks/{held}")).expect(200);
    let heard = until("the webhook hears", || own.received().pop());
    assert_eq!(serde_json::from_slice::<Value>(&heard.body).unwrap()["payload"]["task_uuid"], held);
    server.until_count("deliveries", 0);
    assert_eq!((all.received().len(), server.found("name=listener").len()), (0, 0));
}

#[test]
fn a_misspelt_name_gets_a_warning_and_no_handler_can_publish_a_right_one() {
    let server = server("");
    let warnings =
        server.register("deaf", &format!("triggers: [{{event: stepwell.task.error}}]\n{HELD}"))["warnings"].take();
    assert!(warnings.to_string().contains("stepwell.task.failed"), "{warnings}");
    let template = "namespace_name: test\nname: forged\nversion: 1.0.0
steps: [{name: only, handler: echo, publishes_events: [{name: stepwell.task.completed}]}]";
    server.post("/v1/templates?component=app", template).refused(400, "stepwell.");
}

#[test]
fn the_example_tells_the_chat_once_for_each_blocked_task_with_a_link_to_its_page() {
    let (chat, example) = (Receiver::answering(204), repository().join("examples/alerts"));
    let read = |file: &str| fs::read_to_string(example.join(file)).unwrap().replace("http://127.0.0.1:8099", &chat.url);
    let server = Server::dev_with(&read("server.toml"), |command| _ = without_proxies(command));
    for file in ["blocked", "fragile"] {
        server.post("/v1/templates", read(&format!("templates/{file}.yaml"))).expect(201);
    }
    let submit = |people: u32| {
        let request = json!({"namespace": "shop", "name": "share", "context": {"cents": 900, "people": people}});
        server.post("/v1/tasks", request.to_string()).task_id()
    };
    let [first, _, second] = [0, 3, 0].map(submit);
    server.until_count("tasks where namespace = 'ops' and state = 'complete'", 2);
    server.until_count("deliveries", 0);

    let text = |body: &[u8]| serde_json::from_slice::<Value>(body).unwrap()["text"].as_str().unwrap().to_owned();
    let messages = Vec::from_iter(chat.received().iter().map(|own| text(&own.body)));
    assert_eq!(messages.len(), 2);
    for task in [first, second] {
        let message = messages.iter().find(|own| own.ends_with(&format!("/ui/tasks/{task}"))).unwrap();
        assert!(message.starts_with("shop/share is blocked at split: "), "{message}");
        assert_eq!(server.get(&format!("/ui/tasks/{task}")).status, 200);
    }
}
