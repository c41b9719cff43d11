//! `stepwell deploy --replay`.

use std::fs;

use serde_json::{Value, json};

use crate::harness::{Receiver, Server, scratch, without_proxies};

const HANDLERS: &str = r#"
from stepwell import StepContext, step_handler

@step_handler("charge")
def charge(context: StepContext) -> dict:
    order = context.input_data
    context.http.post(order["url"] + "/charges", json={"cents": order["cents"]})
    context.http.post(order["url"] + "/receipts", json={})
    return {"paid": {"cents": order["cents"], "fee": 30}}

@step_handler("note")
def note(context: StepContext) -> dict:
    return {}
"#;

#[test]
fn a_new_build_is_tried_on_recorded_runs_and_each_difference_stops_its_deploy() {
    let (api, project) = (Receiver::answering(200), scratch());
    let server = Server::dev_with(&format!("[grants.test]\nhttp = ['{}']", api.url), |dev| _ = without_proxies(dev));
    let write = |file: &str, text: &str| fs::write(project.path().join(file), text).unwrap();
    let steps = format!(
        "[{{name: charge, handler: charge, capabilities: {{http: ['{}']}}}}, {{name: note, handler: note}}]",
        api.url
    );
    write("order.yaml", &format!("{{namespace: test, name: order, version: '1', steps: {steps}}}"));
    write(
        "stepwell.toml",
        "templates = ['order.yaml']\n[components.shop]\nlanguage = 'python'\nsource = 'handlers.py'",
    );
    let deploy = |handlers: &str, flags: &[&str]| {
        write("handlers.py", handlers);
        server.cli(&[&["deploy", project.path().to_str().unwrap(), "--replay", "2"], flags].concat())
    };

    let first = deploy(HANDLERS, &[]).succeeded().stdout;
    assert!(first.contains("no recording: charge of test/order, note of test/order"), "{first}");
    let [_, second, third] =
        [100, 200, 300].map(|cents| server.finish("order", json!({"url": api.url, "cents": cents})));
    let same = deploy(HANDLERS, &["--json"]).succeeded().json()["replay"]["steps"].take();
    assert_eq!(json!([same[0]["replayed"], same[0]["different"], same[1]["replayed"]]), json!([2, [], 0]));
    assert!(same[0]["fuel"].as_u64() > Some(0));

    let changed =
        HANDLERS.replace("30}", "35}").replace("context.http.post(order[\"url\"] + \"/receipts\", json={})", "");
    let (revisions, components) = (server.count("revisions"), server.count("components"));
    let stopped = deploy(&changed, &["--json"]).failed("").json();
    let runs = stopped["replay"]["steps"][0]["different"].as_array().unwrap();
    assert_eq!(Vec::from_iter(runs.iter().map(|run| &run["task_uuid"])), [&third, &second]);
    let omitted = format!("it no longer does this: POST {}/receipts", api.url);
    assert_eq!(runs[0]["differences"], Value::from(["result.paid.fee was 30, and is now 35", &omitted]));
    assert_eq!((server.count("revisions"), server.count("components")), (revisions, components));

    assert!(deploy(&changed, &["--accept"]).succeeded().stdout.contains("Registered test/order"));
    assert_eq!(api.received().len(), 6, "a replay has sent a request");
}
