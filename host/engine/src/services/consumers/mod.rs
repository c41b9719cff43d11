//! Delivers durable events, at least once. Each consumer has a loop of its own, so a slow one holds up no other.

mod triggers;
mod webhook;

use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::future::join_all;
use futures_util::stream::FuturesUnordered;
use stepwell_model::event::{Numbered, Pattern};
use stepwell_model::id::RevisionId;
use stepwell_store::Delivery;
use tokio::sync::{mpsc, watch};
use tokio_util::sync::CancellationToken;
use webhook::Webhook;
pub use webhook::WebhookSettings;

use crate::messaging::Messaging;
use crate::outage::Outage;
use crate::submitter::Submitter;
use crate::{EngineError, Reloadable, Settings};

const SORTED_PER_PASS: u32 = 1000;
const DELIVERED_AT_ONCE: u32 = 32;

/// How soon a retry that has come due is noticed.
const LONGEST_PAUSE: Duration = Duration::from_secs(1);

/// Beyond a delivery's own timeout, before another node takes it for lost.
const LEASE: Duration = Duration::from_secs(15);

pub(crate) struct Consumer {
    name: String,
    sink: Sink,
    submitter: Submitter,
}

enum Sink {
    Triggers,
    Webhook(Box<Webhook>),
    /// To the broker.
    Relay(Arc<Messaging>),
}

enum Undelivered {
    ForNow(String),
    ForGood(String),
}

const TRIGGERS: &str = "triggers";
const RELAY: &str = "messaging.relay";

pub(crate) fn consumer_names(settings: &Settings, reloadable: &Reloadable) -> Vec<String> {
    let relay = (!settings.messaging.relay_events_to.is_empty()).then(|| RELAY.into());
    reloadable.webhooks.keys().map(|name| format!("webhooks.{name}")).chain([TRIGGERS.into()]).chain(relay).collect()
}

/// Runs the latest of `sets`. Those before it finish their pass, so that no delivery is cut off and has to be sent again.
/// `numbers` has the highest that any event has had.
pub(crate) async fn run(mut sets: mpsc::UnboundedReceiver<Vec<Consumer>>, numbers: watch::Receiver<i64>) {
    let (mut running, mut replaced) = (FuturesUnordered::new(), CancellationToken::new());
    loop {
        tokio::select! {
            Some(set) = sets.recv() => {
                std::mem::take(&mut replaced).cancel();
                running.extend(set.into_iter().map(|consumer| consumer.run(numbers.clone(), replaced.clone())));
            }
            Some(()) = running.next() => {}
            else => return,
        }
    }
}

impl Consumer {
    /// Before the node's first run, so that a new consumer misses none of its events.
    pub(crate) async fn open_all(
        submitter: &Submitter,
        messaging: &Arc<Messaging>,
        reloadable: &Reloadable,
    ) -> Result<Vec<Self>, EngineError> {
        let (settings, mut consumers) = (&submitter.settings, Vec::new());
        for name in consumer_names(settings, reloadable).into_iter().filter(|_| settings.runs_steps) {
            let sink = match name.strip_prefix("webhooks.").and_then(|own| reloadable.webhooks.get(own)) {
                Some(webhook) => {
                    webhook.warnings().for_each(|warning| tracing::warn!("`[{name}]`: {warning}"));
                    let webhook = Webhook::open(webhook, &reloadable.access.tls.ca_file);
                    Sink::Webhook(webhook.map_err(|why| EngineError::Invalid(format!("`[{name}]`: {why}")))?.into())
                }
                None if name == RELAY => Sink::Relay(messaging.clone()),
                None => Sink::Triggers,
            };
            consumers.push(Self { name, sink, submitter: submitter.clone() });
        }
        for consumer in &consumers {
            submitter.store.add_consumer(&consumer.name).await?;
        }
        Ok(consumers)
    }

    async fn run(self, mut numbers: watch::Receiver<i64>, replaced: CancellationToken) {
        let mut outages =
            (Outage::of(format!("reads for `{}`", self.name)), Outage::of(format!("`{}` deliveries", self.name)));
        while !replaced.is_cancelled() {
            numbers.mark_unchanged();
            if outages.0.note(self.pass(&mut outages.1).await) != Some(true) {
                _ = tokio::time::timeout(LONGEST_PAUSE, numbers.changed()).await;
            }
        }
    }

    /// Returns whether there may be more to do at once.
    async fn pass(&self, outage: &mut Outage) -> Result<bool, EngineError> {
        let store = &self.submitter.store;
        let unheard = store.unheard(&self.name, SORTED_PER_PASS).await?;
        if !unheard.events.is_empty() {
            store.hear(&self.name, &unheard, &self.wanted(&unheard.events).await?).await?;
        }

        let lease = if let Sink::Webhook(webhook) = &self.sink { LEASE + webhook.timeout } else { LEASE };
        let due = store.take_deliveries(&self.name, DELIVERED_AT_ONCE, lease).await?;
        let outcomes = join_all(due.iter().map(|delivery| self.deliver(delivery))).await;
        // While all of them fail, one batch a pause is all that the receiver is asked to bear.
        let has_more = outcomes.iter().any(|outcome| !matches!(outcome, Err(Undelivered::ForNow(_))));
        let settle = |(delivery, outcome): (Delivery, _)| {
            let delay = self.judge(&delivery, outcome, outage);
            (delivery, delay)
        };
        let settled: Vec<_> = due.into_iter().zip(outcomes).map(settle).collect();
        if !settled.is_empty() {
            store.settle_deliveries(&self.name, &settled).await?;
        }
        Ok(has_more || unheard.events.len() == SORTED_PER_PASS as usize)
    }

    async fn wanted(&self, events: &[Numbered]) -> Result<Vec<(i64, RevisionId)>, EngineError> {
        let plain = |event: &Numbered| (event.number, RevisionId(0));
        match &self.sink {
            Sink::Triggers => triggers::wanted(&self.submitter, events).await,
            Sink::Webhook(webhook) => Ok(events.iter().filter(|event| webhook.wants(event)).map(plain).collect()),
            Sink::Relay(_) => {
                let patterns =
                    [&self.submitter.settings.messaging.relay_lifecycle_events[..], &[Pattern::any()]].concat();
                Ok(events
                    .iter()
                    .filter(|event| patterns.iter().any(|own| own.matches(&event.name)))
                    .map(plain)
                    .collect())
            }
        }
    }

    async fn deliver(&self, delivery: &Delivery) -> Result<(), Undelivered> {
        let event =
            serde_json::from_str(delivery.event.as_str()).map_err(|why| Undelivered::ForGood(why.to_string()))?;
        let body = delivery.event.as_str();
        match &self.sink {
            Sink::Triggers => triggers::start(&self.submitter, event, delivery.target).await,
            Sink::Webhook(webhook) => webhook.post(&event, delivery).await,
            Sink::Relay(messaging) => messaging
                .relay(&self.submitter.settings.messaging.relay_events_to, &event, body)
                .await
                .map_err(Undelivered::ForNow),
        }
    }

    /// Returns the wait before the next attempt, if there is to be one.
    fn judge(&self, delivery: &Delivery, outcome: Result<(), Undelivered>, outage: &mut Outage) -> Option<Duration> {
        let (result, delay) = match outcome {
            Ok(()) => (outage.note(Ok::<_, String>("delivered")).unwrap_or_default(), None),
            Err(Undelivered::ForNow(why)) => {
                (outage.note(Err(why)).unwrap_or("retried"), Some(self.backoff(delivery.attempts)))
            }
            Err(Undelivered::ForGood(why)) => {
                tracing::error!(
                    "`{}` gives up on event {}, which stays in the stream: {why:?}",
                    self.name,
                    delivery.number
                );
                ("failed", None)
            }
        };
        self.submitter.telemetry.delivered(&self.name, result);
        delay
    }

    /// From a second, doubling. The broker has its breaker to spare it, and so is tried more often.
    fn backoff(&self, attempts: u32) -> Duration {
        let longest = if let Sink::Relay(_) = self.sink { 30 } else { 3600 };
        Duration::from_secs(2_u64.saturating_pow(attempts.saturating_sub(1)).min(longest))
    }
}
