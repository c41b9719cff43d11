//! What the host keeps for one instance.

use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use bytes::Bytes;
use stepwell_model::checkpoint::Checkpoint;
use stepwell_model::json::Json;
use stepwell_model::limits::RunLimits;
use stepwell_model::run::{RunEnd, StepError};
use wasmtime::component::ResourceTable;
use wasmtime::{AsContextMut, Store};
use wasmtime_wasi::{WasiCtx, WasiCtxView, WasiView};

use crate::clock::Clock;
use crate::imports::{Log, wasi};
use crate::memory::Account;
use crate::schedule::{FUEL_PER_SLICE, YieldBetweenHostCalls};
use crate::{Code, Sandbox};

/// Room beyond the largest payload for what else one call may copy, such as a long line of log.
const COPY_SLACK: u64 = 8 << 20;

/// The step behind a run.
#[wasmtime_wasi::async_trait]
pub trait StepHost: Send + Sync {
    /// The completed ancestors, in the template's order, and a batch's workers in their cursors'.
    async fn ancestors(&self) -> Result<Vec<String>, Halt>;

    async fn result_of(&self, step: &str) -> Result<Option<Json>, Halt>;

    /// Returns once the checkpoint is committed.
    async fn save(&self, checkpoint: Checkpoint) -> Result<(), Halt>;
}

/// Ends a run from inside a host call. The guest never sees it, so no `catch` can ignore it.
#[derive(Debug, thiserror::Error)]
#[error("the host ended the run")]
pub struct Halt(pub RunEnd);

impl From<StepError> for Halt {
    fn from(error: StepError) -> Self {
        Self(error.into())
    }
}

pub(crate) struct Guest {
    wasi: WasiCtx,
    resources: ResourceTable,
    pub(crate) memory: Account,
    pub(crate) log: Log,
    pub(crate) attachment: Option<Bytes>,
    pub(crate) limits: RunLimits,
    pub(crate) yielded_at: Instant,
    pub(crate) run: RunState,
}

/// What begins anew with each run, also on a warm instance.
pub(crate) struct RunState {
    /// `None` while the component lists its handlers, which is no step.
    pub(crate) step: Option<Arc<dyn StepHost>>,
    pub(crate) clock: Clock,
    /// Burnt before the last checkpoint.
    pub(crate) earlier_fuel: u64,
    pub(crate) has_checkpointed: bool,
}

impl RunState {
    fn new(step: Option<Arc<dyn StepHost>>, limits: RunLimits) -> Self {
        Self { step, clock: Clock::start(limits.timeout), earlier_fuel: 0, has_checkpointed: false }
    }
}

impl WasiView for Guest {
    fn ctx(&mut self) -> WasiCtxView<'_> {
        WasiCtxView { ctx: &mut self.wasi, table: &mut self.resources }
    }
}

impl Sandbox {
    pub(crate) fn new_store(
        &self,
        code: &Code,
        limits: RunLimits,
        folders: &[(&str, &Path)],
    ) -> Result<Store<Guest>, String> {
        let log = Log::new(limits.log_bytes);
        let guest = Guest {
            wasi: wasi::context(&log, folders)?,
            resources: wasi::resources(),
            memory: Account::new(self.memory.clone(), limits.memory_bytes),
            log,
            attachment: code.attachment.clone(),
            limits,
            yielded_at: Instant::now(),
            run: RunState::new(None, limits),
        };
        let mut store = Store::new(&self.engine, guest);
        store.limiter_async(|guest| &mut guest.memory);
        store.call_hook_async(YieldBetweenHostCalls);
        store.fuel_async_yield_interval(Some(FUEL_PER_SLICE)).expect("the engine meters fuel");
        let payload = self.settings.limits.result_bytes.max(self.settings.limits.checkpoint_bytes);
        store.set_hostcall_fuel(payload.saturating_add(COPY_SLACK) as usize);
        Ok(store)
    }
}

/// Starts the run's clock and fills its tank.
pub(crate) fn begin_run(store: &mut Store<Guest>, step: Option<Arc<dyn StepHost>>) -> Clock {
    refuel(&mut *store);
    let guest = store.data_mut();
    guest.run = RunState::new(step, guest.limits);
    guest.yielded_at = Instant::now();
    guest.memory.begin_run(guest.run.clock.clone());
    guest.run.clock.clone()
}

/// Fills the tank, and returns all that the run has burnt.
pub(crate) fn refuel(mut store: impl AsContextMut<Data = Guest>) -> u64 {
    let mut store = store.as_context_mut();
    let tank = store.data().limits.fuel;
    let left = store.get_fuel().and_then(|left| store.set_fuel(tank).map(|()| left)).expect("the engine meters fuel");
    let run = &mut store.data_mut().run;
    run.earlier_fuel = run.earlier_fuel.saturating_add(tank.saturating_sub(left));
    run.earlier_fuel
}
