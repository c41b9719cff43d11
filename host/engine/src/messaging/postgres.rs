//! `LISTEN` and `NOTIFY`. They keep nothing, so they serve only for wake-ups, and each wakes every node of its group.

use std::time::Duration;

use async_trait::async_trait;
use stepwell_store::{Notifications, Store};

use super::{Address, Broker, Failure, Message, Queue, Subscription};

/// For a node to hear its own notification.
const ECHO_TIMEOUT: Duration = Duration::from_secs(3);

fn channel(to: Address<'_>) -> Result<&str, Failure> {
    let Address::Queue(Queue::WakeUps(channel)) = to else { return Err("PostgreSQL carries only wake-ups".into()) };
    Ok(channel)
}

#[async_trait]
impl Broker for Store {
    async fn send(&self, to: Address<'_>, _: &[u8]) -> Result<(), Failure> {
        Ok(self.notify(channel(to)?).await?)
    }

    /// The pool replaces a broken connection by itself.
    async fn disconnect(&self) {}

    async fn subscribe(&self, queue: Queue<'_>) -> Result<Box<dyn Subscription>, Failure> {
        let channel = channel(Address::Queue(queue))?;
        let mut notifications = self.listen(channel).await?;
        self.notify(channel).await?;
        if tokio::time::timeout(ECHO_TIMEOUT, Notifications::next(&mut notifications)).await.is_err() {
            tracing::warn!(
                "LISTEN hears nothing, as behind a pooler in transaction mode, so steps wait for a poll; \
                 set `messaging.url` to a direct connection, or `messaging.mode` to `polling`"
            );
        }
        Ok(Box::new(notifications))
    }
}

#[async_trait]
impl Subscription for Notifications {
    async fn next(&mut self) -> Result<Message, Failure> {
        Ok(Notifications::next(self).await.map(|()| Message::default())?)
    }

    async fn finish(&mut self) -> Result<(), Failure> {
        Ok(())
    }
}
