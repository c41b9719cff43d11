//! Runs a step's handler in a sandbox, or sends its request from there.

use std::sync::Arc;
use std::time::Instant;

use jiff::Timestamp;
use stepwell_model::checkpoint::SavedCheckpoint;
use stepwell_model::component::Digest;
use stepwell_model::durable::StoredJournal;
use stepwell_model::flow::HttpRequest;
use stepwell_model::json::Json;
use stepwell_model::run::{Claim, RunEnd, StepError};
use stepwell_model::task::RunReport;
use stepwell_model::template::{Record, StepKind};
use stepwell_sandbox::{Call, Code, Events, Role, Run, TaskHost};
use tokio_util::sync::CancellationToken;

use super::host::Host;
use super::publish::{Ended, InSandbox};
use super::task::Inputs;
use super::{Claimed, Executor, leave_scheduler_for_checks, unavailable};
use crate::EngineError;

struct Prepared {
    component: Digest,
    code: Code,
    saved: Option<SavedCheckpoint>,
    journal: Option<StoredJournal>,
}

impl Executor {
    pub(super) async fn run_handler(
        self: &Arc<Self>,
        claimed: &Claimed<'_>,
        context: &Json,
        stop: &CancellationToken,
    ) -> Result<RunReport, RunEnd> {
        let prepared = stop.run_until_cancelled(self.prepare(claimed)).await.ok_or(RunEnd::Released)?;
        let Prepared { component, code, saved, journal } = prepared.map_err(unavailable)?;
        let began = Timestamp::now();
        let Claimed { task, claim, .. } = *claimed;
        let (step, name, inputs) = (claimed.step(), claimed.name(), claimed.batch_inputs());
        let subject = self.subject(claimed, &name);

        let checkpoint = saved.as_ref().map(|saved| saved.checkpoint.clone());
        let host = Arc::new(Host {
            executor: self.clone(),
            task: task.clone(),
            claim,
            began: Instant::now(),
            may_be_suspended: !step.is_at_most_once(),
            is_durable: step.is_durable,
            step_name: if step.is_durable { name.to_string() } else { String::new() },
            changes: Default::default(),
            ancestors: claimed.place(),
            last_saved: saved.into(),
        });
        let task_host: Arc<dyn TaskHost> = host.clone();
        let call = Call {
            journal: journal.as_ref(),
            task_host: Some(&task_host),
            component,
            context,
            inputs: inputs.as_ref(),
            checkpoint: checkpoint.as_ref(),
            ..self.call(claimed, &name)
        };
        let (report, given) = match self.check_grants(subject.task.namespace(), step) {
            Ok(()) => {
                let run = self.sandbox.run(&code, call, host.clone(), stop.cancelled()).await;
                leave_scheduler_for_checks(call.revision, call.declared).await;
                self.judge(call, run)
            }
            Err(denied) => (RunReport::new(claim, RunEnd::Failed(denied), fastrand::f64()), Events::default()),
        };
        let mut ended = Ended::new(report, step, 0);
        if !(step.publishes_events.is_empty() && given.given.is_empty()) {
            let mut publishers = InSandbox { sandbox: &self.sandbox, code: &code, call, host, stop };
            Box::pin(subject.publish(&mut ended, given, &mut publishers)).await?;
        }
        // A run that is dropped must leave no trace, so one that began ahead is counted once it has its claim.
        Ok(if task.is_ahead() { ended.report } else { subject.finish(ended, began) })
    }

    pub(super) async fn send(
        &self,
        claimed: &Claimed<'_>,
        request: HttpRequest,
        stop: &CancellationToken,
    ) -> RunReport {
        let (began, name) = (Timestamp::now(), claimed.name());
        if let Err(denied) = self.check_grants(claimed.inputs.info.namespace(), claimed.step()) {
            return self.report(claimed, RunEnd::Failed(denied), None, began).await;
        }
        let call = self.call(claimed, &name);
        let run = self.sandbox.send(call, request, stop.cancelled()).await;
        leave_scheduler_for_checks(call.revision, call.declared).await;
        self.finish_plainly(claimed, self.judge(call, run).0, began)
    }

    fn call<'a>(&self, claimed: &'a Claimed<'_>, name: &'a str) -> Call<'a> {
        let Inputs { info, context, .. } = claimed.inputs;
        Call {
            revision: &info.revision,
            declared: claimed.declared(),
            step: claimed.step(),
            role: Role::Step,
            name,
            component: claimed.step().component,
            claim: claimed.claim,
            step_uuid: claimed.step_uuid(),
            correlation_id: info.correlation_id,
            traceparent: self.telemetry.span_of_run(info, claimed.claim),
            context,
            inputs: None,
            checkpoint: None,
            journal: None,
            task_host: None,
        }
    }

    fn judge(
        &self,
        call: Call<'_>,
        Run { end, usage, mut logs, events, recording, append, awaited }: Run,
    ) -> (RunReport, Events) {
        let Call { revision, declared, step, claim, component, .. } = call;
        let end = match end {
            RunEnd::Released if step.is_at_most_once() && (usage.fuel > 0 || step.kind == StepKind::Http) => {
                StepError::cut_off().into()
            }
            end => end,
        };
        let (end, branching) = revision.judge_with_log(declared, end, &self.settings.limits, &mut logs);
        let is_kept = step.record == Record::Always || matches!(end, RunEnd::Failed(_));
        let report = RunReport {
            recording: is_kept.then(|| Json::of(&recording.keep(call.checkpoint.cloned(), &end)?).ok()).flatten(),
            branching,
            append: append.map(Arc::new),
            awaited,
            usage: Some(usage),
            logs,
            component: (component != step.component).then_some(component),
            ..RunReport::new(claim, end, fastrand::f64())
        };
        (report, events)
    }

    /// The step's timeout has not begun yet, however long a compilation takes.
    async fn prepare(&self, claimed: &Claimed<'_>) -> Result<Prepared, EngineError> {
        let Claimed { task, claim: Claim { step, run, .. }, .. } = *claimed;
        let (mut saved, mut journal) = (None, claimed.step().is_durable.then(StoredJournal::default));
        if run > 1 {
            let read = self.read(task, move |store| async move {
                Ok((store.checkpoint(step).await?, store.overrides(step.task).await?))
            });
            let (checkpoint, overrides) = read.await?;
            task.overrides.lock().extend(overrides);
            saved = checkpoint;
            if let Some(journal) = &mut journal {
                *journal = self.read(task, move |store| async move { store.journal(step).await }).await?;
            }
        }
        let bound = claimed.step().component;
        let component = task.overrides.lock().get(&bound).copied().unwrap_or(bound);
        let code = self.components.ready(component).await.inspect_err(|error| {
            if let EngineError::Local(why) = error {
                self.serving.cannot_load(claimed.inputs.info.namespace(), component, why);
            }
        })?;
        Ok(Prepared { component, code, saved, journal })
    }
}
