use serde_json::json;

use super::server;
use crate::harness::{Gate, Server};

/// Steps that share a commit may share its time, so a test of their order gives each its own.
fn undone(server: &Server) -> Vec<String> {
    server.sql(
        "select name from stepwell.workflow_steps where name like '%:undo' and state = 'complete' order by changed_at",
    )
}

#[test]
fn a_final_failure_lets_running_steps_end_cancels_the_rest_and_undoes_dependents_first() {
    let server = server();
    server.register(
        "trip",
        "on_failure: fail
commit: every_step
steps:
  - {name: flight, handler: echo, compensate: {callable: ancestors, initialization: {ask: [flight]}}}
  - {name: hotel, handler: count, dependencies: [flight], compensate: echo}
  - {name: car, handler: fail, dependencies: [flight], compensate: echo}
  - {name: ask, type: signal, signal: {name: go}}
  - {name: tell, handler: echo, dependencies: [hotel], compensate: echo}",
    );
    let (gate, context) = (Gate::at_third_checkpoint(&server.database_url), json!({"items": 4, "every": 1}));
    let task = server.submit("trip", context.clone());
    server.until_state(&task, "car", "error");
    drop(gate);
    assert_eq!(server.wait(&task)["status"], "error");
    assert_eq!(undone(&server), ["hotel:undo", "flight:undo"]);
    assert_eq!(server.step(&task, "flight:undo")["results"]["result"]["results"]["flight"], context);
    assert_eq!(["ask", "tell"].map(|step| server.step(&task, step)["current_state"].take()), ["cancelled"; 2]);
    assert_eq!((server.count("dlq_entries"), server.metric("stepwell_steps_undone_total")), (0, 2.0));

    let nodes = server.get(&format!("/v1/tasks/{task}/graph")).expect(200)["nodes"].take();
    assert_eq!(
        [&nodes[5]["undoes"], &nodes[6]["undoes"], &nodes[7]],
        [&json!("hotel"), &json!("flight"), &json!(null)]
    );
    let hops = nodes[5]["steps"][0]["state_transitions"].as_array().unwrap();
    assert_eq!(
        Vec::from_iter(hops.iter().map(|hop| &hop["to_state"])),
        ["pending", "enqueued", "in_progress", "complete"]
    );
    let time = |value: &serde_json::Value| value.as_str().unwrap().parse::<jiff::Timestamp>().unwrap();
    assert!(time(&hops[0]["timestamp"]) >= time(&nodes[1]["ended_at"]), "the undo was there before it was needed");
    let cancelled = nodes[3]["steps"][0]["state_transitions"].as_array().unwrap().last().unwrap();
    assert_eq!(cancelled["to_state"], "cancelled");
    assert!(time(&cancelled["timestamp"]) <= time(&hops[0]["timestamp"]), "the signal was open during the undoing");
}

#[test]
fn an_undo_that_fails_blocks_the_task_until_it_is_mended() {
    let server = server();
    server.register(
        "trip",
        "steps:
  - {name: flight, handler: echo, compensate: echo}
  - {name: hotel, handler: echo, dependencies: [flight], compensate: fail}
  - {name: car, handler: fail, dependencies: [hotel]}",
    );
    let task = server.finish("trip", json!({}));
    assert_eq!(server.names(&task), ["flight", "hotel", "car"]);
    server.cli(&["task", "give-up", &task, "--compensate"]).succeeded();
    let blocked = server.wait(&task);
    assert_eq!([&blocked["status"], &blocked["undoing_to"]], ["blocked_by_failures", "error"]);
    assert_eq!((undone(&server).len(), server.count("dlq_entries where resolution = 'pending'")), (0, 1));
    server.act(&task, "car", "reset_for_retry", json!({})).refused(400, "only an undo");

    server.act(&task, "hotel:undo", "reset_for_retry", json!({})).expect(200);
    assert_eq!(server.wait(&task)["status"], "blocked_by_failures");
    server.act(&task, "hotel:undo", "resolve_manually", json!({})).expect(200);
    assert_eq!(server.wait(&task)["status"], "error");
    assert_eq!(undone(&server), ["flight:undo"]);
    assert_eq!(server.count("dlq_entries where resolution = 'pending'"), 0);
}

#[test]
fn a_cancelled_batch_is_undone_worker_by_worker_and_one_that_completes_is_not() {
    let server = server();
    server.register(
        "import",
        "steps:
  - {name: plan, type: batchable, handler: plan}
  - {name: work, type: batch_worker, handler: work, dependencies: [plan], concurrency: {limit: 1}, compensate: show_batch}
  - {name: hold, type: signal, signal: {name: go}, dependencies: [work]}",
    );
    let [kept, task] = [(); 2].map(|()| server.submit("import", json!({"items": 20, "batch_size": 10})));
    server.send(&kept, "go", json!({})).expect(200);
    server.result(&kept);
    server.until_state(&task, "plan", "complete");
    server.until_waiting(&task, "hold", "signal");
    server.delete(&format!("/v1/tasks/{task}?compensate=true")).expect(200);
    assert_eq!(server.wait(&task)["status"], "cancelled");
    assert_eq!(server.names(&task)[4..], ["work_001:undo", "work_002:undo"]);
    assert_eq!(undone(&server).len(), 2);
    assert_eq!(server.step(&task, "work_002:undo")["inputs"], server.step(&task, "work_002")["inputs"]);
    let details = server.get(&format!("/v1/tasks/{task}/details")).expect(200);
    assert!(details["steps"][5]["state_transitions"][0]["caused_by"].as_str().unwrap().starts_with("node:"));
}

#[test]
fn a_task_of_a_plain_template_is_undone_once_its_running_step_ends() {
    let server = server();
    server.register_step("job", "count", "");
    let gate = Gate::at_third_checkpoint(&server.database_url);
    let fields = json!({"context": {"items": 4, "every": 1}, "deadline": "2032-01-01T00:00:00Z"});
    let task = server.submit_with("job", fields);
    gate.until_holding(1);
    server.delete(&format!("/v1/tasks/{task}?compensate=true")).expect(200);
    drop(gate);
    assert_eq!(server.wait(&task)["status"], "cancelled");
}

#[test]
fn every_completed_worker_is_undone_whatever_an_operator_does_to_the_failed_one_meanwhile() {
    for (action, fields, undos) in
        [("resolve_manually", json!({}), 3), ("complete_manually", json!({"completion_data": {"result": {}}}), 4)]
    {
        let server = server();
        server.register(
            "import",
            "on_failure: fail
steps:
  - {name: plan, type: batchable, handler: plan}
  - {name: work, type: batch_worker, handler: work, dependencies: [plan], compensate: count,
     batch_config: {parallelism: 1}, retry: {max_attempts: 1}}",
        );
        // The first undo comes after three steps and four workers.
        let gate = Gate::close(&server.database_url, "checkpoints", "new.position = 7");
        let task = server.submit("import", json!({"items": 4, "batch_size": 1, "every": 1, "bad": [3]}));
        gate.until_holding(1);
        server.act(&task, "work_004", action, fields).expect(200);
        drop(gate);
        assert_eq!(server.wait(&task)["status"], "error");
        assert_eq!(undone(&server), Vec::from_iter((1..=undos).map(|number| format!("work_00{number}:undo"))));
    }
}

#[test]
fn a_child_that_completes_before_it_hears_of_the_undoing_is_undone_by_its_parents_step() {
    let server = server();
    server.register("child", "steps: [{name: hold, type: signal, signal: {name: go}, compensate: echo}]");
    server.register("parent", "steps: [{name: start, type: task, task: {template: test/child}, compensate: echo}]");
    let parent = server.submit("parent", json!({}));
    server.until_waiting(&parent, "start", "child");
    let child = server.task(&parent)["children"][0]["task_uuid"].as_str().unwrap().to_owned();

    let gate = Gate::close(&server.database_url, "timers", "new.kind = 'undo'");
    std::thread::scope(|scope| {
        scope.spawn(|| server.delete(&format!("/v1/tasks/{parent}?compensate=true")).expect(200));
        gate.until_holding(1);
        server.send(&child, "go", json!({})).expect(200);
        server.result(&child);
        drop(gate);
    });
    assert_eq!(server.wait(&parent)["status"], "cancelled");
    assert_eq!(undone(&server), ["start:undo"]);
}
