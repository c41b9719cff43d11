//! What becomes of events once their run is committed. Nothing here is on a step's path.
//!
//! Durable ones are numbered, and each consumer follows the numbers. Fast ones go straight to subscribers. All three are services.

use std::sync::Arc;

use stepwell_model::event::{DeliveryMode, Event};
use tokio::sync::{Notify, OwnedSemaphorePermit, Semaphore, mpsc, watch};

use crate::telemetry::Telemetry;

/// For the fast events that wait for their subscribers. Past it they are dropped.
const FAST_KIB: usize = 32 << 10;

pub(crate) struct FastEvent {
    pub(crate) event: Event,
    _room: OwnedSemaphorePermit,
}

pub(crate) struct Hub {
    /// This node has committed a durable event.
    pub(crate) stored: Notify,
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

    /// Takes the events of a run that is committed. It never waits.
    pub(crate) fn published(&self, events: &[(DeliveryMode, Event)], telemetry: &Telemetry) {
        for (mode, event) in events {
            telemetry.event_published(&event.metadata.namespace, *mode);
            if *mode != DeliveryMode::Fast {
                self.stored.notify_one();
            }
            if *mode != DeliveryMode::Durable {
                let kib = 2 + (event.payload.as_str().len() + event.metadata.custom.as_str().len()) / 1024;
                match self.fast_room.clone().try_acquire_many_owned(kib as u32) {
                    Ok(room) => _ = self.fast.send(FastEvent { event: event.clone(), _room: room }),
                    Err(_) => telemetry.delivered("subscriber", "dropped"),
                }
            }
        }
    }
}
