//! Runs an `async` handler: one future on one thread, woken by the host's requests and waits, and by timers.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{self, Poll, Wake, Waker};
use std::time::{Duration, Instant};

use crate::context::Host;
use crate::http::Progress;
use crate::{Context, Error, Result};

thread_local! {
    pub(crate) static REACTOR: RefCell<Reactor> = RefCell::default();
}

/// What the handler's futures wait for.
#[derive(Default)]
pub(crate) struct Reactor {
    waiting: BTreeMap<u32, Waker>,
    arrived: BTreeMap<u32, Progress>,
    timers: BTreeMap<Timer, Waker>,
    timers_made: u64,
    /// Time that the host said had passed, and the clock did not show. A test's fake never really waits.
    skipped: Duration,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Timer {
    due: Instant,
    number: u64,
}

impl Reactor {
    pub(crate) fn poll_request(&mut self, id: u32, waker: &Waker) -> Poll<Progress> {
        if let Some(progress) = self.arrived.remove(&id) {
            return Poll::Ready(progress);
        }
        self.waiting.insert(id, waker.clone());
        Poll::Pending
    }

    /// Gives what had arrived for it and was never polled.
    pub(crate) fn forget_request(&mut self, id: u32) -> Option<Progress> {
        self.waiting.remove(&id);
        self.arrived.remove(&id)
    }

    fn now(&self) -> Instant {
        Instant::now() + self.skipped
    }

    pub(crate) fn new_timer(&mut self, duration: Duration) -> Timer {
        self.timers_made += 1;
        Timer { due: self.now() + duration, number: self.timers_made }
    }

    pub(crate) fn is_due(&self, timer: Timer) -> bool {
        timer.due <= self.now()
    }

    pub(crate) fn has_timer(&self, timer: Timer) -> bool {
        self.timers.contains_key(&timer)
    }

    pub(crate) fn wake_at(&mut self, timer: Timer, waker: &Waker) {
        self.timers.insert(timer, waker.clone());
    }

    pub(crate) fn forget_timer(&mut self, timer: Timer) {
        self.timers.remove(&timer);
    }

    fn is_idle(&self) -> bool {
        self.waiting.is_empty() && self.timers.is_empty()
    }

    fn until_first_timer(&self) -> Option<Duration> {
        Some(self.timers.first_key_value()?.0.due.saturating_duration_since(self.now()))
    }

    /// Waits for a request or the first timer, and gives the futures that can go on.
    fn turn(&mut self, host: &dyn Host, may_wait: bool) -> Vec<Waker> {
        let timeout = if may_wait { self.until_first_timer() } else { Some(Duration::ZERO) };
        let mut ready = Vec::new();
        if let Some((id, progress)) = host.next(&Vec::from_iter(self.waiting.keys().copied()), timeout) {
            self.arrived.insert(id, progress);
            ready.extend(self.waiting.remove(&id));
        } else if may_wait {
            self.skipped += self.until_first_timer().unwrap_or_default();
        }
        while let Some(&first) = self.timers.keys().next().filter(|first| self.is_due(**first)) {
            ready.extend(self.timers.remove(&first));
        }
        ready
    }
}

struct Woken(AtomicBool);

impl Wake for Woken {
    fn wake(self: Arc<Self>) {
        self.0.store(true, Relaxed);
    }
}

/// Lets other threads wake the future, as Tokio's do, if the host has any.
#[cfg(not(target_family = "wasm"))]
async fn woken_through<T>(host: &dyn Host, future: impl IntoFuture<Output = T>) -> T {
    struct Open<'a>(&'a dyn Host, u32);

    impl Drop for Open<'_> {
        fn drop(&mut self) {
            REACTOR.with_borrow_mut(|reactor| reactor.forget_request(self.1));
            self.0.abort(self.1);
        }
    }

    let Some((id, waker)) = host.open_waker() else { return future.await };
    let _open = Open(host, id);
    let mut future = pin!(future.into_future());
    std::future::poll_fn(|task| {
        // Takes the wake that led here, if one did, and asks for the next.
        while REACTOR.with_borrow_mut(|reactor| reactor.poll_request(id, task.waker())).is_ready() {}
        future.as_mut().poll(&mut task::Context::from_waker(&waker))
    })
    .await
}

impl Context {
    /// Runs a future to its end. [`step_handler`](crate::step_handler) does so for an `async fn`.
    ///
    /// It can wait for [requests](crate::http), [time](crate::time), signals and children. Anything that needs Tokio's
    /// runtime can run only on a worker.
    pub fn block_on<T>(&self, future: impl IntoFuture<Output = T>) -> Result<T> {
        #[cfg(not(target_family = "wasm"))]
        let future = woken_through(self.host(), future);
        let mut future = pin!(future.into_future());
        let woken = Arc::new(Woken(false.into()));
        let waker = Waker::from(woken.clone());
        loop {
            woken.0.store(false, Relaxed);
            if let Poll::Ready(output) = future.as_mut().poll(&mut task::Context::from_waker(&waker)) {
                return Ok(output);
            }
            loop {
                let has_work = woken.0.load(Relaxed);
                if !REACTOR.with_borrow(Reactor::is_idle) {
                    REACTOR
                        .with_borrow_mut(|reactor| reactor.turn(self.host(), !has_work))
                        .into_iter()
                        .for_each(Waker::wake);
                } else if !has_work {
                    return Err(Error::permanent(
                        "the handler awaits something that can never happen: no request or timer is left",
                    ));
                }
                if woken.0.load(Relaxed) {
                    break;
                }
            }
        }
    }
}
