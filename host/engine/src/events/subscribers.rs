//! Calls the handlers that subscribe to fast events: on this node, once, and with no promise.

use std::collections::HashMap;
use std::sync::Arc;

use stepwell_model::event::Event;
use stepwell_model::id::StepId;
use stepwell_model::json::Json;
use stepwell_model::revision::Revision;
use stepwell_model::run::{Claim, RunEnd};
use stepwell_model::template::Step;
use stepwell_sandbox::{Call, Role};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};

use crate::node::Node;
use crate::runner::Aside;
use crate::services::Outage;

/// Apart from the steps' slots, so that subscribers can take none of those.
pub(crate) const SUBSCRIBER_SLOTS: u32 = 16;

pub(crate) struct FastEvent {
    pub(super) event: Event,
    pub(super) _room: OwnedSemaphorePermit,
}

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

pub(crate) async fn call_subscribers(node: Arc<Node>, mut inbox: mpsc::UnboundedReceiver<FastEvent>) {
    let (slots, mut outage) = (Arc::new(Semaphore::new(SUBSCRIBER_SLOTS as usize)), Outage::of("reads of subscribers"));
    let (mut arrived, mut listeners, mut lanes) = (Vec::new(), Arc::default(), HashMap::<String, Arc<Lane>>::new());
    while inbox.recv_many(&mut arrived, 1000).await > 0 {
        listeners = outage.note(node.catalog.listeners().await).unwrap_or(listeners);
        for fast in arrived.drain(..).map(Arc::new) {
            for (revision, index) in subscribed(&node, &listeners, &fast.event) {
                let lane = lanes.entry(revision.template.namespace.clone()).or_default().clone();
                let Ok(place) = lane.waiting.clone().try_acquire_owned() else {
                    node.telemetry.delivered("subscriber", "dropped");
                    continue;
                };
                let (slots, own, fast) = (slots.clone(), node.clone(), fast.clone());
                node.threads.spawn_guest(async move {
                    let _held = (place, lane.running.acquire().await, slots.acquire().await);
                    Box::pin(call(&own, &revision, &revision.template.subscribers[index].step, &fast.event)).await;
                });
            }
        }
    }
}

fn subscribed(node: &Node, listeners: &[Arc<Revision>], event: &Event) -> Vec<(Arc<Revision>, usize)> {
    let (grants, mut found) = (&node.settings.access.grants, Vec::new());
    for revision in listeners.iter().filter(|own| grants.may_reach(&own.template.namespace, &event.metadata.namespace))
    {
        let subscribers = revision.template.subscribers.iter().enumerate();
        let matching = subscribers.filter(|(_, subscriber)| subscriber.event.matches(&event.event_name));
        found.extend(matching.map(|(index, _)| (revision.clone(), index)));
    }
    found
}

/// It belongs to no task, so its log and its error go to the node's log.
async fn call(node: &Arc<Node>, revision: &Revision, step: &Step, event: &Event) {
    let (subscriber, event_id, correlation_id) = (&step.name, event.event_id, event.metadata.correlation_id);
    let run = async {
        node.check_grants(&revision.template.namespace, step).map_err(|denied| denied.message)?;
        let code = node.code(step.component).await.map_err(|error| error.to_string())?;
        let inputs = Json::member("event", &Json::of(event).map_err(|error| error.to_string())?);
        let cause = StepId::from_uuid(event.metadata.task_uuid, event.metadata.step_uuid).ok_or("it has no step")?;
        let call = Call {
            revision,
            declared: 0,
            step,
            role: Role::Subscriber,
            name: &step.name,
            component: step.component,
            claim: Claim { step: cause, run: 1, attempt: 1 },
            correlation_id,
            traceparent: event.metadata.traceparent.as_ref().and_then(|span| span.parse().ok()),
            context: &event.context(),
            inputs: Some(&inputs),
            checkpoint: None,
        };
        let run = node.sandbox.run(&code, call, Arc::new(Aside::default()), node.stopped.cancelled()).await;
        for line in run.logs {
            tracing::info!(subscriber, %event_id, %correlation_id, line = line.message, "a subscriber wrote");
        }
        match run.end {
            RunEnd::Failed(error) => Err(format!("{}: {}", error.error_type, error.message)),
            _ => Ok(()),
        }
    };
    let outcome: Result<(), String> = run.await;
    node.telemetry.delivered("subscriber", if outcome.is_ok() { "delivered" } else { "failed" });
    if let Err(error) = outcome {
        tracing::warn!(subscriber, %event_id, %correlation_id, error, "a subscriber failed");
    }
}
