//! Filtering and paging the list of tasks.

use serde_json::{Value, json};

use crate::harness::Server;

fn numbers(server: &Server, query: &str) -> Vec<Value> {
    let listed = server.get(&format!("/v1/tasks?{query}")).expect(200);
    listed["tasks"].as_array().unwrap().iter().map(|task| task["context"]["n"].clone()).collect()
}

#[test]
fn each_filter_narrows_the_list_which_is_newest_first() {
    let server = Server::dev("").with_guest("conformance");
    server.register_step("good", "echo", "");
    server.register_step("bad", "fail", "");
    let shared = "11111111-2222-4333-8444-555555555555";
    let tasks = [
        ("good", json!({"context": {"n": 0}, "initiator": "o'brien", "tags": ["a", "b"]})),
        ("bad", json!({"context": {"n": 1}, "source_system": "shop", "correlation_id": shared})),
        ("good", json!({"context": {"n": 2}, "tags": ["b"], "correlation_id": shared})),
    ]
    .map(|(name, fields)| server.create(name, "?wait=300", fields).expect(201));
    let field = |at: usize, name: &str| tasks[at][name].as_str().unwrap();

    for (query, expected) in [
        ("", &[2, 1, 0][..]),
        ("namespace=test&name=good", &[2, 0]),
        ("namespace=other", &[]),
        ("status=complete", &[2, 0]),
        ("status=BlockedByFailures,cancelled", &[1]),
        ("status=initializing", &[]),
        ("initiator=o'brien", &[0]),
        ("initiator='%20or%20true--", &[]),
        ("source_system=shop", &[1]),
        ("tag=b", &[2, 0]),
        (&format!("correlation_id={shared}"), &[2, 1]),
        (&format!("correlation_id={}", field(0, "correlation_id")), &[0]),
        (&format!("created_after={}&created_before={}", field(1, "created_at"), field(2, "created_at")), &[1]),
        ("per_page=2&page=2", &[0]),
        (&format!("per_page=1&after={}", field(2, "task_uuid")), &[1]),
    ] {
        assert_eq!(numbers(&server, query), expected, "{query}");
    }
    assert_eq!(numbers(&server, "payloads=false"), [Value::Null, Value::Null, Value::Null]);
    let listed = server.get("/v1/tasks?per_page=2").expect(200);
    let expected = json!({
        "page": 1, "per_page": 2, "total_count": 3, "total_count_is_estimate": false,
        "total_pages": 2, "has_next": true, "has_previous": false,
    });
    assert_eq!((&listed["pagination"], &listed["tasks"][0]["steps"]), (&expected, &json!([])));

    for (query, cause) in [
        ("page=0", "counts from 1"),
        ("per_page=101", "from 1 to 100"),
        ("page=x", "page"),
        ("status=done", "not one of"),
        ("tag=%00", "control character"),
        ("created_after=-009999-01-03T00:00:00Z", "the year 1 or later"),
        ("created_after=yesterday", "created_after"),
    ] {
        server.get(&format!("/v1/tasks?{query}")).refused(400, cause);
    }
}

#[test]
fn a_namespaces_pages_interleave_its_templates() {
    let server = Server::dev("");
    ["a", "b"].into_iter().for_each(|name| _ = server.register(name, "steps: []"));
    let tasks = ["a", "a", "a", "b", "a", "b", "b"].map(|name| server.submit(name, json!({})));
    let after = format!("oldest_first=true&after={}", tasks[1]);
    for (query, expected) in [("page=1", [6, 5]), ("page=3", [2, 1]), (&after, [2, 3])] {
        let page = server.get(&format!("/v1/tasks?namespace=test&per_page=2&{query}")).expect(200);
        assert_eq!([0, 1].map(|at| page["tasks"][at]["task_uuid"].as_str().unwrap()), expected.map(|at| &*tasks[at]));
        assert_eq!(page["pagination"]["total_count"], 7);
    }
}

#[test]
fn past_ten_thousand_the_count_says_that_it_is_an_estimate() {
    let server = Server::dev("");
    server.register("empty", "steps: []");
    server.submit("empty", json!({}));
    server.sql(
        "insert into stepwell.tasks (id, revision_id, namespace, state, unfinished, active, priority, rank, created_at,
             changed_at, changed_by, initiator, source_system, reason, tags, context)
         select md5(n::text)::uuid, revision_id, namespace, state, 0, 0, 0, rank, created_at, changed_at, '', '', '', '',
             case when n % 4 > 0 then '{web}' else tags end, context
         from stepwell.tasks, generate_series(1, 14999) n;
         analyze stepwell.tasks",
    );
    let pagination = server.get("/v1/tasks").expect(200)["pagination"].take();
    assert_eq!((&pagination["total_count"], &pagination["total_count_is_estimate"]), (&json!(15_000), &json!(true)));
    assert_eq!(server.get("/v1/tasks?tag=web").expect(200)["pagination"]["total_count"], 11_250);

    server.sql(
        "alter table stepwell.tasks set (autovacuum_enabled = off);
         update pg_class set reltuples = 1e6 where oid = 'stepwell.tasks'::regclass;
         delete from stepwell.tasks",
    );
    assert_eq!(server.get("/v1/tasks").expect(200)["pagination"]["total_count"], 0);
}
