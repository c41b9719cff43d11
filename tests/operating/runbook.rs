//! Runs the commands of the manual's runbook, as they stand there.

use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};

use crate::harness::{Run, Server, repository};

const TASKS: u64 = 300;

fn deploy(server: &Server, cents: &str) {
    let template = format!(
        "namespace_name: shop
name: order
version: 1.0.0
search: {{order_id: /order_id}}
steps:
  - {{name: reserve, handler: describe}}
  - {{name: price, type: value, value: '${{{{ {cents} }}}}', dependencies: [reserve]}}
  - {{name: approve, type: signal, signal: {{name: approved}}, dependencies: [price], when: context.order_id % 3 == 0}}
  - {{name: invoice, type: value, value: '${{{{ steps.price }}}}', dependencies: [approve]}}"
    );
    server.post("/v1/templates?component=app", template).expect(201);
}

fn order(number: u64) -> Value {
    json!({"namespace": "shop", "name": "order", "context": {"order_id": number, "items": 2}})
}

#[test]
fn a_bad_deploy_is_repaired_in_five_commands() {
    let server = super::server("");
    deploy(&server, "context.items * 500");
    let before = server.post("/v1/tasks", order(1).to_string()).task_id();
    deploy(&server, "context.items * 5");
    for first in (12_200..12_200 + TASKS).step_by(100) {
        let tasks = Vec::from_iter((first..first + 100).map(order));
        server.post("/v1/tasks/batch", json!(tasks).to_string()).expect(200);
    }
    server.until_count("tasks where state = 'complete'", 201);
    server.until_count("waits where kind = 'signal'", 100);
    let waiting = server.found("search.order_id=12345");

    let manual = fs::read_to_string(repository().join("docs/runbook.md")).unwrap();
    let (commands, _) = manual.split_once("```sh\n").unwrap().1.split_once("```").unwrap();
    assert_eq!(commands.lines().count(), 5);
    let binaries = Path::new(env!("CARGO_BIN_EXE_stepwell")).parent().unwrap();
    let run = |line| {
        let mut shell = Command::new("/bin/sh");
        shell.args(["-c", line]).env_clear().env("PATH", binaries).env("STEPWELL_URL", &server.url);
        shell.run().succeeded().stdout
    };
    let shown = Vec::from_iter(commands.lines().map(run));
    for (output, text) in
        shown.iter().zip([waiting[0].as_str(), "steps.price.value", "revision 1", "300 tasks", "300 of 300 done"])
    {
        assert!(output.contains(text), "{text:?} is not in:\n{output}");
    }

    assert!(shown[3].contains("in a new task") && shown[3].contains("in the same task"), "{}", shown[3]);

    assert_eq!(server.found("search.order_id=12345"), waiting, "one that had not ended keeps its id");
    server.until_count("waits where kind = 'signal'", 100);
    server.cli(&["task", "signal", "approved", "--name", "order", "--waiting-for", "signal"]).succeeded();
    server.until_count("tasks where state = 'complete'", 501);
    let invoices = |cents| server.count(&format!("workflow_steps where name = 'invoice' and result::text = '{cents}'"));
    assert_eq!([10, 1000].map(invoices), [200, 301]);
    assert_eq!(
        server.metric("stepwell_steps_executions_total{handler_name=\"describe\""),
        301.0,
        "`reserve` ran again"
    );
    assert_eq!(server.task(&before)["reruns"], 0);
}
