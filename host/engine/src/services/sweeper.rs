//! Keeps the tables of work in flight small. Every node reads `claims` whole several times a second, and in the minute
//! between two visits of autovacuum a busy node leaves thousands of dead pages there.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use super::{Outage, rest};
use crate::node::Node;

const EVERY: Duration = Duration::from_secs(1);

/// After a sweep the hot path is planned anew, so more of them would cost more than they save.
const CLAIMS_PER_SWEEP: usize = 10_000;

pub(crate) async fn sweep(node: Arc<Node>) {
    let mut outage = Outage::of("sweeps of ended claims");
    loop {
        let began = Instant::now();
        if node.unswept_claims.load(Ordering::Relaxed) >= CLAIMS_PER_SWEEP {
            node.unswept_claims.store(0, Ordering::Relaxed);
            outage.note(node.store.sweep().await);
        }
        rest(EVERY, began).await;
    }
}
