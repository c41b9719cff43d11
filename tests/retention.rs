//! Old tasks go, and nothing else does.

use std::collections::BTreeSet;
use std::io::{BufRead, BufReader};

use serde_json::{Value, json};

use crate::harness::{Receiver, Server, scratch, until};

/// With a row in every table that a task can have one in.
fn full_task(server: &Server) -> String {
    let steps = "steps:
      - {name: plan, type: batchable, handler: plan}
      - {name: work, type: batch_worker, handler: work, dependencies: [plan]}
      - {name: saves, handler: count, record: always, publishes_events: [{name: a.b}]}
      - {name: fails, handler: fail}";
    server.register("full", steps);
    let task = server.finish("full", json!({"items": 2, "every": 1, "batch_size": 1}));
    server.act(&task, "fails", "reset_for_retry", json!({"component": "app"})).expect(200);
    server.wait(&task);
    server.cli(&["task", "give-up", &task]).succeeded();
    task
}

/// Found from the schema, so that a table which is added later cannot be forgotten.
fn tables_with(server: &Server, task: &str) -> BTreeSet<String> {
    let sql = "select table_name from information_schema.columns join information_schema.tables using (table_schema, table_name)
               where table_schema = 'stepwell' and column_name = 'task_id' and table_type = 'BASE TABLE'";
    server.sql(sql).into_iter().filter(|table| server.count(&format!("{table} where task_id = '{task}'")) > 0).collect()
}

#[test]
fn an_ended_task_is_exported_whole_and_then_deleted_whole() {
    let dir = scratch();
    let folder = dir.path().join("old");
    let server =
        Server::dev(&format!("[retention]\nmax_age = '1s'\nexport_dir = {folder:?}")).with_guest("conformance");
    // A file takes the folder's place, so the export fails until that is repaired.
    std::fs::remove_dir(&folder).unwrap();
    std::fs::write(&folder, "").unwrap();
    server.register_step("blocked", "fail", "");
    let (blocked, running) = (server.finish("blocked", json!({})), server.occupy());
    let task = full_task(&server);
    until("the export fails", || server.log().contains("nothing is deleted until").then_some(()));
    let mut tables = tables_with(&server, &task);
    assert_eq!(tables.len(), 8, "{tables:?}");
    std::fs::remove_file(&folder).unwrap();
    until("it is deleted", || (server.get(&format!("/v1/tasks/{task}")).status == 404).then_some(()));
    assert_eq!(tables_with(&server, &task), BTreeSet::new());
    assert_eq!(server.sql("select id from stepwell.tasks order by id"), [blocked, running]);

    let unpack = |file: std::fs::DirEntry| {
        BufReader::new(flate2::read::GzDecoder::new(std::fs::File::open(file.path()).unwrap())).lines()
    };
    let lines = folder.read_dir().unwrap().flatten().flat_map(unpack);
    let rows = Vec::from_iter(lines.map(|line| serde_json::from_str::<Value>(&line.unwrap()).unwrap()));
    tables.extend(["revisions".into(), "tasks".into()]);
    assert_eq!(BTreeSet::from_iter(rows.iter().map(|row| row["table"].as_str().unwrap().to_owned())), tables);
    assert!(rows.iter().any(|row| row["row"]["recording"].is_string()));
}

#[test]
fn a_task_stays_until_its_events_are_delivered() {
    let receiver = Receiver::answering(503);
    let config = format!("[retention]\nmax_age = '1s'\n[webhooks.crm]\nurl = '{}'\nsecret_env = 'HOOK'", receiver.url);
    let server = Server::dev_with(&config, |command| _ = command.env("HOOK", "secret")).with_guest("conformance");
    server.register_step("loud", "echo", ", publishes_events: [{name: a.b}]");
    server.register_step("quiet", "echo", "");
    let [loud, _] = ["loud", "quiet"].map(|name| server.finish(name, json!({})));
    until("the later one is deleted", || (server.count("tasks") < 2).then_some(()));
    assert_eq!(server.sql("select id from stepwell.tasks"), [loud]);
    receiver.answer(200, "");
    until("both are", || (server.count("tasks") == 0).then_some(()));

    // Numbers go on, and a stream that resumes from before the deletion says how many are gone.
    let mut stream = server.events("?after=0");
    server.submit("loud", json!({}));
    assert_eq!(stream.next().unwrap().1, json!({"deleted": 1}));
    assert_eq!(stream.next().unwrap().0, 2);
}
