//! Numbers the durable events that any node has stored.

use std::sync::Arc;
use std::time::Duration;

use stepwell_store::Store;

use super::POLL_ALONE;
use crate::events::Hub;
use crate::outage::Outage;
use crate::peers::Peers;

const PER_PASS: u32 = 1000;

pub(crate) async fn run(store: Store, events: Arc<Hub>, peers: Peers, poll: Duration) {
    let mut outage = Outage::of("durable events");
    loop {
        let numbering = outage.note(store.number_events(PER_PASS).await);
        if let Some(now) = &numbering {
            events.last_number.send_if_modified(|last| std::mem::replace(last, now.last) != now.last);
        }
        if numbering.is_none_or(|numbering| numbering.moved < PER_PASS.into()) {
            let least = if peers.is_empty() { POLL_ALONE } else { Duration::ZERO };
            _ = tokio::time::timeout(poll.max(least), events.stored.notified()).await;
        }
    }
}
