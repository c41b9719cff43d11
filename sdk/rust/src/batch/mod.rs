//! Batches: an analyzer plans cursors, a worker takes each, and a later step gathers their results.

mod items;
mod plan;
mod summary;
mod worker;

pub use items::{FailedItem, Report};
pub use plan::{BatchConfig, Cursor};
pub use summary::Summary;
pub use worker::{BatchContext, FailureStrategy};
