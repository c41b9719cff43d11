//! Conditions, groups and loops: how steps nest, what each can see, and what their expressions decide.
//!
//! [`crate::task::apply`] reads no payload. So expressions are evaluated in a step's run, which reports a [`Preparation`].

mod http;
mod nesting;
mod runs;
mod scope;
#[cfg(test)]
mod tests;

pub use http::HttpRequest;
pub(crate) use nesting::Nesting;
pub use runs::{MemberOutcome, Round};
pub use scope::EnclosingInstance;

use crate::json::Json;

/// What a run has found out, in place of doing its step's work. It costs no attempt.
#[derive(Debug, Clone, PartialEq)]
pub enum Preparation {
    /// Its `when` is false.
    PassOver,
    /// It goes on to its waits, or to its own steps.
    Proceed,
    AwaitSignal(String),
    /// Of its body: one for each item, or the next round.
    Instances {
        /// Each one's name and inputs.
        instances: Vec<(String, Json)>,
        /// The limit on the task's steps. Only `apply` can count the others.
        max_steps: u64,
    },
}
