//! The cases for durable handlers. `durable_script` does what its input lists, and gives the outcome of each.

use std::collections::HashSet;

use serde_json::{Value, json};

use super::{Suite, text};
use crate::harness::until;

/// As if the node had died right after one commit of the journal: the run can write nothing more, and another gets the claim.
const CRASH: &str = "
    create function public.crash() returns trigger language plpgsql as $$ begin
        update stepwell.claims set run = run + 1 where (task_id, position, run) = (new.task_id, new.position, new.run)
            and new.number::text = (select context::json ->> 'crash_after' from stepwell.tasks where id = new.task_id);
        if found then
            update stepwell.steps set runs = runs + 1 where (task_id, position) = (new.task_id, new.position);
            update stepwell.tasks set version = version + 1 where id = new.task_id;
        end if;
        return null;
    end $$;
    create trigger crash after insert on stepwell.journals for each row execute function public.crash()";

fn script(base: &str) -> Vec<Value> {
    let call = |verb: &str, number: u32| json!({"do": verb, "url": format!("{base}/{number}")});
    let round = |round: u32| {
        [
            call("post", 5 * round),
            json!({"do": "log", "text": format!("round {round}")}),
            call("get", 5 * round + 1),
            json!({"do": "start", "template": "test/doubled", "context": {"n": round}}),
            json!({"do": "gather", "urls": [format!("{base}/{}", 5 * round + 2), format!("{base}/{}", 5 * round + 3)]}),
            json!({"do": "stream", "name": "round", "data": round}),
            json!({"do": if round.is_multiple_of(2) { "sleep" } else { "own_sleep" }, "seconds": 0.01}),
            json!({"do": "signal", "name": "go"}),
            json!({"do": "result", "child": round}),
            call("post", 5 * round + 4),
        ]
    };
    (0..4).flat_map(round).collect()
}

pub(super) fn a_durable_handler_that_crashes_after_any_commit_repeats_no_answered_call(suite: &Suite) {
    let (server, site) = (&suite.server, &suite.world.other);
    server.register("doubled", "steps: [{name: twice, type: value, value: '${{ 2 * context.n }}'}]");
    server.register_step("crashing", "durable_script", &format!(", durable: true{}", suite.world.everything()));
    server.sql(CRASH);
    site.requests();
    let begin = |crash_after: i32| {
        let script = script(&site.url(&format!("/crash{crash_after}")));
        let task = server.submit("crashing", json!({"script": script, "crash_after": crash_after}));
        (0..4).for_each(|round| _ = server.send(&task, "go", json!(round)).expect(200));
        task
    };
    let unharmed = begin(-1);
    server.result(&unharmed);
    let commits = server.count(&format!("journals where task_id = '{unharmed}'")) as i32;
    assert!(commits >= 28, "it has 20 calls, 4 children and 4 signals, and made {commits} commits");

    let tasks = Vec::from_iter((0..commits).map(begin));
    let results = Vec::from_iter(tasks.iter().map(|task| server.result(task)));
    server.sql("drop trigger crash on stepwell.journals");
    let requests = site.requests();
    for (crash_after, (task, result)) in tasks.iter().zip(&results).enumerate() {
        let sent =
            Vec::from_iter(requests.iter().filter(|request| request.contains(&format!(" /crash{crash_after}/"))));
        let call = |request: &&String| {
            (request.lines().next().map(String::from), request.split("\r\n\r\n").nth(1).map(String::from))
        };
        let distinct = HashSet::<_>::from_iter(sent.iter().map(call));
        // Two can be in flight at once, and each is repeated with the same key.
        assert!(distinct.len() == 20 && sent.len() <= 22, "after {crash_after}: {sent:#?}");

        let children =
            server.sql(&format!("select task_id from stepwell.controls where parent_id = '{task}' order by 1"));
        assert_eq!(children.len(), 4);
        for (round, own) in result["only"]["outcomes"].as_array().unwrap().chunks(10).enumerate() {
            let expected = json!([null, 200, children[round], [200, 200], null, null, round, {"twice": 2 * round}]);
            assert_eq!(json!(own[1..9]), expected, "after {crash_after}");
            assert!([&own[0], &own[9]].iter().all(|key| sent.iter().any(|request| request.contains(text(key)))));
        }
        assert_eq!(
            Vec::from_iter(server.stream(task, None).map(|(.., data)| data)),
            [0, 1, 2, 3],
            "after {crash_after}"
        );
        // A language's HTTP library may log too.
        let mut logs = server.logs(task, "only");
        logs.retain(|line| line.starts_with("info round"));
        assert_eq!(logs, [0, 1, 2, 3].map(|round| format!("info round {round}")), "after {crash_after}");
    }
    let crashed = server.count(
        "steps s where runs > (select count(*) from stepwell.runs r where r.task_id = s.task_id) and attempts = 1",
    );
    assert!(crashed >= 28, "only {crashed} have crashed");
}

pub(super) fn a_durable_handler_gives_up_its_instance_for_a_long_wait(suite: &Suite) {
    let server = &suite.server;
    server.register_step(
        "waiting",
        "durable_script",
        ", durable: true, timeout_seconds: 20, retry: {retryable: false}",
    );
    let month = 30 * 86_400;
    let script = json!([
        {"do": "stream", "name": "began", "data": null},
        {"do": "sleep", "seconds": month},
        {"do": "own_sleep", "seconds": month},
        {"do": "any", "signals": ["yes", "no"], "children": [], "timeout": month},
        {"do": "signal", "name": "yes", "timeout": month},
        {"do": "signal", "name": "yes"},
    ]);
    let task = server.submit("waiting", json!({"script": script}));
    let mut days = 0;
    let mut pass_a_month = |kind: &str| {
        let due = format!(
            "waits w join stepwell.timers m using (task_id) where w.kind = '{kind}' and due_at > stepwell.clock() + '29 days'"
        );
        until("it waits for a month", || (server.count(&due) == 1).then_some(()));
        assert_eq!(server.count("claims"), 0);
        days += 31;
        server.sql(&format!(
            "create or replace function stepwell.clock() returns timestamptz language sql return clock_timestamp() + '{days} days'"
        ));
    };
    pass_a_month("sleep");
    pass_a_month("sleep");
    assert_eq!(server.until_waiting(&task, "only", "signal")["signals"], json!(["yes", "no"]));
    server.send(&task, "no", json!({"by": "ada"})).expect(200);
    server.until_step(&task, "only", "/waiting_for/signals", |names| *names == json!(["yes"]));
    pass_a_month("signal");
    server.until_step(&task, "only", "/waiting_for/until", Value::is_null);
    server.send(&task, "yes", json!(1)).expect(200);

    let outcomes = server.result(&task)["only"]["outcomes"].take();
    server.sql("create or replace function stepwell.clock() returns timestamptz language sql return clock_timestamp()");
    assert_eq!(outcomes, json!([null, null, null, {"signal": "no", "payload": {"by": "ada"}}, null, 1]));
    assert_eq!(server.stream(&task, None).count(), 1);
}

pub(super) fn any_step_can_stream_and_sleep_and_only_a_durable_one_can_wait(suite: &Suite) {
    let plain = json!([{"do": "stream", "name": "é x", "data": {"n": 9_007_199_254_740_991_u64}}, {"do": "sleep", "seconds": 0.01}]);
    let step = suite.step("durable_script", "", json!({"script": plain}));
    let items = Vec::from_iter(suite.server.stream(text(&step["task_uuid"]), None));
    assert_eq!(items, [(1, "é x".into(), json!({"n": 9_007_199_254_740_991_u64}))]);

    for call in
        [json!({"do": "signal", "name": "go"}), json!({"do": "start", "template": "test/doubled", "context": {}})]
    {
        let step = suite.step("durable_script", "", json!({"script": [call]}));
        let error = &step["results"]["error"];
        assert!(text(&error["message"]).contains("`durable: true`") && error["retryable"] == false, "{step}");
    }
}
