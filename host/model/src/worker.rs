//! Steps that run in an application's own process: their queues, and the claims that workers hold.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::id::{StepId, TaskId};
use crate::template::check_namespace;
use crate::text::excerpt;

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct QueueName {
    pub namespace: String,
    pub queue: String,
}

impl QueueName {
    pub fn check(&self) -> Result<(), String> {
        check_namespace(&self.namespace).and_then(|()| check_path_name("a queue", &self.queue))
    }
}

/// For a name that is part of a route. `what` says whose.
pub fn check_path_name(what: &str, name: &str) -> Result<(), String> {
    let is_plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._-".contains(&byte));
    if is_plain && name.len() <= 100 && name.starts_with(|first: char| first != '.') {
        return Ok(());
    }
    Err(format!("`{}` cannot name {what}; use up to 100 ASCII letters, digits, `.`, `_` and `-`", excerpt(name)))
}

/// What the queue must know of a step that a worker is to claim.
#[derive(Debug, Clone, PartialEq)]
pub struct ForWorker {
    pub queue: Arc<str>,
    pub timeout_seconds: Option<u64>,
}

/// What a worker names its claim by. The secret is drawn for each claim, so no other worker can end it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct ClaimToken {
    pub step: StepId,
    pub secret: Uuid,
}

impl std::fmt::Display for ClaimToken {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}.{}.{}", self.step.task.0.simple(), self.step.position, self.secret.simple())
    }
}

impl ClaimToken {
    pub fn parse(text: &str) -> Option<Self> {
        let (task, rest) = text.split_once('.')?;
        let (position, secret) = rest.split_once('.')?;
        let position = position.parse::<i32>().ok()?.try_into().ok()?;
        Some(Self { step: StepId { task: TaskId(task.parse().ok()?), position }, secret: secret.parse().ok()? })
    }
}

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub struct QueueStatus {
    pub namespace: String,
    pub queue: String,
    /// The names of those that poll it, or run its steps.
    pub workers: Vec<String>,
    /// Steps that wait for a worker.
    pub backlog: u64,
    pub running: u64,
    /// How long the first in line has waited.
    pub oldest_seconds: f64,
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn a_token_reads_back_as_it_was_written(task: u128, position in 0..=i32::MAX as u32, secret: u128) {
            let step = StepId { task: TaskId(Uuid::from_u128(task)), position };
            let token = ClaimToken { step, secret: Uuid::from_u128(secret) };
            prop_assert_eq!(ClaimToken::parse(&token.to_string()), Some(token));
        }
    }

    #[test]
    fn a_name_can_stand_in_a_route_as_it_is() {
        assert!(["images", "gpu.a-100_x"].iter().all(|name| check_path_name("it", name).is_ok()));
        assert!(
            ["", "..", "a/b", "a b", "é", &"a".repeat(101)].iter().all(|name| check_path_name("it", name).is_err())
        );
    }
}
