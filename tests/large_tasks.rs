//! A task of any size holds up no other, and reading a part of it reads only that part.

use serde_json::{Value, json};

use crate::harness::{Database, Gate, Server, sql, until};

const BATCH: &str = "steps:
  - {name: plan, type: batchable, handler: plan}
  - {name: work, type: batch_worker, handler: work, dependencies: [plan], retry: {max_attempts: 1}}
  - {name: gather, type: deferred_convergence, handler: gather, dependencies: [work]}";

#[test]
fn other_tasks_go_on_while_a_large_plan_is_written() {
    let server = Server::dev("").with_guest("conformance");
    server.register("large", &BATCH.replace("handler: work", "handler: slow_work"));
    server.register_step("small", "echo", "");
    let gate = Gate::close(&server.database_url, "steps", "new.position = 5000");
    let large = server.submit("large", json!({"items": 6000, "batch_size": 1, "nap_ms": 3_600_000}));
    gate.until_holding(1);
    assert_eq!(server.complete("small", json!({"n": 1})), json!({"only": {"n": 1}}));
    assert_eq!(server.names(&large), ["plan"], "a part of the plan is visible");

    drop(gate);
    server.until_state(&large, "plan", "complete");
    server.until_state(&large, "work_100", "in_progress");
    assert_eq!(server.delete(&format!("/v1/tasks/{large}")).expect(200)["total_steps"], 6002);
    assert_eq!((server.count("steps where state = 'cancelled'"), server.count("claims")), (6002, 0));
}

#[test]
fn other_tasks_go_on_while_one_whose_run_has_ended_is_locked() {
    let server = Server::dev("").with_guest("conformance");
    server.register_step("held", "count", "");
    server.register_step("small", "echo", "");
    let gate = Gate::at_third_checkpoint(&server.database_url);
    let held = server.submit("held", json!({"items": 4, "every": 1}));
    gate.until_holding(1);
    let lock = Gate::holding(&server.database_url, "begin; select from stepwell.tasks for no key update");
    drop(gate);
    until("its commit waits", || {
        server.sql("select 1 from pg_locks where not granted and locktype = 'transactionid'").pop()
    });
    assert_eq!(server.complete("small", json!({"n": 1})), json!({"only": {"n": 1}}));

    drop(lock);
    assert_eq!(server.result(&held)["only"]["total"], 4);
    assert_eq!(server.outcomes(&held, "only"), ["succeeded"]);
}

#[test]
fn a_commit_that_always_times_out_stops_no_other_and_loses_nothing() {
    let server = Server::dev("").with_guest("conformance");
    server.register_step("job", "echo", "");
    server.sql(
        "create sequence public.timeouts;
         create function public.time_out() returns trigger language plpgsql as $$ begin
             perform nextval('public.timeouts');
             raise query_canceled;
         end $$;
         create trigger slow before insert or update on stepwell.steps for each row when (new.result like '%slow%')
         execute function public.time_out()",
    );
    let slow = server.submit("job", json!({"is": "slow"}));
    until("it is tried again", || server.sql("select 1 from public.timeouts where last_value > 2").pop());
    (0..10).for_each(|n| assert_eq!(server.complete("job", json!({"n": n})), json!({"only": {"n": n}})));

    server.sql(
        "create or replace function public.time_out() returns trigger language plpgsql as 'begin return new; end'",
    );
    assert_eq!(server.result(&slow), json!({"only": {"is": "slow"}}));
    assert_eq!(server.outcomes(&slow, "only"), ["succeeded"]);
}

#[test]
fn a_task_that_is_read_in_pages_has_every_step_and_its_whole_result() {
    let server = Server::dev("").with_guest("conformance");
    server.register("open", BATCH.rsplit_once('\n').unwrap().0);
    let task = server.finish("open", json!({"items": 2100, "batch_size": 1}));
    let listed = server.get("/v1/tasks").expect(200)["tasks"][0].take();
    for body in [server.task(&task), listed] {
        let result = body["result"].as_object().unwrap();
        assert_eq!((&body["completed_steps"], result.len(), result.get("plan")), (&json!(2101), 2100, None));
        assert_eq!(result["work_2100"]["accumulated"], 2099);
    }
    let steps = server.get(&format!("/v1/tasks/{task}/details")).expect(200)["steps"].take();
    assert_eq!([&steps[2100]["name"], &steps[2100]["state_transitions"][3]["to_state"]], ["work_2100", "complete"]);
}

#[test]
fn a_page_a_worker_and_the_graph_read_little_of_their_batch() {
    let database = Database::start();
    let server = Server::serve(&database.url, "").with_guest("conformance");
    server.register("batch", BATCH);
    let task = server.finish("batch", json!({"items": 3000, "batch_size": 1, "bad": [2500, 2900]}));
    let last_id = server.step(&task, "work_3000")["step_uuid"].take();
    drop(server);
    let before = rows_read(&database.url);

    let server = Server::serve(&database.url, "");
    let page = |query: &str| {
        let steps = server.get(&format!("/v1/tasks/{task}/workflow_steps?{query}")).expect(200);
        Vec::from_iter(steps.as_array().unwrap().iter().map(|step| step["name"].as_str().unwrap())).join(" ")
    };
    assert_eq!(page("worker_of=work&offset=2000&limit=2"), "work_2001 work_2002");
    assert_eq!(page("offset=2999&limit=20"), "work_2999 work_3000 gather");
    assert_eq!(page("state=error"), "work_2501 work_2901");
    assert_eq!(page("state=complete&offset=31&limit=3"), "work_031 work_032 work_033");
    assert_eq!(page("state=cancelled"), "");
    assert_eq!(server.step(&task, "work_2222")["current_state"], "complete");
    assert_eq!(server.step(&task, last_id.as_str().unwrap())["name"], "work_3000");
    let gather = server.step(&task, "gather");
    assert_eq!([&gather["total_parents"], &gather["completed_parents"]], [3000, 2998]);

    let graph = server.get(&format!("/v1/tasks/{task}/graph")).expect(200);
    let counts = ["total_steps", "completed_steps", "failed_steps", "pending_steps"].map(|key| &graph["task"][key]);
    assert_eq!(counts, [3002, 2999, 2, 1]);
    assert_eq!(graph["nodes"][1]["counts"], json!({"complete": 2998, "error": 2}));
    let shown: Vec<&Value> = graph["nodes"][1]["steps"].as_array().unwrap().iter().map(|step| &step["name"]).collect();
    assert_eq!(shown[..3], ["work_2501", "work_2901", "work_001"]);
    drop(server);
    let read = rows_read(&database.url) - before;
    assert!(read < 1500, "nine requests read {read} rows");
}

/// A session is sure to have reported its counts only once it has ended.
fn rows_read(url: &str) -> u64 {
    let sessions = "select count(*) from pg_stat_activity where backend_type = 'client backend'";
    until("the node's sessions end", || (sql(url, sessions) == ["1"]).then_some(()));
    let read = "select sum(seq_tup_read + idx_tup_fetch) from pg_stat_user_tables where relname in ('steps', 'runs')";
    sql(url, read)[0].parse().unwrap()
}
