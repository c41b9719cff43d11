//! One instance's memory: what its guest, its `/tmp` and its open requests have, under a limit that fails the run, and what the host holds for it.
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
    /// For its [`Charge`]s together.
    limit: u64,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    held: u64,
    charged: u64,
    /// The most that was charged during this run.
    peak: u64,
    run: Option<(Ticket, Clock)>,
}

impl Share {
    pub(crate) fn new(budget: Arc<Budget>, namespace: &str, limit: u64) -> Arc<Self> {
        Arc::new(Self { budget, namespace: namespace.into(), limit, state: Mutex::default() })
    }

    pub(crate) fn hold(self: &Arc<Self>) -> Hold {
        Hold { share: self.clone(), bytes: 0 }
    }

    pub(crate) fn begin_run(&self, clock: Clock) {
        self.end_run();
        let mut state = self.state.lock();
        state.run = Some((self.budget.begin_run(), clock));
        state.peak = state.charged;
    }

    pub(crate) fn peak(&self) -> u64 {
        self.state.lock().peak
    }

    /// Waits for room on the node. `None` if the bytes would take the run past its own limit.
    pub(crate) async fn charge(self: &Arc<Self>, bytes: u64) -> Option<Charge> {
        if self.state.lock().charged.saturating_add(bytes) > self.limit {
            return None;
        }
        self.take(bytes).await;
        let charge = Charge { share: self.clone(), bytes };
        let is_within = {
            let mut state = self.state.lock();
            state.charged += bytes;
            state.peak = state.peak.max(state.charged.min(self.limit));
            // Another charge may have been made during the wait.
            state.charged <= self.limit
        };
        is_within.then_some(charge)
    }

    /// [`Self::charge`], which ends the run at its limit.
    pub(crate) async fn charge_beside_guest(self: &Arc<Self>, bytes: u64) -> Result<Charge, Halt> {
        self.charge(bytes).await.ok_or_else(|| self.exceeded(true))
    }

    /// An error and not a refusal, which the guest could report as anything.
    fn exceeded(&self, has_more_than_guest: bool) -> Halt {
        let counting = if has_more_than_guest { ", counting its files in /tmp and its open requests" } else { "" };
        let message = format!(
            "the step needs more than its {} of memory{counting}; raise its `limits.memory_mb`",
            size(self.limit)
        );
        StepError::new(HostError::MemoryExceeded, message).into()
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

/// Bytes that also count towards the run's `limits.memory_mb`, for as long as this is kept.
pub(crate) struct Charge {
    share: Arc<Share>,
    bytes: u64,
}

impl Charge {
    pub(crate) fn bytes(&self) -> u64 {
        self.bytes
    }

    pub(crate) fn add(&mut self, mut other: Self) {
        self.bytes += std::mem::take(&mut other.bytes);
    }

    pub(crate) fn reduce_to(&mut self, bytes: u64) {
        let freed = self.bytes.saturating_sub(bytes);
        self.bytes -= freed;
        self.share.state.lock().charged -= freed;
        self.share.give_back(freed);
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.reduce_to(0);
    }
}

/// A guest's memories and tables.
pub(crate) struct GuestMemory(Charge);

impl GuestMemory {
    pub(crate) fn new(share: &Arc<Share>) -> Self {
        Self(Charge { share: share.clone(), bytes: 0 })
    }

    /// WebAssembly memory never shrinks.
    pub(crate) fn held(&self) -> u64 {
        self.0.bytes
    }

    async fn grow(&mut self, bytes: u64) -> wasmtime::Result<bool> {
        let share = &self.0.share;
        let Some(more) = share.charge(bytes).await else {
            let has_more_than_guest = share.state.lock().charged > self.held();
            return Err(share.exceeded(has_more_than_guest).into());
        };
        self.0.add(more);
        Ok(true)
    }
}

impl Drop for GuestMemory {
    fn drop(&mut self) {
        self.0.share.end_run();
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
