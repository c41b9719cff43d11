//! One claim, from its handler's start to its last request. Its requests go one at a time, which keeps logs in order.

use std::sync::Arc;
use std::time::Duration;

use stepwell_client::{Error as ClientError, Method};
use tokio::runtime::Handle;
use tokio::sync::OwnedSemaphorePermit;
use tokio::task::JoinHandle;
use tokio::time::{Instant, sleep, sleep_until};

use super::host::{self, Finished};
use super::mailbox::{Mailbox, Pending};
use super::node::{Backoff, explain, is_refusal};
use super::protocol::{Answer, Call, Claim, Event, Message, Published, Report};
use super::{Phase, Shared};
use crate::Error;

const LONGEST_SILENCE: Duration = Duration::from_secs(2);

/// For more lines and items to come, and share a request.
const OUTPUT_DELAY: Duration = Duration::from_millis(100);

/// Why a claim ends before its handler's outcome is stored.
enum Interruption {
    Gone,
    DrainEnded,
    /// The node cannot read a request, and would not on another try.
    Malformed(String),
}

struct Held {
    shared: Arc<Shared>,
    id: String,
    lease: Duration,
    traceparent: Option<String>,
    mailbox: Arc<Mailbox>,
}

/// With no slot, the step is given back. The slot stays taken until both the claim and its handler have ended.
pub(super) async fn serve(shared: Arc<Shared>, claim: Claim, slot: Option<OwnedSemaphorePermit>) {
    let Claim { claim: id, lease_seconds, traceparent, call } = claim;
    let lease = Duration::try_from_secs_f64(lease_seconds).unwrap_or(LONGEST_SILENCE);
    let held = Held { shared, id, lease, traceparent, mailbox: Arc::default() };
    let slot = slot.map(Arc::new);
    let Some(slot) = &slot else { return held.end_with(Message::Release { reason: "unstarted" }).await };
    let Err(interruption) = held.run_and_report(call, slot).await else { return };
    held.mailbox.stop(Error::permanent("the worker no longer holds the step"));
    match interruption {
        Interruption::Gone => {}
        Interruption::DrainEnded => held.end_with(Message::Release { reason: "interrupted" }).await,
        Interruption::Malformed(why) => held.end_with(Message::stopped(Error::refusal("invalid_result", why))).await,
    }
}

impl Held {
    async fn run_and_report(&self, call: Call, slot: &Arc<OwnedSemaphorePermit>) -> Result<(), Interruption> {
        let Finished { message, events } = self.run(call, slot).await?;
        let mut report = self.report(message, events);
        let Some(publishers) = self.send(&report).await?.publishers else { return Ok(()) };

        let mut published = Vec::new();
        for call in publishers {
            published.push(match self.run(call, slot).await? {
                Finished { message: Message::Complete { .. }, events } => Published::Events(events),
                Finished { message: Message::Fail { message, .. }, .. } => Published::Error(message),
                Finished { .. } => Published::Error("a publisher cannot yield".into()),
            });
        }
        let (logs, items) = self.mailbox.take_output();
        report.logs.extend(logs);
        report.items.extend(items);
        self.send(&Report { published: Some(published), ..report }).await.map(|_| ())
    }

    /// For an end that no handler gave, and so with no publisher to run.
    async fn end_with(&self, message: Message) {
        let mut report = self.report(message, Vec::new());
        let mut answer = self.send(&report).await;
        if let Ok(Answer { publishers: Some(calls) }) = &answer {
            let skipped = |_| Published::Error("the worker had stopped the step".into());
            report.published = Some(calls.iter().map(skipped).collect());
            answer = self.send(&report).await;
        }
        if let Err(Interruption::Malformed(why)) = answer {
            log::error!("{why}");
        }
    }

    /// Runs a handler or a publisher on a thread of its own.
    async fn run(&self, call: Call, slot: &Arc<OwnedSemaphorePermit>) -> Result<Finished, Interruption> {
        let surroundings = host::Surroundings {
            shared: self.shared.clone(),
            mailbox: self.mailbox.clone(),
            io: Handle::current(),
            traceparent: self.traceparent.clone(),
        };
        let slot = slot.clone();
        let mut thread = tokio::task::spawn_blocking(move || {
            let _slot = slot;
            host::run(surroundings, call)
        });
        tokio::select! {
            biased;
            finished = self.renew_until_finished(&mut thread) => return finished,
            () = self.shared.reached(Phase::Releasing) => {}
        }
        // It may have ended while a heartbeat was being retried.
        if thread.is_finished() { thread.await.map_err(|_| Interruption::Gone) } else { Err(Interruption::DrainEnded) }
    }

    async fn renew_until_finished(&self, thread: &mut JoinHandle<Finished>) -> Result<Finished, Interruption> {
        let interval = (self.lease / 3).min(LONGEST_SILENCE);
        let mut due = Instant::now() + interval;
        loop {
            let message = tokio::select! {
                biased;
                finished = &mut *thread => return finished.map_err(|_| Interruption::Gone),
                () = sleep_until(due) => Message::Heartbeat {},
                pending = self.mailbox.pending() => match pending {
                    Pending::Checkpoint(checkpoint) => Message::checkpoint(checkpoint),
                    Pending::ManyItems => Message::Heartbeat {},
                    Pending::Output => {
                        due = due.min(Instant::now() + OUTPUT_DELAY);
                        continue;
                    }
                },
            };
            due = Instant::now() + interval;
            let report = self.report(message, Vec::new());
            self.send(&report).await?;
            match report.message {
                Message::Checkpoint { .. } if self.shared.is_stopping() => self.mailbox.stop(Error::suspended()),
                Message::Checkpoint { .. } => self.mailbox.confirm_checkpoint(),
                _ => {}
            }
        }
    }

    fn report(&self, message: Message, events: Vec<Event>) -> Report {
        let (logs, items) = self.mailbox.take_output();
        let events = if matches!(message, Message::Release { .. }) { Vec::new() } else { events };
        Report { message, logs, items, events, published: None }
    }

    /// Tries until a node has answered for the claim.
    async fn send(&self, report: &Report) -> Result<Answer, Interruption> {
        let route = report.message.route();
        let mut backoff = Backoff::default();
        loop {
            let mut request = self.shared.client.request(Method::POST, &["v1", "claims", &self.id, route]).json(report);
            if let Message::Heartbeat {} = report.message {
                // A connection that hangs must not use up the lease.
                request = request.timeout((self.lease / 2).max(Duration::from_secs(1)));
            }
            let error = match request.send().await {
                Ok(answer) => return Ok(answer),
                Err(error) => error,
            };
            match &error {
                ClientError::Refused { status: 409 | 413 | 422, .. } => {
                    log::info!("a claim's `{route}` was refused: {error}");
                    return Err(Interruption::Gone);
                }
                ClientError::Refused { status: 400, .. } | ClientError::Http(_) if is_refusal(&error) => {
                    return Err(Interruption::Malformed(format!(
                        "the worker's `{route}` was refused: {}",
                        explain(&error)
                    )));
                }
                _ => sleep(backoff.after(&format!("a claim's `{route}`"), &error)).await,
            }
        }
    }
}
