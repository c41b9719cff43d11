//! A database's connections. No session state passes from one lease to the next.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use postgres_types::Type;
use rustls::pki_types::CertificateDer;
use serde::{Deserialize, Serialize};
use stepwell_model::limits::Limits;
use stepwell_postgres::{Address, Connector, Usage};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio_postgres::Client;

use super::Fault;
use super::pooled::Pooled;

/// To connect to one server, and to make a connection as new.
const TIMEOUT: Duration = Duration::from_secs(10);

/// What `discard all` does, but sparing the statements that the driver has prepared for itself.
pub(super) const RESET: &str = "
    close all; set session authorization default; reset all; unlisten *; select pg_advisory_unlock_all();
    discard plans; discard temp; discard sequences;
    do $$ declare own text; begin
        for own in select name from pg_catalog.pg_prepared_statements where from_sql loop
            execute format('deallocate %I', own);
        end loop;
    end $$;";

#[derive(Debug, Clone, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct SqlSettings {
    url_env: String,
    pool_size: u16,
    pool_mode: PoolMode,
}

/// Of a pooler, if one turns out to be in between.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "lowercase")]
enum PoolMode {
    Transaction,
    Session,
}

impl Default for SqlSettings {
    fn default() -> Self {
        Self { url_env: String::new(), pool_size: 8, pool_mode: PoolMode::Transaction }
    }
}

impl SqlSettings {
    pub(crate) fn check(&self) -> Result<(), String> {
        match self {
            Self { url_env, .. } if url_env.is_empty() => {
                Err("name the variable that holds its URL, in `url_env`".into())
            }
            Self { pool_size: 0, .. } => Err("`pool_size` must be 1 or more".into()),
            _ => Ok(()),
        }
    }
}

pub(crate) struct Database {
    connector: Connector,
    pool_mode: PoolMode,
    max_timeout_ms: u64,
    turns: Arc<Semaphore>,
    idle: Mutex<Vec<Connection>>,
}

struct Connection {
    client: Client,
    /// `limits.sql_seconds`, or the database's own `statement_timeout` if that is stricter.
    timeout_ms: u64,
    has_own_session: bool,
}

pub(super) struct Lease {
    /// `None` only while it is dropped.
    parts: Option<(Connection, OwnedSemaphorePermit)>,
    database: Arc<Database>,
    /// Set if the connection has no session of its own.
    pub(super) pooled: Option<Pooled>,
    /// A statement is under way, or was given up on. Such a connection is not used again.
    pub(super) is_busy: bool,
    /// Nor is one that cannot be made as new.
    pub(super) is_spoilt: bool,
    pub(super) may_be_in_transaction: bool,
}

impl Database {
    /// `roots` are the authorities to trust beside the system's.
    pub(crate) fn open(
        settings: &SqlSettings,
        roots: &[CertificateDer<'static>],
        limits: &Limits,
    ) -> Result<Self, String> {
        let variable = &settings.url_env;
        let url = std::env::var(variable).map_err(|_| format!("the variable {variable} is not set"))?;
        let usage = Usage {
            application_name: "stepwell handler",
            connect_timeout: TIMEOUT,
            needs_primary: false,
            extra_roots: roots,
        };
        let address = url.parse().and_then(Address::with_environment);
        let connector = address.and_then(|address| Connector::new(&address, &usage));
        Ok(Self {
            connector: connector.map_err(|why| format!("cannot use {variable}: {why}"))?,
            pool_mode: settings.pool_mode,
            max_timeout_ms: limits.sql_seconds.saturating_mul(1000).min(i32::MAX as u64),
            turns: Semaphore::new(settings.pool_size.into()).into(),
            idle: Mutex::default(),
        })
    }

    pub(super) async fn lease(self: &Arc<Self>) -> Result<Lease, Fault> {
        let turn = self.turns.clone().acquire_owned().await.map_err(|closed| Fault::new(Fault::CONNECTION, closed))?;
        let idle = std::iter::from_fn(|| self.idle.lock().pop()).find(|connection| !connection.client.is_closed());
        let connection = match idle {
            Some(connection) => connection,
            None => self.connect().await?,
        };
        Ok(Lease {
            pooled: (!connection.has_own_session).then(|| Pooled::new(connection.timeout_ms)),
            parts: Some((connection, turn)),
            database: self.clone(),
            is_busy: false,
            is_spoilt: false,
            may_be_in_transaction: false,
        })
    }

    async fn connect(&self) -> Result<Connection, Fault> {
        // Whatever the cause, it is the operator's to fix and not the handler's.
        let refuse = |why: &str| Fault::new("08001", format!("cannot connect: {why}"));
        let (client, connection) = self.connector.connect().await.map_err(|why| refuse(&why))?;
        tokio::spawn(connection);
        let set_up = tokio::time::timeout(TIMEOUT, self.set_up(client)).await.map_err(|_| refuse("no answer"))?;
        set_up.map_err(|error| refuse(&Fault::from(error).message))
    }

    async fn set_up(&self, client: Client) -> Result<Connection, tokio_postgres::Error> {
        // A session's own value may be another client's. `reset_val` is the role's, the database's or the server's.
        let sql = "select least(nullif(reset_val::bigint, 0), $1) from pg_catalog.pg_settings where name = 'statement_timeout'";
        let row = client.query_typed_one(sql, &[(&(self.max_timeout_ms as i64), Type::INT8)]).await?;
        let timeout_ms = row.try_get::<_, i64>(0)?.unsigned_abs();
        let has_own_session = self.pool_mode == PoolMode::Session || self.connector.is_own_session(&client).await?;
        if has_own_session {
            client.batch_execute(&format!("set statement_timeout = {timeout_ms}")).await?;
        }
        Ok(Connection { client, timeout_ms, has_own_session })
    }

    /// `cleaning` makes it as new. With none, a statement is under way.
    async fn take_back(
        &self,
        connection: Connection,
        cleaning: Option<String>,
        is_kept: bool,
    ) -> Result<(), tokio_postgres::Error> {
        let Some(cleaning) = cleaning else {
            // The server notices a closed connection only when it next writes, and holds its locks until then.
            return self.connector.cancel(connection.client.cancel_token()).await;
        };
        if !cleaning.is_empty() {
            connection.client.batch_execute(&cleaning).await?;
        }
        self.idle.lock().extend(is_kept.then_some(connection));
        Ok(())
    }
}

impl Lease {
    pub(super) fn client(&self) -> &Client {
        &self.parts.as_ref().expect("a lease has its client until it is dropped").0.client
    }

    pub(super) fn is_in_pooled_transaction(&self) -> bool {
        self.pooled.as_ref().is_some_and(|pooled| pooled.is_in_transaction)
    }

    /// Begins a transaction behind a pooler.
    pub(super) async fn begin(&mut self, statement: &str) -> Result<(), Fault> {
        let (Some(pooled), Some((connection, _))) = (&mut self.pooled, &mut self.parts) else { return Ok(()) };
        if pooled.has_looked_up_types && !pooled.is_in_transaction {
            *connection = self.database.connect().await?;
            pooled.has_looked_up_types = false;
        }
        let begun = connection.client.batch_execute(&pooled.beginning(statement)).await;
        if begun.is_err() && !pooled.is_in_transaction {
            connection.client.batch_execute(&pooled.ending("rollback")).await?;
        }
        pooled.is_in_transaction |= begun.is_ok();
        Ok(begun?)
    }

    /// Ends one.
    pub(super) async fn end(&mut self, statement: &str, commits: bool, is_chained: bool) -> Result<(), Fault> {
        let (Some(pooled), Some((connection, _))) = (&mut self.pooled, &self.parts) else { return Ok(()) };
        let statements = if is_chained { pooled.beginning(statement) } else { pooled.ending(statement) };
        let ended = connection.client.batch_execute(&statements).await;
        pooled.settle(commits && ended.is_ok());
        // A commit that fails ends its transaction too, but one that is misspelt does not.
        if ended.is_err() {
            connection.client.batch_execute(&pooled.ending("rollback")).await?;
        }
        pooled.is_in_transaction = is_chained && ended.is_ok();
        Ok(ended?)
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        let (Some((connection, turn)), Ok(runtime)) = (self.parts.take(), tokio::runtime::Handle::try_current()) else {
            return;
        };
        let cleaning = (!self.is_busy).then(|| match &mut self.pooled {
            Some(pooled) if pooled.is_in_transaction => pooled.ending("rollback"),
            Some(_) => String::new(),
            None if self.is_spoilt => String::new(),
            None => format!(
                "{}{RESET} select setseed({}); set statement_timeout = {}",
                if self.may_be_in_transaction { "rollback;" } else { "" },
                rand::random::<f64>(),
                connection.timeout_ms
            ),
        });
        let is_kept = !self.is_spoilt && self.pooled.as_ref().is_none_or(|pooled| !pooled.has_looked_up_types);
        let database = self.database.clone();
        runtime.spawn(async move {
            // If it fails, the connection is closed, which rolls back too.
            _ = tokio::time::timeout(TIMEOUT, database.take_back(connection, cleaning, is_kept)).await;
            drop(turn);
        });
    }
}
