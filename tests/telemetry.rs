//! Metrics, traces, logs and analytics.

use std::fs::File;
use std::process::Command;

use opentelemetry_proto::tonic::collector::trace::v1::ExportTraceServiceRequest;
use opentelemetry_proto::tonic::trace::v1::Span;
use prost::Message;
use reqwest::Method;
use serde_json::{Value, json};

use crate::harness::{Receiver, Reply, Run, Server, repository, until, without_proxies};

const TRACE: &str = "0af7651916cd43dd8448eb211c80319c";
const CALLER: &str = "b7ad6b7169203331";

/// Three tasks that complete, one of them at its second attempt, and one that is blocked.
fn busy(config: &str) -> Server {
    let server = Server::dev(config).with_guest("conformance");
    server.register_step("job", "flaky", ", retry: {max_attempts: 2, backoff: none}, publishes_events: [{name: a.b}]");
    [0, 0, 1, 2].into_iter().for_each(|failures| _ = server.finish("job", json!({"failures": failures})));
    server
}

#[test]
fn metrics_count_what_happened_and_promtool_accepts_them() {
    let server = busy("[telemetry]\nmetrics_prefix = 'tasker'");
    for (series, value) in [
        ("tasks_requests_total{namespace=\"test\",task_name=\"job\"}", 4),
        ("tasks_completions_total", 3),
        ("tasks_failures_total", 1),
        ("steps_claimed_total", 6),
        ("steps_executions_total{handler_name=\"flaky\"", 6),
        ("steps_successes_total", 3),
        ("steps_failures_total{error_type=\"retryable_error\"", 3),
        ("step_peak_memory_bytes_count", 6),
        ("domain_events_published_total", 3),
        ("dlq_pending_investigations", 1),
        ("http_requests_total{method=\"POST\",route=\"/v1/tasks\",status=\"201\"}", 4),
    ] {
        assert_eq!(server.metric(&format!("tasker_{series}")), f64::from(value), "{series}");
    }
    assert_eq!(
        server.metric("tasker_step_fuel_total").to_string(),
        server.sql("select sum(fuel) from stepwell.runs")[0]
    );

    let (text, file) = (server.get("/metrics").text, server.dir.path().join("metrics"));
    std::fs::write(&file, &text).unwrap();
    Command::new(repository().join("scripts/promtool"))
        .args(["check", "metrics"])
        .stdin(File::open(file).unwrap())
        .run()
        .succeeded();
    let manual = std::fs::read_to_string(repository().join("docs/telemetry.md")).unwrap();
    for name in text.lines().filter_map(|line| line.strip_prefix("# TYPE tasker_")?.split(' ').next()) {
        assert!(manual.contains(name), "the manual lacks {name}");
    }
}

#[test]
fn analytics_count_and_time_tasks_and_steps() {
    let server = busy("");
    let body = server.get("/v1/analytics/performance?hours=1").expect(200);
    assert_eq!(
        ["total_tasks", "completed_tasks", "failed_tasks", "steps_per_hour"].map(|key| &body[key]),
        [4, 3, 1, 3]
    );
    assert!(body["completion_rate"] == 0.75 && body["average_task_duration_seconds"].as_f64() > Some(0.0), "{body}");

    let body = server.get("/v1/analytics/bottlenecks").expect(200);
    assert_eq!(
        ["step_name", "execution_count", "error_rate"].map(|key| &body["slow_steps"][0][key]),
        [&json!("only"), &json!(6), &json!(0.5)]
    );
    assert_eq!(body["slow_tasks"], json!([]));
    assert_eq!(server.get("/v1/analytics/bottlenecks?min_executions=4").expect(200)["slow_tasks"][0]["error_count"], 1);
    let counts = &body["resource_utilization"]["system_health"];
    assert_eq!(
        ["complete_tasks", "blocked_by_failures_tasks", "error_steps", "total_steps"].map(|key| &counts[key]),
        [3, 1, 1, 4]
    );
    assert_eq!(body["recommendations"].as_array().unwrap().len(), 2);
    server.get("/v1/analytics/performance?hours=0").refused(400, "`hours` must be from 1");
}

#[test]
fn the_timeline_counts_each_task_where_it_began_and_where_it_ended_however_old() {
    let server = busy("");
    // Two tasks from long before the period: one has not ended, and one ends now.
    server.sql(
        "insert into stepwell.tasks (id, revision_id, namespace, state, unfinished, active, priority, rank, created_at,
             changed_at, changed_by, initiator, source_system, reason, tags, context)
         select stepwell.first_task_id(at), 1, 'test', 'pending', 1, 0, 0, at, at, at, '', '', '', '', '{}', '{}'
         from unnest(array[now() - interval '9 days', now() - interval '8 days']) at;
         with ended as (
             update stepwell.tasks set state = 'complete', changed_at = now() where created_at < now() - interval '8.5 days'
             returning id, state, changed_at, changed_by
         )
         insert into stepwell.task_transitions (task_id, state, changed_at, changed_by) select * from ended",
    );
    let timeline = server.get("/v1/analytics/timeline?minutes=600").expect(200);
    let buckets = timeline["buckets"].as_array().unwrap();
    let sum = |key: &str| buckets.iter().map(|bucket| bucket[key].as_u64().unwrap()).sum::<u64>();
    assert_eq!((buckets.len(), ["created", "completed", "failed"].map(sum)), (60, [4, 4, 1]));
    assert_eq!([&buckets[0]["backlog"], &buckets[59]["backlog"], &timeline["bucket_seconds"]], [2, 2, 600]);
    assert!(buckets[0]["median_ms"].is_null() && buckets[58..].iter().any(|last| last["p95_ms"].as_f64() > Some(6e8)));
}

#[test]
fn each_line_of_a_json_log_is_json_and_a_tasks_have_its_correlation_id() {
    let server = busy("[telemetry]\nlog_format = 'json'");
    let id = uuid::Uuid::now_v7().to_string();
    server.create("job", "?wait=300", json!({"context": {"failures": 0}, "correlation_id": id})).expect(201);
    // The first is `dev`'s own, from before the node starts.
    let lines = Vec::from_iter(server.log().lines().skip(1).map(|line| serde_json::from_str::<Value>(line).unwrap()));
    let own = lines.iter().filter(|line| line["correlation_id"] == id);
    assert_eq!(Vec::from_iter(own.map(|line| &line["message"])), ["task created", "run ended", "task ended"]);
}

/// Runs a task whose first step calls `site` and whose second fails, and returns the `traceparent` of that call.
fn traced(collector: &Receiver, flags: &str) -> (Server, String, String) {
    let site = Receiver::answering(200);
    let config = format!("[telemetry]\notlp_url = '{}'\n[grants.test]\nhttp = ['{}']", collector.url, site.url);
    let server = Server::dev_with(&config, |command| _ = without_proxies(command)).with_guest("conformance");
    let call = format!("{{name: call, handler: http_call, capabilities: {{http: ['{}']}}}}", site.url);
    server.register("job", &format!("steps: [{call}, {{name: last, handler: fail, dependencies: [call]}}]"));
    let request = server
        .request(Method::POST, "/v1/tasks?wait=300")
        .header("traceparent", format!("00-{TRACE}-{CALLER}-{flags}"));
    let task =
        Reply::to(request.json(&json!({"namespace": "test", "name": "job", "context": {"url": site.url}}))).expect(201);
    assert_eq!(task["completed_steps"], 1);
    (server, task["task_uuid"].as_str().unwrap().into(), site.received()[0].header("traceparent").into())
}

fn spans(collector: &Receiver, count: usize) -> Vec<Span> {
    until("the spans arrive", || {
        let requests = collector
            .received()
            .into_iter()
            .map(|request| ExportTraceServiceRequest::decode(&request.body[..]).unwrap());
        let spans = requests
            .flat_map(|request| request.resource_spans)
            .flat_map(|own| own.scope_spans)
            .flat_map(|own| own.spans);
        Some(Vec::from_iter(spans)).filter(|spans| spans.len() >= count)
    })
}

#[test]
fn spans_continue_the_callers_trace_and_reach_the_handlers_requests() {
    let collector = Receiver::answering(200);
    let (server, task, passed_on) = traced(&collector, "01");
    server.cli(&["task", "resolve", &task]).succeeded();
    let spans = spans(&collector, 4);
    assert!(collector.received()[0].head.starts_with("POST /v1/traces "));
    assert_eq!(
        Vec::from_iter(spans.iter().map(|span| &span.name)),
        ["step call", "step last", "task test/job", "task test/job"]
    );
    assert_eq!(Vec::from_iter(spans.iter().map(|span| span.status.is_some())), [false, true, true, false]);
    let own = hex::encode(&spans[2].span_id);
    assert_eq!(Vec::from_iter(spans.iter().map(|span| hex::encode(&span.parent_span_id))), [&own, &own, CALLER, &own]);
    assert!(spans.iter().all(|span| hex::encode(&span.trace_id) == TRACE) && spans[3].span_id != spans[2].span_id);
    assert_eq!(passed_on, format!("00-{TRACE}-{}-01", hex::encode(&spans[0].span_id)));
}

#[test]
fn a_caller_who_does_not_sample_gets_no_spans_and_a_silent_collector_stalls_nothing() {
    let collector = Receiver::silent();
    let (server, _, passed_on) = traced(&collector, "00");
    assert!(passed_on.contains(TRACE) && passed_on.ends_with("-00"));
    server.register_step("sampled", "echo", "");
    server.complete("sampled", json!({}));
    assert_eq!(spans(&collector, 1)[0].name, "step only");
    server.complete("sampled", json!({}));
    until("they are given up", || (server.metric("stepwell_spans_dropped_total") == 4.0).then_some(()));
}

#[test]
fn opentelemetrys_variables_name_the_collector_and_its_503_is_tried_again() {
    let collector = Receiver::answering(503);
    let variables = [
        ("OTEL_EXPORTER_OTLP_ENDPOINT", collector.url.as_str()),
        ("OTEL_EXPORTER_OTLP_HEADERS", "Authorization=Basic%20YTpi, x-team=a%2Cb"),
    ];
    let server = Server::dev_with("", |command| _ = command.envs(variables));
    server.register("empty", "steps: []");
    server.complete("empty", json!({}));
    let refused = until("it is asked", || collector.received().pop());
    assert_eq!([refused.header("authorization"), refused.header("x-team")], ["Basic YTpi", "a,b"]);

    collector.answer(200, "");
    let taken = until("it is asked again", || collector.received().pop().filter(|last| last.answered == Some(200)));
    assert_eq!((taken.body, server.metric("stepwell_spans_dropped_total")), (refused.body, 0.0));

    collector.answer(400, "");
    server.complete("empty", json!({}));
    until("it is given up", || (server.metric("stepwell_spans_dropped_total") == 1.0).then_some(()));
    assert_eq!(collector.received().iter().filter(|request| request.answered == Some(400)).count(), 1);
}
