//! Each guest of `guests/misbehaving` fails only its own step, with the right error type.

use serde_json::json;

use crate::harness::{Server, guest};

const ONE_SECOND: &str = ", timeout_seconds: 1, limits: {fuel: 1000000000000000}";

/// Handler, further keys of its step, error type, and words of the message.
const FAILURES: &[(&str, &str, &str, &str)] = &[
    ("loop", ", limits: {fuel: 50000000}", "fuel_exhausted", "50000000 units of fuel"),
    ("loop", ONE_SECOND, "timeout", "timeout of 1 s"),
    ("loop_on_host_calls", ONE_SECOND, "timeout", "timeout of 1 s"),
    ("loop_on_bulk_memory", ONE_SECOND, "timeout", "timeout of 1 s"),
    ("sleep", ONE_SECOND, "timeout", "timeout of 1 s"),
    ("recurse", "", "trap", ""),
    ("allocate", "", "memory_exceeded", "256 MiB"),
    ("allocate", ", limits: {memory_mb: 1}", "memory_exceeded", "1 MiB"),
    ("panic", "", "trap", "the cart is on fire"),
    ("exit", "", "trap", "exited with status 0"),
    ("garbage", "", "invalid_result", "the result is not JSON"),
    ("huge_result", "", "invalid_result", "limits.result_bytes"),
    ("vast_result", "", "invalid_result", "limits.result_bytes"),
    ("deep_result", "", "invalid_result", "limits.json_depth"),
    ("route_without_deciding", "", "invalid_result", "a route"),
    ("suspend_without_checkpoint", "", "invalid_result", "without saving a checkpoint"),
    ("garbage_checkpoint", "", "invalid_result", "the checkpoint is not JSON"),
    ("huge_checkpoint", "", "invalid_result", "limits.checkpoint_bytes"),
    ("stuck_checkpoint", "", "invalid_result", "has not advanced in 100 checkpoints"),
    ("stuck_across_runs", "", "invalid_result", "has not advanced in 100 checkpoints"),
];

/// Those with tests of their own, below.
const OTHERS: [&str; 3] = ["flood_log", "huge_error", "look_around"];

#[test]
fn each_fails_its_own_step_while_other_tasks_and_health_keep_answering() {
    let server = Server::dev("").with_guest("misbehaving");
    server.upload("good", &guest("bare"));
    server.register_step("good", "{callable: echo, component: good}", "");
    let tasks = FAILURES.iter().map(|(handler, keys, ..)| {
        server.register_step("bad", handler, &format!("{keys}, retry: {{max_attempts: 2, backoff: none}}"));
        server.submit("bad", json!({}))
    });
    for (task, (handler, _, error_type, words)) in tasks.collect::<Vec<_>>().iter().zip(FAILURES) {
        assert_eq!(server.complete("good", json!({"n": 1})), json!({"only": {"n": 1}}));
        server.get("/health").expect(200);

        assert_eq!(server.wait(task)["status"], "blocked_by_failures", "{handler}");
        let step = server.step(task, "only");
        let error = &step["results"]["error"];
        assert!(
            error["error_type"] == *error_type && error["message"].as_str().unwrap().contains(words),
            "{handler}: {error}"
        );
        assert_eq!(step["attempts"], if *error_type == "timeout" { 2 } else { 1 }, "{handler}");
    }
}

#[test]
fn every_misbehaving_handler_is_tested() {
    let server = Server::dev("");
    for handler in server.upload("app", &guest("misbehaving"))["handlers"].as_array().unwrap() {
        assert!(FAILURES.iter().map(|case| case.0).chain(OTHERS).any(|name| handler == name), "{handler}");
    }
}

#[test]
fn guests_that_never_end_hold_up_no_other_task_even_on_one_thread() {
    let server = Server::dev("[engine]\nthreads = 1").with_guest("misbehaving");
    for handler in ["loop", "loop_on_host_calls", "loop_on_bulk_memory", "sleep"] {
        server.register_step("endless", handler, ", timeout_seconds: 86400");
        server.until_state(&server.submit("endless", json!({})), "only", "in_progress");
    }
    server.register_step("good", "look_around", "");
    server.complete("good", json!({}));
    server.get("/health/ready").expect(200);
}

#[test]
fn a_flooded_log_is_cut_with_a_notice() {
    let server = Server::dev("").with_guest("misbehaving");
    server.register_step("flood", "flood_log", "");
    let task = server.submit("flood", json!({}));
    server.result(&task);
    let logs = server.logs(&task, "only");
    assert_eq!(logs[0], "info line 0");
    assert!(logs.last().unwrap().contains("cut here, at the limit of 256 KiB"));
    assert!((100_000..=256 << 10).contains(&logs.iter().map(String::len).sum::<usize>()));
}

#[test]
fn an_enormous_error_is_cut_and_stored() {
    let server = Server::dev("").with_guest("misbehaving");
    server.register_step("loud", "huge_error", "");
    let error = server.step(&server.finish("loud", json!({})), "only")["results"]["error"].take();
    assert!(error["message"].as_str().unwrap().starts_with("\0é\0é") && error.to_string().len() < 100_000);
}

#[test]
fn a_guest_has_no_variables_or_sockets_and_no_folder_but_its_own() {
    let server = Server::dev("").with_guest("misbehaving");
    server.register_step("look", "look_around", "");
    assert_eq!(server.complete("look", json!({}))["only"], json!({"variables": 0, "folders": 1, "can_listen": false}));
}
