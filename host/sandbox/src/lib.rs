//! Compiles handler components and runs them under limits. It knows no database of ours: what a guest asks of its step goes
//! through [`StepHost`].
//!
//! Start at [`Sandbox::run`].

mod appender;
mod budget;
mod cache;
mod clock;
mod compile;
mod config;
mod guest;
mod handlers;
mod http_step;
mod imports;
mod journal;
mod load;
mod memory;
mod outcome;
mod outside;
mod parts;
mod reach;
mod recording;
mod run;
mod schedule;
mod spare;
mod waits;
mod warm;

use std::path::PathBuf;
use std::sync::Arc;

pub use appender::{Found, Look, TaskHost};
pub use compile::{Compiler, compile_in_this_process};
pub use guest::{Halt, StepHost};
pub use handlers::Listing;
pub use imports::events::Events;
pub use imports::files::DirSettings;
pub use imports::secrets::SecretSettings;
pub use imports::secrets::placeholder;
pub use imports::sql::SqlSettings;
pub use journal::timeline;
pub use load::{Code, LoadError};
pub use outside::{Access, OpenedAccess, TlsSettings};
pub use parts::Parts;
pub use recording::{Export, ExportError, RecordedEnd, Recording, Replay, Unkept};
pub use run::{Call, Role, Run};
use stepwell_model::limits::Limits;
use tokio::sync::Semaphore;
use wasmtime::Engine;
use wasmtime::component::Linker;

mod bindings {
    wasmtime::component::bindgen!({ path: "../../wit", world: "handler", exports: { default: async } });
}

pub const ADDRESS_SPACE_REMEDY: &str =
    "raise `ulimit -d` and `ulimit -v`, or allow overcommit, or lower `engine.slots`";

#[derive(Debug, Clone)]
pub struct Settings {
    /// Runs at once. Every pool is sized from this.
    pub slots: u32,
    /// For all steps together. Subscribers have an eighth as much of their own.
    pub memory_bytes: u64,
    /// The part of that which is kept for namespaces that hold little.
    pub reserved_percent: u8,
    /// The threads that poll runs.
    pub threads: usize,
    /// Holds compiled code, so it must be private to this user.
    pub cache_dir: PathBuf,
    pub compiler: Compiler,
    pub limits: Limits,
    pub access: Access,
}

#[derive(Debug, thiserror::Error)]
#[error("the sandbox cannot start: {0}")]
pub struct SetupError(String);

pub struct Sandbox {
    engine: Engine,
    linker: Linker<guest::Guest>,
    settings: Settings,
    outside: parking_lot::RwLock<Arc<outside::Outside>>,
    cache: cache::CodeCache,
    compilations: Semaphore,
    /// So that a full pool makes a run wait, not fail.
    slots: Semaphore,
    lanes: schedule::Lanes,
    memory: Arc<budget::Budget>,
    subscribers_memory: Arc<budget::Budget>,
    warm: warm::Shelf,
    spent: spare::Spent,
}

impl Sandbox {
    /// It may have fewer slots than `settings` ask for: see [`Self::slots`].
    pub fn new(mut settings: Settings) -> Result<Self, SetupError> {
        let (engine, slots) = reserve(settings.slots, settings.memory_bytes)?;
        settings.slots = slots;
        Ok(Self {
            linker: imports::linker(&engine).map_err(|error| SetupError(format!("{error:#}")))?,
            outside: Arc::new(outside::Outside::open(&settings.access, &settings.limits).map_err(SetupError)?).into(),
            cache: cache::CodeCache::open(&settings.cache_dir, &engine)?,
            // Two, so that a small component need not wait for an interpreter.
            compilations: Semaphore::new(2),
            slots: Semaphore::new(slots as usize),
            lanes: schedule::Lanes::new(settings.threads),
            memory: budget::Budget::new(settings.memory_bytes, settings.reserved_percent),
            subscribers_memory: budget::Budget::new(settings.memory_bytes / 8, settings.reserved_percent),
            warm: warm::Shelf::new(settings.memory_bytes),
            spent: spare::Spent::new(),
            engine,
            settings,
        })
    }

    pub fn slots(&self) -> u32 {
        self.settings.slots
    }
}

/// Reserves the pools. Where the system counts that as memory, they get half of what it allows, to leave some for use.
fn reserve(wanted: u32, memory_bytes: u64) -> Result<(Engine, u32), SetupError> {
    let between_runs = (warm::MAX_INSTANCES + spare::MAX_SPENT) as u32;
    let open = |slots: u32| {
        Engine::new(&config::for_running(slots + between_runs, memory_bytes)).map(|engine| (engine, slots))
    };
    open(wanted).or_else(|error| {
        let mut fewer = std::iter::successors(Some(wanted), |slots| Some(slots * 7 / 8)).take_while(|slots| *slots > 1);
        let fitting = fewer.find(|&slots| open(slots).is_ok()).and_then(|slots| open(slots / 2).ok());
        fitting.ok_or_else(|| {
            SetupError(format!(
                "cannot reserve address space: {error:#}; fewer `engine.slots` would not help, so raise `ulimit -v` to \
                 2 TiB and `ulimit -d` to 8 GiB, or allow overcommit"
            ))
        })
    })
}
