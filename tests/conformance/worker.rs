//! The same table through each SDK's worker, but for what only a sandbox has; and what only a worker must do.

use rustix::process::Signal;
use serde_json::json;
use stepwell_build::Language;

use super::*;
use crate::harness::{Worker, until};
use crate::infrastructure::Balancer;

pub(super) fn conforms_on_a_worker(language: Language) {
    let world = World::new();
    let mut server = world.server("[engine]\nlease_seconds = 3");
    server.uses_workers = true;
    let balancer = Balancer::over([&server.url]);
    let mut worker = Worker::start(language, &balancer.url, 4);
    let mut suite = Suite { server, world, language };
    suite.passes(&cases![
        results_pass_along_a_graph,
        only_ancestors_can_be_read,
        the_context_describes_the_step,
        callables_and_methods_are_resolved_by_the_worker,
        a_permanent_error_is_final,
        a_retryable_error_is_retried,
        an_uncaught_error_names_its_class_and_its_line,
        an_input_of_the_wrong_type_is_final,
        a_result_that_is_not_json_names_its_field,
        its_logger_writes_to_the_steps_log,
        a_retry_goes_on_from_the_checkpoint,
        yielding_costs_no_attempt,
        payloads_survive,
        the_clock_is_true,
        everyday_libraries_work,
        decisions_route_in_both_forms,
        batches_run_in_both_forms,
        a_worker_gets_cursors_of_any_type,
        each_failure_strategy_treats_bad_items_its_way,
        a_handler_gives_its_events_payloads,
        a_publisher_shapes_an_event_or_withholds_it_and_never_fails_its_step,
        a_handler_reads_the_time_or_the_event_that_started_its_task,
        it_streams_and_cannot_wait,
        a_handler_that_blocks_for_longer_than_a_lease_keeps_its_claim,
        a_cancel_frees_its_slots,
    ]);

    let server = &mut suite.server;
    let across_a_restart = begin_nap(server);
    server.signal(Signal::KILL);
    server.restart();
    balancer.set([&server.url]);
    server.result(&across_a_restart);
    assert_eq!(server.outcomes(&across_a_restart, "only"), ["succeeded"]);

    let draining = begin_nap(server);
    worker.signal(Signal::TERM);
    assert!(worker.wait_for_exit().success());
    assert_eq!(server.outcomes(&draining, "only"), ["succeeded"]);
}

fn begin_nap(server: &Server) -> String {
    server.register_step("nap", "nap", ", timeout_seconds: 300, retry: {retryable: false}");
    let task = server.submit("nap", json!({"nap_ms": 4000}));
    // Its first heartbeat proves that the handler has been entered.
    let renewed = format!("claims where task_id = '{task}' and log_bytes is not null");
    until("it runs", || (server.count(&renewed) == 1).then_some(()));
    task
}

fn callables_and_methods_are_resolved_by_the_worker(suite: &Suite) {
    let handlers = ["'Shop::Payments'", "{callable: 'Shop::Payments', method: refund}", "dynamic.a.B"];
    assert_eq!(handlers.map(|handler| suite.result(handler, json!({}))), ["charged", "refunded", "dynamic.a.B"]);
    let step = suite.step("absent", "", json!({}));
    assert!(
        step["current_state"] == "error" && text(&step["results"]["error"]["message"]).contains("absent"),
        "{step}"
    );
}

fn its_logger_writes_to_the_steps_log(suite: &Suite) {
    let step = suite.step("speak", "", json!({"message": "a\0é😀"}));
    // Only some workers can tell whose run has printed a line.
    let mut logs = suite.server.logs(text(&step["task_uuid"]), "only");
    logs.retain(|line| !line.starts_with("std"));
    assert_eq!(logs, ["warn a\0é😀"]);
}

fn it_streams_and_cannot_wait(suite: &Suite) {
    let script = json!([{"do": "stream", "name": "a", "data": 1}, {"do": "sleep", "seconds": 0.5}, {"do": "stream", "name": "b", "data": 2}]);
    let step = suite.step("durable_script", "", json!({"script": script}));
    let items = Vec::from_iter(suite.server.stream(text(&step["task_uuid"]), None));
    assert_eq!(items, [(1, "a".into(), json!(1)), (2, "b".into(), json!(2))]);
    suite.error("durable_script", "", json!({"script": [{"do": "signal", "name": "go"}]}), "capability_denied", 1);
}

fn a_handler_that_blocks_for_longer_than_a_lease_keeps_its_claim(Suite { server, .. }: &Suite) {
    let task = begin_nap(server);
    server.result(&task);
    assert_eq!(server.outcomes(&task, "only"), ["succeeded"]);
}

fn a_cancel_frees_its_slots(suite: &Suite) {
    let server = &suite.server;
    server.register_step("hog", "durable_script", ", timeout_seconds: 86400");
    let hogs = [(); 5].map(|()| server.submit("hog", json!({"script": [{"do": "sleep", "seconds": 86_400}]})));
    hogs[..4].iter().for_each(|task| _ = server.until_state(task, "only", "in_progress"));
    assert_eq!(server.step(&hogs[4], "only")["current_state"], "enqueued");
    hogs.iter().rev().for_each(|task| _ = server.delete(&format!("/v1/tasks/{task}")).expect(200));
    assert_eq!(suite.result("echo", json!({})), json!({}));
}
