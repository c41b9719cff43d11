use std::time::Duration;

use stepwell_model::breaker::BreakerState;
use stepwell_model::id::TaskId;
use stepwell_model::task::{TaskRequest, TemplateName};
use tokio::sync::OwnedSemaphorePermit;
use uuid::Uuid;

use super::Task;
use crate::catalog::Choice;
use crate::dispatch::Created;
use crate::{Engine, EngineError};

impl Engine {
    /// Returns once the task is committed, and then has come to rest or `wait` has passed.
    pub async fn submit(&self, name: &TemplateName, request: TaskRequest, wait: Duration) -> Result<Task, EngineError> {
        self.check_scope(Some(&name.namespace))?;
        self.limits().check_context(&request.context)?;
        request.check().map_err(EngineError::Invalid)?;
        let id = TaskId(Uuid::now_v7());
        let watcher = (!wait.is_zero()).then(|| self.node.watchers.watch(id));

        let mut remembered = self.node.catalog.remembered(name);
        let task = loop {
            let (choice, may_be_outdated) = match remembered.take() {
                Some(choice) => (choice, true),
                None => (self.node.catalog.choose(name).await?, false),
            };
            match self.create(id, choice, request.clone()).await {
                Ok(Some(task)) => break task,
                Ok(None) => {}
                // A newer revision may accept what this one refuses.
                Err(EngineError::Invalid(_)) if may_be_outdated => {}
                Err(error) => return Err(error),
            }
        };
        match watcher {
            // The task is accepted whatever happens to the wait, and an error would say otherwise.
            Some(watcher) if !task.record.state.is_ended_or_blocked() => Ok(self.wait(id, watcher, wait).await.unwrap_or(task)),
            _ => Ok(task),
        }
    }

    /// `None` if the choice is out of date.
    async fn create(&self, id: TaskId, choice: Choice, request: TaskRequest) -> Result<Option<Task>, EngineError> {
        let revision = self.node.catalog.revision(choice.revision).await?;
        let admitted = self.admit(&revision.template.namespace)?;
        let task = self.node.new_task(id, revision, choice.catalog, request).await?;
        match self.node.create(task, Some(admitted)).await? {
            (task, Created::At(at, claimed)) => {
                // Only the database knows what a control has done. The task is accepted even if that cannot be read.
                let read = if task.control.is_some() { self.read(id).await.ok() } else { None };
                Ok(read.or_else(|| Some(Task { record: task.record(at, &claimed), revision: task.revision })))
            }
            (task, Created::Duplicate) => Err(duplicate(&task.request)),
            (_, Created::Outdated) => Ok(None),
        }
    }

    fn admit(&self, namespace: &str) -> Result<OwnedSemaphorePermit, EngineError> {
        if self.node.store.breaker_state() == BreakerState::Open {
            return Err(EngineError::BreakerOpen);
        }
        let admission = &self.node.admission;
        let room = if self.heeds_backlog { admission.check_backlog(namespace) } else { Ok(()) };
        room.and_then(|()| admission.admit()).inspect_err(|_| self.node.telemetry.task_refused(namespace))
    }
}

/// It never names the other task, or anyone who may submit could learn of tasks by guessing their contexts.
fn duplicate(request: &TaskRequest) -> EngineError {
    EngineError::Conflict(match request.idempotency_key {
        Some(_) => "a task with this idempotency key exists; list tasks by `idempotency_key` to find it".into(),
        None => "a task with this context exists; to run it again, give it a new idempotency key".into(),
    })
}
