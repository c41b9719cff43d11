//! One table of behaviours, run against each language's guest in the real sandbox, in both kinds of build.

mod durable;
mod dynamic;
mod events;
mod python;
mod streams;
mod world;

use std::collections::HashSet;
use std::panic::{AssertUnwindSafe, catch_unwind};

use durable::*;
use dynamic::*;
use events::*;
use python::*;
use serde_json::{Value, json};
use stepwell_build::{Language, Mode};
use streams::*;
use world::*;

use crate::harness::{SHAPES, Server, World, conformance_guest};

struct Suite {
    server: Server,
    world: World,
    language: Language,
}

macro_rules! cases {
    ($($case:ident),+ $(,)?) => { [$((stringify!($case), $case as fn(&Suite))),+] };
}

// After the macro, which it uses.
mod worker;

fn conforms(language: Language, mode: Mode) {
    let world = World::new();
    // With one slot and no turn to speak of, a step is suspended at any checkpoint while another waits.
    let suite = Suite { server: world.server("[engine]\nslots = 1\nturn_seconds = 0"), world, language };
    suite.server.post("/v1/components?name=app", conformance_guest(language, mode)).expect(201);
    let cases = cases![
        results_pass_along_a_graph,
        only_ancestors_can_be_read,
        the_context_describes_the_step,
        callables_and_methods_are_resolved,
        a_permanent_error_is_final,
        a_retryable_error_is_retried,
        an_uncaught_error_names_its_class_and_its_line,
        an_input_of_the_wrong_type_is_final,
        a_result_that_is_not_json_names_its_field,
        running_out_of_memory_has_its_own_type,
        fuel_and_time_run_out,
        logs_and_printing_are_kept,
        a_retry_goes_on_from_the_checkpoint,
        yielding_costs_no_attempt,
        suspension_gets_past_a_catch_all,
        many_checkpoints_leak_no_memory,
        payloads_survive,
        runs_share_no_state_or_randomness,
        a_reused_instance_keeps_state_but_not_randomness,
        the_clock_is_true,
        everyday_libraries_work,
        decisions_route_in_both_forms,
        batches_run_in_both_forms,
        a_worker_gets_cursors_of_any_type,
        each_failure_strategy_treats_bad_items_its_way,
        a_granted_folder_can_be_read_and_not_written,
        requests_go_only_where_the_step_asked,
        statuses_and_faults_are_classified,
        a_secret_reaches_its_origin_and_never_the_guest,
        a_readable_secret_is_masked_and_must_be_given_to_a_replay,
        sql_commits_only_what_the_handler_commits,
        sql_values_go_out_and_back_without_loss,
        a_writable_folder_is_held_to_its_quota,
        tmp_is_the_runs_own_and_counts_towards_its_memory,
        a_step_has_the_variables_of_its_env_and_no_others,
        a_compressed_answer_is_decompressed_and_then_searched,
        a_failure_replays_offline,
        a_handler_gives_its_events_payloads,
        a_publisher_shapes_an_event_or_withholds_it_and_never_fails_its_step,
        a_subscriber_gets_the_whole_event,
        a_handler_reads_the_time_or_the_event_that_started_its_task,
        requests_overlap_and_replay_in_their_order,
        a_body_is_read_as_it_arrives_and_a_secret_is_found_across_its_pieces,
        a_request_that_times_out_is_aborted_and_the_run_goes_on,
        a_durable_handler_gives_up_its_instance_for_a_long_wait,
        any_step_can_stream_and_sleep_and_only_a_durable_one_can_wait,
    ];
    let of_python = cases![
        pythons_http_libraries_go_through_the_host,
        pythons_own_files_are_one_read_only_file_system,
        pythons_standard_library_is_right_or_raises,
    ];
    // It takes hundreds of runs, and each run of a quick build loads the sources anew.
    let of_releases = cases![a_durable_handler_that_crashes_after_any_commit_repeats_no_answered_call];
    let cases = [
        &cases[..],
        if matches!(mode, Mode::Release) { &of_releases } else { &[] },
        if language == Language::Python { &of_python } else { &[] },
    ]
    .concat();
    suite.passes(&cases);
}

macro_rules! suites {
    ($($name:ident: $language:ident $mode:ident,)+) => {
        $(#[test] fn $name() { conforms(Language::$language, Mode::$mode) })+
    };
}

suites! {
    rust: Rust Release,
    python: Python Release,
    python_under_dev: Python Quick,
    typescript: TypeScript Release,
    typescript_under_dev: TypeScript Quick,
    ruby: Ruby Release,
    ruby_under_dev: Ruby Quick,
}

macro_rules! worker_suites {
    ($($name:ident: $language:ident,)+) => {
        $(#[test] fn $name() { worker::conforms_on_a_worker(Language::$language) })+
    };
}

worker_suites! {
    rust_on_a_worker: Rust,
    python_on_a_worker: Python,
    typescript_on_a_worker: TypeScript,
    ruby_on_a_worker: Ruby,
}

type Case = (&'static str, fn(&Suite));

impl Suite {
    fn passes(&self, cases: &[Case]) {
        let fails = |(_, case): &&Case| catch_unwind(AssertUnwindSafe(|| case(self))).is_err();
        assert_eq!(cases.iter().filter(fails).map(|(name, _)| *name).collect::<Vec<_>>(), [""; 0]);
    }

    /// Runs a one-step template to rest, and returns the step.
    #[track_caller]
    fn step(&self, handler: &str, keys: &str, context: Value) -> Value {
        self.server.register_step("case", handler, &format!("{keys}, retry: {{max_attempts: 2, backoff: none}}"));
        self.server.step(&self.server.finish("case", context), "only")
    }

    #[track_caller]
    fn result(&self, handler: &str, context: Value) -> Value {
        let mut step = self.step(handler, "", context);
        assert_eq!(step["current_state"], "complete", "{step}");
        step["results"]["result"].take()
    }

    /// Returns the error, having checked its type and how many attempts it was given.
    #[track_caller]
    fn error(&self, handler: &str, keys: &str, context: Value, error_type: &str, attempts: u32) -> Value {
        let mut step = self.step(handler, keys, context);
        assert!(step["results"]["error"]["error_type"] == error_type && step["attempts"] == attempts, "{step}");
        step["results"]["error"].take()
    }
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}

fn results_pass_along_a_graph(Suite { server, .. }: &Suite) {
    server.register("graph", &SHAPES[1].yaml());
    assert_eq!(server.complete("graph", json!({"value": 6})), SHAPES[1].expected(6));
}

fn only_ancestors_can_be_read(Suite { server, .. }: &Suite) {
    server.register(
        "family",
        "steps:
  - {name: grandparent, handler: echo}
  - {name: aunt, handler: echo, dependencies: [grandparent]}
  - {name: parent, handler: increment, dependencies: [grandparent]}
  - {name: me, dependencies: [parent], handler: {callable: ancestors, initialization: {ask: [grandparent, parent, aunt, me, x]}}}",
    );
    let results = json!({"grandparent": {"value": 1}, "parent": {"value": 2}, "aunt": null, "me": null, "x": null});
    assert_eq!(
        server.complete("family", json!({"value": 1}))["me"],
        json!({"names": ["grandparent", "parent"], "results": results})
    );
}

fn the_context_describes_the_step(suite: &Suite) {
    let step = suite.step("{callable: describe, initialization: {a: [1, é]}}", "", json!({}));
    let expected = json!({
        "task_uuid": step["task_uuid"], "step_uuid": step["step_uuid"], "correlation_id": step["task_uuid"],
        "step_name": "only", "handler_name": "describe", "attempt": 1, "max_attempts": 2, "config": {"a": [1, "é"]},
    });
    assert_eq!(step["results"]["result"], expected);
    assert_eq!(step["results"]["metadata"]["custom"], json!({"note": "from the handler"}));
}

fn callables_and_methods_are_resolved(suite: &Suite) {
    let handlers = ["'Shop::Payments'", "{callable: 'Shop::Payments', method: refund}", "dynamic.a.B"];
    assert_eq!(handlers.map(|handler| suite.result(handler, json!({}))), ["charged", "refunded", "dynamic.a.B"]);
    let template =
        "{namespace: a, name: b, version: 1, steps: [{name: c, handler: {callable: 'Shop::Payments', method: refnd}}]}";
    suite.server.post("/v1/templates?component=app", template).refused(400, "did you mean `refund`?");
}

fn a_permanent_error_is_final(suite: &Suite) {
    let error = suite.error("fail", "", json!({"message": "no\0 😀"}), "permanent_error", 1);
    assert_eq!([&error["message"], &error["error_code"]], ["no\0 😀", "card_declined"]);
    assert_eq!(error["context"], json!({"tries": 1}));
}

fn a_retryable_error_is_retried(suite: &Suite) {
    assert_eq!(suite.result("flaky", json!({"failures": 1})), json!({"attempt": 2}));
    let error = suite.error("flaky", "", json!({"failures": 2, "retry_after_ms": 20}), "retryable_error", 2);
    assert_eq!(error["retry_after_ms"], 20);
}

fn an_uncaught_error_names_its_class_and_its_line(suite: &Suite) {
    let (class, file, statement) = match suite.language {
        Language::Rust => ("std::io::error::Error", "rust/src/helpers.rs", "Error::other"),
        Language::Python => ("ValueError", "python/conformance/helpers.py", "raise ValueError"),
        Language::TypeScript => ("RangeError", "typescript/src/helpers.ts", "new RangeError"),
        Language::Ruby => ("ArgumentError", "ruby/helpers.rb", "raise ArgumentError"),
    };
    let source = std::fs::read_to_string(crate::harness::repository().join("guests/conformance").join(file)).unwrap();
    let (name, line) =
        (file.rsplit('/').next().unwrap(), source.lines().position(|line| line.contains(statement)).unwrap() + 1);
    let error = suite.error("crash", "", json!({"message": "boom"}), class, 2);
    let backtrace = text(&error["backtrace"]).replace("\", line ", ":");
    assert!(error["message"] == "boom" && backtrace.contains(&format!("{name}:{line}")), "{error}");
}

fn an_input_of_the_wrong_type_is_final(suite: &Suite) {
    let error = suite.error("increment", "", json!({"value": "one"}), "validation_error", 1);
    assert!(text(&error["message"]).contains("value"), "{error}");
}

fn a_result_that_is_not_json_names_its_field(suite: &Suite) {
    for kind in ["nan", "set", "cycle"] {
        let error = suite.error("not_json", "", json!({"kind": kind}), "invalid_result", 1);
        assert!(text(&error["message"]).contains("outer.bad"), "{error}");
    }
}

fn running_out_of_memory_has_its_own_type(suite: &Suite) {
    for at_once in [false, true] {
        suite.error("allocate", ", timeout_seconds: 300", json!({"at_once": at_once}), "memory_exceeded", 1);
    }
}

fn fuel_and_time_run_out(suite: &Suite) {
    suite.error("burn", ", limits: {fuel: 2e9}", json!({"spins": 1_u64 << 40}), "fuel_exhausted", 1);
    suite.error("nap", ", timeout_seconds: 1", json!({"nap_ms": 3_600_000}), "timeout", 2);
}

fn logs_and_printing_are_kept(suite: &Suite) {
    let step = suite.step("speak", "", json!({"message": "a\0é😀"}));
    let mut logs = suite.server.logs(text(&step["task_uuid"]), "only");
    logs.sort();
    assert_eq!(logs, ["stderr a\0é😀", "stdout a\0é😀", "warn a\0é😀"]);
}

fn a_retry_goes_on_from_the_checkpoint(suite: &Suite) {
    let step = suite.step("count", "", json!({"items": 100, "every": 20, "fail_after": 50}));
    assert_eq!((&step["results"]["result"], &step["attempts"]), (&json!({"total": 100, "started_at": 40}), &json!(2)));
    assert_eq!(step["checkpoint"]["items_processed"], 100);
}

fn yielding_costs_no_attempt(suite: &Suite) {
    let step = suite.step("count", "", json!({"items": 5, "every": 2, "yields": true, "catch_all": true}));
    assert_eq!((&step["results"]["result"], &step["attempts"]), (&json!({"total": 5, "started_at": 4}), &json!(1)));
    assert_eq!(suite.server.outcomes(text(&step["task_uuid"]), "only"), ["suspended", "suspended", "succeeded"]);
}

fn suspension_gets_past_a_catch_all(Suite { server, .. }: &Suite) {
    server.register("pair", "steps: [{name: a, handler: count}, {name: b, handler: count}]");
    let task = server.submit("pair", json!({"items": 5, "every": 2, "catch_all": true}));
    assert_eq!(server.result(&task)["a"], json!({"total": 5, "started_at": 4}));
    assert_eq!(server.outcomes(&task, "a"), ["suspended", "suspended", "succeeded"]);
}

fn many_checkpoints_leak_no_memory(suite: &Suite) {
    let peak = |items: u64| {
        let step = suite.step("count", "", json!({"items": items, "every": 1}));
        assert_eq!(step["results"]["result"]["total"], items);
        step["results"]["metadata"]["peak_memory_bytes"].as_u64().unwrap()
    };
    let (few, many) = (peak(10), peak(1000));
    assert!(many < few + (16 << 20), "{few} bytes grew to {many}");
}

fn payloads_survive(suite: &Suite) {
    let payload = json!({
        "integers": [9007199254740993_u64, i64::MIN, i64::MAX], "floats": [0.1, 1e300, 5e-324],
        "text": "\0é😀\u{2028}\"\\", "\0 key": {"__proto__": [null, true, {}]},
    });
    assert_eq!(suite.result("echo", payload.clone()), payload);
    assert_eq!(suite.result("increment", json!({"value": 9007199254740993_u64}))["value"], 9007199254740994_u64);
    let large = json!({"text": "é".repeat(500_000)});
    assert!(suite.result("echo", large.clone()) == large);
}

/// Returns how many earlier runs each of three saw.
fn three_runs(Suite { server, .. }: &Suite, keys: &str) -> [Value; 3] {
    server.register_step("fresh", "fresh", keys);
    let mut runs = [(); 3].map(|()| server.complete("fresh", json!({}))["only"].take());
    for draw in runs[0].as_object().unwrap().keys().filter(|key| key.starts_with("random")) {
        assert_eq!(runs.iter().map(|run| &run[draw]).collect::<HashSet<_>>().len(), 3, "{runs:?}");
    }
    assert!(runs[0]["random"].is_number() || runs[0]["random"].is_string());
    runs.each_mut().map(|run| run["earlier_runs"].take())
}

fn runs_share_no_state_or_randomness(suite: &Suite) {
    assert_eq!(three_runs(suite, ""), [0, 0, 0]);
}

fn a_reused_instance_keeps_state_but_not_randomness(suite: &Suite) {
    assert_eq!(three_runs(suite, ", isolation: reuse"), [0, 1, 2]);
}

fn the_clock_is_true(suite: &Suite) {
    let now = || jiff::Timestamp::now().as_millisecond();
    let (before, span, after) = (now(), suite.result("nap", json!({"nap_ms": 30})), now());
    let [began, ended] = ["began", "ended"].map(|field| span[field].as_i64().unwrap());
    assert!([before, began, ended - 29, ended, after + 1].is_sorted(), "{before} {span} {after}");
    if suite.language != Language::Rust {
        assert_eq!(suite.result("awaited", json!({"nap_ms": 5})), json!({"awaited": true}));
    }
}

fn everyday_libraries_work(suite: &Suite) {
    let sample = json!({
        "csv": "name,price\n\"Smith, J\",1.10\nLee,2.20\n", "date": "2026-03-28T12:00:00Z",
        "zone": "Europe/Paris", "text": "order A-17 and B-204",
    });
    let [mut first, second] = [(); 2].map(|()| suite.result("library", sample.clone()));
    assert_ne!(first["uuid"], second["uuid"]);
    assert_eq!(text(&first["uuid"].take()).parse::<uuid::Uuid>().unwrap().get_version_num(), 4);
    let expected = json!({
        "names": ["Smith, J", "Lee"], "json": ["Smith, J", "Lee"], "total": "3.30", "codes": ["A-17", "B-204"],
        "next_day": "2026-03-29", "local": "2026-03-29T14:00:00+02:00", "uuid": null,
        "sha256": stepwell_model::component::Digest::of(b"order A-17 and B-204").hex(),
    });
    assert_eq!(first, expected);
}
