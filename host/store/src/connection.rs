//! The pool, and the one way that statements go through it.
//!
//! Nothing is left in a session between two transactions, so a pooler may give each to another server connection. Only a
//! dedicated connection that is known to reach PostgreSQL itself keeps its statements prepared, and its settings.

use std::collections::HashMap;
use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use deadpool_postgres::Transaction;
use futures_util::TryStreamExt;
use parking_lot::Mutex;
use postgres_types::{ToSql, Type};
use serde::de::DeserializeOwned;
use stepwell_model::breaker::{Breaker, BreakerSettings, BreakerState};
use stepwell_postgres::{Address, Connector, Usage};
use tokio::sync::Notify;
use tokio_postgres::error::SqlState;
use tokio_postgres::{Row, RowStream};

use crate::clock::Clock;
use crate::error::is_outage;
use crate::pool::{Pool, Pooled, Session, pool};
use crate::revisions::{self, RevisionCache};
use crate::rows::Stored;
use crate::{StoreError, meter};

const USAGE: Usage<'_> = Usage {
    application_name: "stepwell",
    connect_timeout: Duration::from_secs(3),
    needs_primary: true,
    extra_roots: &[],
};

/// For one statement. TCP notices nothing if only that connection's process hangs.
const DEDICATED_TIMEOUT: Duration = Duration::from_secs(30);
const POOLED_TIMEOUT: Duration = Duration::from_secs(300);

pub(crate) type Params<'a> = &'a [&'a (dyn ToSql + Sync)];

/// A pool of connections to Stepwell's database. Cheap to clone.
#[derive(Clone)]
pub struct Store {
    pool: Pool,
    pub(crate) shared: Arc<Shared>,
    /// A dedicated connection piles nothing up, so the breaker never stops it, and learns of a recovery from it.
    is_dedicated: bool,
}

pub(crate) struct Shared {
    pub(crate) connector: Connector,
    breaker: Mutex<Breaker>,
    /// Of each statement that has been sent. With them it takes one round trip.
    pub(crate) parameter_types: Mutex<HashMap<String, Arc<[Type]>>>,
    /// Connections from before this are not used again.
    pub(crate) abandoned_at: Mutex<Instant>,
    pub(crate) abandoned: Notify,
    pub(crate) clock: Clock,
    pub(crate) revisions: RevisionCache,
}

#[derive(Debug, Clone, Copy)]
pub struct PoolStatus {
    pub size: usize,
    pub in_use: usize,
}

#[derive(Debug)]
pub struct ServerInfo {
    pub version: String,
    /// Whether a commit that was answered survives a power cut.
    pub durable: bool,
}

impl Store {
    /// Takes a URL or a `key=value` string, with libpq's variables and files. Nothing connects until the first statement.
    pub fn new(url: &str, pool_size: usize) -> Result<Self, StoreError> {
        Self::at(&url.parse().and_then(Address::with_environment).map_err(unusable)?, pool_size)
    }

    /// The same for an address that is whole.
    pub fn at(address: &Address, pool_size: usize) -> Result<Self, StoreError> {
        let shared = Arc::new(Shared {
            connector: Connector::new(address, &USAGE).map_err(unusable)?,
            breaker: Mutex::default(),
            parameter_types: Mutex::default(),
            abandoned_at: Instant::now().into(),
            abandoned: Notify::new(),
            clock: Clock::default(),
            revisions: revisions::cache(),
        });
        Ok(Self { pool: pool(&shared, pool_size, false), shared, is_dedicated: false })
    }

    pub fn with_breaker(self, settings: BreakerSettings) -> Self {
        *self.shared.breaker.lock() = Breaker::new(settings);
        self
    }

    pub fn breaker_state(&self) -> BreakerState {
        self.shared.breaker.lock().state()
    }

    /// The same database on one connection of its own, for work that must never wait behind requests.
    pub fn dedicated(&self) -> Self {
        Self { pool: pool(&self.shared, 1, true), shared: self.shared.clone(), is_dedicated: true }
    }

    /// Fails every statement that is under way, on dedicated connections too, and connects anew. For a server that has
    /// hung or been replaced, of which TCP may say nothing.
    pub fn abandon_connections(&self) {
        self.renew_connections();
        self.shared.abandoned.notify_waiters();
    }

    pub(crate) fn renew_connections(&self) {
        *self.shared.abandoned_at.lock() = Instant::now();
    }

    pub fn pool_status(&self) -> PoolStatus {
        let status = self.pool.status();
        PoolStatus { size: status.max_size, in_use: status.size - status.available }
    }

    pub async fn server_info(&self) -> Result<ServerInfo, StoreError> {
        let sql = "select current_setting('server_version'),
                       current_setting('fsync') = 'on' and current_setting('synchronous_commit') <> 'off'";
        let row = self.one(sql, &[]).await?;
        Ok(ServerInfo { version: row.try_get(0)?, durable: row.try_get(1)? })
    }

    /// For `work` that uses a [`Self::client`].
    pub(crate) async fn unless_abandoned<T, E: From<StoreError>>(
        &self,
        work: impl Future<Output = Result<T, E>>,
    ) -> Result<T, E> {
        tokio::select! {
            biased;
            () = self.shared.abandoned.notified() => Err(StoreError::Unavailable("it stopped answering".into()).into()),
            outcome = work => outcome,
        }
    }

    /// Use it only inside a transaction.
    pub(crate) async fn client(&self) -> Result<Pooled, StoreError> {
        let breaker = &self.shared.breaker;
        if !self.is_dedicated {
            breaker.lock().admit(Instant::now()).map_err(|_| StoreError::BreakerOpen)?;
        }
        Ok(self.pool.get().await.inspect_err(|_| breaker.lock().note(false, Instant::now()))?)
    }

    /// `sql` is one of a fixed set of texts.
    pub(crate) async fn all(&self, sql: &str, params: Params<'_>) -> Result<Vec<Row>, StoreError> {
        // Boxed, or it would be most of every future that might ask, and be copied with it.
        Box::pin(self.within_timeout(async {
            let mut session = self.client().await?;
            self.note(self.query(&mut session, sql, params).await)?.ok_or(StoreError::OverBudget)
        }))
        .await
    }

    /// Learns from how a statement fared.
    pub(crate) fn note<T>(&self, outcome: Result<T, tokio_postgres::Error>) -> Result<T, StoreError> {
        self.shared.breaker.lock().note(!outcome.as_ref().is_err_and(is_outage), Instant::now());
        // A server that is now a standby, or a statement that was prepared before a migration.
        let outdated = [SqlState::READ_ONLY_SQL_TRANSACTION, SqlState::FEATURE_NOT_SUPPORTED];
        if outcome.as_ref().is_err_and(|error| error.code().is_some_and(|code| outdated.contains(code))) {
            self.renew_connections();
        }
        Ok(outcome?)
    }

    /// Gives `send` up if the server hangs.
    pub(crate) async fn within_timeout<T>(
        &self,
        send: impl Future<Output = Result<T, StoreError>>,
    ) -> Result<T, StoreError> {
        let send = pin!(send);
        let timeout = if self.is_dedicated { DEDICATED_TIMEOUT } else { POOLED_TIMEOUT };
        tokio::select! {
            biased;
            outcome = self.unless_abandoned(send) => outcome,
            () = async { tokio::time::sleep(timeout).await } => {
                self.renew_connections();
                Err(StoreError::Unavailable(format!("it gave no answer within {timeout:?}")))
            }
        }
    }

    /// `None` if the caller's meter has no room for the rows.
    async fn query(
        &self,
        session: &mut Session,
        sql: &str,
        params: Params<'_>,
    ) -> Result<Option<Vec<Row>>, tokio_postgres::Error> {
        if session.keeps_prepared {
            return session.client.query(&session.client.prepare_cached(sql).await?, params).await.map(Some);
        }
        let types = match self.known_parameter_types(sql) {
            Some(types) => types,
            None => {
                let transaction = session.transaction().await?;
                let types = self.learn_parameter_types(&transaction, sql).await?;
                transaction.commit().await.map(|()| types)?
            }
        };
        let params = Vec::from_iter(params.iter().copied().zip(types.iter().cloned()));
        if !session.has_other_isolation {
            return gather(session.client.query_typed_raw(sql, params).await?).await;
        }
        let transaction = session.transaction().await?;
        let rows = gather(transaction.query_typed_raw(sql, params).await?).await?;
        transaction.commit().await.map(|()| rows)
    }

    pub(crate) fn known_parameter_types(&self, sql: &str) -> Option<Arc<[Type]>> {
        self.shared.parameter_types.lock().get(sql).cloned()
    }

    pub(crate) async fn learn_parameter_types(
        &self,
        transaction: &Transaction<'_>,
        sql: &str,
    ) -> Result<Arc<[Type]>, tokio_postgres::Error> {
        let types: Arc<[Type]> = transaction.prepare(sql).await?.params().into();
        self.shared.parameter_types.lock().insert(sql.into(), types.clone());
        Ok(types)
    }

    /// Each row as a `T` whose fields are its columns, by way of JSON. For reports, where a field apiece would be noise.
    pub(crate) async fn report<T: DeserializeOwned>(
        &self,
        sql: &str,
        params: Params<'_>,
    ) -> Result<Vec<T>, StoreError> {
        let rows = self.all(&format!("select row_to_json(reported)::text from ({sql}) reported"), params).await?;
        rows.iter().map(|row| Ok(row.try_get::<_, Stored<T>>(0)?.0)).collect()
    }

    pub(crate) async fn optional(&self, sql: &str, params: Params<'_>) -> Result<Option<Row>, StoreError> {
        Ok(self.all(sql, params).await?.pop())
    }

    pub(crate) async fn one(&self, sql: &str, params: Params<'_>) -> Result<Row, StoreError> {
        self.optional(sql, params).await?.ok_or_else(|| StoreError::unreadable("a row is missing"))
    }
}

/// `None` if the caller's meter has no room for them.
pub(crate) async fn gather(stream: RowStream) -> Result<Option<Vec<Row>>, tokio_postgres::Error> {
    let (mut stream, mut rows) = (pin!(stream), Vec::new());
    while let Some(row) = stream.try_next().await? {
        // Each is held twice over: as it came and as it is parsed, and then as that and as part of an answer.
        if meter::charge(2 * row.raw_size_bytes()).is_err() {
            return Ok(None);
        }
        rows.push(row);
    }
    Ok(Some(rows))
}

fn unusable(why: String) -> StoreError {
    StoreError::Setup(format!("cannot use DATABASE_URL: {why}"))
}
