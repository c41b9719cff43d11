//! The life of the node that `serve` and `dev` run.

use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use stepwell_api::{Listener, Reloadable};
use stepwell_engine::{Engine, LogFormat};
use stepwell_sandbox::Compiler;
use stepwell_store::Store;
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::watch;

use crate::config::{Config, ConfigFile, Role};
use crate::output::say;
use crate::reload::Reloader;
use crate::{logging, zone_data};

pub(crate) const COMPILE_COMMAND: &str = "compile-component";

/// For requests that are still being answered when the node has stopped.
const LAST_ANSWERS: Duration = Duration::from_secs(2);

#[derive(clap::Args)]
pub(crate) struct NodeArgs {
    /// The address to listen on [default: 127.0.0.1:8080]
    #[arg(long, value_name = "ADDR")]
    listen: Option<String>,
    #[command(flatten)]
    file: ConfigFile,
}

/// A node that has its settings and its address, so that a mistake in either shows before anything slow is done.
pub(crate) struct Node {
    pub(crate) config: Config,
    pub(crate) api: Reloadable,
    /// With what it said, which flags have not changed.
    file: (ConfigFile, Config),
    /// The main one first.
    addresses: Vec<SocketAddr>,
    listeners: Vec<Listener>,
}

impl Node {
    pub(crate) fn bind(args: NodeArgs, default_environment: &str) -> Result<Self> {
        let first = args.file.load(default_environment)?;
        let mut config = first.clone();
        config.server.listen = args.listen.unwrap_or(config.server.listen);
        let api = config.open_for_api()?;
        let (mut addresses, mut listeners) = (config.server.addresses(&api.auth)?, Vec::new());
        for address in &mut addresses {
            let socket = TcpListener::bind(*address)
                .with_context(|| format!("cannot listen on {address}; choose another --listen"))?;
            *address = socket.local_addr()?;
            listeners.push(Listener { socket, uses_tls: true });
        }
        Ok(Self { config, api, file: (args.file, first), addresses, listeners })
    }

    /// An address for this process's own requests, which need no certificate, proxy or allowed host.
    pub(crate) fn own_address(&mut self) -> Result<SocketAddr> {
        let socket = TcpListener::bind("127.0.0.1:0")?;
        let address = socket.local_addr()?;
        self.listeners.push(Listener { socket, uses_tls: false });
        Ok(address)
    }

    /// Serves until a signal or a `fatal` error. `prepare` is called once the schema is current, before the node joins.
    pub(crate) fn run(
        self,
        store: Store,
        prepare: impl AsyncFnOnce(&Store) -> Result<()>,
        fatal: impl Future<Output = anyhow::Error>,
    ) -> Result<()> {
        logging::start(self.config.telemetry.log_format);
        let store = store.with_breaker(self.config.breaker);
        raise_open_file_limit();
        zone_data::offer_to_schedules();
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
        let Self { config, mut api, file: (file, first), addresses, listeners } = self;
        let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
        let mut signalled = async || tokio::select! { _ = terminate.recv() => {}, _ = interrupt.recv() => {} };

        let hangups = signal(SignalKind::hangup())?;

        if !api.auth.is_on() && config.environment != "development" {
            tracing::info!("authentication is off");
        }
        // With any flags.
        api.shown = config.for_config_route()?;
        let url = format!("{}://{}", if api.tls.is_some() { "https" } else { "http" }, addresses[0]);
        let (api, reloadable) = watch::channel(Arc::new(api));
        let settings = stepwell_api::Settings {
            guard: config.server.guard(&addresses),
            reloadable,
            request_memory_mb: config.server.request_memory_mb,
            max_connections: config.server.max_connections.min(files_for_clients()),
            timeouts: config.server.timeouts(),
            is_worker: config.server.role == Role::Worker,
        };
        let dashboard = if settings.is_worker { String::new() } else { format!("\nIts dashboard is at {url}/ui") };
        let log_format = config.telemetry.log_format;
        let engine = Engine::start(store, engine_settings(config.clone())?).await?;
        tokio::spawn(Reloader { file, first, running: config, api }.run(hangups, engine.clone()));
        let mut api = tokio::spawn(stepwell_api::serve(listeners, engine.clone(), settings));
        addresses.iter().skip(1).for_each(|address| tracing::info!("also serving {address}"));
        match log_format {
            LogFormat::Text => say(format_args!("Stepwell is listening on {url}{dashboard}")),
            LogFormat::Json => tracing::info!("Stepwell is listening on {url}"),
        }

        tokio::select! {
            () = signalled() => tracing::info!("shutting down once running steps end; signal again to stop at once"),
            () = engine.stopped() => bail!("a part of the node has failed; see the log above"),
            Ok(Err(error)) = &mut api => bail!("cannot serve the API: {error}"),
            error = fatal => return Err(error),
        }
        tokio::select! {
            () = engine.shut_down() => drop(tokio::time::timeout(LAST_ANSWERS, api).await),
            () = signalled() => {}
        }
        Ok(())
    }
}

pub(crate) async fn migrate(store: &Store) -> Result<Vec<&'static str>> {
    Ok(store.migrate().await.context("cannot prepare the database at DATABASE_URL")?.applied)
}

fn engine_settings(config: Config) -> Result<stepwell_engine::Settings> {
    let runs_steps = config.server.role != Role::Api;
    if runs_steps {
        config.retention().probe().map_err(anyhow::Error::msg)?;
    }
    Ok(stepwell_engine::Settings {
        role: format!("{:?}", config.server.role).to_lowercase(),
        runs_steps,
        reloadable: watch::Sender::new(config.for_engine().into()),
        retention: config.retention(),
        environment: config.environment,
        tuning: config.engine,
        limits: config.limits,
        vars: config.vars,
        breaker: config.breaker,
        messaging: config.messaging,
        dlq: config.dlq,
        telemetry: config.telemetry,
        cache_dir: stepwell_build::cache_dir()?,
        compiler: compiler()?,
    })
}

pub(crate) fn compiler() -> Result<Compiler> {
    // This name stays ours even if an upgrade replaces the file, whose compiled code we could not load.
    let program = if cfg!(target_os = "linux") { "/proc/self/exe".into() } else { std::env::current_exe()? };
    Ok(Compiler { program, args: vec![COMPILE_COMMAND.into()] })
}

/// Each waiting request is a connection, and the usual soft limit is only 1,024.
fn raise_open_file_limit() {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    let maximum = getrlimit(Resource::Nofile).maximum;
    _ = setrlimit(Resource::Nofile, Rlimit { current: maximum.map(|most| most.min(1 << 16)), maximum });
}

/// The rest are for the database, components and steps, which clients must not be able to shut out.
fn files_for_clients() -> usize {
    let limit = rustix::process::getrlimit(rustix::process::Resource::Nofile).current;
    limit.map_or(usize::MAX, |files| files as usize / 4 * 3)
}
