//! Starting a node on someone else's PostgreSQL.

use std::process::Stdio;

use serde_json::json;

use crate::harness::{Database, Finished, Run, Server, sql, stepwell};

#[test]
fn many_migrations_at_once_apply_the_schema_once_and_touch_nothing_outside_it() {
    let database = Database::start();
    let migrate = || {
        stepwell()
            .args(["migrate", "--json"])
            .env("DATABASE_URL", &database.url)
            .stdout(Stdio::piped())
            .spawn()
            .unwrap()
    };
    let children: Vec<_> = (0..6).map(|_| migrate()).collect();
    let applied =
        children.into_iter().map(|child| Finished::from(child.wait_with_output().unwrap()).succeeded().json());
    assert_eq!(applied.filter(|report| report["applied"] != json!([])).count(), 1);
    assert_eq!(sql(&database.url, "select count(*) from pg_class where relnamespace = 'public'::regnamespace"), ["0"]);
}

#[test]
fn changed_functions_are_replaced_but_an_unknown_migration_stops_the_start() {
    let database = Database::start();
    let migrate = || stepwell().arg("migrate").env("DATABASE_URL", &database.url).run();
    migrate().succeeded();
    sql(&database.url, "update stepwell.migrations set digest = 'older' where name = 'functions/advance'");
    assert!(migrate().succeeded().stdout.contains("functions/advance"));
    sql(&database.url, "insert into stepwell.migrations values ('9999_future', '')");
    migrate().failed("`9999_future` that this version of Stepwell does not");
}

#[test]
fn a_start_that_cannot_work_says_why() {
    let serve = |listen: &str, url: &str| stepwell().args(["serve", "--listen", listen]).env("DATABASE_URL", url).run();
    let nowhere = crate::harness::scratch();
    let absent = format!("host={} user=nobody password=hunter2", nowhere.path().display());
    serve("127.0.0.1:0", "").failed("DATABASE_URL is not set");
    serve("127.0.0.1:0", "mysql://x").failed("cannot use DATABASE_URL: write it as postgresql:");
    assert!(!serve("127.0.0.1:0", &absent).failed("PostgreSQL is unavailable").stderr.contains("hunter2"));
    serve("8080", &absent).failed("write it as 127.0.0.1:8080");
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    serve(&taken.local_addr().unwrap().to_string(), &absent).failed("choose another --listen");
}

#[test]
fn an_open_address_is_refused_unless_the_setting_says_that_it_is_meant() {
    let nowhere = crate::harness::scratch();
    for command in ["serve", "dev"] {
        stepwell()
            .args([command, "--listen", "0.0.0.0:0"])
            .env("DATABASE_URL", "host=/")
            .run()
            .failed("without authentication");
    }
    // It gets as far as the database, which is not there, so it never answers on that address.
    let mut meant = stepwell();
    meant.args(["serve", "--listen", "0.0.0.0:0"]).env("STEPWELL_SERVER_ALLOW_UNAUTHENTICATED_NETWORK_ACCESS", "true");
    meant
        .env("DATABASE_URL", format!("host={} user=x", nowhere.path().display()))
        .run()
        .failed("PostgreSQL is unavailable");
}

#[test]
fn an_api_node_takes_tasks_that_only_a_worker_runs() {
    let database = Database::start();
    let front = Server::serve(&database.url, "[server]\nrole = 'api'").with_guest("bare");
    front.register_step("job", "echo", "");
    let task = front.submit("job", json!({}));
    assert_eq!(front.get(&format!("/v1/tasks/{task}?wait=0.5")).expect(200)["status"], "pending");

    let worker = Server::serve(&database.url, "[server]\nrole = 'worker'");
    front.result(&task);
    assert!(front.audit(&task, "only")[0]["worker_name"].as_str().unwrap().ends_with(&format!(":{}", worker.pid())));
    assert_eq!([worker.get("/health/ready").status, worker.get("/v1/tasks").status], [200, 404]);
}
