use serde_json::json;

use super::{HELD, server};
use crate::harness::{Database, Run, Server, stepwell, until};

#[test]
fn tasks_take_a_keys_slot_by_priority_and_then_by_age() {
    let server = server();
    server.register("job", &format!("concurrency: {{limit: 1, key: /customer}}\n{HELD}"));
    server.create("job", "", json!({"context": {}})).refused(400, "at `/customer`");
    let submit = |customer, priority| {
        let task = server.submit_with("job", json!({"context": {"customer": customer}, "priority": priority}));
        server.settle();
        task
    };
    let [first, older, newer, urgent] = [0, 0, 0, 5].map(|priority| submit("a", priority));
    let other = submit("b", 0);
    assert_eq!(server.task(&older)["waiting_for"]["kind"], "concurrency");
    server.act(&older, "hold", "resolve_manually", json!({})).refused(400, "waits for a slot");
    for task in [first, urgent, older, newer] {
        server.settle();
        let running = server.sql("select id from stepwell.tasks where state = 'steps_in_process' order by id");
        assert_eq!(running, [task.clone(), other.clone()]);
        server.send(&task, "go", json!({})).expect(200);
        server.result(&task);
    }
}

#[test]
fn a_steps_limit_is_exact_over_nodes_through_retries_and_a_crash() {
    let database = Database::start();
    let [server, doomed] = [(); 2].map(|()| Server::serve(&database.url, "[engine]\nlease_seconds = 2"));
    let server = server.with_guest("conformance");
    server.register(
        "job",
        "steps:
  - {name: a, handler: nap, concurrency: {limit: 2}}
  - {name: b, handler: flaky, concurrency: {limit: 1}, dependencies: [a], retry: {backoff: none}}",
    );
    let context = json!({"nap_ms": 60, "failures": 1});
    let tasks: Vec<_> =
        [&server, &doomed].iter().cycle().take(24).map(|node| node.submit("job", context.clone())).collect();
    server.result(&tasks[0]);
    doomed.signal(rustix::process::Signal::KILL);
    tasks.iter().for_each(|task| _ = server.result(task));
    let most_at_once = "select max((select count(*) from stepwell.runs o
                                    where o.position = r.position and o.claimed_at <= r.claimed_at and o.ended_at > r.claimed_at))
                        from stepwell.runs r group by position order by position";
    assert_eq!(server.sql(most_at_once), ["2", "1"]);
    assert_eq!(server.count("waits"), 0);
}

#[test]
fn a_rate_limit_lets_so_many_through_in_any_period() {
    let server = server();
    server.register_step("job", "echo", ", rate_limit: {limit: 2, per: 1m, key: /customer}");
    let tasks = [1, 1, 1, 1, 1, 2].map(|customer| server.submit("job", json!({"customer": customer})));
    server.settle();
    let turns = [2, 3, 4].map(|at| server.until_waiting(&tasks[at], "only", "rate_limit")["until"].take());
    assert_eq!(turns, ["2031-01-10T12:01:00Z", "2031-01-10T12:01:00Z", "2031-01-10T12:02:00Z"]);
    for (time, done) in [("00:00", 3), ("00:59", 3), ("01:00", 5), ("02:00", 6)] {
        server.set_clock(&format!("2031-01-10T12:{time}Z"));
        server.settle();
        assert_eq!(server.count("tasks where state = 'complete'"), done, "at {time}");
    }
}

#[test]
fn a_rate_counts_starts_so_that_a_pause_saves_up_no_burst() {
    let (server, limit) = (server(), "rate_limit: {limit: 2, per: 1m}");
    server.register_step("steps", "echo", &format!(", {limit}"));
    server.register("tasks", &format!("{limit}\nsteps: [{{name: only, handler: echo}}]"));
    let after_a_sleep = "[{name: z, type: sleep, sleep: {until: /at}}, {name: only, handler: echo, dependencies: [z]}]";
    server.register("sleepers", &format!("{limit}\nsteps: {after_a_sleep}"));
    server.post("/v1/pauses/test", "").expect(200);
    let tasks = [(); 6].map(|()| {
        ["steps", "tasks", "sleepers"].map(|name| server.submit(name, json!({"at": "2031-01-10T12:00:30Z"})))
    });
    for time in ["00:00", "01:00", "02:00"] {
        server.set_clock(&format!("2031-01-10T12:{time}Z"));
        server.settle();
    }
    tasks[0].iter().for_each(|task| _ = server.delete(&format!("/v1/tasks/{task}")).expect(200));
    server.delete("/v1/pauses/test").expect(200);
    tasks[1..3].iter().flatten().for_each(|task| _ = server.result(task));
    for (time, done) in [("02:59", 6), ("03:00", 12), ("04:00", 15)] {
        server.set_clock(&format!("2031-01-10T12:{time}Z"));
        server.settle();
        assert_eq!(server.count("tasks where state = 'complete'"), done, "at {time}");
    }
}

#[test]
fn a_crowded_key_of_a_step_does_not_hold_the_turns_of_its_tasks_rate() {
    let server = server();
    let step = "{name: only, handler: echo, rate_limit: {limit: 1, per: 1d, key: /customer}}";
    server.register("job", &format!("rate_limit: {{limit: 2, per: 1m}}\nsteps: [{step}]"));
    let [.., quiet] =
        ["busy", "busy", "busy", "quiet"].map(|customer| server.submit("job", json!({"customer": customer})));
    server.settle();
    server.set_clock("2031-01-10T12:01:00Z");
    server.result(&quiet);
    assert_eq!(server.count("tasks where state = 'complete'"), 2);
    let drawn = server.cli(&["template", "graph", "test/job"]).succeeded().stdout;
    assert!(drawn.contains(": at most 2 per 1m") && drawn.contains("at most 1 per 1d for each /customer"), "{drawn}");
}

#[test]
fn a_paused_template_or_namespace_starts_no_step_until_it_is_resumed() {
    let server = server();
    ["job", "other"].into_iter().for_each(|name| _ = server.register_step(name, "echo", ""));
    server.cli(&["template", "pause", "test/jbo"]).failed("no template `test/jbo`");
    for (what, waiting) in [("test/job", 1), ("test", 2)] {
        assert!(server.cli(&["template", "pause", what]).succeeded().stdout.contains(what));
        let tasks = ["job", "other"].map(|name| server.submit(name, json!({})));
        server.settle();
        assert_eq!(server.count("tasks where state = 'pending'"), waiting);
        server.until_waiting(&tasks[0], "only", "pause");
        server.cli(&["template", "resume", what]).succeeded();
        tasks.iter().for_each(|task| _ = server.result(task));
    }
}

#[test]
fn a_raised_limit_frees_the_waiters_of_older_revisions_at_once() {
    let server = server();
    let register = |slots: u32, per: &str| {
        server.register("slots", &format!("concurrency: {{limit: {slots}}}\n{HELD}"));
        server.register_step("rate", "echo", &format!(", rate_limit: {{limit: 1, per: {per}}}"));
    };
    let submit = || [(); 3].map(|()| ["slots", "rate"].map(|name| server.submit(name, json!({}))));
    let counts = || {
        server.settle();
        ["steps_in_process", "complete"].map(|state| server.count(&format!("tasks where state = '{state}'")))
    };
    register(1, "1d");
    let [_, [_, second], _] = submit();
    assert_eq!(counts(), [1, 1]);
    assert_eq!(server.task(&second)["waiting_for"]["until"], "2031-01-11T12:00:00Z");

    register(5, "1m");
    submit();
    assert_eq!(counts(), [5, 1]);
    assert_eq!(server.task(&second)["waiting_for"]["until"], "2031-01-10T12:01:00Z");
    server.set_clock("2031-01-10T12:01:00Z");
    assert_eq!(counts(), [5, 2]);

    server.register("slots", HELD);
    assert_eq!(counts(), [6, 2], "a limit that is dropped holds nobody");
}

#[test]
fn a_migration_notes_the_limits_in_force() {
    let server = server();
    for limit in [1, 10] {
        server.register("slots", &format!("concurrency: {{limit: {limit}}}\n{HELD}"));
        // As schema 1 has it.
        server.sql("delete from stepwell.limits");
        (0..2).for_each(|_| _ = server.submit("slots", json!({})));
    }
    until("one has a slot", || (server.count("tasks where state = 'steps_in_process'") > 0).then_some(()));
    server.sql("update stepwell.migrations set digest = 'other' where name = 'functions/limiters'");
    stepwell().args(["migrate", "--database-url", &server.database_url]).run().succeeded();
    until("all have slots", || (server.count("tasks where state = 'steps_in_process'") == 4).then_some(()));
}
