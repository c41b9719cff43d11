//! Claims steps while there are free slots, and drains after a stop.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use stepwell_client::{Error, Method};
use tokio::sync::Semaphore;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use super::node::{Backoff, is_refusal};
use super::protocol::Claim;
use super::{Phase, Shared, WorkerError, claim};

/// Well below the idle timeout of most proxies.
const WAIT_SECONDS: u64 = 20;
const POLL_TIMEOUT: Duration = Duration::from_secs(WAIT_SECONDS + 10);

/// The most that a poll may ask for.
const MAX_CLAIMS: usize = 1000;

/// After a stop, for claims that are on their way already. A poll that is silent for this long has found none.
const LAST_POLL_GRACE: Duration = Duration::from_millis(500);

/// After the drain, for the last results and releases. The leases of those that no node takes run out.
const LAST_REQUESTS_GRACE: Duration = Duration::from_secs(5);

pub(super) struct Poller {
    pub(super) shared: Arc<Shared>,
    /// With its namespace first.
    pub(super) queue: (String, String),
    pub(super) name: String,
    pub(super) concurrency: u32,
    pub(super) drain: Duration,
}

impl Poller {
    pub(super) async fn run(&self, stops_on_signals: bool) -> Result<(), WorkerError> {
        if stops_on_signals {
            stop_on_signals(self.shared.clone())?;
        }
        let slots = Arc::new(Semaphore::new(self.concurrency as usize));
        let mut claims = JoinSet::new();
        let mut release = pin!(self.release_after_the_drain());
        tokio::select! {
            polled = self.poll_until_stopped(&slots, &mut claims) => polled.map_err(WorkerError::Client)?,
            never = &mut release => match never {},
        }
        tokio::select! {
            _ = slots.acquire_many(self.concurrency) => {}
            () = self.shared.reached(Phase::Releasing) => {}
            never = &mut release => match never {},
        }
        if timeout(LAST_REQUESTS_GRACE, async { while claims.join_next().await.is_some() {} }).await.is_err() {
            log::warn!("no node has answered for {} steps, which are queued again when their leases end", claims.len());
        }
        Ok(())
    }

    async fn release_after_the_drain(&self) -> std::convert::Infallible {
        self.shared.reached(Phase::Draining).await;
        log::info!("stopping; running handlers have {:?} to end", self.drain);
        sleep(self.drain).await;
        self.shared.enter(Phase::Releasing);
        std::future::pending().await
    }

    async fn poll_until_stopped(&self, slots: &Arc<Semaphore>, claims: &mut JoinSet<()>) -> Result<(), Error> {
        log::info!("{} is polling {}/{}", self.name, self.queue.0, self.queue.1);
        let mut backoff = Backoff::default();
        let mut was_accepted = false;
        loop {
            tokio::select! {
                biased;
                () = self.shared.reached(Phase::Draining) => return Ok(()),
                // Only this loop takes slots, so one that is free stays free.
                _ = slots.acquire() => {}
            }
            // The first poll does not wait, so that the worker knows at once whether it is welcome.
            let wait = if was_accepted { WAIT_SECONDS } else { 0 };
            let give_up = async {
                self.shared.reached(Phase::Draining).await;
                sleep(LAST_POLL_GRACE).await;
            };
            let answer = tokio::select! {
                answer = self.poll(wait, slots.available_permits().min(MAX_CLAIMS)) => answer,
                () = give_up => return Ok(()),
            };
            match answer {
                Ok(found) => {
                    was_accepted = true;
                    backoff = Backoff::default();
                    while claims.try_join_next().is_some() {}
                    for claim in found {
                        let slot = slots.clone().try_acquire_owned().ok().filter(|_| !self.shared.is_stopping());
                        claims.spawn(claim::serve(self.shared.clone(), claim, slot));
                    }
                }
                Err(error) if !was_accepted && is_refusal(&error) => return Err(error),
                Err(error) => _ = timeout(backoff.after("a poll", &error), self.shared.reached(Phase::Draining)).await,
            }
        }
    }

    async fn poll(&self, wait: u64, max: usize) -> Result<Vec<Claim>, Error> {
        let request =
            self.shared.client.request(Method::POST, &["v1", "queues", &self.queue.0, &self.queue.1, "claims"]);
        request.query(&(("wait", wait), ("max", max), ("worker", &self.name))).timeout(POLL_TIMEOUT).send().await
    }
}

#[cfg(unix)]
fn stop_on_signals(shared: Arc<Shared>) -> std::io::Result<()> {
    use tokio::signal::unix::{SignalKind, signal};

    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    tokio::spawn(async move {
        for phase in [Phase::Draining, Phase::Releasing] {
            tokio::select! {
                _ = terminate.recv() => {}
                _ = interrupt.recv() => {}
            }
            shared.enter(phase);
        }
    });
    Ok(())
}

#[cfg(not(unix))]
fn stop_on_signals(shared: Arc<Shared>) -> std::io::Result<()> {
    tokio::spawn(async move {
        for phase in [Phase::Draining, Phase::Releasing] {
            if tokio::signal::ctrl_c().await.is_ok() {
                shared.enter(phase);
            }
        }
    });
    Ok(())
}
