//! Wake-ups. One says only that steps are waiting; the claim in PostgreSQL decides who runs them.

use std::sync::Arc;
use std::time::Duration;

use crate::messaging::{Address, Messaging, Queue, RECONNECT_PAUSE};
use crate::outage::Outage;
use crate::scheduler::Inbox;

/// However many steps are queued meanwhile, they share one wake-up. A `NOTIFY` takes a lock on every commit's way.
const LEAST_GAP: Duration = Duration::from_millis(5);

pub(crate) async fn send(messaging: Arc<Messaging>) {
    let mut outage = Outage::of("wake-ups of other nodes");
    loop {
        for group in messaging.groups_to_wake().await {
            outage.note(messaging.send(Address::Queue(Queue::WakeUps(&messaging.wake_queue(&group))), b"wake").await);
        }
        tokio::time::sleep(LEAST_GAP).await;
    }
}

/// `group` is this node's.
pub(crate) async fn listen(messaging: Arc<Messaging>, group: String, scheduler: Inbox) {
    let queue = messaging.wake_queue(&group);
    let mut outage = Outage::of("wake-ups of this node");
    loop {
        let mut wake_ups = messaging.subscribe(Queue::WakeUps(&queue), &mut outage).await;
        // For any that were missed while it was not listening.
        scheduler.notify();
        let mut take_one = async || {
            wake_ups.next().await?;
            scheduler.notify_and_wait().await;
            wake_ups.finish().await
        };
        while outage.note(take_one().await).is_some() {}
        tokio::time::sleep(RECONNECT_PAUSE).await;
    }
}
