//! Cancelling, from every state that a task can be in.

use serde_json::json;

use crate::harness::{Database, Server};

const ENDLESS: &str = ", timeout_seconds: 86400";

#[test]
fn cancelling_stops_a_running_guest_and_frees_its_slot_from_any_node() {
    let database = Database::start();
    let worker = Server::serve(&database.url, "[engine]\nslots = 1").with_guest("misbehaving");
    let front = Server::serve(&database.url, "[server]\nrole = 'api'");
    worker.register_step("next", "look_around", "");
    for (handler, canceller) in [("loop", &worker), ("sleep", &worker), ("loop", &front)] {
        worker.register_step("endless", handler, ENDLESS);
        let task = worker.submit("endless", json!({}));
        worker.until_state(&task, "only", "in_progress");
        let queued = front.submit("next", json!({}));

        assert_eq!(canceller.delete(&format!("/v1/tasks/{task}")).expect(200)["status"], "cancelled");
        // The only slot is free once the guest is gone, and not before.
        front.result(&queued);
        assert_eq!(worker.outcomes(&task, "only"), ["cancelled"]);
    }
}

#[test]
fn a_task_can_be_cancelled_in_every_state_and_stays_so() {
    let server = Server::dev("[engine]\nslots = 1").with_guest("conformance");
    let after = "{name: after, handler: echo, dependencies: [only]}";
    server.register("blocked", &format!("steps: [{{name: only, handler: fail}}, {after}]"));
    server.register(
        "retrying",
        &format!("steps: [{{name: only, handler: flaky, retry: {{backoff_base_ms: 3600000}}}}, {after}]"),
    );
    server.register("napping", &format!("steps: [{{name: only, handler: nap{ENDLESS}}}, {after}]"));
    let context = || json!({"failures": 1, "nap_ms": 86_400_000});
    let start = |name, step_state| {
        let task = server.submit(name, context());
        server.until_state(&task, "only", step_state);
        task
    };
    let tasks = [
        (start("blocked", "error"), "blocked_by_failures", "error"),
        (start("retrying", "waiting_for_retry"), "waiting_for_retry", "cancelled"),
        (start("napping", "in_progress"), "steps_in_process", "cancelled"),
        (start("napping", "enqueued"), "pending", "cancelled"),
    ];
    for (task, before, _) in tasks.iter().rev() {
        assert_eq!(server.task(task)["status"], *before);
        server.delete(&format!("/v1/tasks/{task}")).expect(200);
        server.delete(&format!("/v1/tasks/{task}")).refused(400, "already ended as `cancelled`");
    }

    let done = server.finish("napping", json!({"nap_ms": 0}));
    server.delete(&format!("/v1/tasks/{done}")).refused(400, "already ended as `complete`");
    assert_eq!(["queue", "claims", "timers"].map(|table| server.count(table)), [0; 3]);
    for (task, _, first_step) in &tasks {
        let body = server.wait(task);
        assert!(body["status"] == "cancelled" && body["completed_at"].is_string(), "{body}");
        assert_eq!(
            [&body["steps"][0]["current_state"], &body["steps"][1]["current_state"]],
            [*first_step, "cancelled"]
        );
    }
}
