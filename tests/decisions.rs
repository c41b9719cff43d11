//! Routes, skipping and convergence.

use serde_json::{Value, json};

use crate::harness::{Gate, Server};

/// `echo` gives the context back, so the context can hold a route as Tasker writes it.
fn routing(names: &[&str]) -> Value {
    json!({"decision_point_outcome": {"type": "create_steps", "step_names": names}})
}

const NESTED: &str = "steps:
  - {name: first, handler: echo}
  - {name: outer, type: decision, handler: route, dependencies: [first]}
  - {name: plain, handler: echo, dependencies: [outer]}
  - {name: after_plain, handler: echo, dependencies: [plain, first]}
  - {name: inner, type: decision_point, handler: echo, dependencies: [outer]}
  - {name: left, handler: echo, dependencies: [inner]}
  - {name: right, handler: echo, dependencies: [inner]}
  - {name: join, type: deferred, handler: {callable: ancestors, initialization: {ask: [left]}}, dependencies: [after_plain, left, right]}
  - {name: last, handler: echo, dependencies: [join]}";

#[test]
fn only_the_paths_taken_run_and_show() {
    let server = Server::dev("").with_guest("conformance");
    server.register("nested", NESTED);
    for (outer, inner, expected) in [
        (&["plain"][..], &["left"][..], "first outer plain after_plain join last"),
        (&["inner"], &["right"], "first outer inner right join last"),
        (&["inner", "plain"], &["left", "right"], "first outer plain after_plain inner left right join last"),
        (&["inner"], &[], "first outer inner"),
        (&[], &[], "first outer"),
    ] {
        let mut context = routing(inner);
        context["route"] = json!(outer);
        let task = server.finish("nested", context);
        let (body, names) = (server.wait(&task), server.names(&task));
        assert_eq!(names.join(" "), expected);
        assert_eq!([&body["total_steps"], &body["completed_steps"]], [names.len(); 2]);
        assert_eq!(Vec::from_iter(body["result"].as_object().unwrap().keys()), [names.last().unwrap()]);
        let skipped = server.get(&format!("/v1/tasks/{task}/details")).expect(200)["skipped_steps"].take();
        assert_eq!(skipped.as_array().unwrap().len() + names.len(), 9);

        if names.contains(&"join".into()) {
            let join = server.step(&task, "join");
            assert_eq!(join["results"]["result"]["names"], json!(names[..names.len() - 2]));
            assert_eq!(join["total_parents"], join["completed_parents"]);
        } else {
            server.get(&format!("/v1/tasks/{task}/workflow_steps/join")).refused(404, "was skipped");
        }
    }
}

#[test]
fn an_ancestor_can_be_read_by_way_of_a_skipped_step() {
    let server = Server::dev("").with_guest("conformance");
    server.register(
        "detour",
        "steps:
  - {name: decide, type: decision, handler: route}
  - {name: aside, handler: increment}
  - {name: skipped, handler: echo, dependencies: [decide, aside]}
  - {name: taken, handler: nap, dependencies: [decide]}
  - {name: unrelated, handler: echo}
  - name: join
    type: deferred_convergence
    dependencies: [skipped, taken]
    handler: {callable: ancestors, initialization: {ask: [aside, skipped, unrelated]}}",
    );
    let task = server.submit("detour", json!({"route": ["taken"], "value": 1, "nap_ms": 3_600_000}));
    for (step, state) in [("aside", "complete"), ("unrelated", "complete"), ("decide", "complete")] {
        server.until_state(&task, step, state);
    }
    server.act(&task, "taken", "resolve_manually", json!({})).expect(200);
    let results = json!({"aside": {"value": 2}, "skipped": null, "unrelated": null});
    assert_eq!(server.result(&task)["join"], json!({"names": ["decide", "aside"], "results": results}));
}

#[test]
fn a_route_is_committed_with_its_result_or_not_at_all() {
    let mut server = Server::dev("").with_guest("conformance");
    // Or the gate might hold the task's creation too.
    server.register("nested", &format!("commit: every_step\n{NESTED}"));
    let gate = Gate::close(&server.database_url, "runs", "new.position = 1");
    let task = server.submit("nested", json!({"route": ["plain"]}));
    gate.until_holding(1);
    assert_eq!(server.names(&task), ["first", "outer"]);
    assert_eq!(server.sql("select count(*) from stepwell.steps where state = 'skipped'"), ["0"]);
    server.get(&format!("/v1/tasks/{task}/workflow_steps/plain")).refused(404, "may never run");

    server.signal(rustix::process::Signal::KILL);
    server.wait_for_exit();
    drop(gate);
    server.restart();
    server.result(&task);
    assert_eq!(server.outcomes(&task, "outer").iter().filter(|outcome| *outcome == "succeeded").count(), 1);
    assert_eq!(server.names(&task).join(" "), "first outer plain after_plain join last");
}

#[test]
fn a_bad_route_fails_for_good_and_can_be_mended_by_hand() {
    let server = Server::dev("").with_guest("conformance");
    server.register("nested", NESTED);
    let task = server.finish("nested", json!({"route": ["plain", "left"]}));
    let step = server.step(&task, "outer");
    assert_eq!((&step["attempts"], &step["results"]["error"]["error_type"]), (&json!(1), &json!("invalid_result")));
    assert!(step["results"]["error"]["message"].as_str().unwrap().contains("`left`, which does not depend directly"));
    assert_eq!(server.names(&task), ["first", "outer"]);

    let complete =
        |result| server.act(&task, "outer", "complete_manually", json!({"completion_data": {"result": result}}));
    server.act(&task, "outer", "resolve_manually", json!({})).refused(400, "cannot be resolved");
    complete(json!({})).refused(400, "must give a route");
    complete(routing(&["plian"])).refused(400, "did you mean `plain`?");
    complete(routing(&["plain"])).expect(200);
    assert!(server.result(&task)["last"].is_object());
}

#[test]
fn a_graph_is_drawn_from_a_file_or_the_server_and_names_stay_text() {
    let server = Server::dev("").with_guest("conformance");
    let steps = r#"steps:
  - {name: join, type: deferred, handler: echo, dependencies: [decide, '<b>"x"\ & `y`']}
  - {name: '<b>"x"\ & `y`', handler: echo, dependencies: [decide]}
  - {name: decide, type: decision, handler: route}"#;
    server.register("odd", steps);
    let file = server.dir.path().join("odd.yaml");
    std::fs::write(&file, format!("namespace: test\nname: odd\nversion: 1.0.0\n{steps}")).unwrap();
    let draw = |format| {
        let [registered, local] = ["test/odd", file.to_str().unwrap()]
            .map(|source| server.cli(&["template", "graph", source, "--format", format]).succeeded().stdout);
        assert_eq!(registered, local);
        local
    };
    let rows: Vec<_> =
        draw("text").lines().skip(3).map(|line| line.split_whitespace().take(2).collect::<String>()).collect();
    assert_eq!(rows, ["1decide", r#"2<b>"x"\"#, "3join"]);
    let mermaid = draw("mermaid");
    assert!(mermaid.contains(r##"s1["#60;b#62;#34;x#34;#92; #38; #96;y#96;"]"##), "{mermaid}");
    assert!(mermaid.contains("s2 -.-> s1") && mermaid.contains("s2 --> s0"), "{mermaid}");
    assert!(draw("dot").contains(r#"s1 [label="<b>\"x\"\\ &amp; `y`", shape=box];"#));
    server.cli(&["template", "graph", "missing/file.yaml"]).failed("cannot read missing/file.yaml");
}
