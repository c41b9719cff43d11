//! Keeps the tables of work in flight small. Every node reads `claims` whole several times a second, and in the minute
//! between two visits of autovacuum a busy node leaves thousands of dead pages there.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use stepwell_store::Store;

use super::rest;
use crate::outage::Outage;

const EVERY: Duration = Duration::from_secs(1);

/// After a vacuum the hot path is planned anew, so more of them would cost more than they save.
const CLAIMS_PER_VACUUM: usize = 10_000;

/// The scheduler counts `claims_made` up.
pub(crate) async fn run(store: Store, claims_made: Arc<AtomicUsize>) {
    let mut outage = Outage::of("vacuums of ended claims");
    loop {
        let began = Instant::now();
        let claims = claims_made.load(Ordering::Relaxed);
        if claims >= CLAIMS_PER_VACUUM && outage.note(store.vacuum().await).is_some() {
            claims_made.fetch_sub(claims, Ordering::Relaxed);
        }
        rest(EVERY, began).await;
    }
}
