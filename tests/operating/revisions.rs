use serde_json::{Value, json};

use super::server;
use crate::harness::{Server, guest};

fn register(server: &Server, version: &str, rest: &str) -> Value {
    let names = format!("namespace_name: test\nname: job\nversion: {version}\nidentity_strategy: always_unique");
    server.post("/v1/templates", format!("{names}\n{rest}")).expect(201)
}

fn giving(value: u32) -> String {
    format!("steps: [{{name: only, type: value, value: {value}}}]")
}

#[test]
fn after_a_rollback_new_tasks_take_the_earlier_revision_on_every_node() {
    let server = server("");
    let peer = Server::serve(&server.database_url, "");
    (1..=3).for_each(|value| _ = register(&server, "1.0.0", &giving(value)));
    let given = || peer.complete("job", json!({}))["only"].take();
    assert_eq!(given(), 3);

    let diff = server.cli(&["template", "diff", "test/job", "--json"]).succeeded().json();
    let [change] = &diff["changes"].as_array().unwrap()[..] else { panic!("{diff}") };
    assert_eq!(json!([change["path"], change["before"], change["after"]]), json!(["steps.only.value", 2, 3]));

    server.cli(&["template", "rollback", "test/job"]).succeeded();
    assert_eq!(given(), 2);
    server.cli(&["template", "rollback", "test/job"]).succeeded();
    assert_eq!(given(), 1);
    server.cli(&["template", "rollback", "test/job"]).failed("retire");
    server.cli(&["template", "rollback", "test/job", "--to", "9"]).failed("9");
    server.cli(&["template", "rollback", "test/job", "--to", "2"]).succeeded();
    assert_eq!(given(), 2);
    register(&server, "1.0.0", &giving(3));
    assert_eq!(given(), 3);
}

#[test]
fn a_retired_version_starts_nothing_and_its_tasks_finish() {
    let server = server("");
    server.stop_clock("2031-01-10T12:00:00Z");
    register(&server, "1.0.0", &giving(1));
    let scheduled =
        "schedules: [{name: hourly, cron: '0 * * * *'}]\nsteps: [{name: hold, type: signal, signal: {name: go}}]";
    register(&server, "1.1.0", scheduled);
    let held = server.submit("job", json!({}));
    let warnings = register(&server, "1.0.0", &giving(2)).to_string();
    assert!(warnings.contains("1.1.0") && warnings.contains("retire"), "{warnings}");

    let retire = |body: Value| server.post("/v1/templates/test/job/retire", body.to_string());
    assert_eq!(retire(json!({"version": "1.1.0", "dry_run": true})).expect(200)["withdrawn"][0]["unended_tasks"], 1);
    retire(json!({"verison": "1.1.0"})).refused(400, "verison");
    server.cli(&["template", "retire", "test/job@1.1.0"]).succeeded();
    server.set_clock("2031-01-10T13:00:00Z");
    server.settle();
    assert_eq!((server.count("tasks"), server.get("/v1/schedules").expect(200)), (1, json!([])));
    server.create("job", "", json!({"version": "1.1.0", "context": {}})).refused(404, "retired");
    assert_eq!(server.complete("job", json!({})), json!({"only": 2}));
    server.send(&held, "go", json!({})).expect(200);
    server.result(&held);

    server.cli(&["template", "retire", "test/job"]).succeeded();
    server.create("job", "", json!({"context": {}})).refused(404, "retired");
}

#[test]
fn a_component_can_be_deleted_once_nothing_can_run_it() {
    let server = server("");
    let old = server.get("/v1/components/app").expect(200)["id"].take();
    let path = format!("/v1/components/{}", old.as_str().unwrap());
    server.register(
        "job",
        "steps: [{name: hold, type: signal, signal: {name: go}}, {name: only, handler: echo, dependencies: [hold]}]",
    );
    let task = server.submit("job", json!({}));
    server.delete(&path).refused(409, "test/job");

    server.upload("app", &guest("misbehaving"));
    register(&server, "1.0.0", &giving(1));
    server.delete(&path).refused(409, "test/job");
    server.send(&task, "go", json!({})).expect(200);
    server.result(&task);
    server.cli(&["component", "prune", "--before", "0s"]).succeeded();
    assert_eq!((server.get(&path).status, server.get("/v1/components/app").status), (404, 200));

    assert_eq!(server.outcomes(&task, "only"), ["succeeded"]);
    server.cli(&["template", "rollback", "test/job"]).failed("deleted");
    server.rerun(&task, json!({"from": "only"})).refused(400, "deleted");
}

#[test]
fn a_build_that_one_task_was_reset_onto_is_kept_until_that_task_ends() {
    let server = server("");
    // A custom section: the same program under another id.
    let fixed = [std::fs::read(guest("conformance")).unwrap(), b"\0\x06\x05fixed".into()].concat();
    server.post("/v1/components?name=fixed", fixed).expect(201);
    server.register_step("job", "fail", "");
    let task = server.finish("job", json!({}));
    server.act(&task, "only", "reset_for_retry", json!({"component": "fixed"})).expect(200);
    server.delete("/v1/components/fixed").refused(409, &task);
    server.delete(&format!("/v1/tasks/{task}")).expect(200);
    server.delete("/v1/components/fixed").expect(200);
}
