//! Follows a task's streamed items, across connections.

use std::time::Duration;

use reqwest::Method;
use uuid::Uuid;

use crate::sse::{Event, RECONNECT_PAUSE, Reader};
use crate::transport::retry;
use crate::{Client, Error, StreamItem};

/// A task's streamed items, in order and each once. See [`Client::stream`].
#[must_use = "nothing is read until `next`"]
pub struct TaskStream {
    client: Client,
    task: Uuid,
    /// The id of the last item that was given.
    after: Option<u64>,
    state: State,
}

enum State {
    Disconnected { pause: Duration },
    Connected(Box<Connection>),
    Ended,
}

struct Connection {
    reader: Reader,
    opened_after: Option<u64>,
    /// The task had ended before this was opened, so a clean close means that there is no more.
    is_last: bool,
}

impl TaskStream {
    pub(crate) fn new(client: Client, task: Uuid, after: Option<u64>) -> Self {
        Self { client, task, after, state: State::Disconnected { pause: Duration::ZERO } }
    }

    /// Waits for the next item, or gives `None` once the task has ended and every item has been given.
    ///
    /// After an error, or if the future is dropped, another call goes on from the same place.
    pub async fn next(&mut self) -> Result<Option<StreamItem>, Error> {
        loop {
            match &mut self.state {
                State::Ended => return Ok(None),
                State::Disconnected { pause } => {
                    tokio::time::sleep(std::mem::take(pause)).await;
                    self.state = State::Connected(self.connect().await?.into());
                }
                State::Connected(connection) => match connection.reader.next().await {
                    Ok(Some(Event { id: Some(id), name, data: Some(data) })) => {
                        let name = name.unwrap_or_else(|| "message".into());
                        self.after = Some(id);
                        return Ok(Some(StreamItem { id, name, data: serde_json::from_str(&data)? }));
                    }
                    Ok(Some(_)) => {}
                    Ok(None) if connection.is_last => self.state = State::Ended,
                    // The transport's timeout ends up here too, which is how a dead connection is noticed.
                    Ok(None) | Err(_) => {
                        let gave_nothing = connection.opened_after == self.after;
                        let pause = if gave_nothing { RECONNECT_PAUSE } else { Duration::ZERO };
                        self.state = State::Disconnected { pause };
                    }
                },
            }
        }
    }

    async fn connect(&self) -> Result<Connection, Error> {
        let is_last = self.client.get(self.task).await?.completed_at.is_some();
        let request = || {
            self.client.v1(Method::GET, &["tasks", &self.task.to_string(), "stream"]).query(&[("after", self.after)])
        };
        let response = retry(|| request().open()).await?;
        Ok(Connection { reader: Reader::new(response), opened_after: self.after, is_last })
    }
}
