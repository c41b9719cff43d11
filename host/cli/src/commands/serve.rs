//! `serve` and `migrate`, and the node that `dev` runs too.

use std::io::IsTerminal;
use std::net::{SocketAddr, TcpListener, ToSocketAddrs};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use serde_json::json;
use stepwell_api::{Hosts, Keys};
use stepwell_engine::Engine;
use stepwell_sandbox::{Access, Compiler};
use stepwell_store::Store;
use tokio::signal::unix::{SignalKind, signal};
use tracing_subscriber::EnvFilter;

use crate::config::{Config, Role};
use crate::output::{Output, say};

pub(super) const COMPILE_COMMAND: &str = "compile-component";

/// For requests that are still being answered when the node has stopped.
const LAST_ANSWERS: Duration = Duration::from_secs(2);

#[derive(clap::Args)]
pub(crate) struct Database {
    /// As in postgresql://user:password@host:5432/database
    #[arg(long, env = "DATABASE_URL", value_name = "URL", hide_env_values = true)]
    pub(super) database_url: Option<String>,
}

impl Database {
    fn store(&self, pool_size: usize) -> Result<Store> {
        let url = self.database_url.as_deref().filter(|url| !url.is_empty());
        let url =
            url.context("DATABASE_URL is not set; set it, or use `stepwell dev`, which brings its own PostgreSQL")?;
        Ok(Store::new(url, pool_size)?)
    }

    pub(super) fn migrate(self, output: Output) -> Result<()> {
        let store = self.store(1)?;
        let applied = tokio::runtime::Runtime::new()?.block_on(migrate(&store))?;
        output.result(&json!({"applied": applied}), || match applied[..] {
            [] => "The schema is up to date.".into(),
            _ => format!("Applied {}", applied.join(", ")),
        });
        Ok(())
    }
}

async fn migrate(store: &Store) -> Result<Vec<&'static str>> {
    Ok(store.migrate().await.context("cannot prepare the database at DATABASE_URL")?.applied)
}

#[derive(clap::Args)]
pub(crate) struct NodeArgs {
    /// The address to listen on [default: 127.0.0.1:8080]
    #[arg(long, value_name = "ADDR")]
    listen: Option<String>,
    /// A TOML file of settings
    #[arg(long, value_name = "FILE", env = "STEPWELL_CONFIG")]
    config: Option<PathBuf>,
}

#[derive(clap::Args)]
pub(crate) struct Serve {
    #[command(flatten)]
    node: NodeArgs,
    /// What this node does [default: all]
    #[arg(long)]
    role: Option<Role>,
    #[command(flatten)]
    database: Database,
}

impl Serve {
    pub(super) fn run(self) -> Result<()> {
        let mut node = Node::bind(self.node, "production")?;
        node.config.server.role = self.role.unwrap_or(node.config.server.role);
        let store = self.database.store(node.config.database.pool_size)?;
        node.run(store, async |_| Ok(()), std::future::pending())
    }
}

/// A node that has its settings and its address, so that a mistake in either shows before anything slow is done.
pub(super) struct Node {
    pub(super) config: Config,
    pub(super) keys: Keys,
    pub(super) address: SocketAddr,
    listener: TcpListener,
}

impl Node {
    pub(super) fn bind(args: NodeArgs, default_environment: &str) -> Result<Self> {
        let mut config = Config::load(args.config.as_deref())?;
        if config.environment.is_empty() {
            config.environment = default_environment.into();
        }
        let listen = args.listen.as_ref().unwrap_or(&config.server.listen);
        let address = listen.to_socket_addrs().ok().and_then(|all| all.min_by_key(SocketAddr::is_ipv6));
        let address =
            address.with_context(|| format!("`{listen}` is no address to listen on; write it as 127.0.0.1:8080"))?;
        let keys = config.auth.keys()?;
        ensure!(
            address.ip().is_loopback() || !keys.is_empty() || config.server.allow_unauthenticated_network_access,
            "refusing to listen on {address} without authentication: anyone who can reach it could run code and read \
             every task. Add `[[auth.api_keys]]`; or listen on 127.0.0.1; or, behind a proxy or firewall that does \
             the checking, set `allow_unauthenticated_network_access = true` under [server]"
        );
        let listener = TcpListener::bind(address)
            .with_context(|| format!("cannot listen on {address}; choose another --listen"))?;
        Ok(Self { config, keys, address: listener.local_addr()?, listener })
    }

    /// Serves until a signal or a `fatal` error. `prepare` is called once the schema is current, before the node joins.
    pub(super) fn run(
        self,
        store: Store,
        prepare: impl AsyncFnOnce(&Store) -> Result<()>,
        fatal: impl Future<Output = anyhow::Error>,
    ) -> Result<()> {
        start_logging();
        raise_open_file_limit();
        let runtime = tokio::runtime::Runtime::new()?;
        let outcome = runtime.block_on(async {
            migrate(&store).await?;
            prepare(&store).await?;
            self.serve(store, fatal).await
        });
        runtime.shutdown_background();
        outcome
    }

    async fn serve(self, store: Store, fatal: impl Future<Output = anyhow::Error>) -> Result<()> {
        let runs_steps = self.config.server.role != Role::Api;
        // A node that only serves the API needs the grants, and nothing that they grant.
        let access = if runs_steps {
            self.config.access()
        } else {
            Access { grants: self.config.grants.clone(), ..Access::default() }
        };
        let Self { config: Config { environment, server, engine: tuning, limits, vars, .. }, keys, address, listener } =
            self;
        let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
        let mut signalled = async || tokio::select! { _ = terminate.recv() => {}, _ = interrupt.recv() => {} };

        let cache_dir = stepwell_build::cache_dir()?;
        let settings = stepwell_engine::Settings {
            environment,
            runs_steps,
            tuning,
            limits,
            access,
            vars,
            cache_dir,
            compiler: compiler()?,
        };
        let engine = Engine::start(store, settings).await?;
        let hosts = match address.ip().is_loopback() || !server.allowed_hosts.is_empty() {
            true => Hosts::LoopbackAnd(server.allowed_hosts.into()),
            false => Hosts::Any,
        };
        listener.set_nonblocking(true)?;
        let settings = stepwell_api::Settings { hosts, keys, health_only: server.role == Role::Worker };
        let api = tokio::spawn(stepwell_api::serve(listener.try_into()?, engine.clone(), settings));
        say(format_args!("Stepwell is listening on http://{address}"));

        tokio::select! {
            () = signalled() => tracing::info!("shutting down once running steps end; signal again to stop at once"),
            () = engine.stopped() => bail!("a part of the node has failed; see the log above"),
            error = fatal => return Err(error),
        }
        tokio::select! {
            () = engine.shut_down() => drop(tokio::time::timeout(LAST_ANSWERS, api).await),
            () = signalled() => {}
        }
        Ok(())
    }
}

pub(super) fn compiler() -> Result<Compiler> {
    // This name stays ours even if an upgrade replaces the file, whose compiled code we could not load.
    let program = if cfg!(target_os = "linux") { "/proc/self/exe".into() } else { std::env::current_exe()? };
    Ok(Compiler { program, args: vec![COMPILE_COMMAND.into()] })
}

fn start_logging() {
    let filter = EnvFilter::try_from_env("STEPWELL_LOG").unwrap_or_else(|_| "warn,stepwell=info".into());
    let subscriber = tracing_subscriber::fmt().with_env_filter(filter).with_target(false);
    subscriber.with_ansi(std::io::stderr().is_terminal()).with_writer(std::io::stderr).init();
}

/// Each waiting request is a connection, and the usual soft limit is only 1,024.
fn raise_open_file_limit() {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    let maximum = getrlimit(Resource::Nofile).maximum;
    _ = setrlimit(Resource::Nofile, Rlimit { current: maximum.map(|most| most.min(1 << 16)), maximum });
}
