//! `LISTEN` and `NOTIFY`.

use std::future::poll_fn;

use tokio::sync::watch;
use tokio_postgres::{AsyncMessage, Client};

use crate::{Store, StoreError};

/// A connection of its own, which ends when this is dropped.
pub struct Notifications {
    heard: watch::Receiver<()>,
    store: Store,
    _client: Client,
}

impl Store {
    pub async fn notify(&self, channel: &str) -> Result<(), StoreError> {
        self.all("select true from pg_notify($1, '')", &[&channel]).await.map(drop)
    }

    pub async fn listen(&self, channel: &str) -> Result<Notifications, StoreError> {
        let (client, mut connection) = self.shared.connector.connect().await.map_err(StoreError::Unavailable)?;
        let (hear, heard) = watch::channel(());
        tokio::spawn(async move {
            while let Some(Ok(message)) = poll_fn(|context| connection.poll_message(context)).await {
                if let AsyncMessage::Notification(_) = message {
                    hear.send_replace(());
                }
            }
        });
        client.batch_execute(&format!("listen \"{}\"", channel.replace('"', "\"\""))).await?;
        Ok(Notifications { heard, store: self.clone(), _client: client })
    }
}

impl Notifications {
    /// Any number that have come since the last call count as one.
    pub async fn next(&mut self) -> Result<(), StoreError> {
        tokio::select! {
            heard = self.heard.changed() => heard.map_err(|_| StoreError::Unavailable("the connection closed".into())),
            () = self.store.shared.abandoned.notified() => Err(StoreError::Unavailable("it stopped answering".into())),
        }
    }
}
