//! The kinds of step, and the settings of a batch.

use serde::{Deserialize, Serialize};

use crate::words::word_enum;

word_enum! {
    #[derive(Default)]
    pub enum StepKind {
        #[default]
        Standard = "standard",
        /// Says which of its dependents run.
        Decision = "decision",
        /// Runs unless all of its dependencies are skipped.
        DeferredConvergence = "deferred_convergence",
        /// Plans the cursors of a batch.
        Batchable = "batchable",
        /// Never runs itself: it stands for one worker per cursor.
        BatchWorker = "batch_worker",
        /// Waits until someone sends its result.
        Signal = "signal",
        Sleep = "sleep",
        /// Starts a child task, and waits for its result.
        Task = "task",
        /// Sends one request.
        Http = "http",
        /// Its result is written in the template.
        Value = "value",
        /// It has steps of its own.
        Group = "group",
        /// Runs its body once for each item.
        ForEach = "for_each",
        /// Runs its body in rounds.
        Repeat = "repeat",
    }
}

impl StepKind {
    pub fn has_handler(self) -> bool {
        matches!(
            self,
            Self::Standard | Self::Decision | Self::DeferredConvergence | Self::Batchable | Self::BatchWorker
        )
    }

    /// It runs under grants, limits and a timeout.
    pub fn is_sandboxed(self) -> bool {
        self.has_handler() || self == Self::Http
    }

    pub fn is_loop(self) -> bool {
        matches!(self, Self::ForEach | Self::Repeat)
    }

    /// Its result is made of other steps' results.
    pub fn is_container(self) -> bool {
        self.is_loop() || self == Self::Group
    }
}

word_enum! {
    /// What a worker does about an item that fails. The engine only passes it on.
    #[derive(Default)]
    pub enum FailureStrategy {
        #[default]
        FailFast = "fail_fast",
        ContinueOnFailure = "continue_on_failure",
        Isolate = "isolate",
    }
}

/// It may be written on the batchable step, on its worker, or partly on each.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct BatchConfig {
    pub batch_size: Option<u64>,
    pub parallelism: Option<u32>,
    pub cursor_field: Option<String>,
    pub worker_template: Option<String>,
    pub failure_strategy: Option<FailureStrategy>,
}

impl BatchConfig {
    /// Enough to fill a commit, and few enough that a huge batch leaves room in the queue for newer tasks.
    pub const DEFAULT_PARALLELISM: u32 = 100;

    pub(super) fn or(self, other: Self) -> Self {
        Self {
            batch_size: self.batch_size.or(other.batch_size),
            parallelism: self.parallelism.or(other.parallelism),
            cursor_field: self.cursor_field.or(other.cursor_field),
            worker_template: self.worker_template.or(other.worker_template),
            failure_strategy: self.failure_strategy.or(other.failure_strategy),
        }
    }
}
