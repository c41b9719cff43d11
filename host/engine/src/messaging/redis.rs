//! Redis lists as reliable queues.
//!
//! Each message is moved to a processing list of its own, `QUEUE:processing:ID`, and stays there until it is finished.
//! The sorted set `QUEUE:processing` says until when each id is its taker's. After that any node reclaims the message
//! under the same id, by which a second handling can be told from a second message.

use std::time::Duration;

use async_trait::async_trait;
use redis::aio::MultiplexedConnection;
use redis::{AsyncConnectionConfig, Client, Value, cmd, pipe};
use tokio::sync::Mutex;
use uuid::Uuid;

use super::{Address, Broker, Failure, MOST_WAKE_UPS, Message, Queue, Subscription, TIMEOUT};

const BLOCK_SECONDS: u64 = 1;
const HELD_SECONDS: u64 = 15;

pub(super) struct Redis {
    client: Client,
    sender: Mutex<Option<MultiplexedConnection>>,
}

impl Redis {
    pub(super) fn open(url: &str) -> Option<Self> {
        Some(Self { client: Client::open(url).ok()?, sender: Mutex::default() })
    }

    async fn connect(&self) -> Result<MultiplexedConnection, Failure> {
        let patience = Some(TIMEOUT + Duration::from_secs(BLOCK_SECONDS));
        let config = AsyncConnectionConfig::new().set_connection_timeout(Some(TIMEOUT)).set_response_timeout(patience);
        Ok(self.client.get_multiplexed_async_connection_with_config(&config).await?)
    }
}

#[async_trait]
impl Broker for Redis {
    async fn send(&self, to: Address<'_>, body: &[u8]) -> Result<(), Failure> {
        let mut connection = match &mut *self.sender.lock().await {
            Some(open) => open.clone(),
            none => none.insert(self.connect().await?).clone(),
        };
        let mut commands = pipe();
        match to {
            Address::Queue(Queue::WakeUps(list)) => {
                commands.lpush(list, body).ltrim(list, 0, MOST_WAKE_UPS as isize - 1)
            }
            Address::Queue(Queue::Durable(list)) => commands.lpush(list, body),
            Address::Events(stream, event) => {
                let fields = [("event_id", event.event_id.to_string()), ("event_name", event.event_name.clone())];
                commands.cmd("XADD").arg(stream).arg("*").arg(&fields).arg("event").arg(body)
            }
        };
        Ok(commands.exec_async(&mut connection).await?)
    }

    async fn disconnect(&self) {
        *self.sender.lock().await = None;
    }

    async fn subscribe(&self, queue: Queue<'_>) -> Result<Box<dyn Subscription>, Failure> {
        let (Queue::WakeUps(queue) | Queue::Durable(queue)) = queue;
        let mut connection = self.connect().await?;
        // It came with Redis 6.2. A server that has it objects to its having no arguments.
        let probe = cmd("BLMOVE").exec_async(&mut connection).await;
        let has_blmove = probe.is_err_and(|error| error.to_string().contains("wrong number of arguments"));
        let (queue, held) = (queue.to_owned(), format!("{queue}:processing"));
        Ok(Box::new(Taker { connection, has_blmove, queue, held, id: String::new() }))
    }
}

struct Taker {
    connection: MultiplexedConnection,
    has_blmove: bool,
    queue: String,
    /// The sorted set.
    held: String,
    /// Of the message in hand.
    id: String,
}

impl Taker {
    fn list(&self) -> String {
        format!("{}:{}", self.held, self.id)
    }

    /// One that a dead node left, or else the next. Deadlines are on Redis's clock.
    async fn take(&mut self) -> Result<Option<Vec<u8>>, Failure> {
        let (now, _): (u64, u64) = cmd("TIME").query_async(&mut self.connection).await?;
        let mut overdue = cmd("ZRANGEBYSCORE");
        let overdue = overdue.arg(&self.held).arg(0).arg(now).arg(&["LIMIT", "0", "1"]);
        let left = overdue.query_async::<Vec<String>>(&mut self.connection).await?.pop();
        self.id = left.clone().unwrap_or_else(|| Uuid::now_v7().to_string());

        // Sent together, so that no message is ever in a list that the set does not name.
        let mut commands = pipe();
        commands.zadd(&self.held, &self.id, now + HELD_SECONDS);
        match (left, self.has_blmove) {
            (Some(_), _) => commands.lindex(self.list(), 0),
            (None, true) => {
                commands.cmd("BLMOVE").arg(&self.queue).arg(self.list()).arg(&["RIGHT", "LEFT"]).arg(BLOCK_SECONDS)
            }
            (None, false) => commands.cmd("BRPOPLPUSH").arg(&self.queue).arg(self.list()).arg(BLOCK_SECONDS),
        };
        let (_, body): (Value, _) = commands.query_async(&mut self.connection).await?;
        Ok(body)
    }
}

#[async_trait]
impl Subscription for Taker {
    async fn next(&mut self) -> Result<Message, Failure> {
        loop {
            match self.take().await? {
                Some(body) => return Ok(Message { id: Some(self.id.clone()), body }),
                None => self.finish().await?,
            }
        }
    }

    async fn finish(&mut self) -> Result<(), Failure> {
        Ok(pipe().del(self.list()).zrem(&self.held, &self.id).exec_async(&mut self.connection).await?)
    }
}
