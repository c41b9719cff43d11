//! Publishes durable events, and follows them across connections.

use reqwest::Method;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::sse::{self, RECONNECT_PAUSE, Reader};
use crate::transport::retry;
use crate::{Client, Error, Event, EventFilter, NewEvent};

impl Client {
    /// Gives the event's `event_id`. One with an [`id`](NewEvent::id) is retried as a read is.
    pub async fn publish(&self, event: NewEvent<impl Serialize>) -> Result<Uuid, Error> {
        #[derive(Deserialize)]
        struct Published {
            event_id: Uuid,
        }
        let send = || self.v1(Method::POST, &["events"]).json(&event).send::<Published>();
        let published = if event.id.is_some() { retry(send).await } else { send().await };
        Ok(published?.event_id)
    }

    /// Follows the durable events. It has connected when it returns, and so gives whatever is published after that.
    pub async fn events(&self, filter: EventFilter) -> Result<EventStream, Error> {
        let mut stream = EventStream { client: self.clone(), filter, reader: None };
        stream.reader = Some(stream.connect().await?);
        Ok(stream)
    }
}

#[derive(Debug, Clone)]
pub enum Heard {
    Event(Event),
    /// Retention deleted this many events before they were read.
    Gap(u64),
}

/// Durable events, in order and each once. See [`Client::events`].
pub struct EventStream {
    client: Client,
    filter: EventFilter,
    reader: Option<Reader>,
}

impl EventStream {
    /// Waits for the next event. After an error, or if the future is dropped, another call goes on from the same place.
    pub async fn next(&mut self) -> Result<Heard, Error> {
        #[derive(Deserialize)]
        struct Gap {
            deleted: u64,
        }
        loop {
            let Some(reader) = &mut self.reader else {
                tokio::time::sleep(RECONNECT_PAUSE).await;
                self.reader = Some(self.connect().await?);
                continue;
            };
            let Ok(Some(sse::Event { id, name, data })) = reader.next().await else {
                self.reader = None;
                continue;
            };
            self.filter.after = id.or(self.filter.after);
            match (name.as_deref(), data) {
                (Some("gap"), Some(data)) => return Ok(Heard::Gap(serde_json::from_str::<Gap>(&data)?.deleted)),
                (None, Some(data)) => return Ok(Heard::Event(serde_json::from_str(&data)?)),
                _ => {}
            }
        }
    }

    /// What to give as [`EventFilter::after`], to go on from here in another process.
    pub fn position(&self) -> u64 {
        self.filter.after.unwrap_or_default()
    }

    async fn connect(&mut self) -> Result<Reader, Error> {
        let open = || self.client.v1(Method::GET, &["events"]).query(&self.filter).open();
        let mut reader = Reader::new(retry(open).await?);
        if self.filter.after.is_none() {
            // The server begins with a bare id, which says where "now" is.
            self.filter.after = reader.next().await?.and_then(|first| first.id);
        }
        Ok(reader)
    }
}
