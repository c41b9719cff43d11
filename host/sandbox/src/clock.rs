//! A run's timeout. It stands still while the node, not the guest, is the cause of a wait.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::Instant;

#[derive(Clone)]
pub(crate) struct Clock(Arc<Mutex<State>>);

pub(crate) struct Pause<'a>(&'a Clock);

impl Drop for Pause<'_> {
    fn drop(&mut self) {
        self.0.add_pauses(-1);
    }
}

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

    pub(crate) fn pause(&self) -> Pause<'_> {
        self.add_pauses(1);
        Pause(self)
    }

    pub(crate) async fn paused<T>(&self, wait: impl Future<Output = T>) -> T {
        let _pause = self.pause();
        wait.await
    }

    /// `None` if the time runs out first.
    pub(crate) async fn limit<T>(&self, work: impl Future<Output = T>) -> Option<T> {
        let mut work = std::pin::pin!(work);
        loop {
            match tokio::time::timeout(self.left(), work.as_mut()).await {
                Ok(output) => return Some(output),
                Err(_) if self.left().is_zero() => return None,
                Err(_) => {}
            }
        }
    }

    fn add_pauses(&self, more: i32) {
        let mut state = self.0.lock();
        let pauses = state.pauses.saturating_add_signed(more);
        state.set_pauses(pauses);
    }
}
