//! Steps with no capabilities share a commit, and nothing of them is seen before it.

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::harness::{Database, Gate, Receiver, SHAPES, Server, until, without_proxies};

/// The transactions that wrote the task's runs, and the one that created it.
fn commits(server: &Server, task: &Value) -> u32 {
    let id = task["task_uuid"].as_str().unwrap();
    let transactions = format!(
        "select xmin::text from public.created where id = '{id}' union select xmin::text from stepwell.runs where task_id = '{id}'"
    );
    server.sql(&transactions).len() as u32
}

impl Server {
    fn counting_commits(self) -> Self {
        self.sql(
            "create table public.created (id uuid);
             create function public.note() returns trigger language plpgsql
                 as 'begin insert into public.created values (new.id); return null; end';
             create trigger note after insert on stepwell.tasks for each row execute function public.note()",
        );
        self.with_guest("conformance")
    }
}

fn run(server: &Server, name: &str, context: Value) -> Value {
    server.create(name, "?wait=300", json!({"context": context})).expect(201)
}

/// A busy machine can make any one task reach the bound in time.
fn until_in_commits(server: &Server, name: &str, context: Value, wanted: u32) -> Value {
    until("a task takes that few commits", || {
        Some(run(server, name, context.clone())).filter(|task| commits(server, task) == wanted)
    })
}

#[test]
fn a_task_of_pure_steps_is_one_commit_and_each_step_has_its_audit() {
    let server = Server::dev("").counting_commits();
    for shape in &SHAPES {
        server.register(shape.name, &shape.yaml());
        let task = until_in_commits(&server, shape.name, json!({"value": 7}), 1);
        assert_eq!(task["result"], shape.expected(7));
        let id = task["task_uuid"].as_str().unwrap();
        assert_eq!(server.task(id), task, "the answer from memory is not what was stored");
        shape.steps.iter().for_each(|(step, _)| assert_eq!(server.outcomes(id, step), ["succeeded"]));
    }
    assert_eq!(server.sql("select count(*) from stepwell.runs where fuel > 0"), [server.count("steps").to_string()]);
    assert_eq!(server.metric("stepwell_steps_executions_total"), server.count("steps") as f64);
    assert!(server.metric("stepwell_steps_ran_ahead_total") >= 23.0);
    assert_eq!(server.count("claims") + server.count("queue"), 0);
}

#[test]
fn steps_that_share_a_commit_keep_their_own_times_and_histories() {
    let server = Server::dev("").counting_commits();
    server.register("job", "steps: [{name: a, handler: nap}, {name: b, handler: nap, dependencies: [a]}]");
    let time = |value: &Value| value.as_str().unwrap().parse::<jiff::Timestamp>().unwrap();
    let id = until("no stamp is held to the commit's", || {
        let before = jiff::Timestamp::now();
        let task = until_in_commits(&server, "job", json!({"nap_ms": 2}), 1);
        let id = task["task_uuid"].as_str().unwrap().to_owned();
        let mut times = vec![before, time(&task["created_at"])];
        for step in server.get(&format!("/v1/tasks/{id}/details")).expect(200)["steps"].as_array().unwrap() {
            let hops = step["state_transitions"].as_array().unwrap();
            assert_eq!(
                Vec::from_iter(hops.iter().map(|hop| &hop["to_state"])),
                ["pending", "enqueued", "in_progress", "complete"]
            );
            times.extend(hops[2..].iter().map(|hop| time(&hop["timestamp"])));
        }
        times.push(time(&task["completed_at"]));
        assert!(times.is_sorted(), "{times:?}");
        times.is_sorted_by(|earlier, later| earlier < later).then_some(id)
    });
    let history = server.cli(&["task", "history", &id]).succeeded().stdout;
    let hops = history.lines().skip(1).map(|line| Vec::from_iter(line.split_whitespace().skip(2).take(2)).join(" "));
    let expected =
        ["a enqueued", "a in_progress", "a complete", "b enqueued", "b in_progress", "b complete", "(task) complete"];
    assert_eq!(Vec::from_iter(hops.skip(4)), expected, "{history}");
}

#[test]
fn runs_that_are_ahead_keep_to_the_nodes_slots() {
    let server = Server::dev("[engine]\nslots = 2\nreserved_percent = 0").counting_commits();
    server.register("ahead", "steps: [{name: only, handler: nap}]");
    server.register("claimed", "commit: every_step\nsteps: [{name: only, handler: nap}]");
    let naps = |name| Vec::from_iter((0..25).map(|_| server.complete(name, json!({"nap_ms": 5}))["only"].take()));
    let naps: Vec<Value> = std::thread::scope(|scope| {
        let clients = ["ahead", "claimed", "ahead", "claimed"].map(|name| scope.spawn(move || naps(name)));
        clients.into_iter().flat_map(|client| client.join().unwrap()).collect()
    });
    let span = |nap: &Value| nap["began"].as_u64().unwrap()..nap["ended"].as_u64().unwrap();
    let at_once = naps.iter().map(|nap| naps.iter().filter(|other| span(other).contains(&span(nap).start)).count());
    assert!(at_once.max() <= Some(2));
}

#[test]
fn a_step_that_fails_is_committed_with_those_before_it() {
    let server = Server::dev("").counting_commits();
    server.register(
        "job",
        "steps:
  - {name: first, handler: speak}
  - {name: second, handler: fail, dependencies: [first]}
  - {name: third, handler: echo, dependencies: [second]}",
    );
    let task = until_in_commits(&server, "job", json!({"message": "hello"}), 1);
    let id = task["task_uuid"].as_str().unwrap();
    assert_eq!(task["status"], "blocked_by_failures");
    assert!(server.logs(id, "first")[0].contains("hello"));
    assert_eq!(server.outcomes(id, "second"), ["failed"]);
    assert_eq!(server.step(id, "third")["current_state"], "pending");
    assert_eq!(server.count("dlq_entries"), server.count("tasks"));
    server.act(id, "second", "resolve_manually", json!({})).expect(200);
    assert_eq!(server.result(id)["third"], json!({"message": "hello"}));
}

#[test]
fn a_step_with_a_capability_begins_and_ends_with_a_commit() {
    let (database, ledger) = (Database::start(), Receiver::answering(200));
    let config = format!("[grants.test]\nhttp = ['{}']", ledger.url);
    let server = Server::serve_with(&database.url, &config, |own| _ = without_proxies(own)).counting_commits();
    server.register(
        "job",
        &format!(
            "steps:
  - {{name: a, handler: fresh}}
  - {{name: b, handler: fresh, dependencies: [a]}}
  - {{name: act, handler: ledger, dependencies: [b], capabilities: {{http: ['{}']}}}}
  - {{name: c, handler: echo, dependencies: [act]}}
  - {{name: d, handler: echo, dependencies: [c]}}",
            ledger.url
        ),
    );
    let context = json!({"url": ledger.url, "nap_ms": 0});
    until_in_commits(&server, "job", context.clone(), 3);

    let (requests, runs) = (ledger.received().len(), server.metric("stepwell_steps_executions_total"));
    let gate = Gate::close(&database.url, "tasks", "true");
    let task = std::thread::scope(|scope| {
        let submitted = scope.spawn(|| run(&server, "job", context));
        gate.until_holding(1);
        assert!(!submitted.is_finished());
        assert_eq!((ledger.received().len(), server.metric("stepwell_steps_executions_total")), (requests, runs));
        drop(gate);
        submitted.join().unwrap()
    });
    let effect: Value = serde_json::from_slice(&ledger.received()[requests].body).unwrap();
    for step in ["a", "b"] {
        assert_eq!(effect["saw"][step], server.step(task["task_uuid"].as_str().unwrap(), step)["results"]["result"]);
    }
}

#[test]
fn a_duplicate_leaves_no_trace_of_what_ran_for_it() {
    let server = Server::dev("").counting_commits();
    server.register(
        "job",
        "identity_strategy: strict\nsteps: [{name: only, handler: fresh, publishes_events: [{name: a.b}, {name: a.c, schema: {required: [id]}}]}]",
    );
    let task = server.finish("job", json!({}));
    for _ in 0..20 {
        server.create("job", "?wait=300", json!({"context": {}})).refused(409, "a task with this context exists");
    }
    assert_eq!((server.count("runs"), server.published(&task).len()), (1, 1));
    assert_eq!(server.metric("stepwell_steps_executions_total"), 1.0);
    assert_eq!(server.metric("stepwell_domain_events_published_total"), 1.0);
    assert_eq!(server.metric("stepwell_domain_events_rejected_total"), 1.0);
}

#[test]
fn a_slow_step_holds_back_neither_the_answer_nor_the_steps_before_it() {
    let server = Server::dev("").counting_commits();
    server.register("job", "steps: [{name: quick, handler: echo}, {name: slow, handler: nap, dependencies: [quick], timeout_seconds: 86400}]");
    until_in_commits(&server, "job", json!({"nap_ms": 0}), 1);
    for query in ["", "?wait=1"] {
        let task = server.create("job", query, json!({"context": {"nap_ms": 86_400_000}})).task_id();
        server.until_state(&task, "slow", "in_progress");
        assert_eq!(server.outcomes(&task, "quick"), ["succeeded"]);
        server.delete(&format!("/v1/tasks/{task}")).expect(200);
    }
    let runs = || server.metric("stepwell_steps_executions_total");
    until("the cancelled runs are counted", || (runs() == server.count("runs") as f64).then_some(()));
    // One that outlasts the bound goes on under its claim, and is not begun again.
    let task = until_in_commits(&server, "job", json!({"nap_ms": 200}), 2);
    assert_eq!(server.outcomes(task["task_uuid"].as_str().unwrap(), "slow"), ["succeeded"]);
    until("it began before its claim", || {
        let task = run(&server, "job", json!({"nap_ms": 200}));
        let step = server.step(task["task_uuid"].as_str().unwrap(), "slow");
        let claimed: jiff::Timestamp = step["last_attempted_at"].as_str().unwrap().parse().unwrap();
        (task["result"]["slow"]["began"].as_i64().unwrap() < claimed.as_millisecond()).then_some(())
    });
}

#[test]
fn a_checkpoint_waits_for_its_steps_claim() {
    let server = Server::dev("").counting_commits();
    server
        .register("job", "steps: [{name: first, handler: echo}, {name: count, handler: count, dependencies: [first]}]");
    let task = until_in_commits(&server, "job", json!({"items": 3, "every": 1}), 2);
    assert_eq!(task["result"]["count"], json!({"total": 3, "started_at": 0}));
    assert_eq!(server.sql("select distinct outcome from stepwell.runs"), ["succeeded"]);
}

#[test]
fn nothing_runs_ahead_in_a_pause_or_where_the_template_forbids_it() {
    let (server, shape) = (Server::dev("").counting_commits(), &SHAPES[0]);
    server.register("job", &shape.yaml());
    until_in_commits(&server, "job", json!({"value": 1}), 1);
    for keys in ["commit: every_step", "isolation: reuse"] {
        server.register("careful", &format!("{keys}\n{}", shape.yaml()));
        (0..5).for_each(|_| assert_eq!(commits(&server, &run(&server, "careful", json!({"value": 1}))), 5, "{keys}"));
    }
    // The node does not hear of this one until its commit is refused.
    server.sql("insert into stepwell.pauses (namespace, name, operator) values ('test', 'job', '{}')");
    let task = server.create("job", "?wait=1", json!({"context": {"value": 1}})).task_id();
    assert_eq!(server.outcomes(&task, "a"), [""; 0]);
    server.delete("/v1/pauses/test/job").expect(200);
    assert_eq!(server.result(&task), shape.expected(1));
}

#[test]
fn each_claim_is_committed_for_a_while_after_a_node_is_lost_but_not_after_one_leaves() {
    let (database, shape) = (Database::start(), &SHAPES[0]);
    let server = Server::serve(&database.url, "").counting_commits();
    server.register("job", &shape.yaml());
    let [mut leaving, killed] = [(); 2].map(|()| Server::serve(&database.url, "[engine]\nlease_seconds = 2"));
    let silent = || {
        let nodes = server.get("/v1/nodes").expect(200);
        nodes.as_array().unwrap().iter().filter(|node| node["is_silent"] == true && node["is_alive"] == false).count()
    };
    leaving.signal(Signal::TERM);
    leaving.wait_for_exit();
    assert_eq!(silent(), 0);
    until_in_commits(&server, "job", json!({"value": 1}), 1);

    killed.signal(Signal::KILL);
    until("it is lost", || (silent() > 0).then_some(()));
    until_in_commits(&server, "job", json!({"value": 1}), 5);
    (0..5).for_each(|_| assert_eq!(commits(&server, &run(&server, "job", json!({"value": 1}))), 5));

    server.sql(
        "update stepwell.nodes set heartbeat_at = heartbeat_at - interval '1 minute', lease_until = lease_until - interval '1 minute'
         where lease_until < now()",
    );
    until_in_commits(&server, "job", json!({"value": 1}), 1);
}

#[test]
fn a_creation_that_does_not_wait_shows_the_task_as_it_began() {
    let server = Server::dev("").counting_commits();
    server.register_step("job", "echo", "");
    until("a task ends in the commit that creates it", || {
        let created = server.create("job", "", json!({"context": {"n": fastrand::u64(..)}})).expect(201);
        assert_eq!(created["completed_steps"], 0, "{created}");
        (commits(&server, &server.wait(created["task_uuid"].as_str().unwrap())) == 1).then_some(())
    });
}
