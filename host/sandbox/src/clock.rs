//! A run's timeout. It stands still while the node, not the guest, is the cause of a wait.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::Instant;

#[derive(Clone)]
pub(crate) struct Clock(Arc<Mutex<State>>);

struct State {
    timeout: Duration,
    /// What was left at `since`.
    left: Duration,
    since: Instant,
    pauses: u32,
}

impl State {
    fn left_now(&self) -> Duration {
        if self.pauses > 0 { self.left } else { self.left.saturating_sub(self.since.elapsed()) }
    }

    fn set_pauses(&mut self, pauses: u32) {
        (self.left, self.since, self.pauses) = (self.left_now(), Instant::now(), pauses);
    }
}

impl Clock {
    pub(crate) fn start(timeout: Duration) -> Self {
        Self(Arc::new(Mutex::new(State { timeout, left: timeout, since: Instant::now(), pauses: 0 })))
    }

    pub(crate) fn left(&self) -> Duration {
        self.0.lock().left_now()
    }

    pub(crate) fn restart(&self) {
        let mut state = self.0.lock();
        (state.left, state.since) = (state.timeout, Instant::now());
    }

    /// A `wait` that is dropped ends its run, so the clock need not start again then.
    pub(crate) async fn paused<T>(&self, wait: impl Future<Output = T>) -> T {
        self.add_pauses(1);
        let output = wait.await;
        self.add_pauses(-1);
        output
    }

    fn add_pauses(&self, more: i32) {
        let mut state = self.0.lock();
        let pauses = state.pauses.saturating_add_signed(more);
        state.set_pauses(pauses);
    }
}
