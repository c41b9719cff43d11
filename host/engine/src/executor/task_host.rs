//! Serves a step's own run as it goes on: its appends, and a durable one's children and waits.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use async_trait::async_trait;
use stepwell_model::durable::{Append, Awaited};
use stepwell_model::json::Json;
use stepwell_model::run::{HostError, RunEnd, StepError};
use stepwell_model::task::{Event, NewTask, Refusal, TaskInfo, TemplateName};
use stepwell_model::text::excerpt;
use stepwell_sandbox::{Found, Halt, Look, TaskHost};
use tokio::time::sleep;

use super::children::{Parent, child_error, no_result};
use super::host::Host;
use super::unavailable;
use crate::EngineError;
use crate::outage::OUTAGE_PAUSE;

fn halt(error: EngineError) -> Halt {
    unavailable(error).into()
}

impl Host {
    fn info(&self) -> Result<&TaskInfo, Halt> {
        self.task.inputs.get().map(|inputs| &inputs.info).ok_or_else(|| RunEnd::Released.into())
    }

    /// A signal step of the template would take every one of that name.
    fn check_signal_names(&self, names: &[String]) -> Result<(), Halt> {
        let revision = &self.info()?.revision;
        let is_taken =
            |(name, at): &(&str, _)| names.iter().any(|own| own == name) && !revision.step(*at).has_mailbox();
        let Some((name, at)) = revision.signals().find(is_taken) else { return Ok(()) };
        let message =
            format!("the signal `{name}` belongs to the step `{}`; wait for another name", revision.step(at).name);
        Err(StepError::new(HostError::InvalidResult, message).into())
    }
}

#[async_trait]
impl TaskHost for Host {
    async fn append(&self, append: Append) -> Result<(), Halt> {
        self.task.until_committed().await;
        // If the answer to one of these is lost, only the stored journal can tell whether it was written.
        let may_repeat = append.child.is_none() && append.signal.is_none();
        let append = Arc::new(append);
        loop {
            let end = match self
                .executor
                .scheduler
                .apply(self.claim.step.task, Event::Appended(self.claim, append.clone()))
                .await
            {
                Some(Ok(Ok(()))) => return Ok(()),
                Some(Err(error)) if error.is_transient() && may_repeat => {
                    sleep(OUTAGE_PAUSE).await;
                    continue;
                }
                Some(Err(error)) if !error.is_transient() => unavailable(error.into()),
                Some(Ok(Err(Refusal::Undoing))) => RunEnd::Suspended,
                _ => RunEnd::Released,
            };
            return Err(end.into());
        }
    }

    async fn new_child(&self, template: &str, context: Json) -> Result<Arc<NewTask>, Halt> {
        let name = template.parse::<TemplateName>().map_err(String::from).and_then(|name| name.check().map(|()| name));
        let refuse =
            |why| StepError::new(HostError::ChildFailed, format!("{:?} names no template: {why}", excerpt(template)));
        let (name, task, claim) = (name.map_err(refuse)?, self.info()?, self.claim);
        let ask = || {
            let (executor, name, task) = (self.executor.clone(), name.clone(), task.clone());
            let (step_name, context) = (self.step_name.clone(), context.clone());
            async move {
                let family = executor.store.family(claim.step, false).await?;
                let parent = Parent { task: &task, claim, step_name: &step_name, family: &family };
                match executor.new_child(parent, &name, context, None).await {
                    Ok(child) => Ok(Ok(child)),
                    Err(error) => child_error(&name, error).map(Err),
                }
            }
        };
        Ok(self.executor.threads.retry(ask).await.map_err(halt)??.into())
    }

    async fn look(&self, awaited: &Awaited) -> Result<Look, Halt> {
        self.check_signal_names(&awaited.signals)?;
        let (executor, step) = (&self.executor, self.claim.step);
        self.changes.lock().await.get_or_insert_with(|| executor.followers.follow(step.task)).mark_unchanged();
        let read = |store: stepwell_store::Store| {
            let awaited = awaited.clone();
            async move { store.arrivals(step, &awaited).await }
        };
        let arrivals = executor.read(&self.task, read).await.map_err(halt)?;
        if let Some(id) = arrivals.stranger {
            let message = format!("task {id} is no child of this step; wait only for what `start_task` has given");
            return Err(StepError::new(HostError::ChildFailed, message).into());
        }
        let found = match (arrivals.signal, arrivals.ended_child) {
            (Some((name, payload)), _) => Some(Found::Signal(name, payload)),
            (None, Some(id)) => {
                let ask = || {
                    let executor = executor.clone();
                    async move { executor.child_result(id).await }
                };
                let result = executor.threads.retry(ask).await.map_err(halt)?;
                Some(Found::Child(id, result.map_err(|state| no_result(id, state))))
            }
            (None, None) => None,
        };
        let may_linger = !executor.crowded.load(Ordering::Relaxed) && !executor.shutdown.draining.is_cancelled();
        Ok(Look { now: arrivals.now, found, may_linger })
    }

    async fn changed(&self) {
        if let Some(changes) = &mut *self.changes.lock().await {
            _ = changes.changed().await;
        }
    }
}
