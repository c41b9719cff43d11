//! What a template can declare about waiting, limits and failure.

use serde::{Deserialize, Serialize};

use crate::expression::Interpolated;
use crate::json::Json;
use crate::retry::RetryPolicy;
use crate::task::TemplateName;
use crate::words::word_enum;

word_enum! {
    #[derive(Default)]
    pub enum OnFailure {
        /// The task waits in the dead-letter queue to be repaired.
        #[default]
        Block = "block",
        /// What it has done is undone, and it ends in `error`.
        Fail = "fail",
    }
}

/// What a step waits for, in place of running a handler.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Wait {
    Signal {
        name: String,
        /// The name again, if it has an expression in it.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        name_from: Option<Interpolated>,
        timeout_seconds: Option<u64>,
        /// Its result at the timeout. With none, it fails then.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        default: Option<Json>,
    },
    SleepSeconds(u64),
    /// A JSON Pointer to a time in the context.
    SleepUntil(String),
    Task {
        template: TemplateName,
        /// The ancestor whose result is the child's context.
        context_from: Option<String>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        context: Option<Interpolated>,
        /// For a child that ends in `error`.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        retry: Option<RetryPolicy>,
    },
}

/// On how many run at once or, with a period, on how many start within it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Limit {
    pub limit: u32,
    pub per_seconds: Option<u64>,
    /// A JSON Pointer into the context. Each value there has the limit to itself.
    pub key: Option<String>,
}

/// Of a template's tasks, or of one step's attempts.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct FlowLimits {
    pub concurrency: Option<Limit>,
    pub rate_limit: Option<Limit>,
}

impl FlowLimits {
    pub fn is_empty(&self) -> bool {
        self.concurrency.is_none() && self.rate_limit.is_none()
    }
}
