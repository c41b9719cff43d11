//! Compiles handler components and runs them under limits. It knows no database of ours: what a guest asks of its step goes
//! through [`StepHost`].
//!
//! Start at [`Sandbox::run`].

mod cache;
mod clock;
mod compile;
mod config;
mod guest;
mod handlers;
mod imports;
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
mod warm;

use std::path::PathBuf;
use std::sync::Arc;

pub use compile::{Compiler, compile_in_this_process};
pub use guest::{Halt, StepHost};
pub use imports::events::Events;
pub use imports::files::DirSettings;
pub use imports::secrets::SecretSettings;
pub use imports::sql::SqlSettings;
pub use load::{Code, LoadError};
pub use outside::{Access, TlsSettings};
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

#[derive(Debug, Clone)]
pub struct Settings {
    /// Runs at once. Every pool is sized from this.
    pub slots: u32,
    /// For all steps together. Subscribers have an eighth as much of their own.
    pub memory_bytes: u64,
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
    outside: Arc<outside::Outside>,
    cache: cache::CodeCache,
    compilations: Semaphore,
    /// So that a full pool makes a run wait, not fail.
    slots: Semaphore,
    lanes: schedule::Lanes,
    memory: Arc<memory::Budget>,
    subscribers_memory: Arc<memory::Budget>,
    warm: warm::Shelf,
    spent: spare::Spent,
}

impl Sandbox {
    pub fn new(settings: Settings) -> Result<Self, SetupError> {
        let (slots, between_runs) = (settings.slots, warm::MOST_INSTANCES + spare::MOST_SPENT);
        let engine = Engine::new(&config::for_running(slots + between_runs as u32)).map_err(|error| {
            SetupError(format!("cannot reserve address space for {slots} slots: {error:#}; lower `engine.slots`"))
        })?;
        Ok(Self {
            linker: imports::linker(&engine).map_err(|error| SetupError(format!("{error:#}")))?,
            outside: outside::Outside::open(&settings.access, &settings.limits).map_err(SetupError)?.into(),
            cache: cache::CodeCache::open(&settings.cache_dir, &engine)?,
            // Two, so that a small component need not wait for an interpreter.
            compilations: Semaphore::new(2),
            slots: Semaphore::new(slots as usize),
            lanes: schedule::Lanes::new(settings.threads),
            memory: memory::Budget::new(settings.memory_bytes),
            subscribers_memory: memory::Budget::new(settings.memory_bytes / 8),
            warm: warm::Shelf::new(settings.memory_bytes),
            spent: spare::Spent::new(),
            engine,
            settings,
        })
    }
}
