//! WASI's timers, and so each language's own sleep. In a durable step that is a wait like any other.

use std::future::pending;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use wasmtime::component::{HasSelf, Linker, Resource};
use wasmtime_wasi::clocks::WasiClocksView;
use wasmtime_wasi::p2::bindings::clocks::monotonic_clock::{self, Host};
use wasmtime_wasi::p2::{DynPollable, Pollable, subscribe};

use crate::guest::Guest;
use crate::reach::Reach;
use crate::recording::MONOTONIC;

pub(super) fn link(linker: &mut Linker<Guest>) -> wasmtime::Result<()> {
    monotonic_clock::add_to_linker::<_, HasSelf<Guest>>(linker, |guest| guest)
}

impl Host for Guest {
    fn now(&mut self) -> wasmtime::Result<u64> {
        self.clocks().now()
    }

    fn resolution(&mut self) -> wasmtime::Result<u64> {
        self.clocks().resolution()
    }

    fn subscribe_instant(&mut self, due: u64) -> wasmtime::Result<Resource<DynPollable>> {
        if !self.reach.is_durable {
            return self.clocks().subscribe_instant(due);
        }
        let timer = self.resources.push(Timer { reach: self.reach.clone(), due })?;
        subscribe(&mut self.resources, timer)
    }

    fn subscribe_duration(&mut self, nanoseconds: u64) -> wasmtime::Result<Resource<DynPollable>> {
        if !self.reach.is_durable || nanoseconds == 0 {
            return self.clocks().subscribe_duration(nanoseconds);
        }
        let due = self.now()?.saturating_add(nanoseconds);
        self.subscribe_instant(due)
    }
}

/// When each timer is due that the guest is polling now.
#[derive(Default)]
pub(crate) struct PolledTimers(Mutex<Vec<u64>>);

struct Polled<'a>(&'a PolledTimers);

impl Drop for Polled<'_> {
    fn drop(&mut self) {
        self.0.0.lock().clear();
    }
}

struct Timer {
    reach: Arc<Reach>,
    due: u64,
}

#[async_trait::async_trait]
impl Pollable for Timer {
    async fn ready(&mut self) {
        let reach = &*self.reach;
        let left = Duration::from_nanos(self.due.saturating_sub(reach.tape.read_clock(MONOTONIC, 0)));
        if left.is_zero() {
            return;
        }
        // A sleep may end the run. So first all else that is polled gets its chance, and then only the earliest timer sleeps.
        reach.timers.0.lock().push(self.due);
        let _polled = Polled(&reach.timers);
        tokio::task::yield_now().await;
        let is_earliest = {
            let mut polled = reach.timers.0.lock();
            let is_earliest = polled.iter().min() == Some(&self.due);
            polled.retain(|_| !is_earliest);
            is_earliest
        };
        if !is_earliest {
            return pending().await;
        }
        match reach.sleep(left).await {
            Ok(()) => self.due = 0,
            Err(halt) => {
                reach.halt(halt);
                pending().await
            }
        }
    }
}
