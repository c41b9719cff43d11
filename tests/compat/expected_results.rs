//! The results that Tasker's own tests expect.

use serde_json::{Value, json};

use crate::harness::{Server, granting};
use crate::{register, submit, tasker_dir, text};

fn server() -> Server {
    Server::dev(&granting(&tasker_dir())).with_guest("tasker")
}

/// Returns the id of the completed task, and the task as it was created.
#[track_caller]
fn run(server: &Server, file: &str, context: Value) -> (String, Value) {
    let template = register(server, &tasker_dir().join(format!("templates/{file}.yaml")));
    let created = submit(server, &template, context);
    server.result(text(&created["task_uuid"]));
    (text(&created["task_uuid"]).into(), created)
}

fn result(server: &Server, task: &str, step: &str) -> Value {
    server.step(task, step)["results"]["result"].take()
}

#[test]
fn the_arithmetic_workflows() {
    let server = server();
    for (file, expected) in [
        ("rust__mathematical_sequence", [36.0, 1296.0, 1_679_616.0, 2_821_109_907_456.0]),
        ("python__linear_workflow_handler_py", [36.0, 46.0, 138.0, 69.0]),
        ("python__diamond_workflow_handler_py", [36.0, 61.0, 72.0, 66.5]),
    ] {
        let (task, _) = run(&server, file, json!({"even_number": 6}));
        assert_eq!(Vec::from_iter(server.names(&task).iter().map(|step| result(&server, &task, step))), expected);
    }
}

#[test]
fn approvals_show_two_steps_and_then_the_chosen_ones() {
    let server = server();
    for (amount, chain) in
        [(500, &["auto_approve"][..]), (3000, &["manager_approval"]), (10_000, &["manager_approval", "finance_review"])]
    {
        let (task, created) = run(&server, "rust__conditional_approval_rust", json!({"amount": amount}));
        assert_eq!([&created["total_steps"], &server.wait(&task)["total_steps"]], [2, 3 + chain.len()]);
        assert_eq!(result(&server, &task, "finalize_approval")["approval_chain"], json!(chain));
    }
}

#[test]
fn no_step_of_the_odd_branch_appears() {
    let server = server();
    let (task, _) = run(&server, "rust__diamond_decision_batch", json!({"numbers": [2, 4, 6, 7]}));
    let after_the_decision =
        ["even_batch_analyzer", "process_even_batch_001", "process_even_batch_002", "aggregate_even_results"];
    assert_eq!(server.names(&task)[4..], after_the_decision);
    assert_eq!(server.result(&task), json!({"aggregate_even_results": 12}));
}

#[test]
fn products_csv_through_taskers_template_and_through_our_example() {
    let server = server().with_example("inventory");
    let csv = std::fs::read_to_string(tasker_dir().join("products.csv")).unwrap();
    let (task, _) = run(&server, "rust__batch_processing_products_csv", json!({"csv": csv}));
    let in_cents = json!({"workers": 5, "rows": 1000, "value": 3_558_804_700_u64, "highest": 1_399_999});
    assert_eq!(result(&server, &task, "aggregate_csv_results"), in_cents);

    let example = json!({"namespace_name": "inventory", "name": "import"});
    let task = submit(&server, &example, json!({"file": "products.csv", "batch_size": 200}));
    let expected = json!({"rows": 1000, "total_value": "35588047.00", "highest_price": "13999.99", "skipped_rows": []});
    assert_eq!(server.result(text(&task["task_uuid"]))["report"], expected);
    assert_eq!(server.names(text(&task["task_uuid"])).len(), 2 + 5);
}

#[test]
fn retries_and_resuming_from_a_checkpoint() {
    let server = server();
    let (task, _) = run(&server, "rust__retry_mechanics_test", json!({}));
    assert_eq!(server.step(&task, "fail_twice_then_succeed")["attempts"], 3);

    let (task, _) = run(&server, "rust__batch_resumption_test", json!({"dataset_size": 100, "checkpoint_every": 20}));
    let worker = server.step(&task, "checkpoint_fail_batch_001");
    assert_eq!(
        (&worker["attempts"], &worker["results"]["result"]),
        (&json!(2), &json!({"started_at": 40, "total": 100}))
    );
}
