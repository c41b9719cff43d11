use stepwell_model::action::Operator;
use stepwell_model::id::TaskId;
use stepwell_model::json::Json;
use stepwell_model::run::Success;
use stepwell_model::steering::Next;
use stepwell_model::text::{excerpt, suggest};
use stepwell_store::Sending;

use super::Task;
use crate::{Engine, EngineError};

impl Engine {
    /// Returns once the signal is committed. Its step takes it then, or when it comes to wait.
    pub async fn signal(&self, id: TaskId, name: &str, payload: Json, by: &Operator) -> Result<Task, EngineError> {
        by.check().map_err(EngineError::Invalid)?;
        let task = self.read(id).await?;
        let Some((_, position)) = task.revision.signals().find(|(own, _)| *own == name) else {
            let hint = suggest(name, task.revision.signals().map(|(own, _)| own));
            return Err(EngineError::NotFound(format!(
                "no step of task {id} waits for a signal `{}`; {hint}",
                excerpt(name)
            )));
        };
        let ended = || EngineError::Conflict(format!("task {id} has ended, and takes no more signals"));
        if task.record.state.has_ended() {
            return Err(ended());
        }
        self.limits().check_result(Some(&payload), None)?;
        let success = Success { result: payload, metadata: None, next: Next::Dependents };
        task.revision.accept(position, &success, self.limits()).map_err(EngineError::Invalid)?;

        let node = self.node.id();
        let sending = self.node.store.send_signal(node, task.step_id(position), &success.result, by).await?;
        self.node.stirred();
        match sending {
            Sending::Sent => self.read(id).await,
            Sending::TaskEnded => Err(ended()),
            Sending::Repeated => {
                Err(EngineError::Conflict(format!("the signal `{name}` was sent already, and the first one counts")))
            }
            Sending::TooLate => Err(EngineError::Conflict(format!(
                "step `{}` waits for the signal `{name}` no longer; if it has timed out, reset it first",
                task.revision.step(position).name
            ))),
        }
    }
}
