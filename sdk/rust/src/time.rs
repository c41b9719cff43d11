//! Sleeping and timing out in an `async` handler.

use std::future::poll_fn;
use std::pin::pin;
use std::task::{Poll, Waker};
use std::time::Duration;

use crate::runtime::{REACTOR, Timer};

/// No step runs this long, and an `Instant` cannot hold much more.
const LONGEST: Duration = Duration::from_secs(100 * 365 * 86_400);

/// What [`timeout`] gives when the time runs out first. As a handler's error, it is retried.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Elapsed(Duration);

impl std::fmt::Display for Elapsed {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "timed out after {:?}", self.0)
    }
}

impl std::error::Error for Elapsed {}

/// Dropping it takes it out of the reactor.
pub(crate) struct RunningTimer {
    timer: Timer,
    was_polled: bool,
}

impl RunningTimer {
    pub(crate) fn start(duration: Duration) -> Self {
        Self { timer: REACTOR.with_borrow_mut(|reactor| reactor.new_timer(duration.min(LONGEST))), was_polled: false }
    }

    /// Is ready as soon as the time has passed.
    fn poll_due(&self, waker: &Waker) -> Poll<()> {
        REACTOR.with_borrow_mut(|reactor| {
            if reactor.is_due(self.timer) {
                return Poll::Ready(());
            }
            reactor.wake_at(self.timer, waker);
            Poll::Pending
        })
    }

    /// Is ready only after a turn of the reactor, so that a wait with a timeout of zero still asks the host once.
    pub(crate) fn poll_fired(&mut self, waker: &Waker) -> Poll<()> {
        REACTOR.with_borrow_mut(|reactor| {
            if self.was_polled && !reactor.has_timer(self.timer) {
                return Poll::Ready(());
            }
            self.was_polled = true;
            reactor.wake_at(self.timer, waker);
            Poll::Pending
        })
    }
}

impl Drop for RunningTimer {
    fn drop(&mut self) {
        REACTOR.with_borrow_mut(|reactor| reactor.forget_timer(self.timer));
    }
}

/// The handler's other futures go on meanwhile.
pub async fn sleep(duration: Duration) {
    let timer = RunningTimer::start(duration);
    poll_fn(|context| timer.poll_due(context.waker())).await;
}

/// Drops the future if it takes longer, which aborts its requests.
pub async fn timeout<T>(duration: Duration, future: impl IntoFuture<Output = T>) -> Result<T, Elapsed> {
    let mut future = pin!(future.into_future());
    let mut limit = pin!(sleep(duration));
    poll_fn(|context| match future.as_mut().poll(context) {
        Poll::Ready(output) => Poll::Ready(Ok(output)),
        Poll::Pending => limit.as_mut().poll(context).map(|()| Err(Elapsed(duration))),
    })
    .await
}
