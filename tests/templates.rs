//! Registering templates, and which revision a task takes.

use serde_json::json;

use crate::harness::{Database, Gate, Server, guest};

fn describing(version: &str, setting: u32) -> String {
    format!(
        "namespace_name: test\nname: t\nversion: {version}\ncomponent: app\nidentity_strategy: always_unique
steps:
  - {{name: first, handler: count}}
  - {{name: only, dependencies: [first], handler: {{callable: describe, initialization: {{setting: {setting}}}}}}}"
    )
}

#[test]
fn a_faulty_file_gets_every_fault_at_once_and_nothing_is_stored() {
    let server = Server::dev("").with_guest("conformance");
    let file = format!(
        "{}\n---\nnamespace: test\nname: bad\nversion: 1\ncomponent: app\nsteps:
  - {{name: a, handler: ehco, dependencies: [b]}}
  - {{name: b, handler: echo, dependencies: [a, c]}}
  - {{name: b, handler: echo}}",
        describing("1", 1)
    );
    let error = server.post("/v1/templates", file).refused(400, "line 15, column 24: step `a` calls `ehco`");
    let faults: Vec<_> = error["faults"]
        .as_array()
        .unwrap()
        .iter()
        .map(|fault| (fault["line"].clone(), fault["message"].clone()))
        .collect();
    assert_eq!(
        json!(faults),
        json!([
            [15, "step `a` calls `ehco`, which component `app` lacks"],
            [15, "dependency cycle: a -> b -> a"],
            [16, "step `b` depends on `c`, which does not exist"],
            [17, "duplicate step name `b`"],
        ])
    );
    server.post("/v1/templates", "name: [unclosed").refused(400, "not valid YAML");
    server.post("/v1/templates", vec![b'#'; 9 << 20]).refused(413, "limits.template_bytes");
    let steps = "- {name: a, handler: echo}\n".repeat(10_001);
    server
        .post("/v1/templates", format!("namespace: a\nname: b\nversion: 1\nsteps:\n{steps}"))
        .refused(400, "limits.template_steps");
    assert_eq!(server.count("revisions"), 0);
}

#[test]
fn json_registers_too_with_warnings_and_can_be_read_back() {
    let server = Server::dev("").with_guest("conformance");
    let id = server.upload("app", &guest("conformance"))["id"].take();
    let step = json!({"name": "a", "handler": "echo", "retry": {"max_attempts": 7}, "timout_seconds": 1});
    let template = json!({"namespace": "test", "name": "a/b é", "version": "1.10", "description": "x\0y", "component": id, "steps": [step]});
    let registered = server.post("/v1/templates", template.to_string()).expect(201);
    assert_eq!((&registered["version"], &registered["revision"]), (&json!("1.10"), &json!(1)));
    assert!(registered["warnings"][0].as_str().unwrap().ends_with("did you mean `timeout_seconds`?"), "{registered}");

    let listed = server.get("/v1/templates?namespace=test").expect(200);
    assert_eq!(
        (&listed["namespaces"][0]["template_count"], &listed["templates"][0]["description"]),
        (&json!(1), &json!("x\0y"))
    );
    let shown = server.get("/v1/templates/test/a%2Fb%20é/1.10").expect(200);
    assert_eq!(
        (&shown["steps"][0]["default_max_attempts"], &shown["configuration"]["steps"][0]["component"]),
        (&json!(7), &id)
    );
    assert_eq!(server.get("/v1/handlers").expect(200)["handlers"][0]["callable"], "echo");
    server.get("/v1/templates/test/a%2Fb%20é/2").refused(404, "its versions are 1.10");
}

#[test]
fn new_tasks_on_any_node_take_the_new_revision_and_running_ones_keep_theirs() {
    let database = Database::start();
    let (registrar, other) =
        (Server::serve(&database.url, "").with_guest("conformance"), Server::serve(&database.url, ""));
    let setting = |task: &str| other.result(task)["only"]["config"]["setting"].take();
    registrar.post("/v1/templates", describing("1.9", 1)).expect(201);
    let gate = Gate::at_third_checkpoint(&database.url);
    let running = other.submit("t", json!({"items": 3, "every": 1}));
    gate.until_holding(1);

    let quick = || json!({"items": 0, "every": 1});
    assert_eq!(registrar.post("/v1/templates", describing("1.9", 2)).expect(201)["revision"], 2);
    assert_eq!(setting(&other.submit("t", quick())), 2);
    registrar.post("/v1/templates", describing("1.10", 3)).expect(201);
    registrar.post("/v1/templates", describing("1.2", 4)).expect(201);
    assert_eq!(setting(&other.submit("t", quick())), 3);
    drop(gate);
    assert_eq!(setting(&running), 1);
}

#[test]
fn a_revision_keeps_its_component_when_the_name_moves_on() {
    let server = Server::dev("").with_guest("bare");
    server.register_step("job", "gather", "");
    server.upload("app", &guest("misbehaving"));
    assert_eq!(server.complete("job", json!({})), json!({"only": []}));
}

#[test]
fn a_context_that_breaks_the_current_input_schema_is_refused_with_its_path() {
    let server = Server::dev("").with_guest("bare");
    let register = |kind| {
        server.register("typed", &format!("input_schema: {{properties: {{lines: {{items: {{type: {kind}}}}}}}}}"))
    };
    let request = || json!({"context": {"lines": ["one"]}});
    register("integer");
    server.create("typed", "", request()).refused(400, "at /lines/0");
    assert_eq!(server.count("tasks"), 0);
    register("string");
    server.create("typed", "", request()).expect(201);
}

#[test]
fn the_servers_environment_picks_the_overrides() {
    let template = "steps: [{name: only, handler: {callable: describe, initialization: {url: base}}}]
environments:
  development: {steps: [{name: ALL, handler: {initialization: {url: dev}}}]}
  production: {steps: [{name: only, handler: {initialization: {url: live}}}]}";
    let database = Database::start();
    let url = |server: Server| {
        let server = server.with_guest("conformance");
        server.register("env", template);
        server.complete("env", json!({}))["only"]["config"]["url"].take()
    };
    let urls = [
        url(Server::dev("")),
        url(Server::serve(&database.url, "")),
        url(Server::serve(&database.url, "environment = 'qa'")),
    ];
    assert_eq!(urls, ["dev", "live", "base"]);
}

#[test]
fn an_earlier_revision_can_be_read() {
    let server = Server::dev("").with_guest("conformance");
    ["echo", "fail"].into_iter().for_each(|callable| _ = server.register_step("job", callable, ""));
    let first = server.get("/v1/templates/test/job?revision=1").expect(200);
    assert_eq!(first["configuration"]["steps"][0]["handler"]["callable"], "echo");
    assert_eq!([&first["revision"], &first["revisions"][0]["revision"], &first["revisions"][1]["revision"]], [1, 2, 1]);
    server.get("/v1/templates/test/job?revision=3").refused(404, "its newest is 2");
}
