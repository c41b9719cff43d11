//! The pool, and the one way that statements go through it.
//!
//! Nothing is left in a session between two transactions, so a pooler may give each to another server connection. Only a
//! dedicated connection that is known to reach PostgreSQL itself keeps its statements prepared, and its settings.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use deadpool_postgres::{ClientWrapper, Hook, HookError, Manager, Object, Pool, Runtime};
use parking_lot::Mutex;
use postgres_types::{ToSql, Type};
use serde::de::DeserializeOwned;
use stepwell_model::breaker::{Breaker, BreakerSettings, BreakerState};
use tokio::sync::Notify;
use tokio_postgres::Row;
use tokio_postgres::error::SqlState;

use crate::StoreError;
use crate::error::is_outage;
use crate::rows::Stored;
use crate::target::{SILENCE_TIMEOUT, Target};

const DEDICATED_TIMEOUT: Duration = Duration::from_secs(30);

pub(crate) type Params<'a> = &'a [&'a (dyn ToSql + Sync)];

/// A pool of connections to Stepwell's database. Cheap to clone.
#[derive(Clone)]
pub struct Store {
    pool: Pool,
    pub(crate) shared: Arc<Shared>,
    /// A dedicated connection piles nothing up, so the breaker never stops it, and learns of a recovery from it.
    is_dedicated: bool,
    /// No pooler stands behind the newest connection.
    is_direct: Arc<AtomicBool>,
}

pub(crate) struct Shared {
    pub(crate) target: Target,
    breaker: Mutex<Breaker>,
    /// Of each statement that has been sent. With them it takes one round trip.
    parameter_types: Mutex<HashMap<String, Arc<[Type]>>>,
    /// Connections from before this are not used again.
    abandoned_at: Mutex<Instant>,
    pub(crate) abandoned: Notify,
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
    /// Nothing connects until the first statement.
    pub fn new(url: &str, pool_size: usize) -> Result<Self, StoreError> {
        let (breaker, parameter_types, abandoned) = Default::default();
        let (target, abandoned_at) = (Target::parse(url)?, Instant::now().into());
        let shared = Arc::new(Shared { target, breaker, parameter_types, abandoned_at, abandoned });
        Ok(Self { pool: pool(&shared, pool_size, None), shared, is_dedicated: false, is_direct: Arc::default() })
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
        let is_direct = Arc::<AtomicBool>::default();
        Self {
            pool: pool(&self.shared, 1, Some(is_direct.clone())),
            shared: self.shared.clone(),
            is_dedicated: true,
            is_direct,
        }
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
    pub(crate) async fn client(&self) -> Result<Object, StoreError> {
        let breaker = &self.shared.breaker;
        if !self.is_dedicated {
            breaker.lock().admit(Instant::now()).map_err(|_| StoreError::BreakerOpen)?;
        }
        Ok(self.pool.get().await.inspect_err(|_| breaker.lock().note(false, Instant::now()))?)
    }

    /// `sql` is one of a fixed set of texts.
    pub(crate) async fn all(&self, sql: &str, params: Params<'_>) -> Result<Vec<Row>, StoreError> {
        let send = async {
            let rows = self.query(&mut self.client().await?, sql, params).await;
            self.shared.breaker.lock().note(!rows.as_ref().is_err_and(is_outage), Instant::now());
            // A server that is now a standby, or a statement that was prepared before a migration.
            let outdated = [SqlState::READ_ONLY_SQL_TRANSACTION, SqlState::FEATURE_NOT_SUPPORTED];
            if rows.as_ref().is_err_and(|error| error.code().is_some_and(|code| outdated.contains(code))) {
                self.renew_connections();
            }
            Ok(rows?)
        };
        tokio::select! {
            biased;
            rows = self.unless_abandoned(send) => rows,
            // TCP notices nothing if only this connection's process hangs, and the heartbeat has another.
            () = async { tokio::time::sleep(DEDICATED_TIMEOUT).await }, if self.is_dedicated => {
                self.renew_connections();
                Err(StoreError::Unavailable(format!("it gave no answer within {DEDICATED_TIMEOUT:?}")))
            }
        }
    }

    async fn query(
        &self,
        client: &mut Object,
        sql: &str,
        params: Params<'_>,
    ) -> Result<Vec<Row>, tokio_postgres::Error> {
        if self.is_direct.load(Ordering::Relaxed) {
            return client.query(&client.prepare_cached(sql).await?, params).await;
        }
        let known = self.shared.parameter_types.lock().get(sql).cloned();
        let types = match known {
            Some(types) => types,
            None => {
                let transaction = client.transaction().await?;
                let types: Arc<[Type]> = transaction.prepare(sql).await?.params().into();
                transaction.commit().await?;
                self.shared.parameter_types.lock().insert(sql.into(), types.clone());
                types
            }
        };
        client.query_typed(sql, &Vec::from_iter(params.iter().copied().zip(types.iter().cloned()))).await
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

fn pool(shared: &Arc<Shared>, size: usize, is_direct: Option<Arc<AtomicBool>>) -> Pool {
    let manager = Manager::new(shared.target.config.clone(), shared.target.tls.clone());
    let (created, recycled) = (shared.clone(), shared.clone());
    let builder = Pool::builder(manager)
        .max_size(size)
        .runtime(Runtime::Tokio1)
        .create_timeout(Some(shared.target.patience()))
        .wait_timeout(Some(SILENCE_TIMEOUT))
        .post_create(Hook::async_fn(move |client, _| {
            // The database may have been restored meanwhile, with new ids for its types.
            created.parameter_types.lock().clear();
            let (shared, is_direct) = (created.clone(), is_direct.clone());
            Box::pin(async move {
                let is_own = is_own_session(client, &shared.target).await.map_err(HookError::Backend)?;
                learn_types(client, is_own).await.map_err(HookError::Backend)?;
                is_direct.as_ref().inspect(|is_direct| is_direct.store(is_own, Ordering::Relaxed));
                if is_direct.is_some() && is_own {
                    client.batch_execute("select stepwell.hold_planner(true)").await.map_err(HookError::Backend)?;
                }
                Ok(())
            })
        }))
        .pre_recycle(Hook::sync_fn(move |_, connection| match connection.created < *recycled.abandoned_at.lock() {
            true => Err(HookError::message("abandoned")),
            false => Ok(()),
        }));
    builder.build().expect("the pool has a runtime for its timeouts")
}

/// Whether the server itself saw our name when we connected. A pooler can only `set` it later, on a session that it shares.
async fn is_own_session(client: &ClientWrapper, target: &Target) -> Result<bool, tokio_postgres::Error> {
    let sql = "select from pg_settings where name = 'application_name' and source = 'client' and setting = $1";
    Ok(!client.query_typed(sql, &[(&target.config.get_application_name(), Type::TEXT)]).await?.is_empty())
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
