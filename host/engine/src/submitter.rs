//! Takes a request for a task as far as its commit, for the API, the triggers and the brokers.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use stepwell_model::breaker::BreakerState;
use stepwell_model::id::TaskId;
use stepwell_model::task::{Command, NewTask, Refusal, TaskRequest, TemplateName};
use stepwell_store::Store;
use tokio::sync::OwnedSemaphorePermit;
use uuid::Uuid;

use crate::admission::Admission;
use crate::catalog::{Catalog, Choice};
use crate::factory::TaskFactory;
use crate::scheduler::{Committer, Created, MAX_COMMIT_BYTES, RunAhead, task_bytes};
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
    pub(crate) committer: Committer,
}

/// Whether a full backlog turns a task away.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Backlog {
    Heed,
    /// For a task that follows from work which was accepted.
    Ignore,
}

/// What each name has been found to mean.
pub(crate) type Choices = HashMap<TemplateName, Result<Choice, EngineError>>;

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
        self.check(&request)?;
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
            Err(Refusal::Duplicate) => Err(duplicate(&task)),
            Err(_) => Ok(None),
        }
    }

    /// Each with its task, in their order. They share commits beside the scheduler's, and none runs ahead.
    pub(crate) async fn submit_all(
        &self,
        requests: &[(TemplateName, TaskRequest)],
    ) -> Vec<Result<TaskId, EngineError>> {
        let mut outcomes = vec![Ok(TaskId(Uuid::nil())); requests.len()];
        let mut left = VecDeque::from_iter(0..requests.len());
        while !left.is_empty() {
            let (mut choices, mut group, mut bytes) = (Choices::new(), Vec::new(), 0);
            while bytes < MAX_COMMIT_BYTES
                && let Some(index) = left.pop_front()
            {
                let (name, request) = &requests[index];
                let task = self.prepare(TaskId(Uuid::now_v7()), name, request.clone(), &mut choices).await;
                match task.and_then(|task| self.check_room(&name.namespace, Backlog::Heed).map(|()| task)) {
                    Ok(task) => {
                        bytes += task_bytes(&task);
                        group.push((index, task));
                    }
                    Err(error) => outcomes[index] = Err(error),
                }
            }
            if group.is_empty() {
                break;
            }
            let committed =
                self.committer.commit(&Vec::from_iter(group.iter().map(|(_, task)| Command::create(task)))).await;
            for (at, (index, task)) in group.iter().enumerate().rev() {
                match committed.as_ref().map(|committed| &committed.outcomes[at]) {
                    Ok(Ok(())) => outcomes[*index] = Ok(task.id),
                    Ok(Err(Refusal::Duplicate)) => outcomes[*index] = Err(duplicate(task)),
                    Ok(Err(_)) => left.push_front(*index),
                    Err(error) => outcomes[*index] = Err(error.clone().into()),
                }
            }
        }
        outcomes
    }

    /// For one of several requests that are to share a commit.
    pub(crate) async fn prepare(
        &self,
        id: TaskId,
        name: &TemplateName,
        request: TaskRequest,
        choices: &mut Choices,
    ) -> Result<Arc<NewTask>, EngineError> {
        self.check(&request)?;
        if !choices.contains_key(name) {
            choices.insert(name.clone(), self.catalog.choose(name).await);
        }
        let choice = choices[name].clone()?;
        let revision = self.store.revision(choice.revision).await?;
        Ok(self.factory.new_task(id, revision, choice.catalog, request).await?.into())
    }

    fn check(&self, request: &TaskRequest) -> Result<(), EngineError> {
        self.settings.limits.check_context(&request.context)?;
        request.check().map_err(EngineError::Invalid)
    }

    fn admit(&self, namespace: &str, backlog: Backlog) -> Result<OwnedSemaphorePermit, EngineError> {
        self.check_room(namespace, backlog)?;
        self.admission.admit().inspect_err(|_| self.telemetry.task_refused(namespace))
    }

    fn check_room(&self, namespace: &str, backlog: Backlog) -> Result<(), EngineError> {
        if self.store.breaker_state() == BreakerState::Open {
            return Err(EngineError::BreakerOpen);
        }
        let room = if backlog == Backlog::Heed { self.admission.check_backlog(namespace) } else { Ok(()) };
        room.inspect_err(|_| self.telemetry.task_refused(namespace))
    }
}

/// It never names the other task, or anyone who may submit could learn of tasks by guessing their contexts.
fn duplicate(task: &NewTask) -> EngineError {
    let message = match task.request.idempotency_key {
        Some(_) => "a task with this idempotency key exists; list tasks by `idempotency_key` to find it",
        None => "a task with this context exists; to run it again, give it a new idempotency key",
    };
    EngineError::Duplicate { message: message.into(), identity: task.identity.unwrap_or_default() }
}
