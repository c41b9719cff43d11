//! Takes a request for a task as far as its commit, for the API, the triggers and the brokers.

use std::sync::Arc;
use std::time::Duration;

use stepwell_model::breaker::BreakerState;
use stepwell_model::id::TaskId;
use stepwell_model::task::{NewTask, Refusal, TaskRequest, TemplateName};
use stepwell_store::Store;
use tokio::sync::OwnedSemaphorePermit;

use crate::admission::Admission;
use crate::catalog::{Catalog, Choice};
use crate::factory::TaskFactory;
use crate::scheduler::{Created, RunAhead};
use crate::telemetry::Telemetry;
use crate::{EngineError, Settings};

#[derive(Clone)]
pub(crate) struct Submitter {
    pub(crate) settings: Arc<Settings>,
    pub(crate) store: Store,
    pub(crate) catalog: Arc<Catalog>,
    pub(crate) factory: TaskFactory,
    pub(crate) admission: Arc<Admission>,
    pub(crate) telemetry: Arc<Telemetry>,
    pub(crate) scheduler: Arc<RunAhead>,
}

/// Whether a full backlog turns a task away.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Backlog {
    Heed,
    /// For a task that follows from work which was accepted.
    Ignore,
}

impl Submitter {
    /// Returns once the task is committed. `wait` is how long the caller will then wait for its end.
    pub(crate) async fn submit(
        &self,
        id: TaskId,
        name: &TemplateName,
        request: TaskRequest,
        backlog: Backlog,
        wait: Duration,
    ) -> Result<(Arc<NewTask>, Created), EngineError> {
        self.settings.limits.check_context(&request.context)?;
        request.check().map_err(EngineError::Invalid)?;
        let mut remembered = self.catalog.remembered(name);
        loop {
            let (choice, may_be_outdated) = match remembered.take() {
                Some(choice) => (choice, true),
                None => (self.catalog.choose(name).await?, false),
            };
            match self.create(id, choice, request.clone(), backlog, wait).await {
                Ok(Some(created)) => return Ok(created),
                Ok(None) => {}
                // A newer revision may accept what this one refuses.
                Err(EngineError::Invalid(_)) if may_be_outdated => {}
                Err(error) => return Err(error),
            }
        }
    }

    /// `None` if the choice is out of date.
    async fn create(
        &self,
        id: TaskId,
        choice: Choice,
        request: TaskRequest,
        backlog: Backlog,
        wait: Duration,
    ) -> Result<Option<(Arc<NewTask>, Created)>, EngineError> {
        let revision = self.store.revision(choice.revision).await?;
        let admitted = self.admit(&revision.template.namespace, backlog)?;
        let task = Arc::new(self.factory.new_task(id, revision, choice.catalog, request).await?);
        match self.scheduler.create(task.clone(), admitted, wait).await? {
            Ok(created) => Ok(Some((task, created))),
            Err(Refusal::Duplicate) => Err(duplicate(&task.request)),
            Err(_) => Ok(None),
        }
    }

    fn admit(&self, namespace: &str, backlog: Backlog) -> Result<OwnedSemaphorePermit, EngineError> {
        if self.store.breaker_state() == BreakerState::Open {
            return Err(EngineError::BreakerOpen);
        }
        let room = if backlog == Backlog::Heed { self.admission.check_backlog(namespace) } else { Ok(()) };
        room.and_then(|()| self.admission.admit()).inspect_err(|_| self.telemetry.task_refused(namespace))
    }
}

/// It never names the other task, or anyone who may submit could learn of tasks by guessing their contexts.
fn duplicate(request: &TaskRequest) -> EngineError {
    EngineError::Conflict(match request.idempotency_key {
        Some(_) => "a task with this idempotency key exists; list tasks by `idempotency_key` to find it".into(),
        None => "a task with this context exists; to run it again, give it a new idempotency key".into(),
    })
}
