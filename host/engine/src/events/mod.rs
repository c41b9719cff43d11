//! What becomes of events once their run is committed. Nothing here is on a step's path.
//!
//! Durable ones are numbered here, and each [`Consumer`] follows the numbers. Fast ones go straight to subscribers.

mod consumer;
mod subscribers;
mod triggers;
mod webhook;

use std::sync::Arc;
use std::time::Duration;

pub(crate) use consumer::{Consumer, consumer_names};
use stepwell_model::event::{DeliveryMode, Event};
pub(crate) use subscribers::{FastEvent, SUBSCRIBER_SLOTS, call_subscribers};
use tokio::sync::{Notify, Semaphore, mpsc, watch};
pub use webhook::WebhookSettings;

use crate::node::Node;
use crate::services::{Outage, POLL_ALONE};

const NUMBERED_PER_PASS: u32 = 1000;

/// For the fast events that wait for their subscribers. Past it they are dropped.
const FAST_KIB: usize = 32 << 10;

pub(crate) struct Hub {
    /// This node has committed a durable event.
    stored: Notify,
    /// The highest number that this node knows of.
    pub(crate) last_number: watch::Sender<i64>,
    fast: mpsc::UnboundedSender<FastEvent>,
    fast_room: Arc<Semaphore>,
}

impl Hub {
    pub(crate) fn new() -> (Self, mpsc::UnboundedReceiver<FastEvent>) {
        let ((fast, inbox), fast_room) = (mpsc::unbounded_channel(), Semaphore::new(FAST_KIB).into());
        (Self { stored: Notify::new(), last_number: watch::Sender::new(0), fast, fast_room }, inbox)
    }
}

impl Node {
    /// Takes the events of a run that is committed. It never waits.
    pub(crate) fn published(&self, events: &[(DeliveryMode, Event)]) {
        for (mode, event) in events {
            self.telemetry.event_published(&event.metadata.namespace, *mode);
            if *mode != DeliveryMode::Fast {
                self.events.stored.notify_one();
            }
            if *mode != DeliveryMode::Durable {
                let kib = 2 + (event.payload.as_str().len() + event.metadata.custom.as_str().len()) / 1024;
                match self.events.fast_room.clone().try_acquire_many_owned(kib as u32) {
                    Ok(room) => _ = self.events.fast.send(FastEvent { event: event.clone(), _room: room }),
                    Err(_) => self.telemetry.delivered("subscriber", "dropped"),
                }
            }
        }
    }
}

/// Numbers the events that any node has stored.
pub(crate) async fn number(node: Arc<Node>) {
    let mut outage = Outage::of("durable events");
    loop {
        let numbering = outage.note(node.store.number_events(NUMBERED_PER_PASS).await);
        if let Some(now) = &numbering {
            node.events.last_number.send_if_modified(|last| std::mem::replace(last, now.last) != now.last);
        }
        if numbering.is_none_or(|numbering| numbering.moved < NUMBERED_PER_PASS.into()) {
            let least = if node.peers.read().is_empty() { POLL_ALONE } else { Duration::ZERO };
            _ = tokio::time::timeout(node.settings.tuning.poll().max(least), node.events.stored.notified()).await;
        }
    }
}
