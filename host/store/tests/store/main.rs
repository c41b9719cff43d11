//! The store against a real PostgreSQL, with no node.

#![allow(clippy::unwrap_used, reason = "a test that cannot go on should fail")]

mod cost;
mod database;
mod histories;
mod large_changes;
mod nodes;
mod poison_steps;
mod templates;
