use serde_json::Value;

use super::*;
use crate::id::RevisionId;
use crate::template::tests::template;

const STEPS: &str = "steps:
  - {name: decide, type: decision_point, handler: charge}
  - {name: left, handler: charge, dependencies: [decide]}
  - {name: right, handler: charge, dependencies: [decide]}
  - {name: join, type: deferred, handler: charge, dependencies: [decide, left, right]}
  - {name: plan, type: batchable, handler: charge, batch_config: {parallelism: 3, failure_strategy: isolate}}
  - {name: work, type: batch_worker, handler: charge, dependencies: [plan]}
  - {name: work_more, type: batch_worker, handler: charge, dependencies: [plan]}
  - {name: work_done, handler: charge, dependencies: [work]}";

fn branch(step: &str, result: Value, next: Next) -> Result<Branching, String> {
    let revision = Revision::new(RevisionId(1), 1, template(STEPS)).unwrap();
    let success = Success { result: Json::of(&result).unwrap(), metadata: None, next };
    revision.branching(revision.position(step).unwrap(), &success, &Limits { task_steps: 10, ..Limits::default() })
}

fn route(names: &[&str]) -> Result<Vec<Position>, String> {
    Ok(branch("decide", json!({}), Next::Route(names.iter().map(|&name| name.into()).collect()))?.skipped)
}

fn plan(worker: Option<&str>, ids: &[&str]) -> Result<Branching, String> {
    let cursors: Vec<_> =
        ids.iter().map(|id| json!({"batch_id": id, "start_cursor": "a", "end_cursor": null})).collect();
    let outcome = json!({"type": "create_batches", "worker_template_name": worker, "cursor_configs": cursors});
    branch("plan", json!({"batch_processing_outcome": outcome}), Next::Dependents)
}

#[test]
fn a_decision_skips_the_branches_it_does_not_name_but_never_a_convergence() {
    assert_eq!(route(&["left"]).unwrap(), [2]);
    assert_eq!(route(&["right", "left", "left", "join"]).unwrap(), [0; 0]);
    assert_eq!(route(&[]).unwrap(), [1, 2]);
}

#[test]
fn a_route_to_any_other_step_is_refused() {
    assert!(route(&["lfet"]).unwrap_err().ends_with("did you mean `left`?"));
    assert!(route(&["left", "plan"]).unwrap_err().contains("`plan`, which does not depend directly"));
}

#[test]
fn a_route_may_be_written_in_the_result() {
    let written = |outcome| branch("decide", json!({"decision_point_outcome": outcome}), Next::Dependents);
    assert_eq!(written(json!({"type": "create_steps", "step_names": ["right"]})).unwrap().skipped, [1]);
    assert_eq!(written(json!({"type": "no_branches"})).unwrap().skipped, [1, 2]);
    for outcome in [json!(null), json!({"type": "create_steps"}), json!({"type": "maybe"})] {
        assert!(written(outcome).unwrap_err().starts_with("a decision must give a route"));
    }
}

#[test]
fn only_a_decision_routes_and_only_a_batchable_step_plans() {
    assert!(branch("left", json!({}), Next::Route(Vec::new())).unwrap_err().ends_with("`type: decision`"));
    assert!(branch("decide", json!({}), Next::Batches(Plan::default())).unwrap_err().ends_with("`type: batchable`"));
    assert_eq!(branch("left", json!({}), Next::Dependents), Ok(Branching::default()));
}

#[test]
fn a_plan_makes_workers_of_one_template_and_skips_the_others() {
    let Branching { skipped, batches } = plan(Some("work"), &["x", "y"]).unwrap();
    assert_eq!((skipped, batches[0].position, template(STEPS).steps[5].parallelism()), (vec![6], 5, 3));
    let expected = json!({
        "cursor": {"batch_id": "y", "start_cursor": "a", "end_cursor": null, "batch_size": 0},
        "batch_metadata": {"cursor_field": null, "failure_strategy": "isolate", "batch_index": 1, "total_batches": 2},
        "is_no_op": false,
    });
    assert_eq!(batches[0].workers[1].1.to_value(), expected);
}

#[test]
fn no_batches_make_one_no_op_worker_of_each_template() {
    let Branching { skipped, batches } = plan(None, &[]).unwrap();
    assert_eq!((skipped.len(), batches.len()), (0, 2));
    let [(id, inputs)] = &batches[0].workers[..] else { panic!() };
    assert_eq!((id.as_str(), &inputs.to_value()["is_no_op"]), ("000", &json!(true)));
}

#[test]
fn a_bad_plan_names_its_cause() {
    assert!(plan(Some("work"), &["1", "2", "3"]).is_ok());
    for (worker, ids, cause) in [
        (Some("wrok"), &["1"][..], "did you mean `work`?"),
        (Some("left"), &[], "`left` is no `batch_worker` of this step"),
        (None, &["1"], "must name its worker template"),
        (Some("work"), &["1", "1"], "used twice"),
        (Some("work"), &[""], "is empty"),
        (Some("work"), &["a\0"], "control character"),
        (Some("work"), &["done"], "`work_done`, which another step may have"),
        (Some("work"), &["more_1"], "`work_more_1`, which another step may have"),
        (Some("work"), &["1", "2", "3", "4"], "`limits.task_steps`"),
    ] {
        let message = plan(worker, ids).unwrap_err();
        assert!(message.contains(cause), "{message}");
    }
}
