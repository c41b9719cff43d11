//! Which runs are recorded, their export and replay, and going on with a fixed build.

use std::fs;

use serde_json::json;

use crate::harness::{Server, World, guest, replay};

#[test]
fn failures_are_kept_by_default_and_record_overrides_that() {
    let server = Server::dev("").with_guest("conformance");
    let run = |keys| {
        server.register_step("flaky", "flaky", &format!("{keys}, retry: {{backoff: none}}"));
        let task = server.finish("flaky", json!({"failures": 1}));
        [1, 2].map(|attempt| server.get(&format!("/v1/tasks/{task}/workflow_steps/only/recording?attempt={attempt}")))
    };
    let [failed, succeeded] = run("");
    assert!(failed.text.starts_with("stepwell-recording 1\n"));
    succeeded.refused(404, "give it `record: always`");
    assert_eq!(run(", record: always").map(|reply| reply.status), [200, 200]);
    run(", record: never")[0].refused(404, "it has `record: never`");
    run(", record: always, isolation: reuse")[0].refused(404, "a reused instance cannot be replayed");
}

#[test]
fn every_kind_of_end_replays() {
    let server = Server::dev("[limits]\ncheckpoint_bytes = 3").with_guest("conformance");
    for (callable, keys, context) in [
        ("fresh", "", json!({})),
        ("nap", "", json!({"nap_ms": 5})),
        ("nap", ", timeout_seconds: 1", json!({"nap_ms": 3_600_000})),
        ("burn", ", limits: {fuel: 1e6}", json!({"spins": 1_u64 << 40})),
        ("allocate", ", limits: {memory_mb: 8}", json!({"at_once": false})),
        ("echo", ", result_schema: {type: array}", json!({})),
        ("count", "", json!({"items": 5, "every": 2, "yields": true})),
        ("count", "", json!({"items": 20, "every": 2})),
    ] {
        server.register_step("case", callable, &format!("{keys}, record: always, retry: {{max_attempts: 1}}"));
        server.replays(&server.step(&server.finish("case", context), "only"), &[]);
    }
    server.register(
        "batch",
        "record: always
steps:
  - {name: plan, type: batchable, handler: plan, batch_config: {batch_size: 1}}
  - {name: work, type: batch_worker, handler: work, dependencies: [plan]}
  - {name: gather, handler: gather, dependencies: [work]}",
    );
    let task = server.finish("batch", json!({"items": 3}));
    ["plan", "work_002", "gather"].into_iter().for_each(|step| server.replays(&server.step(&task, step), &[]));
}

#[test]
fn a_replay_touches_nothing_and_says_what_its_recording_lacks() {
    let world = World::new();
    let server = world.server("[limits]\nrecording_bytes = 5000").with_guest("conformance");
    let run = |callable, context| {
        server.register_step("case", callable, &world.everything());
        server.step(&server.finish("case", context), "only")
    };
    let export = |step: serde_json::Value| server.export(step["task_uuid"].as_str().unwrap(), "only");

    let step = run("use_folder", json!({"folder": "/out"}));
    fs::remove_dir_all(world.dir.path().join("out/sub")).unwrap();
    server.replays(&step, &[]);
    assert_eq!(world.dir.path().join("out").read_dir().unwrap().count(), 0);

    replay(&export(run("sign", json!({}))), &[]).failed("give it with --secret signing=VALUE");
    let large = run("http_call", json!({"url": world.site.url("/"), "method": "PUT", "json": "x".repeat(9000)}));
    assert_eq!(large["current_state"], "complete");
    replay(&export(large), &[]).failed("was cut before that, at the server's `limits.recording_bytes`");
}

#[test]
fn a_damaged_or_cut_off_recording_is_refused_by_name() {
    let server = Server::dev("").with_guest("conformance");
    server.register_step("fail", "fail", "");
    let file = server.export(&server.finish("fail", json!({})), "only");
    let whole = fs::read(&file).unwrap();
    let flipped = |at: usize| [&whole[..at], &[whole[at] ^ 1], &whole[at + 1..]].concat();
    let cut = [5, 21, 50, 500, whole.len() - 1].map(|length| whole[..length].to_vec());
    for bytes in cut.into_iter().chain([40, 200, whole.len() - 1].map(flipped)) {
        fs::write(&file, bytes).unwrap();
        replay(&file, &[]).failed(&format!("{file}: this recording is damaged or cut off"));
    }
    fs::write(&file, flipped(19)).unwrap();
    replay(&file, &[]).failed("a format that this version cannot read");
    replay(guest("bare").to_str().unwrap(), &[]).failed("this is not a recording");
}

#[test]
fn a_build_that_lacks_a_handler_cannot_mend_a_task() {
    let server = Server::dev("").with_guest("conformance");
    server.upload("bare", &guest("bare"));
    server.register_step("fail", "fail", "");
    let task = server.finish("fail", json!({}));
    server
        .act(&task, "only", "reset_for_retry", json!({"component": "bare"}))
        .refused(400, "which that component lacks");
    server
        .act(&task, "only", "reset_for_retry", json!({"component": "gone"}))
        .refused(404, "there is no component `gone`");
    server.act(&task, "only", "resolve_manually", json!({"component": "app"})).refused(400, "only `reset_for_retry`");
    assert_eq!(server.outcomes(&task, "only"), ["failed"]);

    let event = "publishes_events: [{name: a.b, publisher: 'Events::Receipt'}]";
    server
        .register("shaped", &format!("steps: [{{name: a, handler: echo, result_schema: {{type: string}}, {event}}}]"));
    let fix = json!({"component": "bare"});
    server.act(&server.finish("shaped", json!({})), "a", "reset_for_retry", fix).refused(400, "`Events::Receipt`");
}
