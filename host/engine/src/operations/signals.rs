use stepwell_model::action::Operator;
use stepwell_model::branching::Next;
use stepwell_model::id::{Position, TaskId};
use stepwell_model::json::Json;
use stepwell_model::run::Success;
use stepwell_model::state::StepState;
use stepwell_model::task::{Event, Refusal};
use stepwell_model::template::Wait;
use stepwell_model::text::{excerpt, suggest};
use stepwell_store::Payloads;

use super::Task;
use crate::{Engine, EngineError};

impl Engine {
    /// Returns the task, folded and without its payloads, once the signal is committed. Its step takes it then, or when it comes to wait.
    pub async fn signal(&self, id: TaskId, name: &str, payload: Json, by: &Operator) -> Result<Task, EngineError> {
        by.check().map_err(EngineError::Invalid)?;
        let task = self.folded_task(id, Payloads::Omit).await?;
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
        let success = Success { result: payload.clone(), metadata: None, next: Next::Dependents };
        let (node, revision) = (self.node.clone(), task.revision.clone());
        let check = move || revision.accept(position, &success, &node.settings.limits);
        self.node.checker.run_on(&payload, check).await?.map_err(EngineError::Invalid)?;

        match self.node.committer.apply(id, Event::Signal { step: position, payload, by: by.clone().into() }).await? {
            Ok(()) => self.folded_task(id, Payloads::Omit).await,
            Err(Refusal::TaskEnded(_)) => Err(ended()),
            Err(Refusal::SignalRepeated) => {
                Err(EngineError::Conflict(format!("the signal `{name}` was sent already, and the first one counts")))
            }
            Err(_) => Err(too_late(&self.folded_task(id, Payloads::Omit).await?, position, name)),
        }
    }
}

fn too_late(task: &Task, position: Position, signal: &str) -> EngineError {
    let step = task.revision.step(position);
    let has_default = matches!(step.wait, Some(Wait::Signal { default: Some(_), .. }));
    let anew = "to act on this signal, submit a new task";
    let why = match task.record.steps[position as usize].state {
        _ if task.record.state.has_ended() => format!("the task has ended as `{}`; {anew}", task.record.state),
        _ if task.record.wait_status.ends_as.is_some() => format!("the task is being undone; {anew}"),
        StepState::Skipped | StepState::Cancelled => format!("it does not run in this task; {anew}"),
        StepState::ResolvedManually => format!("an operator has resolved it; {anew}"),
        StepState::Complete if !has_default => format!("an operator has completed it; {anew}"),
        _ if has_default => format!("the task has gone on with its `default`, or with an operator's result; {anew}"),
        _ => "it has timed out; reset it first, and then send the signal again".into(),
    };
    EngineError::Conflict(format!("step `{}` waits for the signal `{signal}` no longer: {why}", step.name))
}
