use stepwell_model::action::Operator;
use stepwell_model::id::TaskId;
use stepwell_model::json::Json;
use stepwell_model::record::SignalRecord;
use stepwell_model::state::StepState;
use stepwell_model::task::{Command, Event, Refusal};
use stepwell_model::template::Wait;
use stepwell_store::{Payloads, Signal};

use super::Task;
use crate::interventions::no_longer_awaited;
use crate::{Engine, EngineError};

impl Engine {
    /// Returns the task, folded and without its payloads, once the signal is committed. Its step takes it then, or when it comes to wait.
    pub async fn signal(&self, id: TaskId, name: &str, payload: Json, by: &Operator) -> Result<Task, EngineError> {
        by.check().map_err(EngineError::Invalid)?;
        let task = self.folded_task(id, Payloads::Omit).await?;
        let event = self.node.interventions.signal(&task.record, name, payload, &by.clone().into()).await?;
        let own_row = if let Event::Signal { step, .. } = event { Some(step) } else { None };
        let outcome = self.apply(id, None, vec![Command::Apply(id, event)]).await?;
        let task = self.folded_task(id, Payloads::Omit).await?;
        match outcome {
            Ok(()) => Ok(task),
            Err(Refusal::SignalRepeated) => {
                Err(EngineError::Conflict(format!("the signal `{name}` was sent already, and the first one counts")))
            }
            Err(Refusal::TaskEnded(_)) => Err(no_longer_awaited(&task.record, &task.revision, None, name)),
            Err(_) => Err(no_longer_awaited(&task.record, &task.revision, own_row, name)),
        }
    }

    /// Oldest first. Those that a durable step has taken are in its journal instead.
    pub async fn signals(&self, id: TaskId) -> Result<Vec<SignalRecord>, EngineError> {
        let Task { record, revision } = self.task_without_payloads(id).await?;
        let described = |(place, Signal { payload, sender, sent_at })| {
            let (name, step) = match place {
                Ok(position) => {
                    let step = record.step(position)?;
                    let Some(Wait::Signal { name, .. }) = &revision.step(step.declared()).wait else { return None };
                    (name.clone(), Some(step))
                }
                Err(name) => (name, None),
            };
            let is_taken = step.is_some_and(|step| step.attempts > 0 || step.state == StepState::Enqueued);
            let step = step.map(|step| revision.name_of(step).into());
            Some(SignalRecord { name, step, sent_at, sender, payload, is_taken })
        };
        Ok(self.node.store.signals(id).await?.into_iter().filter_map(described).collect())
    }
}
