//! Handlers' SQL, where the language makes no difference. `conformance` has the rest.

use serde_json::{Value, json};

use crate::harness::{Server, World, sql, until};
use crate::infrastructure::Cluster;

/// The pool has one connection, so each run gets the one before's.
fn setup(limits: &str) -> (World, Server) {
    let world = World::new();
    let server = world.server(&format!("[limits]\n{limits}")).with_guest("conformance");
    server.register_step("sql", "sql_query", &format!("{}, timeout_seconds: 3600", world.everything()));
    (world, server)
}

fn run(server: &Server, statements: &[&str]) -> Value {
    server.complete("sql", json!({"statements": statements}))["only"].take()
}

#[test]
fn no_session_state_passes_to_the_next_run() {
    let (world, server) = setup("");
    world.sql("create type mood as enum ('calm'); create domain cents as int8; create role visitor");
    let look = [
        "select pg_backend_pid(), current_user, current_setting('search_path') as path, current_setting('statement_timeout') as timeout",
        "select * from scratch",
        "select count(*) from pg_locks where locktype = 'advisory'",
        "select count(*) from pg_prepared_statements where from_sql",
        "select count(*) from pg_listening_channels()",
        "select array['calm'::mood] as moods, 1::cents",
    ];
    let before = run(&server, &look);
    assert_eq!(before[5], json!([{"moods": ["calm"], "cents": 1}]));
    let litter = [
        "create temp table scratch ()",
        "select pg_advisory_lock(7)",
        "prepare mine as select 1",
        "listen news",
        "set statement_timeout = 0",
        "set search_path = nowhere",
        "set role visitor",
    ];
    assert!(run(&server, &litter).as_array().unwrap().iter().all(Value::is_array));
    assert_eq!(run(&server, &look), before);

    let after_a_seed = || [run(&server, &["select setseed(0.5)"]), run(&server, &["select random()"])];
    assert_ne!(after_a_seed(), after_a_seed());
    world.sql("create type size as enum ('small')");
    run(&server, &["deallocate all"]);
    assert_eq!(run(&server, &["select 'small'::size"]), json!([[{"size": "small"}]]));
}

#[test]
fn a_stricter_timeout_of_the_database_stays() {
    let (world, server) = setup("");
    world.sql("alter database postgres set statement_timeout = '7s'");
    (0..2).for_each(|_| assert_eq!(run(&server, &["show statement_timeout"]), json!([[{"statement_timeout": "7s"}]])));
}

#[test]
fn behind_pgbouncer_statements_work_and_leave_nothing_in_a_session() {
    let cluster = Cluster::start();
    let pooler = cluster.pooler();
    sql(
        &cluster.url,
        "create table orders (id int primary key); create type mood as enum ('calm'); create type size as enum ('s')",
    );
    // The pooler opens a session only when all are in use.
    std::thread::scope(|scope| (0..3).for_each(|_| _ = scope.spawn(|| sql(&pooler.url, "select pg_sleep(0.5)"))));
    let config = "[sql.shop]\nurl_env = 'SHOP_URL'\n[grants.test]\nsql = ['shop']";
    let server = Server::dev_with(config, |command| _ = command.env("SHOP_URL", &pooler.url)).with_guest("conformance");
    server.register_step("sql", "sql_query", ", capabilities: {sql: [shop]}");

    let script = |id: u32| {
        let insert = |id| format!("insert into orders values ({id})");
        [
            ("select 'calm'::mood as a".into(), json!([{"a": "calm"}])),
            ("select array['s'::size] as a".into(), json!([{"a": ["s"]}])),
            ("set work_mem = '7MB'".into(), json!([])),
            (
                "select current_setting('work_mem') || current_setting('statement_timeout') as a".into(),
                json!([{"a": "7MB30s"}]),
            ),
            ("select pg_advisory_lock_shared(7) as a".into(), json!([{"a": null}])),
            ("select 1 / 0".into(), json!("22012")),
            ("vacuum orders".into(), json!([])),
            ("begin".into(), json!([])),
            ("set transaction isolation level repeatable read".into(), json!([])),
            (insert(id), json!([])),
            ("commit".into(), json!([])),
            ("begin".into(), json!([])),
            (insert(id), json!("23505")),
            ("commit".into(), json!("25P02")),
            ("begin".into(), json!([])),
            (insert(id + 100), json!([])),
        ]
    };
    let tasks =
        Vec::from_iter((0..12).map(|id| server.submit("sql", json!({"statements": script(id).map(|own| own.0)}))));
    (0..)
        .zip(&tasks)
        .for_each(|(id, task)| assert_eq!(server.result(task)["only"], json!(script(id).map(|own| own.1))));
    assert_eq!(sql(&cluster.url, "select count(*) || ' ' || max(id) from orders"), ["12 11"]);

    let litter = "select current_setting('work_mem') || ' ' || current_setting('statement_timeout') || ' ' || count(*)
                  from (select 1 from pg_prepared_statements union all select 1 from pg_locks where locktype = 'advisory') left_over";
    (0..9).for_each(|_| assert_eq!(sql(&pooler.url, litter), ["4MB 0 0"]));
}

#[test]
fn a_transaction_is_rolled_back_unless_it_is_committed() {
    let (world, server) = setup("");
    let task = server.finish("sql", json!({"statements": ["begin", "insert into orders values (1)"]}));
    assert_eq!(server.logs(&task, "only"), ["warn a transaction in `shop` was never committed, and is rolled back"]);
    server.replays(&server.step(&task, "only"), &[]);
    let answers = run(&server, &["begin", "insert into orders values (2)", "select 1 / 0", "/* app */ commit"]);
    assert_eq!([&answers[2], &answers[3]], ["22012", "25P02"]);

    let task = server
        .submit("sql", json!({"statements": ["begin", "insert into orders values (3)", "select pg_sleep(3600)"]}));
    let sleeping = || world.sql("select count(*) from pg_stat_activity where wait_event = 'PgSleep'").remove(0);
    until("it sleeps", || (sleeping() == "1").then_some(()));
    server.delete(&format!("/v1/tasks/{task}")).expect(200);
    until("its statement is cancelled", || (sleeping() == "0").then_some(()));
    run(&server, &["begin", "insert into orders values (3)", "commit"]);
    assert_eq!(world.sql("select id from orders"), ["3"]);
}

#[test]
fn limits_and_bad_statements_are_errors_that_the_handler_sees() {
    let (_world, server) = setup("sql_rows = 5\nsql_bytes = 1000\nsql_seconds = 1");
    let answers = run(
        &server,
        &[
            "select pg_sleep(3600)",
            "select 1; select 2",
            "select point(1, 2)",
            "select $1",
            "select generate_series(1, 5)",
        ],
    );
    assert_eq!(answers.as_array().unwrap()[..4], ["57014", "42601", "0A000", "22023"]);
    assert_eq!(answers[4].as_array().unwrap().len(), 5);
    assert_eq!(run(&server, &["select generate_series(1, 1e12)", "select 1"]), json!(["54000", "54000"]));
    assert_eq!(
        run(&server, &["copy orders from stdin", "/* noted */ copy orders from stdin"]),
        json!(["0A000", "0A000"])
    );
    let shapeless = ["select '0044-03-15 BC'::date", "select '[0:1]={1,2}'::int[]", "select '{{1},{2}}'::jsonb[]"];
    assert_eq!(run(&server, &shapeless), json!(["22008", "22008", "22008"]));
    assert_eq!(run(&server, &["select repeat('x', 1000)"]), json!(["54000"]));
}

#[test]
fn numerics_keep_every_digit_that_postgresql_prints() {
    let (_world, server) = setup("");
    let numbers =
        "select round((random() - 0.5)::numeric * 10::numeric ^ (i % 41 - 20), i % 23) from generate_series(1, 1000) i
                   union all select unnest('{0, 0.000, 10000, 1e30, 0.00001, NaN, -Infinity}'::numeric[])";
    let rows =
        run(&server, &["select setseed(0.5)", &format!("select n, n::text as text from ({numbers}) numbers (n)")])[1]
            .take();
    assert_eq!(rows.as_array().unwrap().len(), 1007);
    rows.as_array().unwrap().iter().for_each(|row| assert_eq!(row["n"], row["text"]));
}

#[test]
fn a_database_that_is_away_is_worth_another_attempt() {
    let (mut world, server) = setup("");
    run(&server, &["select 1"]);
    world.shop.stop();
    server.register_step(
        "run",
        "sql_run",
        &format!("{}, retry: {{max_attempts: 1000, backoff: linear, backoff_base_ms: 20}}", world.everything()),
    );
    let task = server.submit("run", json!({"statements": [["select 1", []]]}));
    server.until_step(&task, "only", "/results/error/error_type", |kind| kind == "sql_error");
    world.shop.start_again();
    assert_eq!(server.result(&task)["only"], json!([1]));
}
