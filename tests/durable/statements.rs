//! SQL in a durable step.

use serde_json::{Value, json};

use super::durable;
use crate::harness::World;

fn sql(statement: &str) -> Value {
    json!({"do": "sql", "database": "shop", "statement": statement})
}

const COUNT: &str = "select count(*) from orders";

#[test]
fn committed_writes_are_not_repeated_and_a_transaction_that_was_open_is_run_again_whole() {
    let world = World::new();
    let server = durable(&world, "", ", retry: {max_attempts: 3, backoff: none}");
    world.sql("create function add_order() returns int language sql as 'insert into orders values (2) returning id'");
    let task = server.begin(json!([
        sql("insert into orders values (1)"),
        sql("select add_order()"),
        sql("begin"),
        sql("insert into orders values (3)"),
        {"do": "fail", "before_attempt": 2},
        sql("insert into orders values (4)"),
        sql("commit"),
        sql("select * from orders where id > 3"),
        {"do": "fail", "before_attempt": 3},
    ]));
    server.result(&task);
    assert_eq!(world.sql(COUNT), ["4"]);
    let journal = server.get(&format!("/v1/tasks/{task}/workflow_steps/only/journal")).expect(200);
    let effects =
        Vec::from_iter(journal["entries"].as_array().unwrap().iter().map(|entry| entry["took_effect"] == true));
    assert_eq!(effects, [true, true, false, false, false, true, false]);
}

#[test]
fn inside_a_transaction_every_other_effect_and_wait_is_refused() {
    let world = World::new();
    let server = durable(&world, "", "");
    for other in [
        json!({"do": "get", "url": world.site.url("/")}),
        json!({"do": "gather", "urls": [world.site.url("/")]}),
        json!({"do": "own_sleep", "seconds": 0.01}),
        json!({"do": "signal", "name": "go"}),
        json!({"do": "start", "template": "test/flow", "context": {}}),
        json!({"do": "stream", "name": "n", "data": 1}),
    ] {
        let task = server.begin(json!([sql("begin"), sql("insert into orders values (1)"), other]));
        assert!(server.failure(&task, "capability_denied").contains("commit first"), "{other}");
    }
    assert_eq!((world.calls().len(), world.sql(COUNT)), (0, vec!["0".into()]));
    let task = server.begin(json!([sql("set search_path = other")]));
    assert!(server.failure(&task, "capability_denied").contains("set local"));
}
