//! A deterministic simulator of Stepwell's state machine.
//!
//! A seed gives templates and a [`History`]: a list of plain actions by nodes, clients, operators and clocks. The real
//! [`stepwell_model::task::plan`] decides every commit, a database in memory writes it, and the checks follow each one.

mod ahead;
mod catalog;
mod check;
mod client;
mod commit;
mod coverage;
mod database;
mod durable;
mod executor;
mod flow;
mod generator;
mod history;
mod leader;
mod node;
mod rerun;
mod settle;
mod shrink;
mod simulator;
mod templates;
#[cfg(test)]
mod tests;
mod transcript;
mod world;

pub use catalog::{Catalog, SEEDS_PER_CATALOG, START, Workflow};
pub use check::{Rule, Violation};
pub use coverage::{Coverage, Seen};
pub use database::Row;
pub use history::{Action, History, Loss, Repair, RunOutcome, Stop, Submission, TaskNumber};
pub use leader::{Choices, Leader, Request};
pub use simulator::{Failure, Simulator, search};
pub use transcript::{Operation, Snapshot, StepSnapshot, Transcript};
