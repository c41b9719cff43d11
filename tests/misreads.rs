//! What is accepted has an effect, what is printed can be read back, and an error names its true cause.

use std::fs;

use serde_json::{Value, json};

use crate::harness::{Server, guest, repository, scratch};

const HEAD: &str = "namespace: test\nname: job\nversion: 1.0.0\n";

/// Each as `LINE: MESSAGE`.
fn faults(body: &Value) -> Vec<String> {
    let describe = |fault: &Value| format!("{}: {}", fault["line"], fault["message"].as_str().unwrap());
    body["faults"].as_array().unwrap().iter().map(describe).collect()
}

#[test]
fn an_unknown_parameter_is_refused_with_the_nearest_one() {
    let server = Server::dev("");
    server.register("job", "steps: [{name: only, type: signal, signal: {name: go}}]");
    let task = server.submit("job", json!({}));
    server.get("/v1/tasks?tags=nope").refused(400, "did you mean `tag`?");
    server.get("/v1/tasks?priority=99").refused(400, "no parameter `priority`");
    server.get("/v1/dlq?status=pending").refused(400, "`resolution_status`");
    server.get("/v1/schedules?namespace=other").refused(400, "it takes none");
    server.delete(&format!("/v1/tasks/{task}?compensat=true")).refused(400, "did you mean `compensate`?");
    assert!(server.task(&task)["completed_at"].is_null());

    let taskers = "page=1&per_page=25&namespace=test&status=pending&initiator=a&source_system=b&_=123";
    server.get(&format!("/v1/tasks?{taskers}")).expect(200);
    assert_eq!(server.get("/v1/tasks?limit=5&offset=0").expect(200)["pagination"]["per_page"], 5);
    server.get("/health?from=balancer").expect(200);
}

#[test]
fn a_key_that_has_no_effect_where_it_stands_gets_a_warning() {
    let server = Server::dev("").with_guest("conformance");
    let steps = "steps:
  - {name: a, type: task, task: {template: test/other}, retry: {max_attempts: 3}}
  - {name: b, type: signal, signal: {name: go}, timeout_seconds: 1}
  - {name: c, type: sleep, sleep: {duration: 1s}, compensate: echo, retry: {max_attempts: 5}}
  - {name: d, handler: echo, retry: {retryable: false, max_attempts: 5}}
  - {name: e, handler: echo, isolation: reuse, record: always, lifecycle: {auto_fail_on_timeout: true}}
  - {name: f, handler: echo, retry: {max_attempts: 1, backoff: linear}}
  - {name: g, handler: echo, retry: {backoff: none, backoff_base_ms: 5000}}
environments: {other: {steps: [{name: b, timeout_seconds: 9}, {name: ALL, timeout_seconds: 9}]}}";
    assert_eq!(
        faults(&server.post("/v1/templates?component=app", format!("{HEAD}{steps}")).expect(201)),
        [
            "5: `retry` has no effect on a step of type `task`",
            "6: `timeout_seconds` has no effect on a step of type `signal`",
            "8: `max_attempts` has no effect beside `retryable: false`",
            "9: `record` has no effect under `isolation: reuse`",
            "9: `auto_fail_on_timeout` has no effect in Stepwell",
            "10: `backoff` has no effect on a step that is tried only once",
            "11: `backoff_base_ms` has no effect beside `backoff: none`",
            "12: `timeout_seconds` has no effect on a step of type `signal`",
        ]
    );
}

#[test]
fn a_revisions_own_configuration_registers_as_the_same_template() {
    let server = Server::dev("").with_guest("conformance");
    let template = "deadline: 1d
on_failure: fail
rate_limit: {limit: 2, per: 1m, key: /id}
schedules: [{name: a, cron: '0 0 1 1 *', catch_up: 1h, context: {id: 1}}]
subscribers: [{event: a.*, callable: echo, timeout_seconds: 5}]
steps:
  - {name: a, handler: {callable: echo, initialization: {big: 9007199254740993}}, compensate: fail, concurrency: {limit: 1}}
  - {name: b, type: signal, signal: {name: go, timeout: 1h, default: {}}, dependencies: [a], compensate: echo}
  - {name: c, type: sleep, sleep: {duration: 1m}}
  - {name: d, type: task, task: {template: test/other@2, context_from: a}, dependencies: [a]}";
    server.register("job", template);
    let shown = || server.get("/v1/templates/test/job").expect(200);
    let first = shown();
    for file in
        [first["configuration"].to_string(), server.cli(&["template", "show", "test/job", "--json"]).succeeded().stdout]
    {
        assert_eq!(server.post("/v1/templates", file).expect(201)["warnings"], json!([]));
        assert_eq!(shown()["configuration"], first["configuration"]);
    }
}

#[test]
fn a_steps_time_is_taken_as_a_filter() {
    let server = Server::dev("");
    server.register("job", "steps: [{name: only, type: signal, signal: {name: go}}]");
    let printed = server.step(&server.submit("job", json!({})), "only")["created_at"].take();
    let later = server.submit("job", json!({}));
    let query = format!("/v1/tasks?created_after={}", printed.as_str().unwrap().trim_end_matches('Z'));
    assert_eq!(server.get(&query).expect(200)["tasks"][0]["task_uuid"], later);
}

#[test]
fn a_digest_is_taken_as_short_as_a_list_prints_it() {
    let server = Server::dev("").with_guest("bare");
    let listed = server.cli(&["component", "list"]).succeeded().stdout;
    let short = listed.split_whitespace().find(|word| word.starts_with("sha256:")).unwrap();
    let file = server.dir.path().join("job.yaml");
    fs::write(&file, format!("{HEAD}steps: [{{name: only, handler: echo}}]")).unwrap();
    // The dashboard leaves the `sha256:` out.
    for digest in [short, &short["sha256:".len()..]] {
        server.cli(&["template", "register", file.to_str().unwrap(), "--component", digest]).succeeded();
        assert_eq!(server.cli(&["component", "show", digest, "--json"]).succeeded().json()["name"], "app");
    }
    server.cli(&["component", "show", "sha256:000000000000"]).failed("there is no component");
}

#[test]
fn what_came_along_with_pasted_text_is_named_on_its_own_line() {
    let server = Server::dev("");
    let sound = format!(
        "{HEAD}description: \"Prix\u{a0}: 5\u{a0}€\"\nsteps:\n  - name: a\n    type: sleep\n    sleep: {{duration: 1s}}\n"
    );
    let register = |text: String| server.post("/v1/templates", text);
    assert_eq!(register(sound.clone()).expect(201)["warnings"], json!([]));
    for (text, expected) in [
        (sound.replace("name: job", "name:\u{a0}job"), "2: this is a no-break space (U+00A0)"),
        (sound.replace("    type", "\u{a0}\u{a0}\u{a0}\u{a0}type"), "7: this is a no-break space"),
        (sound.replace("- name", "-\u{2003}name"), "6: this is an unusual space (U+2003)"),
        (sound.replace("name: job", "name：job"), "2: this is a full-width colon"),
        (sound.replace("name: job", "name:job"), "2: this colon has no space after it"),
        (sound.replace("- name", "– name"), "6: this is a dash or a bullet"),
        (format!("Here it is:\n\n```yaml\n{sound}```\n"), "3: this line is a Markdown fence"),
    ] {
        let found = faults(&register(text).expect(400)["error"]);
        assert!(found.len() == 1 && found[0].starts_with(expected), "{found:?}");
    }
}

#[test]
fn a_result_that_breaks_its_schema_fails_by_default_and_with_a_setting_gets_a_warning() {
    let run = |config| {
        let server = Server::dev(config).with_guest("conformance");
        server.register_step("job", "echo", ", result_schema: {required: [total]}");
        let task = server.finish("job", json!({}));
        (server.step(&task, "only"), server.logs(&task, "only"))
    };
    let (failed, _) = run("");
    assert!(
        failed["results"]["error"]["message"].to_string().contains("`limits.enforce_result_schemas = false`"),
        "{failed}"
    );
    let (step, logs) = run("[limits]\nenforce_result_schemas = false");
    assert_eq!(step["current_state"], "complete");
    assert_eq!(logs, [r#"warn the result breaks the step's result_schema at /: "total" is a required property"#]);
    assert!(fs::read_to_string(repository().join("docs/tasker.md")).unwrap().contains("enforce_result_schemas"));
}

#[test]
fn a_component_for_several_namespaces_is_reported_once() {
    let (server, project) = (Server::dev(""), crate::harness::Hello::new(stepwell_build::Language::Rust));
    let greet = fs::read_to_string(project.dir.join("templates/greet.yaml")).unwrap();
    for namespace in ["a", "b"] {
        let template = greet.replace("namespace_name: hello", &format!("namespace_name: {namespace}"));
        fs::write(project.dir.join(format!("templates/{namespace}.yaml")), template).unwrap();
    }
    let said = server.cli(&["deploy", project.dir.to_str().unwrap()]).succeeded().stdout;
    assert!(said.matches("Uploaded").count() == 1 && said.contains("for 3 namespaces"), "{said}");

    let dir = scratch();
    fs::copy(guest("conformance"), dir.path().join("many.wasm")).unwrap();
    let said = server.cli(&["component", "upload", dir.path().join("many.wasm").to_str().unwrap()]).succeeded().stdout;
    assert!(said.len() < 100 && said.contains(" handlers"), "{said}");
}
