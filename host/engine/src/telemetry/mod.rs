//! Reports each thing that happens once, as a metric, a span and a line of log. Nothing here ever waits.

mod collector;
mod metrics;
mod otlp;

use std::ops::Range;
use std::time::Duration;

use jiff::Timestamp;
pub(crate) use metrics::Metrics;
pub(crate) use otlp::Exporter;
use otlp::{Span, Spans};
use serde::{Deserialize, Serialize};
use stepwell_model::action::Operator;
use stepwell_model::event::DeliveryMode;
use stepwell_model::run::{Claim, Verdict};
use stepwell_model::state::TaskState;
use stepwell_model::task::{RunReport, TaskInfo};
use stepwell_model::template::Step;
use stepwell_model::trace::TraceParent;

use crate::{Endpoint, Settings};

/// The target of the log lines about single tasks, of which a busy node has thousands a second.
pub const TASK_LOG: &str = "stepwell::tasks";

/// The `[telemetry]` section of the server's configuration.
#[derive(Debug, Clone, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct TelemetrySettings {
    pub log_format: LogFormat,
    metrics: bool,
    metrics_prefix: String,
    /// Empty leaves it to the `OTEL_*` variables.
    otlp_url: String,
    /// A variable that holds `NAME=VALUE,NAME=VALUE`.
    otlp_headers_env: String,
    service_name: String,
    /// Of the tasks whose caller sent no `traceparent`.
    sample_percent: u8,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum LogFormat {
    Text,
    Json,
}

impl Default for TelemetrySettings {
    fn default() -> Self {
        Self {
            log_format: LogFormat::Text,
            metrics: true,
            metrics_prefix: "stepwell".into(),
            otlp_url: String::new(),
            otlp_headers_env: String::new(),
            service_name: "stepwell".into(),
            sample_percent: 100,
        }
    }
}

impl TelemetrySettings {
    pub fn check(&self) -> Result<(), String> {
        let prefix = &self.metrics_prefix;
        if !(prefix.starts_with(|c: char| c.is_ascii_alphabetic())
            && prefix.chars().all(|c| c.is_ascii_alphanumeric() || c == '_'))
        {
            return Err(
                "`telemetry.metrics_prefix` must be ASCII letters, digits and `_`, and begin with a letter".into()
            );
        }
        let url = Some(self.otlp_url.as_str()).filter(|url| !url.is_empty());
        url.map(Endpoint::check).transpose().map(drop).map_err(|why| format!("`telemetry.otlp_url`: {why}"))
    }
}

pub(crate) struct Telemetry {
    pub(crate) metrics: Option<Metrics>,
    spans: Option<Spans>,
    sample_percent: u8,
}

impl Telemetry {
    pub(crate) fn new(settings: &Settings) -> Result<(Self, Option<Exporter>), String> {
        let own = &settings.telemetry;
        let metrics = own.metrics.then(|| Metrics::new(&own.metrics_prefix)).transpose();
        let metrics = metrics.map_err(|why| format!("`telemetry.metrics_prefix`: {why}"))?;
        let collector = own.collector()?;
        let sample_percent = collector.as_ref().map_or(own.sample_percent, |collector| collector.sample_percent);
        let (spans, exporter) = collector.map(|collector| otlp::open(collector, settings)).transpose()?.unzip();
        Ok((Self { metrics, spans, sample_percent }, exporter))
    }

    /// What the run's requests and events carry. A node that exports no spans passes the caller's on as it is.
    pub(crate) fn span_of_run(&self, task: &TaskInfo, claim: Claim) -> Option<TraceParent> {
        if self.spans.is_some() { Some(self.span_of(task).of_run(claim)) } else { task.caller }
    }

    fn span_of(&self, task: &TaskInfo) -> TraceParent {
        TraceParent::of_task(task.id, task.caller, self.sample_percent)
    }

    pub(crate) fn task_created(&self, task: &TaskInfo) {
        let (namespace, task_name) = (task.namespace(), task.revision.template.name.as_str());
        tracing::info!(
            target: TASK_LOG, task_uuid = %task.id, correlation_id = %task.correlation_id, namespace, task_name,
            "task created"
        );
        self.count(|metrics| metrics.task_created(namespace, task_name));
    }

    pub(crate) fn task_ended_or_blocked(
        &self,
        task: &TaskInfo,
        state: TaskState,
        by: Option<&Operator>,
        at: Timestamp,
    ) {
        let (namespace, task_name, correlation_id) =
            (task.namespace(), task.revision.template.name.as_str(), task.correlation_id);
        let (by, reason) = by.map(|by| (by.name.as_str(), by.reason.as_str())).unzip();
        if state == TaskState::BlockedByFailures {
            tracing::warn!(target: TASK_LOG, task_uuid = %task.id, %correlation_id, namespace, task_name, "task blocked");
        } else if state == TaskState::Error {
            tracing::warn!(target: TASK_LOG, task_uuid = %task.id, %correlation_id, namespace, task_name, %state, by, reason, "task ended");
        } else {
            tracing::info!(target: TASK_LOG, task_uuid = %task.id, %correlation_id, namespace, task_name, %state, by, reason, "task ended");
        }
        self.count(|metrics| {
            metrics.task_rested(namespace, task_name, state, at.duration_since(task.created_at).as_secs_f64())
        });
        self.trace(task, |own| {
            // Its span is sent when it first ends or blocks, as a blocked task may never end. What follows is a mark within it.
            let (id, parent, began) = match task.was_blocked {
                false => (own, task.caller, task.created_at),
                true => (own.beside(task.id.0, &at.as_nanosecond().to_be_bytes()), Some(own), at),
            };
            let has_failed = matches!(state, TaskState::BlockedByFailures | TaskState::Error);
            Span::new(format!("task {namespace}/{task_name}"), id, parent, began..at)
                .with("stepwell.task.status", state)
                .failed(has_failed.then(|| state.as_str()))
        });
    }

    /// `name` is the step's own, or its worker's.
    pub(crate) fn run_ended(
        &self,
        task: &TaskInfo,
        (step, name): (&Step, &str),
        report: &RunReport,
        verdict: &Verdict,
        during: Range<Timestamp>,
    ) {
        let claim = report.claim;
        let outcome = verdict.outcome;
        let usage = report.usage.unwrap_or_default();
        // Not its message, which may hold the task's data.
        let error_type = verdict.error.as_ref().map(|error| error.error_type.as_str());
        tracing::info!(
            target: TASK_LOG, task_uuid = %task.id, correlation_id = %task.correlation_id, namespace = task.namespace(),
            step_name = name, attempt = claim.attempt, %outcome, error_type, duration_ms = usage.time.as_millis() as u64,
            "run ended"
        );
        self.events_refused(task.namespace(), report);
        self.count(|metrics| {
            metrics.run_ended(task.namespace(), &step.handler.callable, verdict, usage);
            if step.undoes.is_some() && verdict.success.is_some() {
                metrics.step_undone(task.namespace(), &task.revision.template.name);
            }
        });
        self.trace(task, |own| {
            Span::new(format!("step {}", step.name), own.of_run(claim), Some(own), during)
                .with("stepwell.step.name", name)
                .with("stepwell.step.uuid", claim.step.uuid())
                .with("stepwell.run.outcome", outcome)
                .counting("stepwell.run.attempt", claim.attempt.into())
                .counting("stepwell.run.fuel", usage.fuel)
                .counting("stepwell.run.peak_memory_bytes", usage.peak_memory_bytes)
                .failed(error_type)
        });
    }

    /// The same for a run that began ahead, which is never a worker's.
    pub(crate) fn run_ahead_ended(&self, task: &TaskInfo, report: &RunReport) {
        if report.preparation.is_some() {
            return;
        }
        let step = task.revision.step(report.claim.step.position);
        let during = report.during.clone().unwrap_or_default();
        self.run_ended(task, (step, &step.name), report, &report.verdict(step, 0), during);
    }

    /// One commit of the scheduler, which carried `items` runs and tasks.
    pub(crate) fn committed(&self, items: usize, claimed: usize, ran_ahead: usize, took: Duration) {
        self.count(|metrics| metrics.committed(items, claimed, ran_ahead, took));
    }

    pub(crate) fn schedule_came(&self, namespace: &str, template: &str, result: &str) {
        self.count(|metrics| metrics.schedule_came(namespace, template, result));
    }

    pub(crate) fn task_refused(&self, namespace: &str) {
        self.count(|metrics| metrics.task_refused(namespace));
    }

    pub(crate) fn tasks_deleted(&self, tasks: usize) {
        self.count(|metrics| metrics.tasks_deleted.inc_by(tasks as u64));
    }

    pub(crate) fn event_published(&self, namespace: &str, mode: DeliveryMode) {
        self.count(|metrics| metrics.event_published(namespace, mode));
    }

    pub(crate) fn events_refused(&self, namespace: &str, report: &RunReport) {
        (0..report.refused_events).for_each(|_| self.count(|metrics| metrics.event_refused(namespace)));
    }

    pub(crate) fn delivered(&self, consumer: &str, result: &str) {
        self.count(|metrics| metrics.deliveries.with_label_values(&[consumer, result]).inc());
    }

    fn count(&self, record: impl FnOnce(&Metrics)) {
        if let Some(metrics) = &self.metrics {
            record(metrics);
        }
    }

    /// `make` gets the task's own span.
    fn trace(&self, task: &TaskInfo, make: impl FnOnce(TraceParent) -> Span) {
        let Some(spans) = &self.spans else { return };
        let Some(span) = Some(self.span_of(task)).filter(|own| own.is_sampled).map(make) else { return };
        let span = span.with("stepwell.task.uuid", task.id).with("stepwell.correlation_id", task.correlation_id);
        if spans.try_send(span.with("stepwell.namespace", task.namespace())).is_err() {
            self.spans_dropped(1);
        }
    }

    fn spans_dropped(&self, spans: usize) {
        self.count(|metrics| metrics.spans_dropped.inc_by(spans as u64));
    }
}
