use std::collections::HashMap;

use stepwell_model::durable::Timeline;
use stepwell_model::outline::Placed;
use stepwell_model::record::{Calls, RecordedRun, RunChoice, RunRecord};
use stepwell_model::run::Claim;
use stepwell_model::template::{Isolation, Record};
use stepwell_sandbox::{Export, Recording};
use stepwell_store::Payloads;

use super::Task;
use crate::{Engine, EngineError};

impl Engine {
    /// The file that `stepwell replay` takes, for the step's latest recorded run among those chosen.
    pub async fn export(
        &self,
        task: &Task,
        step: &Placed<'_>,
        choice: RunChoice,
        has_component: bool,
    ) -> Result<Vec<u8>, EngineError> {
        let (id, declared) = (task.step_id(step.record.position), step.record.declared());
        let (run, mut recording) = self.recording(task, step, choice).await?;
        let steps = self.steps(task, Payloads::Read).await?;
        let named: HashMap<_, _> = steps.iter().map(|detail| (task.revision.name_of(&detail.step), detail)).collect();
        let (revision, name) = (&task.revision, step.name());
        let enclosing = revision.enclosing(declared, step.record.worker.as_ref().map(|own| own.batch_id.as_str()));
        // A handler knows its ancestors by the names that they have inside their groups.
        let whole_names = |local: &str| match revision.ancestor_named(declared, local) {
            Some(at) => vec![
                revision
                    .batch_id_of(at, &enclosing)
                    .map_or_else(|| revision.step(at).name.clone(), |id| revision.step(at).worker_name(id)),
            ],
            None => {
                let groups = revision.containers(step.declared.undoes.unwrap_or(declared));
                groups.map(|group| format!("{}.{local}", revision.step(group).name)).chain([local.into()]).collect()
            }
        };
        let own_result = run.replaced_result.as_ref().or_else(|| named.get(&name)?.result.as_ref());
        recording.make_whole(own_result, |local| {
            whole_names(local).iter().find_map(|name| named.get(name.as_str())?.result.as_ref())
        });
        let (context, inputs) =
            self.node.executor.given_to(Claim { step: id, run: run.run, attempt: run.attempt }).await?;

        let reruns = task.record.wait_status.reruns.as_ref().filter(|own| own.run_floor > 0);
        let export = Export {
            template: task.revision.template.clone(),
            task: id.task,
            correlation_id: task.record.correlation_id(),
            context,
            position: id.position,
            declared,
            step_name: step.name().into(),
            step_uuid: reruns.filter(|own| run.run > own.run_floor).map(|own| own.step_uuid(id)),
            inputs,
            run: run.run,
            attempt: run.attempt,
            limits: self.limits().clone(),
            recording,
        };
        let component = match run.component.or(step.declared.bound_component()).filter(|_| has_component) {
            Some(digest) => self.wasm(digest).await?,
            None => Vec::new(),
        };
        tokio::task::spawn_blocking(move || export.write(&component)).await?.map_err(internal)
    }

    pub async fn recorded_runs(
        &self,
        template: (&str, &str),
        step: &str,
        limit: u32,
    ) -> Result<Vec<RecordedRun>, EngineError> {
        self.check_scope(Some(template.0))?;
        if [template.0, template.1, step].iter().any(|name| name.contains('\0')) {
            return Err(EngineError::Invalid("a name cannot have a NUL character".into()));
        }
        Ok(self.node.store.recorded_runs(template, step, limit).await?)
    }

    pub async fn calls(&self, task: &Task, step: &Placed<'_>, choice: RunChoice) -> Result<Calls, EngineError> {
        Ok(self.recording(task, step, choice).await?.1.into_calls())
    }

    pub async fn journal(&self, task: &Task, step: &Placed<'_>) -> Result<Timeline, EngineError> {
        if !step.declared.is_durable {
            return Err(EngineError::NotFound(format!(
                "step `{}` has no journal, as it is not `durable`",
                step.name()
            )));
        }
        let stored = self.node.store.journal(task.step_id(step.record.position)).await?;
        tokio::task::spawn_blocking(move || stepwell_sandbox::timeline(&stored)).await?.map_err(internal)
    }

    async fn recording(
        &self,
        task: &Task,
        step: &Placed<'_>,
        choice: RunChoice,
    ) -> Result<(RunRecord, Recording), EngineError> {
        let found = self.node.store.recording(task.step_id(step.record.position), choice).await?;
        let (run, recording) = found.ok_or_else(|| unrecorded(step, choice))?;
        Ok((run, serde_json::from_str(recording.as_str()).map_err(internal)?))
    }
}

fn internal(error: serde_json::Error) -> EngineError {
    EngineError::Internal(format!("cannot read the recording: {error}"))
}

fn unrecorded(step: &Placed<'_>, choice: RunChoice) -> EngineError {
    let why = match (step.declared.isolation, step.declared.record) {
        _ if step.declared.worker.is_some() => "it runs on a worker",
        _ if !step.declared.kind.is_sandboxed() => "it runs no handler and sends no request",
        (Isolation::Reuse, _) => "it has `isolation: reuse`, and a reused instance cannot be replayed",
        (_, Record::Never) => "it has `record: never`",
        (_, Record::Failures) => {
            "only its failed runs keep one, and not those that an expression has failed; for all, give it `record: always`"
        }
        (_, Record::Always) => "a run has one once it has ended, unless it was lost, cancelled or never began",
    };
    let named = [("attempt", choice.attempt), ("run", choice.run)].into_iter();
    let which: String = named.filter_map(|(what, number)| Some(format!(" of {what} {}", number?))).collect();
    EngineError::NotFound(format!("step `{}` has no recording{which}: {why}", step.name()))
}
