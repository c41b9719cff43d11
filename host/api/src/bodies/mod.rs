//! Tasker's bodies, field for field as its clients parse them, with Stepwell's additions.
//!
//! These are structs and not `json!` values, which would respell the numbers in a payload.

mod step;
mod task;

pub(crate) use step::{AuditBody, Readiness, StepBody};
pub(crate) use task::{Overview, TaskBody};
