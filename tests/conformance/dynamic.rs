//! The cases for decisions, batches and folders.

use serde_json::{Value, json};

use super::{Suite, text};

impl Suite {
    fn register_batch(&self, [plan, work, gather]: [&str; 3], config: &str) {
        self.server.register(
            "batch",
            &format!(
                "steps:
  - {{name: plan, type: batchable, handler: '{plan}'}}
  - {{name: work, type: batch_worker, handler: '{work}', dependencies: [plan], batch_config: {config}, retry: {{backoff: none}}}}
  - {{name: gather, type: deferred_convergence, handler: '{gather}', dependencies: [work]}}"
            ),
        );
    }

    fn result_of(&self, task: &str, step: &str) -> Value {
        self.server.step(task, step)["results"]["result"].take()
    }
}

pub(super) fn decisions_route_in_both_forms(suite: &Suite) {
    let server = &suite.server;
    for handler in ["route", "Routing::Decide"] {
        let branch = |name| format!("{{name: {name}, handler: echo, dependencies: [decide]}}");
        let branches = ["a", "b", "c"].map(branch).join(", ");
        server.register(
            "choice",
            &format!("steps: [{{name: decide, type: decision, handler: '{handler}'}}, {branches}]"),
        );

        let task = server.finish("choice", json!({"route": ["c", "a"]}));
        assert_eq!(server.names(&task), ["decide", "a", "c"]);
        let outcome = json!({"type": "create_steps", "step_names": ["c", "a"]});
        let expected = json!({"decision_point_outcome": outcome, "routing_context": {"why": "asked"}});
        assert_eq!(suite.result_of(&task, "decide"), expected);

        let expected = json!({"decision_point_outcome": {"type": "no_branches"}, "reason": "nothing to do"});
        assert_eq!(server.complete("choice", json!({"route": []})), json!({"decide": expected}));
    }
    let error = suite.error("route", "", json!({"route": []}), "invalid_result", 1);
    assert!(text(&error["message"]).contains("`type: decision`"), "{error}");
}

pub(super) fn batches_run_in_both_forms(suite: &Suite) {
    let server = &suite.server;
    let outcome =
        json!({"type": "create_batches", "worker_template_name": "work", "worker_count": 3, "total_items": 7});
    suite.register_batch(["plan", "work", "gather"], "{batch_size: 3}");
    let task = server.finish("batch", json!({"items": 7}));
    assert_eq!(server.names(&task), ["plan", "work_001", "work_002", "work_003", "gather"]);
    let planned = json!({
        "batch_processing_outcome": outcome, "worker_count": 3, "total_items": 7, "batch_metadata": {"source": "test"},
    });
    assert_eq!(suite.result_of(&task, "plan"), planned);
    assert_eq!(server.step(&task, "work_002")["checkpoint"]["cursor"], 5);
    let mut gathered = server.result(&task)["gather"].take();
    assert_eq!(gathered["success_rate"].take().as_f64(), Some(1.0));
    let expected = json!({
        "total": 21, "total_processed": 7, "total_succeeded": 7, "total_failed": 0, "total_skipped": 0, "batch_count": 3,
        "errors": [], "error_count": 0, "isolated_items": [], "success_rate": null,
    });
    assert_eq!(gathered, expected);

    let task = server.finish("batch", json!({"items": 0}));
    assert_eq!(server.names(&task), ["plan", "work_000", "gather"]);
    assert_eq!(
        [&suite.result_of(&task, "work_000")["no_op"], &server.result(&task)["gather"]["batch_count"]],
        [&json!(true), &json!(0)]
    );

    suite.register_batch(["Batch::Plan", "Batch::Work", "Batch::Gather"], "{}");
    let task = server.finish("batch", json!({"items": 7, "batch_size": 3}));
    assert_eq!(suite.result_of(&task, "plan")["batch_processing_outcome"], outcome);
    assert_eq!(server.result(&task)["gather"], json!({"worker_count": 3, "total_processed": 7}));
    let none = server.complete("batch", json!({"items": 0, "batch_size": 3}));
    assert_eq!(none["gather"], json!({"worker_count": 0, "total_processed": 0}));
}

pub(super) fn a_worker_gets_cursors_of_any_type(suite: &Suite) {
    suite.register_batch(["plan", "show_batch", "echo"], "{cursor_field: key, failure_strategy: isolate}");
    let (start, end) = (json!({"id": 9007199254740993_u64, "at": "é"}), json!([null, "z"]));
    let task = suite.server.finish("batch", json!({"cursors": [["a", "b"], [start, end]]}));
    let expected = json!({
        "batch_id": "002", "start_cursor": start, "end_cursor": end, "batch_size": 0, "is_no_op": false,
        "failure_strategy": "isolate", "cursor_field": "key", "batch_index": 1, "total_batches": 2,
    });
    assert_eq!(suite.result_of(&task, "work_002"), expected);
    suite.error("show_batch", "", json!({}), "validation_error", 1);
}

pub(super) fn each_failure_strategy_treats_bad_items_its_way(suite: &Suite) {
    let (server, context) = (&suite.server, json!({"items": 8, "bad": [1, 7], "flaky": 5}));
    let bad = json!([{"item": 1, "error": "bad item 1"}, {"item": 7, "error": "bad item 7"}]);
    for (strategy, list, other) in
        [("continue_on_failure", "errors", "isolated_items"), ("isolate", "isolated_items", "errors")]
    {
        suite.register_batch(["plan", "work", "gather"], &format!("{{batch_size: 4, failure_strategy: {strategy}}}"));
        let task = server.submit("batch", context.clone());
        let gathered = server.result(&task)["gather"].take();
        assert_eq!([&gathered[list], &gathered[other]], [&bad, &json!([])]);
        assert_eq!(
            [&gathered["total"], &gathered["total_failed"], &server.step(&task, "work_002")["attempts"]],
            [20, 2, 2]
        );
    }
    suite.register_batch(["plan", "work", "gather"], "{batch_size: 4}");
    let worker = server.step(&server.finish("batch", context), "work_001");
    assert_eq!(
        (&worker["results"]["error"]["message"], &worker["checkpoint"]["cursor"]),
        (&json!("bad item 1"), &json!(1))
    );
}

pub(super) fn a_granted_folder_can_be_read_and_not_written(suite: &Suite) {
    let (granted, context) =
        (", capabilities: {dirs: [imports]}", json!({"path": "/imports/é.txt", "offset": 7, "length": 5}));
    let read = || suite.step("read_file", granted, context.clone())["results"]["result"].take();
    let expected = json!({"text": "café", "size": 12, "siblings": ["other", "é.txt"]});
    assert_eq!(read(), expected);
    assert_eq!(suite.step("write_file", granted, context.clone())["current_state"], "error");
    assert_eq!(suite.step("read_file", "", context.clone())["results"]["error"]["error_type"], "capability_denied");
    assert_eq!(read(), expected);
}
