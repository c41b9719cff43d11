//! The examples with decisions and batches, as their READMEs run them.

use serde_json::{Value, json};

use crate::harness::{Server, granting, repository};

fn submit(server: &Server, template: &str, context: Value) -> Value {
    server.cli(&["task", "submit", template, "--context", &context.to_string(), "--wait", "--json"]).succeeded().json()
}

#[test]
fn approvals_and_the_inventory_import_run() {
    let data = repository().join("examples/inventory/data");
    let server = Server::dev(&granting(&data)).with_example("approvals").with_example("inventory");
    let approved = submit(&server, "expenses/approve", json!({"amount": 10000, "purpose": "a trade fair"}));
    assert_eq!(approved["result"], json!({"finalize": {"approved": true, "by": ["manager", "finance"]}}));

    let imported = submit(&server, "inventory/import", json!({"file": "stock.csv", "batch_size": 10}));
    assert_eq!(imported["total_steps"], 6);
    assert_eq!(imported["result"]["report"]["total_value"], "373501.26");
}
