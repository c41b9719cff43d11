//! The operator's limits on what users send and what runs may use.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::json::Json;
use crate::text::size;

const KIB: u64 = 1 << 10;
const MIB: u64 = 1 << 20;

/// The `[limits]` section of the server's configuration.
#[derive(Debug, Clone, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Limits {
    pub context_bytes: u64,
    pub result_bytes: u64,
    pub checkpoint_bytes: u64,
    /// Of all the ancestors of a step that a worker claims.
    pub dependency_results_bytes: u64,
    pub json_depth: u64,
    pub template_bytes: u64,
    pub template_steps: u64,
    pub task_steps: u64,
    pub component_bytes: u64,
    /// Of all the expressions of one run: operations, and eighths of the bytes that they make or search.
    pub expression_cost: u64,
    /// Checkpoints in a row with the same cursor.
    pub checkpoint_repeats: u64,
    /// Triggers in a row, each for an event of the task that the last one started.
    pub trigger_hops: u64,
    /// The tasks that one such chain may start of templates that it has been through.
    pub trigger_loop_tasks: u64,
    /// If not, a handler's result that breaks its `result_schema` only gets a warning.
    pub enforce_result_schemas: bool,
    pub log_bytes: u64,
    pub recording_bytes: u64,
    /// Of one durable step, since its last checkpoint.
    pub journal_bytes: u64,
    pub stream_item_bytes: u64,
    /// The latest of a task's, which are kept.
    pub stream_items: u64,
    pub http_bytes: u64,
    pub sql_rows: u64,
    pub sql_bytes: u64,
    pub sql_seconds: u64,
    /// For a step that sets none, as are the next two.
    pub memory_mb: u64,
    pub timeout_seconds: u64,
    pub fuel_per_second: u64,
    /// The most that a template may ask for, as are the next two.
    pub max_memory_mb: u64,
    pub max_timeout_seconds: u64,
    pub max_fuel: u64,
    pub compile_memory_mb: u64,
    pub compile_seconds: u64,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            context_bytes: 4 * MIB,
            result_bytes: 4 * MIB,
            checkpoint_bytes: MIB,
            dependency_results_bytes: 32 * MIB,
            json_depth: 128,
            template_bytes: 8 * MIB,
            template_steps: 10_000,
            task_steps: 100_000,
            component_bytes: 128 * MIB,
            expression_cost: 5_000_000,
            checkpoint_repeats: 100,
            trigger_hops: 100,
            trigger_loop_tasks: 1000,
            enforce_result_schemas: true,
            log_bytes: 256 * KIB,
            recording_bytes: 4 * MIB,
            journal_bytes: 32 * MIB,
            stream_item_bytes: 64 * KIB,
            stream_items: 10_000,
            http_bytes: 16 * MIB,
            sql_rows: 10_000,
            sql_bytes: 16 * MIB,
            sql_seconds: 30,
            memory_mb: 256,
            timeout_seconds: 30,
            fuel_per_second: 3_000_000_000,
            max_memory_mb: 2048,
            max_timeout_seconds: 86_400,
            max_fuel: 1_000_000_000_000_000,
            compile_memory_mb: 4096,
            compile_seconds: 300,
        }
    }
}

/// Something is past a limit. The message names the setting that raises it.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum OverLimit {
    #[error("the {what} is larger than the limit of {}; make it smaller, or raise `limits.{what}_bytes`", size(*limit))]
    Size { what: &'static str, limit: u64 },
    #[error("the {what} is nested deeper than the limit of {limit} levels; flatten it, or raise `limits.json_depth`")]
    Depth { what: &'static str, limit: u64 },
}

/// What one run may use.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct RunLimits {
    pub fuel: u64,
    pub memory_bytes: u64,
    pub timeout: Duration,
    pub log_bytes: u64,
}

/// A template's `limits` block.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct StepLimits {
    pub fuel: Option<u64>,
    pub memory_mb: Option<u64>,
}

impl StepLimits {
    pub(crate) fn or(self, defaults: Self) -> Self {
        Self { fuel: self.fuel.or(defaults.fuel), memory_mb: self.memory_mb.or(defaults.memory_mb) }
    }
}

impl Limits {
    /// For reading a template for a server whose own limits are unknown, and will be applied there.
    pub fn widest() -> Self {
        Self {
            template_bytes: 512 * MIB,
            json_depth: 512,
            template_steps: u64::MAX,
            task_steps: u64::MAX,
            max_memory_mb: 4096,
            max_timeout_seconds: u64::MAX,
            max_fuel: u64::MAX,
            ..Self::default()
        }
    }

    pub fn check_context(&self, context: &Json) -> Result<(), OverLimit> {
        self.check("context", self.context_bytes, &[Some(context)])
    }

    pub fn check_result(&self, result: Option<&Json>, metadata: Option<&Json>) -> Result<(), OverLimit> {
        self.check("result", self.result_bytes, &[result, metadata])
    }

    pub fn check_checkpoint(&self, cursor: &Json, accumulated: Option<&Json>) -> Result<(), OverLimit> {
        self.check("checkpoint", self.checkpoint_bytes, &[Some(cursor), accumulated])
    }

    fn check(&self, what: &'static str, limit: u64, parts: &[Option<&Json>]) -> Result<(), OverLimit> {
        let parts = || parts.iter().flatten();
        if parts().map(|part| part.as_str().len() as u64).sum::<u64>() > limit {
            Err(OverLimit::Size { what, limit })
        } else if parts().any(|part| part.depth() as u64 > self.json_depth) {
            Err(OverLimit::Depth { what, limit: self.json_depth })
        } else {
            Ok(())
        }
    }

    pub fn timeout(&self, asked_seconds: Option<u64>) -> Duration {
        Duration::from_secs(asked_seconds.unwrap_or(self.timeout_seconds).min(self.max_timeout_seconds))
    }

    /// The ceilings apply again here, as the operator may have lowered them since the template was registered.
    pub fn for_run(&self, asked: StepLimits, timeout_seconds: Option<u64>) -> RunLimits {
        let timeout = self.timeout(timeout_seconds);
        RunLimits {
            fuel: asked.fuel.unwrap_or(self.fuel_per_second.saturating_mul(timeout.as_secs())).min(self.max_fuel),
            memory_bytes: asked.memory_mb.unwrap_or(self.memory_mb).min(self.max_memory_mb).saturating_mul(MIB),
            timeout,
            log_bytes: self.log_bytes,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fuel_follows_the_timeout_unless_the_step_sets_it() {
        let limits = Limits::default();
        assert_eq!(limits.for_run(StepLimits::default(), None).fuel, 90_000_000_000);
        assert_eq!(limits.for_run(StepLimits::default(), Some(2)).fuel, 6_000_000_000);
        assert_eq!(limits.for_run(StepLimits { fuel: Some(5), memory_mb: None }, Some(2)).fuel, 5);
    }

    #[test]
    fn a_lowered_ceiling_binds_an_old_template() {
        let limits = Limits { max_memory_mb: 64, max_timeout_seconds: 5, ..Limits::default() };
        let run = limits.for_run(StepLimits { fuel: None, memory_mb: Some(512) }, Some(60));
        assert_eq!((run.memory_bytes, run.timeout.as_secs()), (64 * MIB, 5));
    }

    #[test]
    fn a_payload_may_reach_a_limit_but_not_pass_it() {
        let limits = Limits { context_bytes: 8, json_depth: 2, ..Limits::default() };
        let check = |text: &str| limits.check_context(&Json::parse(text.into()).unwrap());
        assert_eq!(check("[[1234]]"), Ok(()));
        assert_eq!(check("[[12345]]"), Err(OverLimit::Size { what: "context", limit: 8 }));
        assert_eq!(check("[[[]]]"), Err(OverLimit::Depth { what: "context", limit: 2 }));
    }
}
