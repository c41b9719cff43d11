use std::time::Duration;

use stepwell_model::id::TaskId;
use stepwell_model::record::Stamp;
use stepwell_model::task::{TaskRequest, TemplateName};
use uuid::Uuid;

use super::Task;
use crate::submitter::Backlog;
use crate::{Engine, EngineError};

impl Engine {
    /// Returns once the task is committed, and then has ended, is blocked or `wait` has passed.
    pub async fn submit(&self, name: &TemplateName, request: TaskRequest, wait: Duration) -> Result<Task, EngineError> {
        self.check_scope(Some(&name.namespace))?;
        let id = TaskId(Uuid::now_v7());
        let watcher = (!wait.is_zero()).then(|| self.node.watchers.watch(id));
        let (new, created) = self.node.submitter.submit(id, name, request, Backlog::Heed, wait).await?;

        // The task is accepted whatever happens to a read or to the wait, and an error would say otherwise.
        let record = match created.record {
            Some(record) => record,
            None => match Box::pin(self.read(id)).await {
                Ok(task) => task.record,
                Err(_) => new.first_record(Stamp { at: created.at, node: self.node.lease.node() }),
            },
        };
        let task = Task { record, revision: new.revision.clone() };
        match watcher {
            Some(watcher) if !task.record.state.is_ended_or_blocked() => {
                Ok(self.wait(id, watcher, wait).await.unwrap_or(task))
            }
            _ => Ok(task),
        }
    }
}
