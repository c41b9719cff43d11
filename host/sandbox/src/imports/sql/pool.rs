//! A database's connections. No session state passes from one lease to the next.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use stepwell_model::limits::Limits;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio_postgres::config::SslMode;
use tokio_postgres::{Client, Config};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::Fault;

const PATIENCE: Duration = Duration::from_secs(10);

/// What `discard all` does, but sparing the statements that the driver has prepared for itself.
const RESET: &str = "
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
}

impl Default for SqlSettings {
    fn default() -> Self {
        Self { url_env: String::new(), pool_size: 8 }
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
    config: Config,
    tls: MakeRustlsConnect,
    set_timeout: String,
    turns: Arc<Semaphore>,
    idle: Mutex<Vec<Client>>,
}

pub(super) struct Lease {
    /// `None` only while it is dropped.
    parts: Option<(Client, OwnedSemaphorePermit)>,
    database: Arc<Database>,
    /// A statement is under way, or was given up on. Such a connection is not used again.
    pub(super) is_busy: bool,
    /// Nor is one that cannot be made as new.
    pub(super) is_spoilt: bool,
    pub(super) may_be_in_transaction: bool,
}

impl Database {
    pub(crate) fn open(settings: &SqlSettings, tls: &rustls::ClientConfig, limits: &Limits) -> Result<Self, String> {
        let variable = &settings.url_env;
        let url = std::env::var(variable).map_err(|_| format!("the variable {variable} is not set"))?;
        let mut config: Config = url
            .parse()
            .map_err(|_| format!("{variable} is not of the form postgresql://user:password@host:5432/database, with an `sslmode` of `disable` or `require` if any"))?;
        if config.get_ssl_mode() == SslMode::Prefer {
            // In libpq `prefer` never fails for a certificate. The check cannot be skipped here, so TLS is.
            config.ssl_mode(SslMode::Disable);
        }
        if config.get_application_name().is_none() {
            config.application_name("stepwell handler");
        }
        Ok(Self {
            config,
            tls: MakeRustlsConnect::new(tls.clone()),
            set_timeout: format!(
                "set statement_timeout = {}",
                limits.sql_seconds.saturating_mul(1000).min(i32::MAX as u64)
            ),
            turns: Semaphore::new(settings.pool_size.into()).into(),
            idle: Mutex::default(),
        })
    }

    pub(super) async fn lease(self: &Arc<Self>) -> Result<Lease, Fault> {
        let turn = self.turns.clone().acquire_owned().await.map_err(|closed| Fault::new(Fault::CONNECTION, closed))?;
        let idle = std::iter::from_fn(|| self.idle.lock().pop()).find(|client| !client.is_closed());
        let client = match idle {
            Some(client) => client,
            None => {
                let late = |_| Err(Fault::new(Fault::CONNECTION, "no answer"));
                let connected = tokio::time::timeout(PATIENCE, self.connect()).await.unwrap_or_else(late);
                // Whatever the cause, it is the operator's to mend and not the handler's.
                connected.map_err(|fault| Fault::new("08001", format!("cannot connect: {}", fault.message)))?
            }
        };
        Ok(Lease {
            parts: Some((client, turn)),
            database: self.clone(),
            is_busy: false,
            is_spoilt: false,
            may_be_in_transaction: false,
        })
    }

    async fn connect(&self) -> Result<Client, Fault> {
        let (client, connection) = self.config.connect(self.tls.clone()).await?;
        tokio::spawn(connection);
        client.batch_execute(&self.set_timeout).await?;
        Ok(client)
    }

    async fn take_back(
        &self,
        client: Client,
        is_busy: bool,
        may_be_in_transaction: bool,
    ) -> Result<(), tokio_postgres::Error> {
        if is_busy {
            // The server notices a closed connection only when it next writes, and holds its locks until then.
            return client.cancel_token().cancel_query(self.tls.clone()).await;
        }
        if may_be_in_transaction {
            client.batch_execute("rollback").await?;
        }
        client
            .batch_execute(&format!("{RESET} select setseed({}); {}", rand::random::<f64>(), self.set_timeout))
            .await?;
        self.idle.lock().push(client);
        Ok(())
    }
}

impl Lease {
    pub(super) fn client(&self) -> &Client {
        &self.parts.as_ref().expect("a lease has its client until it is dropped").0
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        let (Some((client, turn)), Ok(runtime)) = (self.parts.take(), tokio::runtime::Handle::try_current()) else {
            return;
        };
        if self.is_spoilt && !self.is_busy {
            return;
        }
        let (database, is_busy, may_be_in_transaction) =
            (self.database.clone(), self.is_busy, self.may_be_in_transaction);
        runtime.spawn(async move {
            // If it fails, the connection is closed, which rolls back too.
            _ = tokio::time::timeout(PATIENCE, database.take_back(client, is_busy, may_be_in_transaction)).await;
            drop(turn);
        });
    }
}
