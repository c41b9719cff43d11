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
        let unswept = node.unswept_claims.load(Ordering::Relaxed);
        if unswept >= CLAIMS_PER_SWEEP && outage.note(node.store.sweep().await).is_some() {
            node.unswept_claims.fetch_sub(unswept, Ordering::Relaxed);
        }
        rest(EVERY, began).await;
    }
}
