//! The workers' protocol. A node keeps nothing of a claim that it has handed out, so any node can serve the rest.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use stepwell_model::checkpoint::{Checkpoint, SavedCheckpoint};
use stepwell_model::run::{HostError, RunEnd, StepError};
use stepwell_model::state::StepState;
use stepwell_model::task::{Event, RunReport};
use stepwell_model::text::check_label;
use stepwell_model::worker::{ClaimToken, QueueName, QueueStatus};
use stepwell_store::HeldClaim;
use tokio::sync::oneshot;
use tokio::time::{Instant, sleep_until};

use crate::executor::remote::{Ending, Judged, Output, declared};
use crate::executor::{Assignment, WorkerCall};
use crate::scheduler::{Poll, Undelivered};
use crate::{Engine, EngineError};

/// For a poll that does not wait, while the database is away.
const ONE_LOOK: Duration = Duration::from_secs(5);

pub enum Concluded {
    /// With the step's next state.
    Ended(StepState),
    /// Nothing is stored until the worker has run these.
    Publishers(Vec<WorkerCall>),
}

/// A claim that a worker has proved to be its own.
pub struct Held(ClaimToken, HeldClaim);

impl Held {
    /// What its worker's interruption makes of the run.
    pub fn interrupted(&self) -> RunEnd {
        if declared(&self.1).1.is_at_most_once() { StepError::cut_off().into() } else { RunEnd::Released }
    }
}

fn gone() -> EngineError {
    let why = "its task was cancelled, its step has timed out or was taken back, or its end has been reported";
    EngineError::Conflict(format!("the claim is gone: {why}; stop the handler"))
}

fn leaving() -> EngineError {
    EngineError::Unavailable("this node is shutting down; try again".into())
}

impl Engine {
    /// Up to `max` steps, as soon as there is one. None once `wait` has passed.
    pub async fn claim(
        &self,
        queue: QueueName,
        worker: &str,
        max: usize,
        wait: Duration,
    ) -> Result<Vec<Assignment>, EngineError> {
        self.check_scope(Some(&queue.namespace))?;
        queue.check().map_err(EngineError::Invalid)?;
        check_label(worker, 200).map_err(|why| EngineError::Invalid(format!("`worker` {why}")))?;
        let (node, worker, waits) = (&self.node, Arc::<str>::from(worker), !wait.is_zero());
        let _present = node.presence.enter(queue.clone(), worker.clone());
        let until = Instant::now() + if waits { wait } else { ONE_LOOK };
        loop {
            let (reply, mut answer) = oneshot::channel();
            node.committer.scheduler.poll(Poll { queue: queue.clone(), worker: worker.clone(), max, waits, reply });
            let claims = tokio::select! {
                biased;
                claims = &mut answer => claims.ok(),
                () = sleep_until(until) => None,
                () = node.shutdown.draining.cancelled() => None,
            };
            let Some(claims) = claims else {
                // The scheduler also lets a poll go while it can claim nothing, and its worker must not spin then.
                let is_early = node.shutdown.draining.is_cancelled() || waits && Instant::now() < until;
                return if is_early { Err(leaving()) } else { Ok(Vec::new()) };
            };
            let assignments = self.assign(claims).await;
            if !assignments.is_empty() {
                return Ok(assignments);
            }
        }
    }

    /// Those that would make the answer too large are dropped, and so go back to their queue.
    async fn assign(&self, claims: Vec<Undelivered>) -> Vec<Assignment> {
        let (mut ready, mut bytes) = (Vec::new(), 0);
        for own in claims {
            if bytes > self.limits().dependency_results_bytes {
                break;
            }
            match self.node.executor.assign(&own.task, own.claim, own.token).await {
                Ok(assignment) => {
                    bytes += assignment.bytes();
                    ready.push((own, assignment));
                }
                Err(report) => own.end(*report),
            }
        }
        ready.into_iter().map(|(own, assignment)| (own.deliver(), assignment).1).collect()
    }

    /// One that is forged, or outside the caller's namespaces, seems to be gone.
    pub async fn held_claim(&self, token: &str) -> Result<Held, EngineError> {
        let token = ClaimToken::parse(token).ok_or_else(gone)?;
        let held = self.node.store.held_claim(token).await?.filter(|held| self.scope.allows(held.task.namespace()));
        held.map(|held| Held(token, held)).ok_or_else(gone)
    }

    /// Stores what is given, and returns how long the claim now lasts.
    pub async fn renew_claim(
        &self,
        held: &Held,
        output: Output,
        checkpoint: Option<Checkpoint>,
    ) -> Result<Duration, EngineError> {
        let (Held(token, own), store, limits) = (held, &self.node.store, self.limits());
        let (append, log_bytes) = output.checked(own, limits);
        match append {
            Ok(append) if append.is_empty() => {}
            Ok(append) => self.apply_for_worker(own, Event::Appended(own.claim, append.into())).await?,
            Err(error) => return Err(self.fail_claim(held, error.message).await),
        }
        let timeout = checkpoint.is_some().then(|| limits.timeout(declared(own).1.timeout_seconds));
        if let Some(checkpoint) = checkpoint {
            let last = store.checkpoint(own.claim.step).await?;
            match SavedCheckpoint::after(last, checkpoint, Timestamp::now(), limits) {
                Ok(saved) => store.save_checkpoint(own.claim, &saved).await?.then_some(()).ok_or_else(gone)?,
                Err(why) => return Err(self.fail_claim(held, why).await),
            }
        }
        let lease = self.node.settings.tuning.lease();
        store.renew_claim(*token, lease, timeout, log_bytes).await?.then_some(lease).ok_or_else(gone)
    }

    pub async fn end_claim(&self, Held(_, held): &Held, ending: Ending) -> Result<Concluded, EngineError> {
        match self.node.executor.judge_ending(held, ending).await? {
            Judged::Publishers(calls) => Ok(Concluded::Publishers(calls)),
            Judged::Report { report, breach } => self.commit_report(held, *report, breach).await.map(Concluded::Ended),
        }
    }

    /// Returns the step's next state.
    pub async fn release_claim(
        &self,
        Held(_, held): &Held,
        end: RunEnd,
        output: Output,
    ) -> Result<StepState, EngineError> {
        let (report, breach) = self.node.executor.judge_plainly(held, end, output).await?;
        self.commit_report(held, report, breach).await
    }

    /// Fails the step for what its worker has sent, and returns the error to answer with.
    pub async fn fail_claim(&self, held: &Held, why: String) -> EngineError {
        let end = StepError::new(HostError::InvalidResult, &why).into();
        self.release_claim(held, end, Output::default()).await.err().unwrap_or_else(|| breached(&why))
    }

    async fn commit_report(
        &self,
        held: &HeldClaim,
        report: RunReport,
        breach: Option<String>,
    ) -> Result<StepState, EngineError> {
        let state = report.verdict(declared(held).1, 0).next_state;
        self.apply_for_worker(held, Event::RunEnded(report.into())).await?;
        breach.map_or(Ok(state), |why| Err(breached(&why)))
    }

    async fn apply_for_worker(&self, held: &HeldClaim, event: Event) -> Result<(), EngineError> {
        self.node.committer.scheduler.apply(held.task.id, event).await.ok_or_else(leaving)??.map_err(|_| gone())
    }

    pub async fn worker_queues(&self, namespace: Option<&str>) -> Result<Vec<QueueStatus>, EngineError> {
        let mut queues = self.node.store.worker_queues(&self.scope).await?;
        queues.retain(|queue| namespace.is_none_or(|wanted| wanted == queue.namespace));
        Ok(queues)
    }
}

fn breached(why: &str) -> EngineError {
    EngineError::Unprocessable(format!("the step has failed with `{}`: {why}", HostError::InvalidResult))
}
