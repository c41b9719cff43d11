use std::sync::Arc;
use std::time::Duration;

use stepwell_model::id::{Position, StepId, TaskId};
use stepwell_model::outline::Outline;
use stepwell_model::record::TaskRecord;
use stepwell_model::revision::Revision;
use stepwell_model::state::{TaskEvent, TaskState};
use stepwell_model::task::{Page, TaskFilter};
use tokio::time::{Instant, sleep, sleep_until};

use crate::dispatch::Message;
use crate::watchers::Watcher;
use crate::{Engine, EngineError};

#[derive(Debug, Clone)]
pub struct Task {
    pub record: TaskRecord,
    pub revision: Arc<Revision>,
}

impl Task {
    pub fn step_id(&self, position: Position) -> StepId {
        StepId { task: self.record.id, position }
    }

    pub fn outline(&self) -> Outline<'_> {
        Outline::new(&self.revision, &self.record.steps)
    }
}

#[derive(Debug)]
pub struct TaskPage {
    pub tasks: Vec<Task>,
    pub has_more: bool,
    pub total: u64,
    pub total_is_estimate: bool,
}

pub(super) fn no_task(id: TaskId) -> EngineError {
    EngineError::NotFound(format!("there is no task {id}; see `stepwell task list`"))
}

impl Engine {
    /// The task once it has come to rest, or as it is when `wait` has passed.
    pub async fn task(&self, id: TaskId, wait: Duration) -> Result<Task, EngineError> {
        if !wait.is_zero() {
            let watcher = self.node.watchers.watch(id);
            if !self.state(id).await?.is_at_rest() {
                return self.wait(id, watcher, wait).await;
            }
        }
        self.read(id).await
    }

    pub(super) async fn wait(&self, id: TaskId, mut watcher: Watcher<'_>, wait: Duration) -> Result<Task, EngineError> {
        let deadline = Instant::now() + wait;
        loop {
            tokio::select! {
                biased;
                Some(record) = watcher.at_rest() => return self.with_revision(record).await,
                () = sleep_until(deadline) => break,
                () = self.node.stopped.cancelled() => break,
                () = sleep(self.node.settings.tuning.poll()) => {}
            }
            // An outage that ends within the wait is nothing to the caller.
            if self.state(id).await.is_ok_and(TaskState::is_at_rest) {
                break;
            }
        }
        self.read(id).await
    }

    async fn state(&self, id: TaskId) -> Result<TaskState, EngineError> {
        Ok(self.node.store.task_state(id).await?.ok_or_else(|| no_task(id))?.0)
    }

    async fn read(&self, id: TaskId) -> Result<Task, EngineError> {
        self.with_revision(self.node.store.tasks(&[id]).await?.pop().ok_or_else(|| no_task(id))?).await
    }

    async fn with_revision(&self, record: TaskRecord) -> Result<Task, EngineError> {
        Ok(Task { revision: self.node.catalog.revision(record.revision).await?, record })
    }

    pub async fn tasks(&self, filter: &TaskFilter, page: Page) -> Result<TaskPage, EngineError> {
        filter.check().map_err(EngineError::Invalid)?;
        let list = self.node.store.list_tasks(filter, page).await?;
        let mut tasks = Vec::new();
        for record in list.tasks {
            tasks.push(self.with_revision(record).await?);
        }
        Ok(TaskPage { tasks, has_more: list.has_more, total: list.total, total_is_estimate: list.total_is_estimate })
    }

    /// Ends the task. Its runs on this node are stopped at once, and those on others within a second.
    pub async fn cancel(&self, id: TaskId, by: &str) -> Result<Task, EngineError> {
        let before = self.node.store.cancel_task(id, by).await?.ok_or_else(|| no_task(id))?;
        if before.after(TaskEvent::Cancel).is_err() {
            return Err(EngineError::Invalid(format!(
                "task {id} cannot be cancelled: it has already ended as `{before}`"
            )));
        }
        self.node.tell_dispatcher(Message::Cancelled(id));
        self.node.watchers.came_to_rest(&[id]);
        self.read(id).await
    }
}
