//! Runs handlers natively, for the steps that say `worker: QUEUE`. It needs the feature `worker`.
//!
//! ```no_run
//! use stepwell::worker::Worker;
//!
//! #[stepwell::step_handler("shop.thumbnails")]
//! fn thumbnails() -> stepwell::Result<()> {
//!     Ok(())
//! }
//!
//! stepwell::handlers![thumbnails];
//!
//! #[tokio::main]
//! async fn main() -> Result<(), stepwell::worker::WorkerError> {
//!     let worker = Worker::new("shop/images", STEPWELL_HANDLERS).concurrency(4).start()?;
//!     // The application runs here.
//!     worker.stop();
//!     worker.wait().await
//! }
//! ```
//!
//! A handler whose claim is gone unwinds from its next call of the SDK, as in a panic but with no message.

mod claim;
mod command;
mod host;
mod http;
mod logger;
mod mailbox;
mod node;
mod poll;
mod protocol;

use std::sync::Arc;
use std::time::Duration;
use std::{fmt, io};

pub use command::main;
pub use logger::StepLogger;
pub use stepwell_client as client;
use stepwell_client::Client;
use tokio::runtime::{Builder, Handle};
use tokio::sync::{oneshot, watch};

use crate::Handlers;

/// As much as a main thread has, where a handler's code may have run before.
const STACK_BYTES: usize = 8 << 20;

/// Beside the handlers', for looking up host names.
const SPARE_THREADS: usize = 64;

const MAX_CONCURRENCY: u32 = 10_000;

type Secrets = Box<dyn Fn(&str) -> Option<String> + Send + Sync>;

/// The settings of a worker, which serves one queue.
#[must_use = "nothing runs until `start`"]
pub struct Worker {
    queue: String,
    handlers: Handlers,
    client: Option<Client>,
    name: String,
    concurrency: u32,
    drain: Duration,
    stops_on_signals: bool,
    secrets: Secrets,
}

/// Each follows the one before.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
enum Phase {
    Polling,
    Draining,
    /// The steps that still run are given back.
    Releasing,
}

/// What a worker's poll, claims and handlers have in common.
struct Shared {
    handlers: Handlers,
    secrets: Secrets,
    client: Client,
    http: http::Connections,
    /// Drives the handlers' own futures. The worker's requests have another, which no handler can block.
    handlers_runtime: Handle,
    phase: watch::Sender<Phase>,
}

impl Shared {
    fn enter(&self, phase: Phase) {
        self.phase.send_if_modified(|now| *now < phase && std::mem::replace(now, phase) != phase);
    }

    fn is_stopping(&self) -> bool {
        *self.phase.borrow() > Phase::Polling
    }

    async fn reached(&self, phase: Phase) {
        _ = self.phase.subscribe().wait_for(|now| *now >= phase).await;
    }
}

impl Worker {
    /// `queue` is `NAMESPACE/QUEUE`, and `handlers` is the `STEPWELL_HANDLERS` that [`handlers!`](crate::handlers) defines.
    pub fn new(queue: impl Into<String>, handlers: Handlers) -> Self {
        Self {
            queue: queue.into(),
            handlers,
            client: None,
            name: default_name(),
            concurrency: 10,
            drain: Duration::from_secs(30),
            stops_on_signals: false,
            secrets: Box::new(|_| None),
        }
    }

    /// In place of [`Client::from_env`]. Give it a new one: a clone's connections stall with the runtime that opened them.
    pub fn client(self, client: Client) -> Self {
        Self { client: Some(client), ..self }
    }

    /// What lists and the audit show. The default is `HOST:PID`.
    pub fn name(self, name: impl Into<String>) -> Self {
        Self { name: name.into(), ..self }
    }

    /// How many handlers run at once, each on a thread of its own. The default is 10.
    pub fn concurrency(self, concurrency: u32) -> Self {
        Self { concurrency, ..self }
    }

    /// How long running handlers may go on after a stop. The default is 30 s.
    pub fn drain(self, drain: Duration) -> Self {
        Self { drain, ..self }
    }

    /// Takes over the process's SIGTERM and SIGINT. The first stops the worker, and a second cuts the drain short.
    pub fn stop_on_signals(self) -> Self {
        Self { stops_on_signals: true, ..self }
    }

    /// Is asked for a secret before the variable `STEPWELL_SECRET_NAME` is.
    pub fn secrets(self, find: impl Fn(&str) -> Option<String> + Send + Sync + 'static) -> Self {
        Self { secrets: Box::new(find), ..self }
    }

    /// Starts it in the background. Handlers use the Tokio runtime that this is called in, or else the worker makes one.
    ///
    /// If the process has no logger yet, it installs a [`StepLogger`].
    pub fn start(self) -> Result<Running, WorkerError> {
        let queue = self.check()?;
        let client = self.client.map_or_else(Client::from_env, Ok).map_err(WorkerError::Client)?;
        let mut own_runtime = None;
        let handlers_runtime = match Handle::try_current() {
            Ok(handle) => handle,
            Err(_) => own_runtime.insert(Builder::new_multi_thread().enable_all().build()?).handle().clone(),
        };
        let shared = Arc::new(Shared {
            handlers: self.handlers,
            secrets: self.secrets,
            client,
            http: http::Connections::default(),
            handlers_runtime,
            phase: watch::Sender::new(Phase::Polling),
        });
        logger::install_if_none();

        let poller = poll::Poller {
            shared: shared.clone(),
            queue,
            name: self.name,
            concurrency: self.concurrency,
            drain: self.drain,
        };
        let (ending, ended) = oneshot::channel();
        let serve = move || {
            let runtime = Builder::new_current_thread()
                .enable_all()
                .thread_name("stepwell-handler")
                .thread_stack_size(STACK_BYTES)
                .max_blocking_threads(poller.concurrency as usize + SPARE_THREADS)
                .build()?;
            let outcome = runtime.block_on(poller.run(self.stops_on_signals));
            // A handler that never calls the SDK again cannot be waited for.
            own_runtime.into_iter().chain([runtime]).for_each(|runtime| runtime.shutdown_background());
            outcome
        };
        std::thread::Builder::new().name("stepwell-worker".into()).spawn(move || _ = ending.send(serve()))?;
        Ok(Running { shared, ended })
    }

    /// Gives the namespace and the queue.
    fn check(&self) -> Result<(String, String), WorkerError> {
        let problem =
            match self.queue.split_once('/').filter(|(a, b)| !a.is_empty() && !b.is_empty() && !b.contains('/')) {
                None => format!("`{}` is no queue; write NAMESPACE/QUEUE, as in shop/images", self.queue),
                _ if !(1..=MAX_CONCURRENCY).contains(&self.concurrency) => {
                    format!("the concurrency must be from 1 to {MAX_CONCURRENCY}")
                }
                _ if cfg!(panic = "abort") => {
                    "a worker stops a handler by unwinding it; remove `panic = \"abort\"` from the profile".into()
                }
                Some((namespace, queue)) => return Ok((namespace.into(), queue.into())),
            };
        Err(WorkerError::Setting(problem))
    }
}

fn default_name() -> String {
    let host = std::fs::read_to_string("/proc/sys/kernel/hostname").or_else(|_| std::env::var("HOSTNAME"));
    format!("{}:{}", host.as_deref().unwrap_or("localhost").trim(), std::process::id())
}

/// A worker that has started. Dropping this leaves it running.
#[must_use = "`wait` says if the server refused the worker"]
pub struct Running {
    shared: Arc<Shared>,
    ended: oneshot::Receiver<Result<(), WorkerError>>,
}

impl Running {
    /// Polls no more, and begins the drain. It returns at once.
    pub fn stop(&self) {
        self.shared.enter(Phase::Draining);
    }

    /// Waits until it has stopped and drained, or the server has refused its first poll.
    pub async fn wait(self) -> Result<(), WorkerError> {
        self.ended.await.expect("the worker's thread does not panic")
    }

    /// [`Self::wait`], for code that is not `async`.
    pub fn blocking_wait(self) -> Result<(), WorkerError> {
        self.ended.blocking_recv().expect("the worker's thread does not panic")
    }
}

/// Why a worker could not start.
#[derive(Debug)]
#[non_exhaustive]
pub enum WorkerError {
    Setting(String),
    /// The address is wrong, or the server refused the first poll.
    Client(client::Error),
    /// The process could get no thread or file.
    System(io::Error),
}

impl fmt::Display for WorkerError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Setting(problem) => f.write_str(problem),
            Self::Client(error) => f.write_str(&node::explain(error)),
            Self::System(error) => write!(f, "the worker cannot start: {error}"),
        }
    }
}

impl std::error::Error for WorkerError {}

impl From<io::Error> for WorkerError {
    fn from(error: io::Error) -> Self {
        Self::System(error)
    }
}
