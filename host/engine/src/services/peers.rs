//! Keeps an eye on the other nodes.

use std::time::{Duration, Instant};

use stepwell_store::Store;

use super::rest;
use crate::lifecycle::CurrentLease;
use crate::outage::Outage;
use crate::peers::Peers;
use crate::scheduler::Inbox;

const EVERY: Duration = Duration::from_millis(250);

/// From the end of a lost node's lease, nothing runs ahead for this long. If a step killed that node, it then has a claim
/// when it kills the next, and is found.
const LOSS_REMEMBERED_FOR: Duration = Duration::from_secs(60);

pub(crate) async fn run(store: Store, peers: Peers, lease: CurrentLease, scheduler: Inbox) {
    let mut outage = Outage::of("looks at other nodes");
    loop {
        let began = Instant::now();
        if let Some(mut found) = outage.note(store.nodes(LOSS_REMEMBERED_FOR).await) {
            found.retain(|peer| peer.id != lease.node());
            // Steps may have been queued while it seemed that nobody could be woken for them.
            if peers.replace(found) {
                scheduler.notify();
            }
        }
        rest(EVERY, began).await;
    }
}
