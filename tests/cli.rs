//! The client commands: their tables, their JSON and their exit statuses.

use std::fs;

use serde_json::json;

use crate::harness::{Run, Server, guest, scratch, stepwell};

const TEMPLATE: &str = "namespace_name: shop
name: sell
version: 1.0.0
identity_strategy: always_unique
steps:
  - {name: say, handler: speak}
  - {name: pay, handler: flaky, dependencies: [say], retry: {backoff: none}}
";

fn with_template() -> Server {
    let server = Server::dev("");
    let file = server.dir.path().join("sell.yaml");
    fs::write(&file, TEMPLATE).unwrap();
    server.cli(&["component", "upload", guest("conformance").to_str().unwrap(), "--name", "app"]).succeeded();
    server.cli(&["template", "register", file.to_str().unwrap(), "--component", "app"]).succeeded();
    server
}

#[test]
fn every_command_prints_a_table_or_one_json_value() {
    let server = with_template();
    let context = json!({"message": "hi", "failures": 1}).to_string();
    let submitted =
        server.cli(&["task", "submit", "shop/sell@1.0.0", "--context", &context, "--wait", "--json"]).succeeded();
    assert_eq!((&submitted.json()["result"], submitted.stderr.as_str()), (&json!({"pay": {"attempt": 2}}), ""));
    let task = submitted.json()["task_uuid"].take();
    let task = task.as_str().unwrap();

    for (command, shown, field) in [
        (&["component", "list"][..], "app", "/components/0/id"),
        (&["component", "show", "app"], "Shop::Payments", "/handlers/0"),
        (&["template", "list"], "shop/sell", "/templates/0/name"),
        (&["template", "show", "shop/sell"], "flaky", "/steps/1/name"),
        (&["task", "list", "--status", "complete"], task, "/tasks/0/task_uuid"),
        (&["task", "get", task], r#"{"pay":{"attempt":2}}"#, "/result/pay"),
        (&["task", "watch", task], "FUEL", "/status"),
        (&["task", "steps", task], r#"{"attempt":2}"#, "/1/results/metadata/fuel_used"),
        (&["task", "history", task], "waiting_for_retry", "/state_transitions/0"),
        (&["step", "audit", task, "pay"], "failure 1 of 1", "/1/worker_uuid"),
        (&["step", "logs", task, "pay", "--attempt", "2"], "attempt 2", "/0/lines/0/message"),
        (&["doctor"], "ready", "/checks/0/status"),
    ] {
        let text = server.cli(command).succeeded().stdout;
        assert!(text.contains(shown), "{command:?}: {text}");
        let value = server.cli(&[command, &["--json"]].concat()).succeeded().json();
        assert!(value.pointer(field).is_some(), "{command:?}: {value}");
    }
}

#[test]
fn the_exit_status_tells_failure_from_wrong_usage() {
    let server = with_template();
    let context = json!({"message": "hi", "failures": 9}).to_string();
    let submit = ["task", "submit", "shop/sell", "--context", &context, "--wait"];
    assert!(server.cli(&submit).failed("blocked_by_failures").stdout.contains("failure 3 of 9"));
    let blocked = server.cli(&[&submit[..], &["--json"]].concat()).failed("").json();
    let task = blocked["task_uuid"].as_str().unwrap();
    assert_eq!(server.cli(&["task", "cancel", task, "--json"]).succeeded().json()["status"], "cancelled");

    assert_eq!(
        server.cli(&["task", "submit", "shop/sel", "--json"]).failed("did you mean `sell`?").json()["error"]["code"],
        "NOT_FOUND"
    );
    server.cli(&["task", "submit", "shop/sell", "--context", "{name: Ada}"]).failed("--context is not JSON");
    server.cli(&["task", "submit", "shop/sell", "--context", "@missing.json"]).failed("cannot read missing.json");
    for wrong in
        [&["task", "submit", "sell"][..], &["task", "get", "7"], &["new", "x", "--lang", "cobol"], &["frobnicate"], &[]]
    {
        assert_eq!(server.cli(wrong).status, Some(2), "{wrong:?}");
    }
}

#[test]
fn wrong_usage_is_json_too_when_json_is_asked_for() {
    let finished = stepwell().args(["task", "get", "7", "--json"]).run();
    assert_eq!((finished.status, &finished.json()["error"]["code"]), (Some(2), &json!("USAGE")));
}

#[test]
fn a_fault_in_one_file_keeps_the_others_from_being_registered() {
    let server = with_template();
    let [good, bad] = ["sell.yaml", "bad.yaml"].map(|name| server.dir.path().join(name).display().to_string());
    fs::write(&bad, TEMPLATE.replace("flaky", "flakey")).unwrap();
    let refused = server.cli(&["template", "register", &good, &bad, "--component", "app"]);
    refused.failed("bad.yaml:7:26").failed("nothing was registered");
    assert_eq!(server.count("revisions"), 1);
}

#[test]
fn a_server_that_is_gone_is_named_with_the_remedy() {
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    std::thread::spawn(move || listener.incoming().for_each(drop));
    stepwell().args(["task", "list", "--server", &address]).run().failed("start a server with `stepwell dev`");
}

#[test]
fn users_text_cannot_steer_the_terminal() {
    let server = with_template();
    let file = server.dir.path().join("context.json");
    // As Windows writes it.
    let context = "\u{feff}{\"message\": \"\\u001b[2J\u{9b}é\",\r\n\"failures\": 0}";
    fs::write(&file, context.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()).unwrap();
    let task = server
        .cli(&["task", "submit", "shop/sell", "--context", &format!("@{}", file.display()), "--wait", "--json"])
        .json();
    let task = task["task_uuid"].as_str().unwrap();
    for command in [&["task", "get", task][..], &["step", "logs", task, "say"]] {
        let text = server.cli(command).succeeded().stdout;
        assert!(text.contains(r"[2J\u{9b}é") && !text.contains(['\x1b', '\u{9b}']), "{text}");
    }
}

#[test]
fn validate_needs_no_server_and_shows_each_fault_with_its_file_and_line() {
    let dir = scratch();
    fs::write(dir.path().join("good.yaml"), TEMPLATE).unwrap();
    fs::write(dir.path().join("bad.yaml"), TEMPLATE.replace("[say]", "[sya]").replace("speak", "speak, colour: red"))
        .unwrap();
    let validate = |args: &[&str]| stepwell().args(["template", "validate"]).args(args).current_dir(&dir).run();
    assert_eq!(validate(&["good.yaml"]).succeeded().stdout, "good.yaml is valid: shop/sell@1.0.0 (2 steps)\n");
    validate(&["bad.yaml", "good.yaml"])
        .failed("error: step `pay` depends on `sya`, which does not exist\n  --> bad.yaml:7:48\n  help: did you mean `say`?")
        .failed("warning: unknown key `colour` is ignored\n  --> bad.yaml:6:33");
    assert_eq!(validate(&["bad.yaml", "--json"]).failed("").json()["files"][0]["faults"][1]["line"], 7);
}
