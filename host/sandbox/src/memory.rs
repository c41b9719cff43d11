//! Memory limits: one for each run, which fails it, and one for all together, which makes runs wait.

use std::collections::BTreeSet;
use std::sync::Arc;

use parking_lot::Mutex;
use stepwell_model::run::{HostError, StepError};
use stepwell_model::text::size;
use tokio::sync::Notify;
use wasmtime::ResourceLimiterAsync;

use crate::Halt;
use crate::clock::Clock;

pub(crate) struct Budget {
    limit: u64,
    ledger: Mutex<Ledger>,
    freed: Notify,
}

#[derive(Default)]
struct Ledger {
    held: u64,
    /// The tickets of the runs under way, oldest first.
    running: BTreeSet<u64>,
    next_ticket: u64,
}

impl Budget {
    pub(crate) fn new(limit: u64) -> Arc<Self> {
        Arc::new(Self { limit, ledger: Mutex::default(), freed: Notify::new() })
    }

    /// The oldest run never waits. Otherwise runs that each hold some and need more would wait for each other for ever.
    fn try_take(&self, ticket: u64, bytes: u64) -> bool {
        let mut ledger = self.ledger.lock();
        let granted = ledger.held + bytes <= self.limit || ledger.running.first() == Some(&ticket);
        ledger.held += if granted { bytes } else { 0 };
        granted
    }

    async fn take(&self, ticket: u64, bytes: u64) {
        loop {
            let freed = self.freed.notified();
            if self.try_take(ticket, bytes) {
                return;
            }
            freed.await;
        }
    }
}

/// One instance's share of the budget.
pub(crate) struct Account {
    budget: Arc<Budget>,
    limit: u64,
    held: u64,
    run: Option<(u64, Clock)>,
}

impl Account {
    pub(crate) fn new(budget: Arc<Budget>, limit: u64) -> Self {
        Self { budget, limit, held: 0, run: None }
    }

    /// WebAssembly memory never shrinks, so this is its peak too.
    pub(crate) fn held(&self) -> u64 {
        self.held
    }

    pub(crate) fn begin_run(&mut self, clock: Clock) {
        let mut ledger = self.budget.ledger.lock();
        let ticket = ledger.next_ticket;
        ledger.next_ticket += 1;
        ledger.running.insert(ticket);
        self.run = Some((ticket, clock));
    }

    pub(crate) fn end_run(&mut self) {
        self.release(0);
    }

    fn release(&mut self, bytes: u64) {
        let mut ledger = self.budget.ledger.lock();
        ledger.held -= bytes;
        if let Some((ticket, _)) = self.run.take() {
            ledger.running.remove(&ticket);
        }
        self.budget.freed.notify_waiters();
    }

    /// An error and not a refusal, which the guest could report as anything.
    async fn grow(&mut self, bytes: u64) -> wasmtime::Result<bool> {
        if self.held.saturating_add(bytes) > self.limit {
            let limit = size(self.limit);
            let message = format!("the step needs more than its {limit} of memory; raise its `limits.memory_mb`");
            return Err(Halt::from(StepError::new(HostError::MemoryExceeded, message)).into());
        }
        let Some((ticket, clock)) = &self.run else { return Ok(false) };
        if !self.budget.try_take(*ticket, bytes) {
            clock.paused(self.budget.take(*ticket, bytes)).await;
        }
        self.held += bytes;
        Ok(true)
    }
}

impl Drop for Account {
    fn drop(&mut self) {
        self.release(self.held);
    }
}

#[async_trait::async_trait]
impl ResourceLimiterAsync for Account {
    async fn memory_growing(&mut self, current: usize, desired: usize, _: Option<usize>) -> wasmtime::Result<bool> {
        self.grow(desired.saturating_sub(current) as u64).await
    }

    async fn table_growing(&mut self, current: usize, desired: usize, _: Option<usize>) -> wasmtime::Result<bool> {
        self.grow(desired.saturating_sub(current).saturating_mul(size_of::<usize>()) as u64).await
    }
}
