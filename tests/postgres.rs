//! PostgreSQL as it is set up in earnest.

use std::process::Command;

use serde_json::json;

use crate::harness::{Database, Gate, Run, SHAPES, Server, scratch, sql, stepwell, until};
use crate::infrastructure::{Cluster, Link};

/// Goes through most kinds of statement.
fn works(server: &Server) {
    server.upload("app", &crate::harness::guest("conformance"));
    server.register("tree", &SHAPES[3].yaml());
    server.register(
        "saves",
        "steps: [{name: a, handler: count, publishes_events: [{name: a.b}]}, {name: b, handler: fail}]",
    );
    let tasks = Vec::from_iter((0..20).map(|value| server.submit("tree", json!({"value": value}))));
    (0..).zip(&tasks).for_each(|(value, task)| assert_eq!(server.result(task), SHAPES[3].expected(value)));
    let task = server.finish("saves", json!({"items": 3, "every": 1}));
    server.act(&task, "b", "resolve_manually", json!({})).expect(200);
    assert_eq!(server.published(&task).len(), 1);
    for route in [
        "tasks?status=complete&tag=a",
        &format!("tasks/{task}/details"),
        "dlq",
        "analytics/bottlenecks",
        "components",
        "nodes",
    ] {
        server.get(&format!("/v1/{route}")).expect(200);
    }
    server.delete("/v1/components/app").refused(409, "must stay");
    assert!(!server.log().contains("are failing"));
}

#[test]
fn a_role_that_owns_only_its_schema_shares_a_database_over_tls() {
    let (dir, made) = (scratch(), rcgen::generate_simple_self_signed(["localhost".into()]).unwrap());
    let cluster = Cluster::with_files(&[
        ("server.crt", &made.cert.pem()),
        ("server.key", &made.signing_key.serialize_pem()),
        ("postgresql.conf", "ssl = on"),
        ("pg_hba.conf", "hostssl all flows all scram-sha-256\nhost all flows all reject"),
    ]);
    sql(&cluster.url, "create role flows login password 'p@ss'; create schema stepwell authorization flows;
                       create table public.tasks as select 'the application' as own; revoke all on schema public from public");
    let (url, roots) =
        (format!("postgresql://flows:p%40ss@localhost:{}/postgres", cluster.port()), dir.path().join("ca.pem"));
    std::fs::write(&roots, made.cert.pem()).unwrap();
    for (query, cause) in [("?sslmode=disable", "rejects connection"), ("?sslmode=require", "certificate")] {
        stepwell().args(["migrate", "--database-url", &format!("{url}{query}")]).run().failed(cause);
    }
    let mut server = Server::serve(&format!("{url}?sslmode=verify-full&sslrootcert={}", roots.display()), "");
    server.database_url = cluster.url.clone();
    works(&server);
    assert_eq!(server.sql("select own from public.tasks"), ["the application"]);
}

#[test]
fn two_nodes_work_behind_pgbouncer_in_transaction_mode() {
    let cluster = Cluster::start();
    let pooler = cluster.pooler();
    let nodes = [(); 2].map(|()| Server::serve(&pooler.url, "[retention]\nmax_age = '1h'"));
    works(&nodes[0]);
    assert_eq!(nodes[1].complete("tree", json!({"value": 99})), SHAPES[3].expected(99));
    until("it says that it is deaf", || nodes[0].log().contains("set `messaging.url`").then_some(()));

    // The pooler gives out its three sessions in turn. An application must not get one with a node's settings.
    (0..12).for_each(|_| assert_eq!(sql(&pooler.url, "show enable_seqscan"), ["on"]));
}

#[test]
fn the_databases_default_isolation_changes_nothing_directly_or_behind_a_pooler() {
    for (isolation, is_pooled) in [("repeatable read", false), ("serializable", true)] {
        let cluster =
            Cluster::with_files(&[("postgresql.conf", &format!("default_transaction_isolation = '{isolation}'"))]);
        let pooler = cluster.pooler();
        let url = if is_pooled { &pooler.url } else { &cluster.url };
        std::thread::scope(|scope| {
            (0..3).for_each(|_| {
                _ = scope.spawn(|| stepwell().args(["migrate", "--database-url", url]).run().succeeded())
            });
        });
        let nodes = [(); 2].map(|()| Server::serve(url, "[engine]\nslots = 4"));
        works(&nodes[0]);
        std::thread::scope(|scope| {
            for (lane, node) in (1..=8).zip(nodes.iter().cycle()) {
                let run =
                    move |value| assert_eq!(node.complete("tree", json!({"value": value})), SHAPES[3].expected(value));
                scope.spawn(move || (100 * lane..100 * lane + 15).for_each(run));
            }
        });
        nodes.iter().for_each(|node| assert!(!node.log().contains("are failing"), "{}", node.log()));
    }
}

#[test]
fn a_node_follows_the_primary_when_the_old_one_falls_silent() {
    let mut primary = Cluster::start();
    let (standby, link) = (primary.synchronous_standby(), Link::to(primary.port()));
    // The standby comes first, and must be passed over for as long as it is one.
    let url = format!("postgresql://stepwell@127.0.0.1:{},127.0.0.1:{}/postgres", standby.port(), link.port);
    let server = Server::serve(&url, "[engine]\nlease_seconds = 2").with_guest("conformance");
    server.register_step("job", "count", "");
    let gate = Gate::at_third_checkpoint(&primary.url);
    let task = server.submit("job", json!({"items": 5, "every": 1}));
    gate.until_holding(1);

    link.cut(true);
    primary.crash();
    standby.promote();
    until("the node has moved", || sql(&standby.url, "select 1 from stepwell.tasks where state = 'complete'").pop());
    until("it is ready", || (server.get("/health/ready").status == 200).then_some(()));
    assert_eq!(server.result(&task)["only"]["total"], 5);
    server.complete("job", json!({"items": 1, "every": 1}));
}

#[test]
fn a_dump_that_is_taken_in_mid_run_restores_and_goes_on() {
    let (old, new, dir) = (Database::start(), Database::start(), scratch());
    let server = Server::serve(&old.url, "").with_guest("conformance");
    server.register("job", "steps: [{name: a, handler: fresh, publishes_events: [{name: a.b}]}, {name: b, handler: flaky, dependencies: [a]}]");
    let done = server.finish("job", json!({"failures": 0}));
    let (waiting, hog) = (server.submit("job", json!({"failures": 1, "retry_after_ms": 86_400_000})), server.occupy());
    server.until_state(&waiting, "b", "waiting_for_retry");
    let file = dir.path().join("dump");
    Command::new(Cluster::program("pg_dump"))
        .args(["--format=custom", "--schema=stepwell", &old.url, "--file"])
        .arg(&file)
        .run()
        .succeeded();
    Command::new(Cluster::program("pg_restore"))
        .args(["--exit-on-error", "--dbname", &new.url])
        .arg(&file)
        .run()
        .succeeded();

    sql(&new.url, "update stepwell.timers set due_at = now(); update stepwell.nodes set lease_until = now()");
    let restored = Server::serve(&new.url, "");
    let details = |server: &Server| server.get(&format!("/v1/tasks/{done}/details")).text;
    assert_eq!(details(&restored), details(&server));
    assert_eq!(restored.result(&waiting)["b"]["attempt"], 2);
    assert_eq!(restored.step(&waiting, "a")["results"], server.step(&waiting, "a")["results"]);
    until("the running step is taken up", || (restored.outcomes(&hog, "only") == ["lost"]).then_some(()));
    let later = restored.finish("job", json!({"failures": 0}));
    assert_eq!(restored.events("?after=2").next().unwrap().1["metadata"]["task_uuid"], later);
}

#[test]
fn versions_share_a_database_only_while_the_schema_serves_them_all() {
    let database = Database::start();
    let server = Server::serve(&database.url, "").with_guest("conformance");
    server.register("tree", &SHAPES[3].yaml());
    let migrate = || stepwell().args(["migrate", "--database-url", &database.url]).run();
    let outdate = || server.sql("update stepwell.migrations set digest = 'other' where name like 'functions/%'");

    // A migration that must wait for a table lets the node's commits pass.
    outdate();
    server.sql(
        "create function public.alter_tasks() returns event_trigger language plpgsql
             as 'begin lock table stepwell.tasks in share mode; end';
         create event trigger alter_tasks on ddl_command_end when tag in ('CREATE VIEW') execute function public.alter_tasks()",
    );
    let gate = Gate::holding(&database.url, "begin; lock table stepwell.tasks in row exclusive mode");
    std::thread::scope(|scope| {
        let migration = scope.spawn(migrate);
        gate.until_holding(1);
        assert_eq!(server.complete("tree", json!({"value": 1})), SHAPES[3].expected(1));
        drop(gate);
        assert!(migration.join().unwrap().succeeded().stdout.contains("functions/advance"));
    });

    outdate();
    server.sql("update stepwell.nodes set schema_version = 0");
    migrate().failed("too old for this version's schema; stop them first");

    server.sql("update stepwell.schema_version set version = version + 1");
    assert!(migrate().succeeded().stdout.contains("up to date"));
    assert_eq!(Server::serve(&database.url, "").complete("tree", json!({"value": 2})), SHAPES[3].expected(2));
    server.sql("update stepwell.schema_version set oldest_served = version");
    stepwell()
        .args(["serve", "--listen", "127.0.0.1:0", "--database-url", &database.url])
        .run()
        .failed("beyond what this one can serve");
}
