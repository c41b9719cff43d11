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

use super::{Address, Broker, Failure, MAX_WAKE_UPS, Message, Queue, Subscription, TIMEOUT};

const BLOCK_SECONDS: u64 = 1;
const HELD_SECONDS: u64 = 15;

/// Takes a message from a server at its `maxmemory`, which refuses `ZADD` and `BLMOVE`, and so could never be drained.
/// It lets a script go on once that has written, and `ZREM` is a write that it never refuses.
const TAKE_WHEN_FULL: &str = "
    redis.call('ZREM', KEYS[1], ARGV[1])
    redis.call('ZADD', KEYS[1], ARGV[2], ARGV[1])
    return redis.call('LINDEX', KEYS[3], 0) or redis.call('RPOPLPUSH', KEYS[2], KEYS[3])";

pub(super) struct Redis {
    client: Client,
    max_stream_length: u64,
    sender: Mutex<Option<MultiplexedConnection>>,
}

impl Redis {
    pub(super) fn open(url: &str, max_stream_length: u64) -> Option<Self> {
        Some(Self { client: Client::open(url).ok()?, max_stream_length, sender: Mutex::default() })
    }

    async fn connect(&self) -> Result<MultiplexedConnection, Failure> {
        let timeout = Some(TIMEOUT + Duration::from_secs(BLOCK_SECONDS));
        let config = AsyncConnectionConfig::new().set_connection_timeout(Some(TIMEOUT)).set_response_timeout(timeout);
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
                commands.lpush(list, body).ltrim(list, 0, MAX_WAKE_UPS as isize - 1)
            }
            Address::Queue(Queue::Durable(list)) => commands.lpush(list, body),
            Address::Events(stream, event) => {
                let fields = [("event_id", event.event_id.to_string()), ("event_name", event.event_name.clone())];
                let cap = (self.max_stream_length > 0).then_some(("MAXLEN", self.max_stream_length));
                commands.cmd("XADD").arg(stream).arg(cap).arg("*").arg(&fields).arg("event").arg(body)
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
        match commands.query_async::<(Value, _)>(&mut self.connection).await {
            Err(error) if error.to_string().contains("maxmemory") => self.take_when_full(now + HELD_SECONDS).await,
            answer => Ok(answer?.1),
        }
    }

    async fn take_when_full(&mut self, deadline: u64) -> Result<Option<Vec<u8>>, Failure> {
        let mut script = cmd("EVAL");
        script.arg(TAKE_WHEN_FULL).arg(3).arg(&self.held).arg(&self.queue).arg(self.list()).arg(&self.id).arg(deadline);
        let body = script.query_async::<Option<Vec<u8>>>(&mut self.connection).await;
        let body =
            body.map_err(|why| format!("Redis is at its `maxmemory`, and refuses to be drained by a script: {why}"))?;
        if body.is_none() {
            tokio::time::sleep(Duration::from_secs(BLOCK_SECONDS)).await;
        }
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
