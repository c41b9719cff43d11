//! Which steps a poll gets, and what is shown of a queue.

use serde_json::{Value, json};

use super::{SHORT_LEASE, with_job};
use crate::harness::{Server, until};

fn names(claims: &[Value]) -> Vec<&str> {
    let mut names = Vec::from_iter(claims.iter().map(|claim| claim["call"]["step_name"].as_str().unwrap()));
    names.sort_unstable();
    names
}

#[test]
fn a_step_says_that_no_worker_is_polling_and_lists_and_metrics_show_its_queue() {
    let server = with_job("", "");
    let [task, _] = [(); 2].map(|()| server.submit("job", json!({})));
    let what = |waiting: Value| waiting["what"].as_str().unwrap().to_owned();
    assert!(what(server.until_waiting(&task, "only", "worker")).contains("no worker is polling `jobs`"));
    assert!(server.cli(&["task", "get", &task]).succeeded().stdout.contains("no worker is polling `jobs`"));
    assert_eq!([server.metric("stepwell_worker_queue_depth{"), server.metric("stepwell_queue_depth{")], [2.0, 0.0]);

    server.claim();
    let mut queue = server.get("/v1/queues").expect(200)[0].take();
    assert!(queue["oldest_seconds"].take().is_number());
    let expected = json!({"namespace": "test", "queue": "jobs", "workers": ["w1"], "backlog": 1, "running": 1, "oldest_seconds": null});
    assert_eq!(queue, expected);
    server.post("/v1/queues/test/idle/claims?worker=w2", "").expect(200);
    until("the idle worker is listed", || {
        let listed = server.cli(&["worker", "list"]).succeeded().stdout;
        listed.lines().any(|line| line.starts_with("test/idle") && line.contains("w2")).then_some(())
    });
    until("it has gone", || (server.get("/v1/queues").expect(200)[0]["queue"] == "jobs").then_some(()));
}

#[test]
fn sandboxed_steps_conditions_loops_limits_and_undos_mix_with_a_workers() {
    let server = Server::dev("").with_guest("conformance");
    server.register(
        "mixed",
        "on_failure: fail
capabilities: {}
env: {A: b}
steps:
  - {name: first, handler: increment}
  - {name: never, handler: x, worker: nobody, when: 'steps.first.value < 0', dependencies: [first]}
  - name: each
    handler: x
    worker: jobs
    dependencies: [first]
    when: steps.first.value == 2
    for_each: '[10, 20, 30]'
    with: {size: '${{ item + steps.first.value }}'}
    concurrency: {limit: 2}
    compensate: unx
  - {name: last, handler: fail, dependencies: [each, never]}",
    );
    let task = server.submit("mixed", json!({"value": 1}));
    let mut claims = vec![server.claim(), server.claim()];
    assert!(server.poll("max=10").is_empty());
    claims.iter().for_each(|claim| {
        _ = server.tell(claim, "complete", json!({"result": claim["call"]["context"]["size"]})).expect(200)
    });
    claims.push(server.claim());
    server.tell(&claims[2], "complete", json!({"result": claims[2]["call"]["context"]["size"]})).expect(200);
    assert_eq!(names(&claims), ["each.0", "each.1", "each.2"]);
    for _ in claims {
        let undo = server.claim();
        assert_eq!(undo["call"]["callable"], "unx");
        server.tell(&undo, "complete", json!({"result": {}})).expect(200);
    }
    assert_eq!(server.wait(&task)["status"], "error");
    assert_eq!(server.step(&task, "each")["results"]["result"], json!([12, 22, 32]));
}

#[test]
fn steps_that_wait_for_a_worker_are_no_part_of_the_nodes_backlog() {
    let server = with_job("[engine]\nmax_backlog = 2", "");
    for _ in 0..20 {
        server.submit("job", json!({}));
    }
    assert_eq!(server.get("/v1/queues").expect(200)[0]["backlog"], 20);
}

#[test]
fn paused_steps_keep_no_other_waiting_and_return_to_their_queue() {
    let server = with_job("", "");
    server.register("other", "steps: [{name: behind, handler: x}]");
    _ = [(); 3].map(|()| server.submit("job", json!({})));
    server.post("/v1/pauses/test/job", "").expect(200);
    server.submit("other", json!({}));
    assert_eq!(names(&server.poll("")), ["behind"]);
    server.delete("/v1/pauses/test/job").expect(200);
    assert_eq!(names(&[server.claim(), server.claim(), server.claim()]), ["only"; 3]);
}

#[test]
fn steps_that_have_lost_two_workers_go_out_one_at_a_time() {
    let server = with_job(SHORT_LEASE, "");
    _ = [(); 3].map(|()| server.submit("job", json!({})));
    for _ in 0..2 {
        assert_eq!(server.poll("max=10").len(), 3);
        until("they are taken back", || (server.count("queue") == 3).then_some(()));
    }
    let alone = server.poll("max=10");
    assert!(alone.len() == 1 && server.poll("max=10").is_empty());
    server.tell(&alone[0], "complete", json!({"result": 1})).expect(200);
    assert_eq!(server.poll("max=10").len(), 1);
}

#[test]
fn a_worker_that_has_hung_up_gets_nothing() {
    let server = with_job("", ", retry: {retryable: false}");
    let poll =
        server.connect("POST /v1/queues/test/jobs/claims?wait=300&worker=gone HTTP/1.1\r\nhost: localhost\r\n\r\n");
    until("it polls", || (server.count("polled_queues") == 1).then_some(()));
    drop(poll);
    until("it has gone", || (server.count("polled_queues") == 0).then_some(()));
    let (task, claim) = server.claimed_job();
    server.tell(&claim, "complete", json!({"result": 1})).expect(200);
    assert_eq!(server.outcomes(&task, "only"), ["succeeded"]);
}

#[test]
fn what_only_a_sandbox_has_is_refused_beside_a_worker() {
    let server = Server::dev("");
    for (keys, cause) in [
        ("handler: a, durable: true", "cannot be durable"),
        ("handler: a, limits: {fuel: 1}", "`limits` is for a sandbox"),
        ("handler: {callable: a, component: b}", "`component` is for a sandbox"),
        ("type: sleep, sleep: {duration: 1s}", "has no `worker`"),
    ] {
        let template = format!("{{namespace: a, name: b, version: 1, steps: [{{name: c, worker: jobs, {keys}}}]}}");
        server.post("/v1/templates", template).refused(400, cause);
    }
    server.post("/v1/queues/test/a%20b/claims", "").refused(400, "cannot name a queue");
    server.post("/v1/queues/test/jobs/claims?max=0", "").refused(400, "`max`");
}
