//! Enters parents in the dead-letter queue that between them hold every slot that their children wait for.

use std::time::{Duration, Instant};

use stepwell_model::deadlock;
use stepwell_store::{Store, StoreError};

use super::rest;
use crate::outage::Outage;

/// A few entries say it all, however many tasks hold a wide limit.
const MAX_PER_PASS: usize = 100;

pub(crate) async fn run(store: Store, every: Duration) {
    let mut outage = Outage::of("checks for deadlocked tasks");
    loop {
        let began = Instant::now();
        outage.note(pass(&store).await);
        rest(every, began).await;
    }
}

async fn pass(store: &Store) -> Result<(), StoreError> {
    for found in deadlock::find(store.slot_dependencies().await?).iter().take(MAX_PER_PASS) {
        if store.enter_deadlocked_task(found).await? {
            tracing::warn!(task_uuid = %found.holder, "{}; see `stepwell dlq list`", found.explanation().reason);
        }
    }
    Ok(())
}
