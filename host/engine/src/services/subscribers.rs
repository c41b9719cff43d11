//! Calls the handlers that subscribe to fast events: on this node, once, and with no promise.

use std::collections::HashMap;
use std::sync::Arc;

use stepwell_model::event::Event;
use stepwell_model::grants::Grants;
use stepwell_model::revision::Revision;
use tokio::sync::{Semaphore, mpsc};

use crate::events::FastEvent;
use crate::executor::Executor;
use crate::outage::Outage;

/// Apart from the steps' slots, so that subscribers can take none of those.
pub(crate) const SUBSCRIBER_SLOTS: u32 = 16;

/// So that one namespace's slow subscribers hold up no other's, and its calls that wait cannot use up all the room.
struct Lane {
    running: Semaphore,
    waiting: Arc<Semaphore>,
}

impl Default for Lane {
    fn default() -> Self {
        Self { running: Semaphore::new(SUBSCRIBER_SLOTS as usize / 4), waiting: Semaphore::new(4096).into() }
    }
}

pub(crate) async fn run(executor: Arc<Executor>, mut inbox: mpsc::UnboundedReceiver<FastEvent>) {
    let (slots, mut outage) = (Arc::new(Semaphore::new(SUBSCRIBER_SLOTS as usize)), Outage::of("reads of subscribers"));
    let (mut arrived, mut listeners, mut lanes) = (Vec::new(), Arc::default(), HashMap::<String, Arc<Lane>>::new());
    while inbox.recv_many(&mut arrived, 1000).await > 0 {
        listeners = outage.note(executor.catalog.listeners().await).unwrap_or(listeners);
        for fast in arrived.drain(..).map(Arc::new) {
            for (revision, index) in subscribed(&executor.settings.reloadable().access.grants, &listeners, &fast.event)
            {
                let lane = lanes.entry(revision.template.namespace.clone()).or_default().clone();
                let Ok(place) = lane.waiting.clone().try_acquire_owned() else {
                    executor.telemetry.delivered("subscriber", "dropped");
                    continue;
                };
                let (slots, own, fast) = (slots.clone(), executor.clone(), fast.clone());
                executor.threads.spawn_guest(async move {
                    let _held = (place, lane.running.acquire().await, slots.acquire().await);
                    Box::pin(own.call_subscriber(&revision, &revision.template.subscribers[index].step, &fast.event))
                        .await;
                });
            }
        }
    }
}

fn subscribed(grants: &Grants, listeners: &[Arc<Revision>], event: &Event) -> Vec<(Arc<Revision>, usize)> {
    let mut found = Vec::new();
    for revision in listeners.iter().filter(|own| grants.may_reach(&own.template.namespace, &event.metadata.namespace))
    {
        let subscribers = revision.template.subscribers.iter().enumerate();
        let matching = subscribers.filter(|(_, subscriber)| subscriber.event.matches(&event.event_name));
        found.extend(matching.map(|(index, _)| (revision.clone(), index)));
    }
    found
}
