//! The dead-letter queue, and the actions on a whole task.

use serde_json::{Value, json};

use crate::harness::{Gate, Server, until};

const ORDER: &str = "steps: [{name: pay, handler: fail}, {name: ship, handler: echo, dependencies: [pay]}]";

fn server(config: &str) -> Server {
    let server = Server::dev(config).with_guest("conformance");
    server.register("order", ORDER);
    server
}

fn entry(server: &Server, task: &str) -> Value {
    server.get(&format!("/v1/dlq/task/{task}")).expect(200)
}

fn tasks(list: Value) -> Vec<String> {
    list.as_array().unwrap().iter().map(|entry| entry["task_uuid"].as_str().unwrap().into()).collect()
}

#[test]
fn a_blocked_task_is_entered_with_its_error_and_leaves_when_it_is_mended() {
    let server = server("");
    let task = server.finish("order", json!({"message": "no\0 funds"}));
    let entered = entry(&server, &task);
    let facts = ["dlq_reason", "resolution_status", "original_state"].map(|key| &entered[key]);
    assert_eq!(facts, ["MaxRetriesExceeded", "Pending", "blocked_by_failures"]);
    assert_eq!(entered["task_snapshot"]["steps"][0]["error"]["message"], "no\0 funds");
    // Tasker's clients refuse a zone.
    entered["dlq_timestamp"].as_str().unwrap().parse::<jiff::Timestamp>().unwrap_err();
    assert_eq!(server.get(&format!("/v1/tasks/{task}/summary")).expect(200)["dlq"]["in_dlq"], true);
    assert_eq!(tasks(server.get("/v1/dlq/investigation-queue").expect(200)), [task.as_str()]);

    server.act(&task, "pay", "reset_for_retry", json!({})).expect(200);
    server.wait(&task);
    assert_ne!(entry(&server, &task)["dlq_entry_uuid"], entered["dlq_entry_uuid"]);
    server.act(&task, "pay", "resolve_manually", json!({})).expect(200);
    let closed = entry(&server, &task);
    let facts = ["resolution_status", "resolved_by", "resolution_notes"].map(|key| &closed[key]);
    assert_eq!(facts, ["ManuallyResolved", "operator", "a test"]);
    server.result(&task);
    let stats = server.get("/v1/dlq/stats").expect(200);
    assert_eq!(["total_entries", "pending", "manually_resolved"].map(|key| &stats[0][key]), [2, 0, 2]);
}

#[test]
fn an_entry_stays_while_another_failure_still_blocks_its_task() {
    let server = server("");
    server.register("two", "steps: [{name: a, handler: fail}, {name: b, handler: fail}]");
    let task = server.finish("two", json!({}));
    for (step, status) in [("a", "Pending"), ("b", "ManuallyResolved")] {
        server.act(&task, step, "resolve_manually", json!({})).expect(200);
        assert_eq!(entry(&server, &task)["resolution_status"], status);
    }
    assert_eq!(server.count("dlq_entries"), 1);
}

#[test]
fn ending_a_task_closes_its_entry_and_says_who_and_why() {
    let server = server("");
    for (command, state, status) in [
        ("give-up", "error", "PermanentlyFailed"),
        ("resolve", "resolved_manually", "ManuallyResolved"),
        ("cancel", "cancelled", "Cancelled"),
    ] {
        let task = server.finish("order", json!({}));
        let args = ["task", command, &task, "--by", "ada", "--reason", "it's over", "--json"];
        assert_eq!(server.cli(&args).succeeded().json()["status"], state);
        assert_eq!(["resolution_status", "resolved_by"].map(|key| entry(&server, &task)[key].take()), [status, "ada"]);
        let details = server.get(&format!("/v1/tasks/{task}/details")).expect(200);
        let last = details["state_transitions"].as_array().unwrap().last().unwrap();
        assert_eq!(
            (&last["to_state"], &last["operator"]),
            (&json!(state), &json!({"name": "ada", "reason": "it's over"}))
        );
        assert_eq!(server.get(&format!("/v1/tasks?status={state}")).expect(200)["tasks"][0]["task_uuid"], task);

        server.cli(&args).failed("has already ended");
        server.act(&task, "pay", "reset_for_retry", json!({})).refused(400, "has already ended");
    }
    let task = server.finish("order", json!({}));
    server.post(&format!("/v1/tasks/{task}/give_up"), "{}").refused(400, "missing field `reason`");
    server.post(&format!("/v1/tasks/{task}/give_up"), r#"{"reason": " "}"#).refused(400, "give a `reason`");
}

#[test]
fn a_finding_changes_the_entry_and_never_the_task() {
    let server = server("");
    let task = server.finish("order", json!({}));
    let path = format!("/v1/dlq/entry/{}", entry(&server, &task)["dlq_entry_uuid"].as_str().unwrap());
    server.patch(&path, json!({"resolution_notes": "a\0b", "metadata": {"ticket": 7}})).expect(200);
    server.patch(&path, json!({"resolution_status": "permanently_failed", "resolved_by": "ada"})).expect(200);
    let found = entry(&server, &task);
    assert_eq!((&found["resolution_notes"], &found["metadata"]), (&json!("a\0b"), &json!({"ticket": 7})));
    assert!(found["resolution_status"] == "PermanentlyFailed" && found["resolution_timestamp"].is_string());
    assert_eq!(server.wait(&task)["status"], "blocked_by_failures");
    assert_eq!(tasks(server.get("/v1/dlq?resolution_status=PermanentlyFailed").expect(200)), [task.as_str()]);
    assert_eq!(tasks(server.get("/v1/dlq?resolution_status=pending").expect(200)), [""; 0]);

    let added = server.cli(&["dlq", "add", &task, "--by", "sue", "--reason", "a call"]).succeeded().stdout;
    assert!(added.contains("manual_dlq") && added.contains("Entered by sue: a call"), "{added}");
    server.patch(&path, json!({"notes": "misnamed"})).refused(400, "give `resolution_status`");
    server.cli(&["dlq", "add", &task]).failed("in the queue already");
    server.patch(&path, json!({"resolution_status": "Pending"})).refused(409, "newer pending entry");
    server.patch(&path, json!({"resolution_status": "fixed"})).refused(400, "`resolution_status`");
    server.patch(&format!("/v1/dlq/entry/{task}"), json!({"resolved_by": "ada"})).refused(404, "there is no entry");
}

#[test]
fn a_task_goes_stale_by_its_own_lifecycle_keeps_its_state_and_is_at_most_once() {
    let server = server("[dlq]\ncheck_seconds = 1");
    let steps = "steps: [{name: only, handler: count}]";
    server.register("hasty", &format!("lifecycle: {{max_steps_in_process_minutes: 10}}\n{steps}"));
    server.register("usual", steps);
    let gate = Gate::close(&server.database_url, "checkpoints", "true");
    let [hasty, usual] = ["hasty", "usual"].map(|name| server.submit(name, json!({"items": 1, "every": 1})));
    gate.until_holding(2);
    let age =
        |minutes| server.sql(&format!("update stepwell.tasks set changed_at = now() - interval '{minutes} minutes'"));
    let health = || {
        Vec::from_iter(
            server
                .get("/v1/dlq/staleness")
                .expect(200)
                .as_array()
                .unwrap()
                .iter()
                .map(|own| own["health_status"].clone()),
        )
    };

    age(9);
    until("one is near its threshold", || (health() == ["warning", "healthy"]).then_some(()));
    age(11);
    until("it is entered", || (server.count("dlq_entries") > 0).then_some(()));
    let entered = entry(&server, &hasty);
    assert_eq!(
        (&entered["dlq_reason"], &entered["metadata"]),
        (&json!("StalenessTimeout"), &json!({"threshold_minutes": 10}))
    );
    assert_eq!(server.task(&hasty)["status"], "steps_in_process");

    // The pass that enters the second would enter the first again, if it did not remember it.
    server.cli(&["dlq", "update", entered["dlq_entry_uuid"].as_str().unwrap(), "--status", "cancelled"]).succeeded();
    age(31);
    until("the other is entered", || (server.count("dlq_entries") > 1).then_some(()));
    assert_eq!(tasks(server.get("/v1/dlq?resolution_status=pending").expect(200)), [usual.as_str()]);
    drop(gate);
    server.result(&usual);
    assert_eq!(entry(&server, &usual)["resolution_notes"], "the task completed");
}

#[test]
fn a_bulk_retry_resets_only_what_matches_and_a_dry_run_nothing() {
    let server = server("");
    server.register("other", ORDER);
    let [first, second, other] = ["order", "order", "other"].map(|name| server.finish(name, json!({})));
    let retry = |more: &[&str]| server.cli(&[&["dlq", "retry", "--json", "--reason", "fixed"], more].concat());
    let resets = || server.count("runs where outcome = 'reset'");

    retry(&[]).failed("add a filter, --all or --dry-run");
    assert_eq!(
        tasks(retry(&["--name", "order", "--dry-run"]).succeeded().json()["steps"].take()),
        [first.as_str(), &second]
    );
    assert_eq!(retry(&["--error-type", "timeout"]).succeeded().json()["steps"], json!([]));
    assert_eq!(resets(), 0);
    retry(&["--name", "order", "--step", "pay"]).succeeded();
    assert_eq!((resets(), server.outcomes(&other, "pay").len()), (2, 1));
    assert_eq!(server.audit(&first, "pay")[1]["operator"]["reason"], "fixed");
    for command in [&["list", "--all"][..], &["show", &other], &["queue"], &["stats"]] {
        let shown = server.cli(&[&["dlq"], command].concat()).succeeded().stdout;
        assert!(shown.contains("max_retries_exceeded"), "{shown}");
    }
}
