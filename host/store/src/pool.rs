//! Opens the store's connections, and finds out what stands behind each.

use std::sync::Arc;
use std::time::Duration;

use deadpool::Runtime;
use deadpool::managed::{self, Metrics, QueueMode, RecycleError, RecycleResult};
use deadpool_postgres::{ClientWrapper, Transaction};
use postgres_types::Type;
use stepwell_postgres::{SILENCE_TIMEOUT, describe};
use tokio_postgres::IsolationLevel;

use crate::connection::Shared;

/// For the statements that set a new connection up.
const SETUP_TIMEOUT: Duration = Duration::from_secs(2);

pub(crate) type Pool = managed::Pool<Opener>;
pub(crate) type Pooled = managed::Object<Opener>;

pub(crate) struct Session {
    pub(crate) client: ClientWrapper,
    /// It is dedicated, and no pooler stands behind it.
    pub(crate) keeps_prepared: bool,
    /// Every statement is written for `read committed`, and behind a pooler that cannot be made the default.
    pub(crate) has_other_isolation: bool,
}

impl Session {
    pub(crate) async fn transaction(&mut self) -> Result<Transaction<'_>, tokio_postgres::Error> {
        self.client.build_transaction().isolation_level(IsolationLevel::ReadCommitted).start().await
    }
}

pub(crate) struct Opener {
    shared: Arc<Shared>,
    is_dedicated: bool,
}

pub(crate) fn pool(shared: &Arc<Shared>, size: usize, is_dedicated: bool) -> Pool {
    let builder = Pool::builder(Opener { shared: shared.clone(), is_dedicated })
        .max_size(size)
        // The session that was used last has its plans made, and its memory in the processor's caches.
        .queue_mode(QueueMode::Lifo)
        .runtime(Runtime::Tokio1)
        .create_timeout(Some(shared.connector.timeout().saturating_add(SETUP_TIMEOUT)))
        .wait_timeout(Some(SILENCE_TIMEOUT));
    builder.build().expect("the pool has a runtime for its timeouts")
}

impl managed::Manager for Opener {
    type Type = Session;
    type Error = String;

    async fn create(&self) -> Result<Session, String> {
        // Both are boxed, or the future of every statement would have room for them.
        let (client, connection) = Box::pin(self.shared.connector.connect()).await?;
        // The database may have been restored meanwhile, with new ids for its types.
        self.shared.parameter_types.lock().clear();
        let client = ClientWrapper::new(client, tokio::spawn(async { _ = connection.await }));
        Box::pin(self.set_up(client)).await.map_err(|error| describe(&error))
    }

    async fn recycle(&self, session: &mut Session, metrics: &Metrics) -> RecycleResult<String> {
        match session.client.is_closed() || metrics.created < *self.shared.abandoned_at.lock() {
            true => Err(RecycleError::message("closed or abandoned")),
            false => Ok(()),
        }
    }
}

impl Opener {
    async fn set_up(&self, mut client: ClientWrapper) -> Result<Session, tokio_postgres::Error> {
        let is_own = self.shared.connector.is_own_session(&client).await?;
        learn_types(&mut client, is_own).await?;
        let sql = "select where current_setting('default_transaction_isolation') <> $1";
        let has_other_isolation = !client.query_typed(sql, &[(&"read committed", Type::TEXT)]).await?.is_empty();
        if is_own && has_other_isolation {
            client.batch_execute("set default_transaction_isolation = 'read committed'").await?;
        }
        let keeps_prepared = is_own && self.is_dedicated;
        if keeps_prepared {
            client.batch_execute("select stepwell.hold_planner(true)").await?;
        }
        Ok(Session { client, keeps_prepared, has_other_isolation: has_other_isolation && !is_own })
    }
}

/// The driver asks about each of our types when it first meets it, through statements that it keeps prepared. So it is
/// shown them all at once, within a transaction, and never needs those statements again.
async fn learn_types(client: &mut ClientWrapper, is_own: bool) -> Result<(), tokio_postgres::Error> {
    let sql = "select coalesce(string_agg(format('null::%s[]', t.oid::regtype), ', '), '')
               from pg_type t
               join pg_namespace n on n.oid = t.typnamespace
               left join pg_class c on c.oid = t.typrelid
               where n.nspname = 'stepwell' and (t.typtype = 'e' or c.relkind = 'c')";
    let transaction = client.transaction().await?;
    let each: String = transaction.query_one(sql, &[]).await?.try_get(0)?;
    transaction.prepare(&format!("select {each}")).await?;
    if !is_own {
        transaction.batch_execute("deallocate all").await?;
    }
    transaction.commit().await
}
