//! Finds the step that a signal is for, and checks its payload.

use std::sync::Arc;

use stepwell_model::action::Operator;
use stepwell_model::branching::Next;
use stepwell_model::id::Position;
use stepwell_model::json::Json;
use stepwell_model::record::TaskRecord;
use stepwell_model::revision::Revision;
use stepwell_model::run::Success;
use stepwell_model::state::StepState;
use stepwell_model::task::Event;
use stepwell_model::template::Wait;
use stepwell_model::text::{check_name, excerpt, size, suggest};

use super::Interventions;
use crate::EngineError;

const MAX_KEPT_SIGNALS: u64 = 10_000;
const MAX_KEPT_BYTES: u64 = 64 << 20;

impl Interventions {
    /// `task` may be folded.
    pub(crate) async fn signal(
        &self,
        task: &TaskRecord,
        name: &str,
        payload: Json,
        by: &Arc<Operator>,
    ) -> Result<Event, EngineError> {
        let (id, revision) = (task.id, &self.store.revision(task.revision).await?);
        let has_own_row = |&(own, at): &(&str, Position)| own == name && !revision.step(at).has_mailbox();
        let is_awaited_by_mail = task.wait_status.awaits_signal(name);
        let own_row =
            revision.signals().find(has_own_row).map(|(_, position)| position).filter(|_| !is_awaited_by_mail);
        let by_mail = revision.mailboxes_for(name).filter(|_| check_name(name).is_ok());
        let mut steps = own_row.map_or_else(|| by_mail.collect(), |position| vec![position]);
        // A step that has this very name is meant, before any that could compute it.
        if let Some((_, named)) = revision.signals().find(|(own, at)| *own == name && steps.contains(at)) {
            steps = vec![named];
        }
        if steps.is_empty() {
            let hint = suggest(name, revision.signals().map(|(own, _)| own));
            return Err(EngineError::NotFound(format!(
                "no step of task {id} waits for a signal `{}`; {hint}",
                excerpt(name)
            )));
        }
        if task.state.has_ended() {
            return Err(no_longer_awaited(task, revision, None, name));
        }
        self.settings.limits.check_result(Some(&payload), None)?;
        let success = Success { result: payload.clone(), metadata: None, next: Next::Dependents };
        let (settings, revision) = (self.settings.clone(), revision.clone());
        // Any of them may be the one to take it, and that one checks it again.
        let check = move || {
            let mut verdicts = steps.iter().map(|&step| match revision.step(step).is_durable {
                true => Ok(()),
                false => revision.accept(step, &success, &settings.limits).map(drop),
            });
            verdicts.clone().find(Result::is_ok).or_else(|| verdicts.next()).unwrap_or(Ok(()))
        };
        self.factory.checker.run_on(&payload, check).await?.map_err(EngineError::Invalid)?;

        let by = by.clone();
        Ok(match own_row {
            Some(step) => Event::Signal { step, payload, by },
            None => {
                self.check_room_for_signal(task, name).await.map(|()| Event::Mail { name: name.into(), payload, by })?
            }
        })
    }

    /// One that a step waits for needs none.
    async fn check_room_for_signal(&self, task: &TaskRecord, name: &str) -> Result<(), EngineError> {
        if task.wait_status.awaits_signal(name) {
            return Ok(());
        }
        let (count, bytes) = self.store.kept_signals(task.id).await?;
        if count < MAX_KEPT_SIGNALS && bytes < MAX_KEPT_BYTES {
            return Ok(());
        }
        Err(EngineError::Conflict(format!(
            "the task keeps {count} signals of {} that no step has taken, and can keep no more; send it once its step waits",
            size(bytes)
        )))
    }
}

/// `position` is that of its step, if it has a row of its own.
pub(crate) fn no_longer_awaited(
    task: &TaskRecord,
    revision: &Revision,
    position: Option<Position>,
    signal: &str,
) -> EngineError {
    let (id, anew) = (task.id, "to act on this signal, submit a new task");
    let Some(position) = position else {
        return EngineError::Conflict(match task.state.has_ended() {
            true => format!("task {id} has ended, and takes no more signals"),
            false => format!("no step of task {id} can wait for the signal `{signal}` any longer; {anew}"),
        });
    };
    let step = revision.step(position);
    let has_default = matches!(step.wait, Some(Wait::Signal { default: Some(_), .. }));
    let why = match task.steps[position as usize].state {
        _ if task.state.has_ended() => format!("the task has ended as `{}`; {anew}", task.state),
        _ if task.wait_status.is_undoing => format!("the task is being undone; {anew}"),
        StepState::Skipped | StepState::Cancelled => format!("it does not run in this task; {anew}"),
        StepState::ResolvedManually => format!("an operator has resolved it; {anew}"),
        StepState::Complete if !has_default => format!("an operator has completed it; {anew}"),
        _ if has_default => format!("the task has gone on with its `default`, or with an operator's result; {anew}"),
        _ => "it has timed out; reset it first, and then send the signal again".into(),
    };
    EngineError::Conflict(format!("step `{}` waits for the signal `{signal}` no longer: {why}", step.name))
}
