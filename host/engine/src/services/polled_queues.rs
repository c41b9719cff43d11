//! Tells the database which workers are polling this node, whenever that changes.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use stepwell_store::Store;
use tokio::time::{sleep, timeout};

use crate::lifecycle::CurrentLease;
use crate::outage::Outage;
use crate::presence::Presence;

const EVERY: Duration = Duration::from_secs(1);

/// So that a crowd which arrives together is written once.
const AFTER_A_WRITE: Duration = Duration::from_millis(100);

pub(crate) async fn run(store: Store, lease: CurrentLease, presence: Arc<Presence>) {
    let (mut outage, mut stored) = (Outage::of("writes of the list of workers"), (lease.node(), BTreeMap::new()));
    loop {
        let now = (lease.node(), presence.by_queue());
        if now != stored {
            if outage.note(store.set_polled_queues(now.0, &now.1).await).is_some() {
                stored = now;
            }
            sleep(AFTER_A_WRITE).await;
        }
        _ = timeout(EVERY, presence.has_newcomer.notified()).await;
    }
}
