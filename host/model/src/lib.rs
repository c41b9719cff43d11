//! Stepwell's rules: templates, graphs, states, retries and identity.
//!
//! Everything here is pure. There is no I/O, and time and chance arrive as arguments.

pub mod action;
pub mod analytics;
pub mod branching;
pub mod breaker;
pub mod bulk;
pub mod checkpoint;
pub mod component;
pub mod deadlock;
pub mod dlq;
pub mod durable;
pub mod event;
pub mod expression;
pub mod fault;
pub mod flow;
pub mod grants;
pub mod graph;
pub mod history;
pub mod http_status;
pub mod id;
pub mod identity;
pub mod json;
pub mod limits;
pub mod listing;
pub mod node;
pub mod origin;
pub mod outline;
pub mod permission;
pub mod record;
pub mod retry;
pub mod revision;
pub mod run;
pub mod schedule;
pub mod schema;
pub mod scope;
pub mod search;
pub mod state;
pub mod task;
pub mod template;
pub mod text;
pub mod trace;
pub mod wait_status;
mod words;
pub mod worker;
mod yaml;

/// The same cases on every run, so that a red property test can be repeated.
#[cfg(test)]
fn seeded() -> proptest::test_runner::Config {
    proptest::test_runner::Config {
        rng_seed: proptest::test_runner::RngSeed::Fixed(7),
        failure_persistence: None,
        ..Default::default()
    }
}
