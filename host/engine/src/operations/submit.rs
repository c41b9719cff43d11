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

        let as_it_began = || new.first_record(Stamp { at: created.at, node: self.node.lease.node() });
        let record = match created.record {
            // Callers expect a new task's steps, and how far it has run ahead is a matter of chance.
            _ if created.has_results && wait.is_zero() => as_it_began(),
            Some(record) => record,
            // The task is accepted whatever happens to a read or to the wait, and an error would say otherwise.
            None => Box::pin(self.read(id)).await.map_or_else(|_| as_it_began(), |task| task.record),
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
