use stepwell_model::action::Operator;
use stepwell_model::branching::Next;
use stepwell_model::id::{Position, TaskId};
use stepwell_model::json::Json;
use stepwell_model::run::Success;
use stepwell_model::state::StepState;
use stepwell_model::task::{Event, Refusal};
use stepwell_model::template::Wait;
use stepwell_model::text::{check_name, excerpt, size, suggest};
use stepwell_store::Payloads;

use super::Task;
use crate::{Engine, EngineError};

const MAX_KEPT_SIGNALS: u64 = 10_000;
const MAX_KEPT_BYTES: u64 = 64 << 20;

impl Engine {
    /// Returns the task, folded and without its payloads, once the signal is committed. Its step takes it then, or when it comes to wait.
    pub async fn signal(&self, id: TaskId, name: &str, payload: Json, by: &Operator) -> Result<Task, EngineError> {
        by.check().map_err(EngineError::Invalid)?;
        let task = self.folded_task(id, Payloads::Omit).await?;
        let has_own_row = |&(own, at): &(&str, Position)| own == name && !task.revision.step(at).has_mailbox();
        let is_awaited_by_mail = task.record.wait_status.awaits_signal(name);
        let own_row =
            task.revision.signals().find(has_own_row).map(|(_, position)| position).filter(|_| !is_awaited_by_mail);
        let by_mail = task.revision.mailboxes_for(name).filter(|_| check_name(name).is_ok());
        let mut steps = own_row.map_or_else(|| by_mail.collect(), |position| vec![position]);
        // A step that has this very name is meant, before any that could compute it.
        if let Some((_, named)) = task.revision.signals().find(|(own, at)| *own == name && steps.contains(at)) {
            steps = vec![named];
        }
        if steps.is_empty() {
            let hint = suggest(name, task.revision.signals().map(|(own, _)| own));
            return Err(EngineError::NotFound(format!(
                "no step of task {id} waits for a signal `{}`; {hint}",
                excerpt(name)
            )));
        }
        let ended = || EngineError::Conflict(format!("task {id} has ended, and takes no more signals"));
        if task.record.state.has_ended() {
            return Err(ended());
        }
        self.limits().check_result(Some(&payload), None)?;
        let success = Success { result: payload.clone(), metadata: None, next: Next::Dependents };
        let (node, revision) = (self.node.clone(), task.revision.clone());
        // Any of them may be the one to take it, and that one checks it again.
        let check = move || {
            let mut verdicts = steps.iter().map(|&step| match revision.step(step).is_durable {
                true => Ok(()),
                false => revision.accept(step, &success, &node.settings.limits).map(drop),
            });
            verdicts.clone().find(Result::is_ok).or_else(|| verdicts.next()).unwrap_or(Ok(()))
        };
        self.node.checker.run_on(&payload, check).await?.map_err(EngineError::Invalid)?;

        let by = by.clone().into();
        let event = match own_row {
            Some(step) => Event::Signal { step, payload, by },
            None => self.check_room_for_signal(&task, name).await.map(|()| Event::Mail {
                name: name.into(),
                payload,
                by,
            })?,
        };
        match self.node.committer.apply(id, event).await? {
            Ok(()) => self.folded_task(id, Payloads::Omit).await,
            Err(Refusal::TaskEnded(_)) => Err(ended()),
            Err(Refusal::SignalRepeated) => {
                Err(EngineError::Conflict(format!("the signal `{name}` was sent already, and the first one counts")))
            }
            Err(_) if let Some(step) = own_row => {
                Err(too_late(&self.folded_task(id, Payloads::Omit).await?, step, name))
            }
            Err(_) => Err(EngineError::Conflict(format!(
                "no step of task {id} can wait for the signal `{name}` any longer; to act on it, submit a new task"
            ))),
        }
    }

    /// One that a step waits for needs none.
    async fn check_room_for_signal(&self, task: &Task, name: &str) -> Result<(), EngineError> {
        if task.record.wait_status.awaits_signal(name) {
            return Ok(());
        }
        let (count, bytes) = self.node.store.kept_signals(task.record.id).await?;
        if count < MAX_KEPT_SIGNALS && bytes < MAX_KEPT_BYTES {
            return Ok(());
        }
        Err(EngineError::Conflict(format!(
            "the task keeps {count} signals of {} that no step has taken, and can keep no more; send it once its step waits",
            size(bytes)
        )))
    }
}

fn too_late(task: &Task, position: Position, signal: &str) -> EngineError {
    let step = task.revision.step(position);
    let has_default = matches!(step.wait, Some(Wait::Signal { default: Some(_), .. }));
    let anew = "to act on this signal, submit a new task";
    let why = match task.record.steps[position as usize].state {
        _ if task.record.state.has_ended() => format!("the task has ended as `{}`; {anew}", task.record.state),
        _ if task.record.wait_status.is_undoing => format!("the task is being undone; {anew}"),
        StepState::Skipped | StepState::Cancelled => format!("it does not run in this task; {anew}"),
        StepState::ResolvedManually => format!("an operator has resolved it; {anew}"),
        StepState::Complete if !has_default => format!("an operator has completed it; {anew}"),
        _ if has_default => format!("the task has gone on with its `default`, or with an operator's result; {anew}"),
        _ => "it has timed out; reset it first, and then send the signal again".into(),
    };
    EngineError::Conflict(format!("step `{}` waits for the signal `{signal}` no longer: {why}", step.name))
}
