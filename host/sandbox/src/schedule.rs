//! Shares a few threads between many guests, and ends a guest whose time is up.
//!
//! A guest yields its thread every million units of fuel. If hundreds of busy guests took equal turns, all would time
//! out together and a short step would wait behind every one. So a guest that has shown itself to be busy needs one
//! of a few lanes, and its clock stands still while it waits for one.

use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};
use std::time::{Duration, Instant};

use tokio::sync::{Notify, Semaphore};
use wasmtime::{CallHook, CallHookHandler, StoreContextMut};

use crate::clock::Clock;
use crate::guest::Guest;

pub(crate) const FUEL_PER_SLICE: u64 = 1_000_000;

/// The longest that a guest holds a thread through host calls, which burn no fuel.
const SLICE: Duration = Duration::from_millis(1);

/// A guest that has computed for this long is busy.
const BUSY: Duration = Duration::from_millis(20);

const LANES_PER_THREAD: usize = 4;

/// How long a guest keeps its lane before it queues for one again.
const LANE_TURN: Duration = Duration::from_secs(2);

pub(crate) struct Lanes(Semaphore);

pub(crate) struct TimedOut;

struct Wakeup(Notify);

impl Wake for Wakeup {
    fn wake(self: Arc<Self>) {
        self.0.notify_one();
    }
}

impl Lanes {
    pub(crate) fn new(threads: usize) -> Self {
        Self(Semaphore::new(threads * LANES_PER_THREAD))
    }

    pub(crate) async fn supervise<T>(&self, clock: &Clock, guest: impl Future<Output = T>) -> Result<T, TimedOut> {
        // With a waker of its own, a guest that yields (and so wakes itself) can be told from one that waits.
        let wakeup = Arc::new(Wakeup(Notify::new()));
        let waker = Waker::from(wakeup.clone());
        let mut guest = pin!(guest);
        let mut computed = Duration::ZERO;
        let mut lane = None;
        loop {
            let began = Instant::now();
            if let Poll::Ready(output) = guest.as_mut().poll(&mut Context::from_waker(&waker)) {
                return Ok(output);
            }
            computed += began.elapsed();
            if clock.left().is_zero() {
                return Err(TimedOut);
            }
            let mut woken = pin!(wakeup.0.notified());
            if woken.as_mut().enable() {
                lane.take_if(|(_, since): &mut (_, Instant)| since.elapsed() > LANE_TURN);
                if computed > BUSY && lane.is_none() {
                    lane = Some((clock.paused(self.0.acquire()).await, Instant::now()));
                }
                tokio::task::yield_now().await;
                continue;
            }
            lane = None;
            clock.limit(woken).await.ok_or(TimedOut)?;
        }
    }
}

/// Makes a guest that lives in host calls yield as one that computes does, and counts what those calls have piled up.
pub(crate) struct YieldBetweenHostCalls;

#[async_trait::async_trait]
impl CallHookHandler<Guest> for YieldBetweenHostCalls {
    async fn handle_call_event(&self, mut store: StoreContextMut<'_, Guest>, event: CallHook) -> wasmtime::Result<()> {
        if matches!(event, CallHook::CallingHost) && store.data().yielded_at.elapsed() > SLICE {
            let mut yielded = false;
            poll_fn(|context| match std::mem::replace(&mut yielded, true) {
                true => Poll::Ready(()),
                false => {
                    context.waker().wake_by_ref();
                    Poll::Pending
                }
            })
            .await;
            store.data_mut().count_kept_bytes().await;
            store.data_mut().yielded_at = Instant::now();
        }
        Ok(())
    }
}
