//! Which requests are the same task.

use std::sync::Barrier;

use serde_json::json;

use crate::harness::{Database, Server};

#[test]
fn fifty_identical_submissions_at_once_on_two_nodes_make_one_task() {
    let database = Database::start();
    let nodes = [Server::serve(&database.url, "").with_guest("bare"), Server::serve(&database.url, "")];
    nodes[0].register("once", "identity_strategy: strict\nsteps: [{name: only, handler: echo}]");
    for fields in [json!({"context": {"order": 1}}), json!({"context": {}, "idempotency_key": "k"})] {
        let start = Barrier::new(50);
        let mut statuses: Vec<_> = std::thread::scope(|scope| {
            let submit = |node: &Server| {
                start.wait();
                node.create("once", "?wait=300", fields.clone()).status
            };
            let threads: Vec<_> = nodes.iter().cycle().take(50).map(|node| scope.spawn(move || submit(node))).collect();
            threads.into_iter().map(|thread| thread.join().unwrap()).collect()
        });
        statuses.sort();
        assert_eq!(statuses, [&[201][..], &[409; 49]].concat());
    }
    assert_eq!(["tasks", "steps", "runs"].map(|table| nodes[0].count(table)), [2; 3]);
}

#[test]
fn each_strategy_decides_what_a_duplicate_is() {
    let server = Server::dev("").with_guest("bare");
    for strategy in ["strict", "caller_provided", "always_unique"] {
        server.register(strategy, &format!("identity_strategy: {strategy}\nsteps: [{{name: only, handler: echo}}]"));
        // A key wins over every strategy, and over the context.
        server.create(strategy, "", json!({"context": {"n": 1}, "idempotency_key": "k"})).expect(201);
        server
            .create(strategy, "", json!({"context": {"n": 2}, "idempotency_key": "k"}))
            .refused(409, "idempotency key");
        server.create(strategy, "", json!({"context": {"n": 1}, "idempotency_key": "other"})).expect(201);
    }
    let post = |name, context| {
        server.post("/v1/tasks", format!(r#"{{"namespace": "test", "name": "{name}", "context": {context}}}"#))
    };
    post("strict", r#"{"a": 1, "b": [2]}"#).expect(201);
    post("strict", r#"{"b":[2],"a":1}"#).refused(409, "context");
    post("caller_provided", "{}").refused(400, "`idempotency_key` is required");
    assert_ne!(
        post("always_unique", "{}").expect(201)["task_uuid"],
        post("always_unique", "{}").expect(201)["task_uuid"]
    );
}

#[test]
fn a_key_holds_over_versions_and_finds_its_task_which_the_refusal_never_names() {
    let server = Server::dev("").with_guest("bare");
    for version in ["1", "2"] {
        let template = format!("{{namespace: test, name: t, version: {version}, steps: [{{name: a, handler: echo}}]}}");
        server.post("/v1/templates?component=app", template).expect(201);
        server.create("t", "", json!({"context": {}, "version": version})).expect(201);
    }
    let keyed = |version| server.create("t", "", json!({"context": {}, "version": version, "idempotency_key": "k 1"}));
    let first = keyed("1").expect(201)["task_uuid"].take();
    assert!(!keyed("2").refused(409, "exists").to_string().contains(first.as_str().unwrap()));
    let found = server.get("/v1/tasks?idempotency_key=k%201").expect(200);
    assert_eq!((&found["tasks"][0]["task_uuid"], &found["pagination"]["total_count"]), (&first, &json!(1)));
}
