//! The node's Prometheus metrics. `docs/telemetry.md` lists them.

use std::collections::HashSet;
use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

use parking_lot::RwLock;
use prometheus::core::Collector;
use prometheus::{
    Gauge, GaugeVec, Histogram, HistogramOpts, HistogramVec, IntCounter, IntCounterVec, Opts, Registry, Result,
    exponential_buckets,
};
use stepwell_model::analytics::NamespaceLoad;
use stepwell_model::breaker::BreakerState;
use stepwell_model::event::DeliveryMode;
use stepwell_model::run::{HostError, Outcome, Usage, Verdict};
use stepwell_model::state::TaskState;
use stepwell_model::worker::QueueStatus;
use stepwell_store::PoolStatus;

/// Pairs of a namespace and a template's or handler's name. Users choose those, so any more are counted as `other`.
const MAX_NAMES: usize = 1000;

const TASK: &[&str] = &["namespace", "task_name"];
const STEP: &[&str] = &["namespace", "handler_name"];
const QUEUE: &[&str] = &["namespace", "queue"];
const NAMESPACE: &[&str] = &["namespace"];

pub(crate) struct Metrics {
    pub(crate) registry: Registry,
    names: (RandomState, RwLock<HashSet<u64>>),
    tasks_created: IntCounterVec,
    tasks_completed: IntCounterVec,
    tasks_failed: IntCounterVec,
    tasks_ended: IntCounterVec,
    tasks_refused: IntCounterVec,
    pub(super) tasks_deleted: IntCounter,
    task_seconds: HistogramVec,
    firings: IntCounterVec,
    undos: IntCounterVec,
    claimed: IntCounter,
    ran_ahead: IntCounter,
    runs: IntCounterVec,
    successes: IntCounterVec,
    failures: IntCounterVec,
    run_seconds: HistogramVec,
    fuel: IntCounterVec,
    memory: HistogramVec,
    commit_seconds: Histogram,
    events: IntCounterVec,
    events_refused: IntCounterVec,
    pub(super) deliveries: IntCounterVec,
    pub(super) spans_dropped: IntCounter,
    load: [(GaugeVec, Reading); 5],
    queues: [GaugeVec; 4],
    waits: GaugeVec,
    breaker: GaugeVec,
    connections_in_use: Gauge,
    max_connections: Gauge,
    idle_instances: Gauge,
    snapshot_age: Gauge,
}

type Reading = fn(&NamespaceLoad) -> f64;

fn add<M: Collector + Clone + 'static>(registry: &Registry, metric: Result<M>) -> Result<M> {
    let metric = metric?;
    registry.register(Box::new(metric.clone())).map(|()| metric)
}

impl Metrics {
    pub(super) fn new(prefix: &str) -> Result<Self> {
        let registry = Registry::new_custom(Some(prefix.into()), None)?;
        let counter = |name, help| add(&registry, IntCounter::new(name, help));
        let counters = |name, help, labels| add(&registry, IntCounterVec::new(Opts::new(name, help), labels));
        let gauge = |name, help| add(&registry, Gauge::new(name, help));
        let load = |gauges: GaugeVec, value: Reading| (gauges, value);
        let gauges = |name, help, labels| add(&registry, GaugeVec::new(Opts::new(name, help), labels));
        // Each bucket is four times the last.
        let spread = |name, help, least| {
            Result::Ok(HistogramOpts::new(name, help).buckets(exponential_buckets(least, 4.0, 11)?))
        };
        let histograms =
            |name, help, least, labels| add(&registry, HistogramVec::new(spread(name, help, least)?, labels));
        Ok(Self {
            tasks_created: counters("tasks_requests_total", "Tasks created.", TASK)?,
            tasks_completed: counters("tasks_completions_total", "Tasks completed.", TASK)?,
            tasks_failed: counters("tasks_failures_total", "Times that a task was blocked by failures.", TASK)?,
            tasks_ended: counters(
                "tasks_ended_total",
                "Tasks that ended, in any way.",
                &["namespace", "task_name", "state"],
            )?,
            tasks_refused: counters("tasks_rejected_total", "Tasks refused for overload.", NAMESPACE)?,
            tasks_deleted: counter("tasks_deleted_total", "Tasks deleted by retention.")?,
            task_seconds: histograms("task_duration_seconds", "From creation to completion.", 0.004, TASK)?,
            firings: counters(
                "schedule_firings_total",
                "Times of schedules that came, by what was done.",
                &["namespace", "task_name", "result"],
            )?,
            undos: counters("steps_undone_total", "Steps that were undone.", TASK)?,
            claimed: counter("steps_claimed_total", "Steps claimed by this node.")?,
            ran_ahead: counter("steps_ran_ahead_total", "Runs that needed no commit before they ended.")?,
            runs: counters("steps_executions_total", "Runs that ended, in any way.", STEP)?,
            successes: counters("steps_successes_total", "Runs that succeeded.", STEP)?,
            failures: counters(
                "steps_failures_total",
                "Runs that failed.",
                &["namespace", "handler_name", "error_type"],
            )?,
            run_seconds: histograms("step_execution_duration_seconds", "A run's time in the sandbox.", 0.00025, STEP)?,
            fuel: counters("step_fuel_total", "Fuel burnt.", STEP)?,
            memory: histograms("step_peak_memory_bytes", "A run's peak memory.", 4096.0, STEP)?,
            commit_seconds: add(
                &registry,
                Histogram::with_opts(spread("commit_duration_seconds", "Commits of runs and new tasks.", 0.00025)?),
            )?,
            events: counters("domain_events_published_total", "Events published.", &["namespace", "delivery_mode"])?,
            events_refused: counters(
                "domain_events_rejected_total",
                "Events that a fault kept from being published.",
                NAMESPACE,
            )?,
            deliveries: counters(
                "domain_event_deliveries_total",
                "Attempts to deliver an event.",
                &["consumer", "result"],
            )?,
            spans_dropped: counter("spans_dropped_total", "Spans that did not reach the collector.")?,
            load: [
                load(gauges("queue_depth", "Steps that wait for a slot, on all nodes.", NAMESPACE)?, |own| {
                    own.queued_steps as f64
                }),
                load(gauges("steps_active_executions", "Steps that are running, on all nodes.", NAMESPACE)?, |own| {
                    own.running_steps as f64
                }),
                load(
                    gauges("tasks_active", "Tasks with a step that runs or waits to, on all nodes.", NAMESPACE)?,
                    |own| own.active_tasks as f64,
                ),
                load(
                    gauges("dlq_pending_investigations", "Pending entries of the dead-letter queue.", NAMESPACE)?,
                    |own| own.pending_investigations as f64,
                ),
                load(gauges("queue_age_seconds", "The longest wait for a slot.", NAMESPACE)?, |own| {
                    own.longest_wait_seconds
                }),
            ],
            queues: [
                gauges("worker_queue_workers", "Workers that poll a queue or run its steps.", QUEUE)?,
                gauges("worker_queue_depth", "Steps that wait for a worker.", QUEUE)?,
                gauges("worker_queue_running", "Steps that workers have claimed.", QUEUE)?,
                gauges("worker_queue_age_seconds", "The longest wait for a worker.", QUEUE)?,
            ],
            waits: gauges("waits", "Steps and tasks that wait, by what for, on all nodes.", &["namespace", "kind"])?,
            breaker: gauges("circuit_breaker_state", "0 is closed, 1 half open, 2 open.", &["component"])?,
            connections_in_use: gauge("db_pool_connections_active", "Pooled connections in use.")?,
            max_connections: gauge("db_pool_connections_max", "The pool's size.")?,
            idle_instances: gauge("idle_instances", "Instances that wait for the next run of a step.")?,
            snapshot_age: gauge(
                "db_oldest_snapshot_transactions",
                "How far the oldest open snapshot holds vacuum back.",
            )?,
            names: Default::default(),
            registry,
        })
    }

    fn bounded<'a, const N: usize>(&self, labels: [&'a str; N]) -> [&'a str; N] {
        let (hash, known) = (self.names.0.hash_one(&labels[..]), &self.names.1);
        if known.read().contains(&hash) {
            return labels;
        }
        let mut known = known.write();
        if known.len() >= MAX_NAMES {
            return ["other"; N];
        }
        known.insert(hash);
        labels
    }

    pub(super) fn task_created(&self, namespace: &str, name: &str) {
        self.tasks_created.with_label_values(&self.bounded([namespace, name])).inc();
    }

    pub(super) fn task_rested(&self, namespace: &str, name: &str, state: TaskState, seconds: f64) {
        let labels = self.bounded([namespace, name]);
        if state.has_ended() {
            self.tasks_ended.with_label_values(&[labels[0], labels[1], state.as_str()]).inc();
        }
        if state == TaskState::Complete {
            self.tasks_completed.with_label_values(&labels).inc();
            self.task_seconds.with_label_values(&labels).observe(seconds);
        } else if state == TaskState::BlockedByFailures {
            self.tasks_failed.with_label_values(&labels).inc();
        }
    }

    pub(super) fn task_refused(&self, namespace: &str) {
        self.tasks_refused.with_label_values(&self.bounded([namespace])).inc();
    }

    pub(super) fn schedule_came(&self, namespace: &str, name: &str, result: &str) {
        let [namespace, name] = self.bounded([namespace, name]);
        self.firings.with_label_values(&[namespace, name, result]).inc();
    }

    pub(super) fn step_undone(&self, namespace: &str, name: &str) {
        self.undos.with_label_values(&self.bounded([namespace, name])).inc();
    }

    pub(super) fn run_ended(&self, namespace: &str, handler: &str, verdict: &Verdict, usage: Usage) {
        let labels @ [namespace, handler] = self.bounded([namespace, handler]);
        self.runs.with_label_values(&labels).inc();
        self.run_seconds.with_label_values(&labels).observe(usage.time.as_secs_f64());
        self.fuel.with_label_values(&labels).inc_by(usage.fuel);
        self.memory.with_label_values(&labels).observe(usage.peak_memory_bytes as f64);
        if let Some(error) = &verdict.error {
            // A handler can name its errors anything.
            let is_known = |kind: &&str| matches!(*kind, "permanent_error" | "retryable_error");
            let kind = error.error_type.parse().map(HostError::as_str).ok();
            let kind = kind.or(Some(error.error_type.as_str()).filter(is_known)).unwrap_or("handler");
            self.failures.with_label_values(&[namespace, handler, kind]).inc();
        } else if verdict.outcome == Outcome::Succeeded {
            self.successes.with_label_values(&labels).inc();
        }
    }

    pub(super) fn committed(&self, items: usize, claimed: usize, ran_ahead: usize, took: Duration) {
        self.claimed.inc_by((claimed + ran_ahead) as u64);
        self.ran_ahead.inc_by(ran_ahead as u64);
        if items > 0 {
            self.commit_seconds.observe(took.as_secs_f64());
        }
    }

    pub(super) fn event_published(&self, namespace: &str, mode: DeliveryMode) {
        self.events.with_label_values(&[self.bounded([namespace])[0], mode.as_str()]).inc();
    }

    pub(super) fn event_refused(&self, namespace: &str) {
        self.events_refused.with_label_values(&self.bounded([namespace])).inc();
    }

    pub(crate) fn measure_queues(&self, queues: &[QueueStatus]) {
        self.queues.iter().for_each(GaugeVec::reset);
        for own in queues.iter().take(MAX_NAMES) {
            let values = [own.workers.len() as f64, own.backlog as f64, own.running as f64, own.oldest_seconds];
            let labels = [&own.namespace, &own.queue];
            self.queues.iter().zip(values).for_each(|(gauge, value)| gauge.with_label_values(&labels).set(value));
        }
    }

    /// Sets the gauges, for a scrape. With no `load`, as while the database is away, its series are left out.
    pub(crate) fn measure(
        &self,
        load: &[NamespaceLoad],
        snapshot_age: i32,
        breakers: [BreakerState; 2],
        pool: PoolStatus,
        idle_instances: usize,
    ) {
        self.load.iter().for_each(|(gauge, _)| gauge.reset());
        self.waits.reset();
        for own in load.iter().take(MAX_NAMES) {
            own.waits
                .iter()
                .for_each(|(kind, &count)| self.waits.with_label_values(&[&own.namespace, kind]).set(count as f64));
            self.load.iter().for_each(|(gauge, value)| gauge.with_label_values(&[&own.namespace]).set(value(own)));
        }
        for (component, state) in ["database", "broker"].into_iter().zip(breakers) {
            self.breaker.with_label_values(&[component]).set(match state {
                BreakerState::Closed => 0.0,
                BreakerState::HalfOpen => 1.0,
                BreakerState::Open => 2.0,
            });
        }
        self.connections_in_use.set(pool.in_use as f64);
        self.max_connections.set(pool.size as f64);
        self.idle_instances.set(idle_instances as f64);
        self.snapshot_age.set(snapshot_age.into());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_past_the_bound_share_one_series() {
        let metrics = Metrics::new("test").unwrap();
        (0..MAX_NAMES + 50).chain([0]).for_each(|name| metrics.task_created("shop", &name.to_string()));
        assert_eq!(metrics.tasks_created.collect()[0].get_metric().len(), MAX_NAMES + 1);
        assert_eq!(
            [["shop", "0"], ["other"; 2]].map(|own| metrics.tasks_created.with_label_values(&own).get()),
            [2, 50]
        );
    }
}
