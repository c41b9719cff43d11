//! Answers what a guest asks of the host.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use async_trait::async_trait;
use jiff::Timestamp;
use parking_lot::Mutex;
use stepwell_model::checkpoint::{Checkpoint, SavedCheckpoint};
use stepwell_model::json::Json;
use stepwell_model::run::{Claim, HostError, RunEnd, StepError};
use stepwell_sandbox::{Halt, StepHost};
use tokio::sync::watch;

use super::ancestors::Ancestors;
use super::{Executor, TaskData, unavailable};

pub(super) struct Host {
    pub(super) executor: Arc<Executor>,
    pub(super) task: Arc<TaskData>,
    pub(super) claim: Claim,
    pub(super) began: Instant,
    pub(super) may_be_suspended: bool,
    pub(super) is_durable: bool,
    /// Only for a durable step, whose children are told it.
    pub(super) step_name: String,
    /// Of its task's version, from its first wait on.
    pub(super) changes: tokio::sync::Mutex<Option<watch::Receiver<i64>>>,
    pub(super) ancestors: Ancestors,
    pub(super) last_saved: Mutex<Option<SavedCheckpoint>>,
}

#[async_trait]
impl StepHost for Host {
    async fn ancestors(&self) -> Result<Vec<String>, Halt> {
        self.ancestors.names(&self.executor).await.map_err(|error| Halt::from(unavailable(error)))
    }

    async fn result_of(&self, name: &str) -> Result<Option<Json>, Halt> {
        self.ancestors.result(&self.executor, name).await.map_err(|error| Halt::from(unavailable(error)))
    }

    fn cause(&self) -> Option<Json> {
        self.task.inputs.get()?.cause.clone()
    }

    async fn save(&self, checkpoint: Checkpoint) -> Result<(), Halt> {
        let last = self.last_saved.lock().take();
        let saved = SavedCheckpoint::after(last, checkpoint, Timestamp::now(), &self.executor.settings.limits)
            .map_err(|why| StepError::new(HostError::InvalidResult, why))?;
        let claim = self.claim;
        let write = self.executor.read(&self.task, |store| {
            let saved = saved.clone();
            async move { store.save_checkpoint(claim, &saved).await }
        });
        let still_claimed = write.await.map_err(|error| Halt::from(unavailable(error)))?;
        *self.last_saved.lock() = Some(saved);

        let turn = Duration::from_secs(self.executor.settings.tuning.turn_seconds);
        let had_its_turn = self.executor.crowded.load(Ordering::Relaxed) && self.began.elapsed() >= turn;
        match still_claimed {
            false => Err(RunEnd::Released.into()),
            // Its journal begins here, so its run must: one that went on would have other state than a replay.
            true if self.is_durable => Err(RunEnd::Suspended.into()),
            true if self.may_be_suspended && (had_its_turn || self.executor.shutdown.draining.is_cancelled()) => {
                Err(RunEnd::Suspended.into())
            }
            true => Ok(()),
        }
    }
}

/// The host of a run that is no step's own: a publisher's, which may read its step's ancestors, or a subscriber's.
#[derive(Default)]
pub(super) struct Aside(pub(super) Option<Arc<Host>>);

#[async_trait]
impl StepHost for Aside {
    async fn ancestors(&self) -> Result<Vec<String>, Halt> {
        let Some(step) = &self.0 else { return Ok(Vec::new()) };
        step.ancestors().await
    }

    async fn result_of(&self, name: &str) -> Result<Option<Json>, Halt> {
        let Some(step) = &self.0 else { return Ok(None) };
        step.result_of(name).await
    }

    fn cause(&self) -> Option<Json> {
        self.0.as_ref()?.cause()
    }

    async fn save(&self, _: Checkpoint) -> Result<(), Halt> {
        Err(StepError::new(HostError::CapabilityDenied, "only a step can save a checkpoint").into())
    }
}
