//! RabbitMQ: durable queues, confirmed and persistent messages, and acknowledgement by hand.

use std::collections::{HashSet, VecDeque};
use std::time::Duration;

use async_trait::async_trait;
use futures_util::StreamExt;
use lapin::message::Delivery;
use lapin::options::{
    BasicAckOptions, BasicConsumeOptions, BasicPublishOptions, BasicQosOptions, ConfirmSelectOptions,
    ExchangeDeclareOptions, QueueDeclareOptions,
};
use lapin::types::FieldTable;
use lapin::uri::AMQPUri;
use lapin::{BasicProperties, Channel, Connection, ConnectionProperties, Consumer, ExchangeKind};
use stepwell_model::component::Digest;
use tokio::sync::Mutex;
use tokio::time::{Instant, sleep_until};

use super::{Address, Broker, Failure, MAX_WAKE_UPS, Message, Queue, Subscription};

const PERSISTENT: u8 = 2;

/// Of task requests. A wake-up that one node holds wakes no other, so of those it takes one.
const PREFETCH: u16 = 16;

const DEFERRED_FOR: Duration = Duration::from_secs(5);

pub(super) struct RabbitMq {
    uri: AMQPUri,
    sender: Mutex<Option<Sender>>,
}

struct Sender {
    connection: Connection,
    channel: Channel,
    declared: HashSet<String>,
}

impl RabbitMq {
    pub(super) fn open(url: &str) -> Option<Self> {
        Some(Self { uri: url.parse().ok()?, sender: Mutex::default() })
    }

    async fn connect(&self) -> Result<(Connection, Channel), Failure> {
        let properties = ConnectionProperties::default().with_connection_name("stepwell".into());
        let connection = Connection::connect_uri(self.uri.clone(), properties).await?;
        let channel = connection.create_channel().await?;
        Ok((connection, channel))
    }

    /// A channel on which `to` is known to exist.
    async fn channel(&self, to: Address<'_>, name: &str) -> Result<Channel, Failure> {
        let mut sender = self.sender.lock().await;
        let sender = match &mut *sender {
            Some(open) if open.channel.status().connected() => open,
            closed => {
                let (connection, channel) = self.connect().await?;
                channel.confirm_select(ConfirmSelectOptions::default()).await?;
                closed.insert(Sender { connection, channel, declared: HashSet::new() })
            }
        };
        if !sender.declared.contains(name) {
            declare(&sender.connection, to).await?;
            sender.declared.insert(name.into());
        }
        Ok(sender.channel.clone())
    }
}

/// One that the operator has made is taken as it is, whatever its type and arguments.
async fn declare(connection: &Connection, to: Address<'_>) -> Result<(), Failure> {
    let attempt = async |passive| {
        // A refusal closes its channel.
        let (channel, mut arguments) = (connection.create_channel().await?, FieldTable::default());
        match to {
            Address::Events(name, _) => {
                let options = ExchangeDeclareOptions { passive, durable: true, ..Default::default() };
                channel.exchange_declare(name.into(), ExchangeKind::Topic, options, arguments).await?;
            }
            Address::Queue(queue @ (Queue::WakeUps(name) | Queue::Durable(name))) => {
                if let Queue::WakeUps(_) = queue {
                    arguments.insert("x-max-length".into(), MAX_WAKE_UPS.into());
                }
                let options = QueueDeclareOptions { passive, durable: true, ..Default::default() };
                channel.queue_declare(name.into(), options, arguments).await?;
            }
        }
        channel.close(200, "declared".into()).await
    };
    if attempt(true).await.is_err() {
        attempt(false).await?;
    }
    Ok(())
}

#[async_trait]
impl Broker for RabbitMq {
    async fn send(&self, to: Address<'_>, body: &[u8]) -> Result<(), Failure> {
        let properties = BasicProperties::default().with_delivery_mode(PERSISTENT);
        let (name, exchange, key, properties) = match to {
            Address::Queue(Queue::WakeUps(name)) => (name, "", name, BasicProperties::default()),
            Address::Queue(Queue::Durable(name)) => (name, "", name, properties),
            Address::Events(name, event) => {
                let properties = properties.with_message_id(event.event_id.to_string().into());
                (name, name, event.event_name.as_str(), properties.with_content_type("application/json".into()))
            }
        };
        // An event that no queue is bound for is simply unwanted.
        let options = BasicPublishOptions { mandatory: exchange.is_empty(), immediate: false };
        let channel = self.channel(to, name).await?;
        let confirmation = channel.basic_publish(exchange.into(), key.into(), options, body, properties).await?.await?;
        let is_taken = confirmation.is_ack() && confirmation.take_message().is_none();
        if is_taken { Ok(()) } else { Err(format!("`{name}` did not take the message").into()) }
    }

    async fn disconnect(&self) {
        *self.sender.lock().await = None;
    }

    async fn subscribe(&self, queue: Queue<'_>) -> Result<Box<dyn Subscription>, Failure> {
        let (connection, channel) = self.connect().await?;
        declare(&connection, Address::Queue(queue)).await?;
        let (name, prefetch) = match queue {
            Queue::WakeUps(name) => (name, 1),
            Queue::Durable(name) => (name, PREFETCH),
        };
        channel.basic_qos(prefetch, BasicQosOptions::default()).await?;
        let consumer =
            channel.basic_consume(name.into(), "".into(), BasicConsumeOptions::default(), FieldTable::default());
        Ok(Box::new(Taker {
            consumer: consumer.await?,
            in_hand: None,
            deferred: VecDeque::new(),
            _open: (channel, connection),
        }))
    }
}

struct Taker {
    consumer: Consumer,
    in_hand: Option<Delivery>,
    /// They stay unacknowledged here. Each return to a quorum queue would count towards its delivery limit.
    deferred: VecDeque<(Instant, Delivery)>,
    _open: (Channel, Connection),
}

#[async_trait]
impl Subscription for Taker {
    async fn next(&mut self) -> Result<Message, Failure> {
        let due = self.deferred.front().map(|(due, _)| *due);
        let next = tokio::select! {
            biased;
            sent = self.consumer.next() => sent.transpose()?,
            () = sleep_until(due.unwrap_or_else(Instant::now)), if due.is_some() => self.deferred.pop_front().map(|own| own.1),
        };
        let delivery = self.in_hand.insert(next.ok_or("the queue was deleted or closed")?);
        // Producers do use an id again, for another request.
        let id = delivery.properties.message_id().as_ref().filter(|id| !id.as_str().is_empty());
        let id = id.map(|id| format!("{}:{}", id.as_str().escape_debug(), &Digest::of(&delivery.data).hex()[..16]));
        Ok(Message { id, body: std::mem::take(&mut delivery.data) })
    }

    async fn finish(&mut self) -> Result<(), Failure> {
        if let Some(delivery) = self.in_hand.take() {
            delivery.ack(BasicAckOptions::default()).await?;
        }
        Ok(())
    }

    fn defer(&mut self, message: Message) {
        if let Some(mut delivery) = self.in_hand.take() {
            delivery.data = message.body;
            self.deferred.push_back((Instant::now() + DEFERRED_FOR, delivery));
        }
    }
}
