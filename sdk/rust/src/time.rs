//! Sleeping and timing out in an `async` handler.

use std::future::poll_fn;
use std::pin::pin;
use std::task::Poll;
use std::time::{Duration, Instant};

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

struct Running(Timer);

impl Drop for Running {
    fn drop(&mut self) {
        REACTOR.with_borrow_mut(|reactor| reactor.forget_timer(self.0));
    }
}

/// The handler's other futures go on meanwhile.
pub async fn sleep(duration: Duration) {
    let timer = Running(REACTOR.with_borrow_mut(|reactor| reactor.new_timer(Instant::now() + duration.min(LONGEST))));
    poll_fn(|context| {
        if timer.0.due <= Instant::now() {
            return Poll::Ready(());
        }
        REACTOR.with_borrow_mut(|reactor| reactor.wake_at(timer.0, context.waker()));
        Poll::Pending
    })
    .await;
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
