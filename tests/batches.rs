//! Plans, workers, their checkpoints and convergence.

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::harness::{Database, Gate, Server, until};

fn batch(planner: &str, worker: &str, config: &str) -> String {
    format!(
        "steps:
  - {{name: plan, type: batchable, handler: {planner}}}
  - {{name: work, type: batch_worker, handler: {worker}, dependencies: [plan], batch_config: {config}}}
  - {{name: gather, type: deferred_convergence, handler: gather, dependencies: [work]}}"
    )
}

/// A plan as Tasker writes it, for `echo` to give back.
fn written(worker: &str, ids: impl IntoIterator<Item = impl ToString>) -> Value {
    let cursor = |id: String| json!({"batch_id": id, "start_cursor": 0, "end_cursor": 2, "batch_size": 2});
    let cursors: Vec<_> = ids.into_iter().map(|id| cursor(id.to_string())).collect();
    json!({"batch_processing_outcome": {"type": "create_batches", "worker_template_name": worker, "cursor_configs": cursors}})
}

fn states(server: &Server, task: &str) -> String {
    let steps = server.task(task)["steps"].take();
    Vec::from_iter(steps.as_array().unwrap().iter().map(|step| step["current_state"].as_str().unwrap())).join(" ")
}

#[test]
fn thousands_of_results_converge_in_cursor_order() {
    let server = Server::dev("").with_guest("conformance");
    let ordered = "\n  - {name: order, dependencies: [gather], handler: {callable: ancestors, initialization: {ask: [work_1500, work_7, work]}}}";
    server.register("many", &(batch("plan", "work", "{batch_size: 1}") + ordered));
    let task = server.submit("many", json!({"items": 2000}));
    let order = server.result(&task)["order"].take();
    let workers = (1..=2000).map(|number| format!("work_{number:03}"));
    assert_eq!(
        order["names"],
        json!(Vec::from_iter(["plan".into()].into_iter().chain(workers).chain(["gather".into()])))
    );
    assert_eq!(order["results"]["work_1500"]["accumulated"], 1499);
    assert_eq!([&order["results"]["work_7"], &order["results"]["work"]], [&Value::Null; 2]);

    let gather = server.step(&task, "gather");
    assert_eq!([&gather["results"]["result"]["total"], &gather["total_parents"]], [1_999_000, 2000]);
    let folded = server.get(&format!("/v1/tasks/{task}/graph")).expect(200)["nodes"][1].take();
    assert_eq!((&folded["counts"], folded["steps"].as_array().unwrap().len()), (&json!({"complete": 2000}), 12));
    let page =
        server.get(&format!("/v1/tasks/{task}/workflow_steps?worker_of=work&state=complete&offset=1998&limit=5"));
    assert_eq!(
        Vec::from_iter(page.expect(200).as_array().unwrap().iter().map(|step| &step["name"])),
        ["work_1999", "work_2000"]
    );
    let shown = server.cli(&["task", "get", &task]).succeeded().stdout;
    assert!(shown.contains("2,000 of 2,000 items, 2,000 of 2,000 workers") && shown.lines().count() < 20, "{shown}");
}

#[test]
fn workers_are_held_to_their_parallelism_and_a_failed_one_gives_up_its_place() {
    let server = Server::dev("").with_guest("conformance");
    server.register("held", &batch("plan", "slow_work", "{batch_size: 1, parallelism: 2}"));
    let task = server.submit("held", json!({"items": 4, "nap_ms": 3_600_000}));
    let until_states = |expected| until(expected, || (states(&server, &task) == expected).then_some(()));
    until_states("complete in_progress in_progress pending pending pending");
    server.act(&task, "work_002", "resolve_manually", json!({})).expect(200);
    until_states("complete in_progress resolved_manually in_progress pending pending");
    server.delete(&format!("/v1/tasks/{task}")).expect(200);
    assert_eq!(states(&server, &task), "complete cancelled resolved_manually cancelled cancelled cancelled");

    server.register("one_by_one", &batch("plan", "work", "{batch_size: 1, parallelism: 1}"));
    let task = server.finish("one_by_one", json!({"items": 3, "bad": [0]}));
    assert_eq!(states(&server, &task), "complete error complete complete pending");
}

#[test]
fn batches_follow_decisions_and_each_other() {
    let server = Server::dev("").with_guest("conformance");
    server.register(
        "several",
        "steps:
  - {name: decide, type: decision, handler: route}
  - {name: plan, type: batchable, handler: plan, dependencies: [decide], batch_config: {batch_size: 2}}
  - {name: work, type: batch_worker, handler: work, dependencies: [plan]}
  - {name: plan_more, type: batchable, handler: echo}
  - {name: more, type: batch_worker, handler: work, dependencies: [plan_more, work]}
  - {name: unused, type: batch_worker, handler: work, dependencies: [plan_more]}
  - {name: after, handler: gather, dependencies: [more]}",
    );
    let mut context = written("more", ["x", "y"]);
    (context["items"], context["route"]) = (json!(3), json!(["plan"]));
    let task = server.submit("several", context.clone());
    assert_eq!(server.result(&task)["after"]["total"], 3);
    assert_eq!(server.names(&task).join(" "), "decide plan work_001 work_002 plan_more more_x more_y after");
    let time =
        |step, field: &str| server.step(&task, step)[field].as_str().unwrap().parse::<jiff::Timestamp>().unwrap();
    assert!(time("work_002", "completed_at") <= time("more_x", "last_attempted_at"));

    context["route"] = json!([]);
    let task = server.submit("several", context);
    server.result(&task);
    assert_eq!(server.names(&task), ["decide", "plan_more"]);
}

#[test]
fn a_bad_plan_fails_for_good_and_stores_nothing() {
    let server = Server::dev("[limits]\ntask_steps = 10").with_guest("conformance");
    server.register("written", &batch("echo", "work", "{}"));
    for (context, cause) in [
        (written("wrok", ["1"]), "did you mean `work`?"),
        (written("work", ["1", "2", "1"]), "\"1\" is used twice"),
        (written("work", 0..9), "limits.task_steps"),
        (json!({}), "must give a plan"),
    ] {
        let task = server.finish("written", context);
        let step = server.step(&task, "plan");
        let error = &step["results"]["error"];
        assert!(step["attempts"] == 1 && error["error_type"] == "invalid_result", "{step}");
        assert!(error["message"].as_str().unwrap().contains(cause), "{error}");
        assert_eq!(server.names(&task), ["plan"]);
    }
    assert_eq!((server.count("batches"), server.count("steps")), (0, 12));
    assert_eq!(server.complete("written", written("work", 0..8))["gather"]["total"], 8);

    let second = "\n  - {name: again, type: batchable, handler: 'Batch::Plan', dependencies: [gather]}
  - {name: work, type: batch_worker, handler: work, dependencies: [again]}";
    let first = batch("echo", "work", "{}").replace("name: work", "name: early").replace("[work]", "[early]");
    server.register("twice", &(first + second));
    let mut context = written("early", 0..4);
    (context["items"], context["batch_size"]) = (json!(4), json!(1));
    let task = server.finish("twice", context);
    let message = server.step(&task, "again")["results"]["error"]["message"].take();
    assert!(message.as_str().unwrap().contains("with its other batches, 4 more workers"), "{message}");
    let complete = |ids| json!({"completion_data": {"result": written("work", ids)}});
    server.act(&task, "again", "complete_manually", complete(0..4)).refused(400, "limits.task_steps");
    server.act(&task, "again", "complete_manually", complete(0..3)).expect(200);
    assert_eq!(server.result(&task).as_object().unwrap().keys().collect::<Vec<_>>(), ["work_0", "work_1", "work_2"]);
}

#[test]
fn a_template_whose_batch_cannot_work_is_refused() {
    let server = Server::dev("").with_guest("conformance");
    let refuse = |steps: String, cause| {
        server
            .post("/v1/templates?component=app", format!("namespace: a\nname: b\nversion: 1\n{steps}"))
            .refused(400, cause)
    };
    let good = batch("plan", "work", "{}");
    refuse(good.replace("type: batchable, ", ""), "depends on 0 steps of type `batchable`");
    refuse(good.replace("name: gather", "name: work_001"), "a name that a worker of `work` will get");
    refuse(
        good.replace("handler: plan", "handler: plan, batch_config: {worker_template: wrk}"),
        "did you mean `work`?",
    );
    refuse(batch("plan", "work", "{parallelism: 0}"), "`parallelism` must be a whole number from 1");
    refuse(batch("plan", "work", "{failure_strategy: isolat}"), "did you mean `isolate`?");
}

#[test]
fn after_kill_9_each_worker_goes_on_from_its_checkpoint() {
    let database = Database::start();
    let mut server = Server::serve(&database.url, "").with_guest("conformance");
    server.register("long", &batch("plan", "slow_work", "{batch_size: 6, parallelism: 3}"));
    let gate = Gate::close(&server.database_url, "checkpoints", "new.checkpoint::json ->> 'items_processed' = '4'");
    let task = server.submit("long", json!({"items": 30, "nap_ms": 0}));
    gate.until_holding(3);
    let shown = server.cli(&["task", "get", &task]).succeeded().stdout;
    assert_eq!(shown.matches("█████░░░░░ 3 of 6 items").count(), 3, "{shown}");

    server.signal(Signal::KILL);
    server.wait_for_exit();
    server.sql("select pg_terminate_backend(pid, 60000) from pg_locks where not granted");
    server.sql("update stepwell.nodes set lease_until = now()");
    drop(gate);
    server.restart();
    assert_eq!(server.result(&task)["gather"]["total"], 435);
    for (worker, outcomes, from) in
        [("work_001", "lost succeeded", 3), ("work_003", "lost succeeded", 3), ("work_004", "succeeded", 0)]
    {
        assert_eq!(server.outcomes(&task, worker).join(" "), outcomes);
        let runs = server.get(&format!("/v1/tasks/{task}/workflow_steps/{worker}/logs")).expect(200);
        let lines = &runs.as_array().unwrap().last().unwrap()["lines"];
        assert_eq!(
            Vec::from_iter(lines.as_array().unwrap().iter().map(|line| &line["message"])),
            [&json!(format!("from {from}"))]
        );
        assert_eq!(server.step(&task, worker)["attempts"], 1);
    }
}

#[test]
fn a_checkpoints_history_is_bounded_and_outlives_a_run() {
    let server = Server::dev("").with_guest("conformance");
    server.register_step("count", "count", "");
    let task = server.finish("count", json!({"items": 41, "every": 1, "yields": true}));
    let checkpoint = server.step(&task, "only")["checkpoint"].take();
    let history = checkpoint["history"].as_array().unwrap();
    assert_eq!(Vec::from_iter(history.iter().map(|entry| entry["cursor"].as_u64().unwrap())), Vec::from_iter(26..=41));
    assert_eq!(history[15]["timestamp"].as_str().unwrap()[..19], checkpoint["timestamp"].as_str().unwrap()[..19]);
}
