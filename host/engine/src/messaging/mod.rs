//! Brokers. They wake nodes, carry events out and carry requests in. PostgreSQL alone decides, and polling alone is
//! enough, so a broker that is down or has lost everything only makes work start later.

mod postgres;
mod rabbitmq;
mod redis;
mod settings;

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use async_trait::async_trait;
use parking_lot::Mutex;
use settings::Backend;
pub use settings::MessagingSettings;
use stepwell_model::breaker::{Breaker, BreakerState};
use stepwell_model::event::Event;
use stepwell_store::Store;
use tokio::sync::Notify;

use crate::Settings;
use crate::outage::Outage;

const TIMEOUT: Duration = Duration::from_secs(5);
pub(crate) const RECONNECT_PAUSE: Duration = Duration::from_millis(500);

/// Wake-ups that nobody takes are all alike, so a broker keeps no more than this.
const MAX_WAKE_UPS: i32 = 16;

pub(crate) type Failure = Box<dyn std::error::Error + Send + Sync>;

#[derive(Clone, Copy)]
pub(crate) enum Queue<'a> {
    WakeUps(&'a str),
    /// Nothing in it may be dropped.
    Durable(&'a str),
}

#[derive(Clone, Copy)]
pub(crate) enum Address<'a> {
    Queue(Queue<'a>),
    Events(&'a str, &'a Event),
}

#[async_trait]
trait Broker: Send + Sync {
    /// Returns once the broker has it. It connects if need be.
    async fn send(&self, to: Address<'_>, body: &[u8]) -> Result<(), Failure>;

    /// So that the next `send` connects anew.
    async fn disconnect(&self);

    async fn subscribe(&self, queue: Queue<'_>) -> Result<Box<dyn Subscription>, Failure>;
}

/// A message that is not finished comes again, to this node or another.
#[async_trait]
pub(crate) trait Subscription: Send {
    async fn next(&mut self) -> Result<Message, Failure>;

    /// Of the last one given.
    async fn finish(&mut self) -> Result<(), Failure>;

    /// Has the last one come again in some seconds, and goes on with those behind it.
    fn defer(&mut self, _message: Message) {}
}

#[derive(Default)]
pub(crate) struct Message {
    /// The same each time that it comes, if the broker can tell.
    pub(crate) id: Option<String>,
    pub(crate) body: Vec<u8>,
}

/// Nothing connects yet. `None` stands for the node's own database.
fn open(settings: &MessagingSettings) -> Result<Option<Box<dyn Broker>>, String> {
    // The URL holds a password, so no message repeats it.
    let refuse = |form| format!("`messaging.url` must be of the form {form}");
    Ok(Some(match settings.backend {
        Backend::Redis => Box::new(
            redis::Redis::open(&settings.url, settings.relay_max_length)
                .ok_or_else(|| refuse("redis://:password@host:6379"))?,
        ),
        Backend::Rabbitmq => Box::new(
            rabbitmq::RabbitMq::open(&settings.url).ok_or_else(|| refuse("amqp://user:password@host:5672/%2f"))?,
        ),
        Backend::Postgres if settings.url.is_empty() => return Ok(None),
        Backend::Postgres => Box::new(
            Store::new(&settings.url, 1)
                .map_err(|_| refuse("postgresql://user:password@host/database, unless you set `messaging.backend`"))?,
        ),
    }))
}

pub(crate) struct Messaging {
    broker: Box<dyn Broker>,
    breaker: Mutex<Breaker>,
    /// Of the queues of wake-ups.
    prefix: String,
    pub(crate) intake_trouble: Trouble,
    /// The groups of nodes that are yet to be woken.
    to_wake: (Mutex<BTreeSet<String>>, Notify),
}

impl Messaging {
    pub(crate) fn new(settings: &Settings, store: &Store) -> Result<Self, String> {
        let broker = open(&settings.messaging)?.unwrap_or_else(|| Box::new(store.clone()));
        Ok(Self {
            broker,
            breaker: Breaker::new(settings.breaker).into(),
            prefix: settings.messaging.prefix.clone(),
            intake_trouble: Default::default(),
            to_wake: Default::default(),
        })
    }

    pub(crate) fn breaker_state(&self) -> BreakerState {
        self.breaker.lock().state()
    }

    pub(crate) fn intake_failure(&self) -> Option<String> {
        self.intake_trouble.current()
    }

    /// It never waits.
    pub(crate) fn wake(&self, groups: BTreeSet<String>) {
        if !groups.is_empty() {
            self.to_wake.0.lock().extend(groups);
            self.to_wake.1.notify_one();
        }
    }

    /// Waits until there are any.
    pub(crate) async fn groups_to_wake(&self) -> BTreeSet<String> {
        self.to_wake.1.notified().await;
        std::mem::take(&mut *self.to_wake.0.lock())
    }

    pub(crate) fn wake_queue(&self, group: &str) -> String {
        format!("{}.wake.{group}", self.prefix)
    }

    pub(crate) async fn relay(&self, to: &str, event: &Event, body: &str) -> Result<(), String> {
        self.send(Address::Events(to, event), body.as_bytes()).await
    }

    pub(crate) async fn send(&self, to: Address<'_>, body: &[u8]) -> Result<(), String> {
        let sent = self.guarded(self.broker.send(to, body)).await;
        if sent.is_err() {
            self.broker.disconnect().await;
        }
        sent
    }

    /// Waits until the broker answers.
    pub(crate) async fn subscribe(&self, queue: Queue<'_>, outage: &mut Outage) -> Box<dyn Subscription> {
        loop {
            if let Some(subscription) = outage.note(self.guarded(self.broker.subscribe(queue)).await) {
                return subscription;
            }
            tokio::time::sleep(RECONNECT_PAUSE).await;
        }
    }

    async fn guarded<T>(&self, call: impl Future<Output = Result<T, Failure>>) -> Result<T, String> {
        self.breaker.lock().admit(Instant::now()).map_err(|_| "the broker's breaker is open")?;
        let outcome = tokio::time::timeout(TIMEOUT, call).await.unwrap_or_else(|_| Err("it gives no answer".into()));
        self.breaker.lock().note(outcome.is_ok(), Instant::now());
        outcome.map_err(|error| error.to_string())
    }
}

/// Longer than any broker takes to give a deferred message again.
const TROUBLE_SHOWN_FOR: Duration = Duration::from_secs(20);

/// The intake's latest failure, for the health check. Each is tried again, so one that is not repeated is over.
#[derive(Default)]
pub(crate) struct Trouble(Mutex<Option<(String, Instant)>>);

impl Trouble {
    pub(crate) fn note(&self, why: String) {
        *self.0.lock() = Some((why, Instant::now()));
    }

    fn current(&self) -> Option<String> {
        self.0.lock().clone().filter(|(_, at)| at.elapsed() < TROUBLE_SHOWN_FOR).map(|(why, _)| why)
    }
}
