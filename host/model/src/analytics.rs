//! What the analytics functions of `migrations/functions/analytics.sql` give, under the names of Tasker's API.

use std::collections::BTreeMap;

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Of the tasks that were created in the period.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub struct Performance {
    pub total_tasks: u64,
    pub active_tasks: u64,
    pub completed_tasks: u64,
    /// Blocked or given up.
    pub failed_tasks: u64,
    pub completion_rate: f64,
    pub error_rate: f64,
    pub average_task_duration_seconds: f64,
    pub average_step_duration_seconds: f64,
    pub tasks_per_hour: u64,
    pub steps_per_hour: u64,
    /// The share of the completed and failed tasks that completed.
    pub system_health_score: f64,
    pub analysis_period_start: Timestamp,
    pub calculated_at: Timestamp,
}

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub struct Timing {
    pub namespace_name: String,
    pub task_name: String,
    pub version: String,
    #[serde(alias = "avg_duration_seconds")]
    pub average_duration_seconds: f64,
    pub max_duration_seconds: f64,
    pub execution_count: u64,
    pub error_count: u64,
    pub error_rate: f64,
    pub last_executed_at: Timestamp,
}

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub struct SlowStep {
    pub step_name: String,
    #[serde(flatten)]
    pub timing: Timing,
}

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub struct SlowTask {
    #[serde(alias = "avg_step_count")]
    pub average_step_count: f64,
    #[serde(flatten)]
    pub timing: Timing,
}

#[derive(Debug, Clone)]
pub struct Bottlenecks {
    pub slow_steps: Vec<SlowStep>,
    pub slow_tasks: Vec<SlowTask>,
    /// `STATE_tasks` and `STATE_steps` for each of Tasker's states, and for `total`.
    pub counts: BTreeMap<String, u64>,
}

impl Bottlenecks {
    pub fn recommendations(&self) -> Vec<String> {
        let count = |name: &str| self.counts.get(name).copied().unwrap_or(0);
        let mut advice = Vec::new();
        if let blocked @ 1.. = count("blocked_by_failures_tasks") {
            advice.push(format!("{blocked} tasks are blocked by failures; see `stepwell dlq list`"));
        }
        if count("enqueued_steps") > count("in_progress_steps") {
            advice.push("more steps wait than run; add nodes, or raise `engine.slots`".into());
        }
        for SlowStep { step_name, timing } in self.slow_steps.iter().filter(|step| step.timing.error_rate > 0.1) {
            let (Timing { namespace_name, task_name, .. }, percent) = (timing, timing.error_rate * 100.0);
            advice.push(format!(
                "step `{step_name}` of `{namespace_name}/{task_name}` fails in {percent:.0}% of its runs; see its errors"
            ));
        }
        advice
    }
}

/// One part of a period. All its figures are of tasks.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub struct Bucket {
    /// When it begins.
    pub at: Timestamp,
    pub created: u64,
    pub completed: u64,
    /// Those that were blocked or ended in `error` in it, and still are so.
    pub failed: u64,
    /// From creation to completion, of those that completed in it.
    pub median_ms: Option<f64>,
    pub p95_ms: Option<f64>,
    /// Those that had not ended at its end.
    pub backlog: u64,
}

/// What is in flight in one namespace.
#[derive(Debug, Clone, Deserialize)]
pub struct NamespaceLoad {
    pub namespace: String,
    pub queued_steps: i64,
    pub running_steps: i64,
    pub active_tasks: i64,
    pub pending_investigations: i64,
    pub longest_wait_seconds: f64,
    /// How many steps or tasks wait for each kind of thing.
    pub waits: std::collections::BTreeMap<String, i64>,
}

/// The same for a whole period.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub struct Totals {
    pub created: u64,
    pub completed: u64,
    pub failed: u64,
    pub median_ms: Option<f64>,
    pub p95_ms: Option<f64>,
}
