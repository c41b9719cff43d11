//! One instance's memory: what its guest has, under a limit that fails the run, and what the host holds for it.
//! Both count towards the node's [`Budget`], which makes runs wait.

use std::sync::Arc;

use parking_lot::Mutex;
use stepwell_model::run::{HostError, StepError};
use stepwell_model::text::size;
use wasmtime::ResourceLimiterAsync;

use crate::Halt;
use crate::budget::{Budget, Claimant, Ticket};
use crate::clock::Clock;

/// Less than this is not worth the budget's lock.
const GRAIN_BYTES: usize = 16 << 10;

/// One instance's share of the budget.
pub(crate) struct Share {
    budget: Arc<Budget>,
    namespace: String,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    held: u64,
    run: Option<(Ticket, Clock)>,
}

impl Share {
    pub(crate) fn new(budget: Arc<Budget>, namespace: &str) -> Arc<Self> {
        Arc::new(Self { budget, namespace: namespace.into(), state: Mutex::default() })
    }

    pub(crate) fn hold(self: &Arc<Self>) -> Hold {
        Hold { share: self.clone(), bytes: 0 }
    }

    pub(crate) fn begin_run(&self, clock: Clock) {
        self.end_run();
        self.state.lock().run = Some((self.budget.begin_run(), clock));
    }

    pub(crate) fn end_run(&self) {
        if let Some((ticket, _)) = self.state.lock().run.take() {
            self.budget.end_run(ticket);
        }
    }

    fn claimant(&self, state: &State) -> Claimant<'_> {
        Claimant { namespace: &self.namespace, held: state.held, run: state.run.as_ref().map(|(ticket, _)| *ticket) }
    }

    fn try_take(&self, bytes: u64) -> bool {
        let mut state = self.state.lock();
        let is_granted = self.budget.try_take(self.claimant(&state), bytes);
        state.held += if is_granted { bytes } else { 0 };
        is_granted
    }

    /// The run's timeout stands still while it waits.
    async fn take(&self, bytes: u64) {
        if !self.try_take(bytes) {
            let clock = self.state.lock().run.as_ref().map(|(_, clock)| clock.clone());
            let _pause = clock.as_ref().map(Clock::pause);
            self.budget.until(|| self.try_take(bytes)).await;
        }
    }

    fn give_back(&self, bytes: u64) {
        if bytes > 0 {
            let mut state = self.state.lock();
            self.budget.give_back(self.claimant(&state), bytes);
            state.held -= bytes;
        }
    }
}

/// Bytes that count for as long as this is kept.
pub(crate) struct Hold {
    share: Arc<Share>,
    bytes: u64,
}

impl Hold {
    /// Waits for room. Call it before the bytes are allocated, where that can be done.
    pub(crate) async fn resize(&mut self, bytes: usize) {
        let bytes = (bytes - bytes % GRAIN_BYTES) as u64;
        match bytes.checked_sub(self.bytes) {
            Some(0) => {}
            Some(more) => self.share.take(more).await,
            None => self.share.give_back(self.bytes - bytes),
        }
        self.bytes = bytes;
    }

    pub(crate) fn clear(&mut self) {
        self.share.give_back(std::mem::take(&mut self.bytes));
    }
}

impl Drop for Hold {
    fn drop(&mut self) {
        self.clear();
    }
}

/// A guest's memories and tables.
pub(crate) struct GuestMemory {
    hold: Hold,
    limit: u64,
}

impl GuestMemory {
    pub(crate) fn new(share: &Arc<Share>, limit: u64) -> Self {
        Self { hold: share.hold(), limit }
    }

    /// WebAssembly memory never shrinks, so this is its peak too.
    pub(crate) fn held(&self) -> u64 {
        self.hold.bytes
    }

    /// An error and not a refusal, which the guest could report as anything.
    async fn grow(&mut self, bytes: u64) -> wasmtime::Result<bool> {
        if self.held().saturating_add(bytes) > self.limit {
            let limit = size(self.limit);
            let message = format!("the step needs more than its {limit} of memory; raise its `limits.memory_mb`");
            return Err(Halt::from(StepError::new(HostError::MemoryExceeded, message)).into());
        }
        self.hold.share.take(bytes).await;
        self.hold.bytes += bytes;
        Ok(true)
    }
}

impl Drop for GuestMemory {
    fn drop(&mut self) {
        self.hold.share.end_run();
    }
}

#[async_trait::async_trait]
impl ResourceLimiterAsync for GuestMemory {
    async fn memory_growing(&mut self, current: usize, desired: usize, _: Option<usize>) -> wasmtime::Result<bool> {
        self.grow(desired.saturating_sub(current) as u64).await
    }

    async fn table_growing(&mut self, current: usize, desired: usize, _: Option<usize>) -> wasmtime::Result<bool> {
        self.grow(desired.saturating_sub(current).saturating_mul(size_of::<usize>()) as u64).await
    }
}
