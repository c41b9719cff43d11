//! Counts the rows that are read for a caller against that caller's share of memory.
//!
//! The meter goes with the tokio task, so that every statement is counted and none has to be told whom it serves.

use std::sync::Arc;

use crate::StoreError;

pub trait Meter: Send + Sync {
    /// Returns whether there was room.
    fn try_add(&self, bytes: usize) -> bool;
}

tokio::task_local! {
    static METER: Arc<dyn Meter>;
}

pub fn metered<F: Future>(meter: Arc<dyn Meter>, work: F) -> impl Future<Output = F::Output> {
    METER.scope(meter, work)
}

/// Work that is not [`metered`] always has room.
pub fn charge(bytes: usize) -> Result<(), StoreError> {
    METER.try_with(|meter| meter.try_add(bytes)).unwrap_or(true).then_some(()).ok_or(StoreError::OverBudget)
}
