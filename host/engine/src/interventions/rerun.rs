//! Chooses the revision that a rerun goes on with, and checks the task's context against it.

use std::sync::Arc;

use stepwell_model::action::Operator;
use stepwell_model::bulk::{RerunTarget, RevisionChoice};
use stepwell_model::id::TaskId;
use stepwell_model::record::TemplateRecord;
use stepwell_model::revision::Revision;
use stepwell_model::task::{NewTask, Refusal, Rerun, RerunRefusal, RerunRequest, TaskRequest, TemplateName};
use stepwell_model::template::withdrawal::current;
use stepwell_store::{Payloads, RerunOptions, RerunOutcome, Revisions, StoreError};
use uuid::Uuid;

use super::Interventions;
use crate::EngineError;
use crate::error::{changed, no_task};

/// After a deadlock, or a registration in between.
const MAX_TRIES: u32 = 5;

impl Interventions {
    pub(crate) async fn rerun(
        &self,
        task: TaskId,
        (from, target): (&str, &RerunTarget),
        by: &Arc<Operator>,
        options: RerunOptions<'_>,
    ) -> Result<Arc<Rerun>, EngineError> {
        for tries in 1.. {
            let successor = self.successor(task, target, by).await?.into();
            let request = RerunRequest { task, from: from.into(), successor, by: by.clone() };
            return match self.store.rerun(self.committer.node(), &request, options).await {
                Err(StoreError::Contended(_)) | Ok(RerunOutcome::Refused(Refusal::Outdated)) if tries < MAX_TRIES => {
                    continue;
                }
                Err(error) => Err(error.into()),
                Ok(RerunOutcome::Done(rerun, committed)) => {
                    committed.iter().for_each(|own| self.committer.announce(own));
                    Ok(rerun)
                }
                Ok(RerunOutcome::Unfit(RerunRefusal::Unfit(why))) => Err(EngineError::Invalid(why)),
                Ok(RerunOutcome::Unfit(RerunRefusal::NotNow(why))) => Err(EngineError::Conflict(why)),
                Ok(RerunOutcome::Refused(Refusal::NoSuchTask)) => Err(no_task(task)),
                Ok(RerunOutcome::Refused(_)) => break,
            };
        }
        Err(changed("the task"))
    }

    async fn successor(&self, id: TaskId, target: &RerunTarget, by: &Operator) -> Result<NewTask, EngineError> {
        let record = self.store.folded_task(id, Payloads::Omit).await?.ok_or_else(|| no_task(id))?;
        let inputs = self.store.task_inputs(id).await?.ok_or_else(|| no_task(id))?;
        let own = &inputs.info.revision;
        let (namespace, name) = (own.template.namespace.clone(), own.template.name.clone());
        let Revisions { all, catalog } =
            self.catalog.revisions(&TemplateName { namespace, name, version: target.version.clone() }).await?;
        let chosen = choose(&all, own, target).map_err(EngineError::Invalid)?;
        let revision = self.store.revision(chosen.revision).await?;
        if chosen.is_withdrawn && (record.state.has_ended() || revision.id != own.id) {
            let why = "was rolled back or retired, and starts nothing; name another revision, or `latest`";
            return Err(EngineError::Invalid(format!("{} {why}", revision.title())));
        }

        let request = TaskRequest {
            context: inputs.context,
            cause: inputs.cause,
            // The old task keeps its key and its identity, and this one is needed only where the template insists.
            idempotency_key: Some(format!("rerun:{id}")),
            correlation_id: Some(inputs.info.correlation_id),
            initiator: by.name.clone(),
            reason: format!("a rerun of task {id}: {}", by.reason.replace('\0', "")),
            traceparent: None,
            run_at: None,
            deadline: None,
            parent: None,
            ..record.request
        };
        let task = self.factory.new_task(TaskId(Uuid::now_v7()), revision, catalog, request).await?;
        Ok(NewTask { identity: None, ..task })
    }
}

fn choose<'a>(all: &'a [TemplateRecord], own: &Revision, target: &RerunTarget) -> Result<&'a TemplateRecord, String> {
    let version = target.version.as_deref();
    let number = match (target.revision, version) {
        (None, None) => own.number,
        (Some(RevisionChoice::Number(number)), _) => number,
        (Some(RevisionChoice::Latest(_)) | None, _) => {
            return current(all, version).ok_or_else(|| "the template is retired; register it again first".into());
        }
    };
    let version = version.unwrap_or(&own.template.version);
    let found = all.iter().find(|record| record.version == version && record.revision_number == number);
    found.ok_or_else(|| format!("version {version} has no revision {number}; see `stepwell template show`"))
}
