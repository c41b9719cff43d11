//! What the host keeps for one instance.

use std::sync::Arc;
use std::time::Instant;

use bytes::Bytes;
use stepwell_model::checkpoint::Checkpoint;
use stepwell_model::json::Json;
use stepwell_model::limits::RunLimits;
use stepwell_model::run::{HostError, RunEnd, StepError};
use wasmtime::component::ResourceTable;
use wasmtime::{AsContextMut, Store};
use wasmtime_wasi::{WasiCtx, WasiCtxView, WasiView};
use wasmtime_wasi_http::{WasiHttpCtx, WasiHttpCtxView, WasiHttpView};

use crate::clock::Clock;
use crate::imports::{Log, http, wasi};
use crate::memory::{GuestMemory, Hold, Share};
use crate::reach::{Asker, Reach};
use crate::recording::Tape;
use crate::schedule::{FUEL_PER_SLICE, YieldBetweenHostCalls};
use crate::{Code, Events, Sandbox};

/// Room beyond the largest payload for what else one call may copy, such as a long line of log.
const COPY_SLACK: u64 = 8 << 20;

/// The step behind a run.
#[async_trait::async_trait]
pub trait StepHost: Send + Sync {
    /// The completed ancestors, in the template's order, and a batch's workers in their cursors'.
    async fn ancestors(&self) -> Result<Vec<String>, Halt>;

    async fn result_of(&self, step: &str) -> Result<Option<Json>, Halt>;

    /// What started its task, if a schedule or a trigger did.
    fn cause(&self) -> Option<Json>;

    /// Returns once the checkpoint is committed.
    async fn save(&self, checkpoint: Checkpoint) -> Result<(), Halt>;
}

/// Ends a run from inside a host call. The guest never sees it, so no `catch` can ignore it.
#[derive(Debug, thiserror::Error)]
#[error("the host ended the run")]
pub struct Halt(pub(crate) Box<RunEnd>);

impl From<RunEnd> for Halt {
    fn from(end: RunEnd) -> Self {
        Self(end.into())
    }
}

impl From<StepError> for Halt {
    fn from(error: StepError) -> Self {
        RunEnd::from(error).into()
    }
}

pub(crate) struct Guest {
    wasi: WasiCtx,
    http: (WasiHttpCtx, http::Hooks),
    pub(crate) requests: http::Requests,
    pub(crate) resources: ResourceTable,
    pub(crate) open_listings: usize,
    pub(crate) memory: GuestMemory,
    /// For the run's inputs, log, events and recording.
    kept: Hold,
    /// For the answer to its latest call, which the host still has while the guest makes room for it.
    pub(crate) answer: Hold,
    pub(crate) reach: Arc<Reach>,
    pub(crate) attachment: Option<Bytes>,
    pub(crate) limits: RunLimits,
    pub(crate) yielded_at: Instant,
    pub(crate) run: RunState,
}

/// What begins anew with each run, also on a warm instance.
pub(crate) struct RunState {
    /// `None` while the component lists its handlers, which is no step, and in a replay.
    pub(crate) step: Option<Arc<dyn StepHost>>,
    pub(crate) clock: Clock,
    /// Burnt before the last checkpoint.
    pub(crate) earlier_fuel: u64,
    pub(crate) checkpoints: u64,
    pub(crate) input_bytes: usize,
    pub(crate) env: Vec<(String, String)>,
    pub(crate) events: Events,
}

impl RunState {
    fn new(step: Option<Arc<dyn StepHost>>, limits: RunLimits) -> Self {
        Self {
            step,
            clock: Clock::start(limits.timeout),
            earlier_fuel: 0,
            checkpoints: 0,
            input_bytes: 0,
            env: Vec::new(),
            events: Events::default(),
        }
    }
}

impl Guest {
    /// Waits until the node has room for them.
    pub(crate) async fn count_kept_bytes(&mut self) {
        let Self { run, reach, kept, .. } = self;
        kept.resize(run.input_bytes + run.events.bytes() + reach.log.bytes() + reach.tape.bytes()).await;
    }

    /// Lets go of what only a run may hold.
    pub(crate) fn end_run(&mut self) {
        self.kept.clear();
        self.answer.clear();
        self.reach.tmp.clear();
        self.reach.memory.end_run();
        self.run.step = None;
    }

    /// What a host call about the step needs.
    pub(crate) fn step(&self) -> (Result<Arc<dyn StepHost>, Halt>, Clock, Tape) {
        let no_step = || StepError::new(HostError::Trap, "only `run` may use ancestors and checkpoints").into();
        (self.run.step.clone().ok_or_else(no_step), self.run.clock.clone(), self.reach.tape.clone())
    }
}

impl WasiHttpView for Guest {
    fn http(&mut self) -> WasiHttpCtxView<'_> {
        WasiHttpCtxView { ctx: &mut self.http.0, hooks: &mut self.http.1, table: &mut self.resources }
    }
}

impl WasiView for Guest {
    fn ctx(&mut self) -> WasiCtxView<'_> {
        WasiCtxView { ctx: &mut self.wasi, table: &mut self.resources }
    }
}

impl Sandbox {
    pub(crate) fn new_reach(&self, limits: RunLimits, asker: Asker, tape: Tape) -> Arc<Reach> {
        let budget = if asker.is_subscriber { &self.subscribers_memory } else { &self.memory };
        let memory = Share::new(budget.clone(), &asker.namespace, limits.memory_bytes);
        let log = Log::new(limits.log_bytes, tape.journal().cloned());
        Arc::new(Reach::new(self.outside.read().clone(), asker, tape, log, memory))
    }

    pub(crate) fn new_store(&self, code: &Code, limits: RunLimits, asker: Asker, tape: Tape) -> Store<Guest> {
        let reach = self.new_reach(limits, asker, tape);
        let guest = Guest {
            wasi: wasi::context(&reach.log, &reach.tape),
            http: (WasiHttpCtx::new(), http::Hooks::new(reach.clone())),
            requests: http::Requests::default(),
            resources: wasi::resources(),
            open_listings: 0,
            memory: GuestMemory::new(&reach.memory),
            kept: reach.memory.hold(),
            answer: reach.memory.hold(),
            reach,
            attachment: code.attachment.clone(),
            limits,
            yielded_at: Instant::now(),
            run: RunState::new(None, limits),
        };
        let mut store = Store::new(&self.engine, guest);
        store.limiter_async(|guest| &mut guest.memory);
        store.call_hook_async(YieldBetweenHostCalls);
        let metered = store.fuel_async_yield_interval(Some(FUEL_PER_SLICE)).and_then(|()| store.set_fuel(limits.fuel));
        metered.expect("the engine meters fuel");
        let limits = &self.settings.limits;
        let payload = [limits.result_bytes, limits.checkpoint_bytes, limits.http_bytes].into_iter().max().unwrap_or(0);
        store.set_hostcall_fuel(payload.saturating_add(COPY_SLACK) as usize);
        store
    }
}

/// Starts the run's clock. Its tank was filled when the store was made or its last run ended, so instantiating counts
/// against the first run, however long before it that was done.
pub(crate) fn begin_run(store: &mut Store<Guest>, step: Option<Arc<dyn StepHost>>) -> Clock {
    let guest = store.data_mut();
    guest.run = RunState::new(step, guest.limits);
    guest.yielded_at = Instant::now();
    guest.reach.memory.begin_run(guest.run.clock.clone());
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
