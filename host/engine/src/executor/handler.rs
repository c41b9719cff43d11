//! Runs a step's handler in a sandbox.

use std::sync::Arc;
use std::time::Instant;

use jiff::Timestamp;
use stepwell_model::checkpoint::SavedCheckpoint;
use stepwell_model::component::Digest;
use stepwell_model::id::Position;
use stepwell_model::json::Json;
use stepwell_model::record::Worker;
use stepwell_model::revision::Revision;
use stepwell_model::run::{Claim, LogLevel, LogLine, RunEnd, StepError};
use stepwell_model::task::RunReport;
use stepwell_model::template::Record;
use stepwell_sandbox::{Call, Code, Events, Role, Run};
use tokio_util::sync::CancellationToken;

use super::ancestors::Ancestors;
use super::host::Host;
use super::publish::{Ended, Publishers, Subject};
use super::task::{Inputs, TaskData};
use super::{Executor, leave_scheduler_for_checks, unavailable};
use crate::EngineError;

struct Prepared {
    /// The template's step that this is, or is a worker of.
    declared: Position,
    worker: Option<Worker>,
    step_inputs: Option<Json>,
    component: Digest,
    code: Code,
    saved: Option<SavedCheckpoint>,
}

impl Executor {
    pub(super) async fn run_handler(
        self: &Arc<Self>,
        task: &Arc<TaskData>,
        Inputs { info, context }: &Inputs,
        claim: Claim,
        stop: &CancellationToken,
    ) -> Result<RunReport, RunEnd> {
        let revision = &info.revision;
        let prepared = stop.run_until_cancelled(self.prepare(task, revision, claim)).await.ok_or(RunEnd::Released)?;
        let Prepared { declared, worker, step_inputs, component, code, saved } = prepared.map_err(unavailable)?;
        let began = Timestamp::now();
        let step = revision.step(declared);
        let subject =
            Subject { task: info, claim, declared, name: &step.name_of(worker.as_ref()), telemetry: &self.telemetry };

        let checkpoint = saved.as_ref().map(|saved| saved.checkpoint.clone());
        let host = Arc::new(Host {
            executor: self.clone(),
            task: task.clone(),
            claim,
            began: Instant::now(),
            may_be_suspended: !step.is_at_most_once(),
            ancestors: Ancestors::new(claim.step.task, task.clone(), revision.clone(), declared),
            last_saved: saved.into(),
        });
        let call = Call {
            revision,
            declared,
            step,
            role: Role::Step,
            name: subject.name,
            component,
            claim,
            correlation_id: info.correlation_id,
            traceparent: self.telemetry.span_of_run(info, claim),
            context,
            inputs: step_inputs.as_ref(),
            checkpoint: checkpoint.as_ref(),
        };
        let (report, given) = match self.check_grants(info.namespace(), step) {
            Ok(()) => {
                let run = self.sandbox.run(&code, call, host.clone(), stop.cancelled()).await;
                leave_scheduler_for_checks(revision, declared).await;
                self.judge(call, run)
            }
            Err(denied) => (RunReport::new(claim, RunEnd::Failed(denied), fastrand::f64()), Events::default()),
        };
        let mut ended = Ended::new(report, step, 0);
        if !(step.publishes_events.is_empty() && given.given.is_empty()) {
            let publishers = Publishers { sandbox: &self.sandbox, code: &code, call, host, stop };
            Box::pin(subject.publish(&mut ended, given, publishers)).await?;
        }
        // A run that is dropped must leave no trace, so one that began ahead is counted once it has its claim.
        Ok(if task.is_ahead() { ended.report } else { subject.finish(ended, began) })
    }

    fn judge(&self, call: Call<'_>, Run { end, usage, mut logs, events, recording }: Run) -> (RunReport, Events) {
        let Call { revision, declared, step, claim, component, .. } = call;
        let limits = &self.settings.limits;
        let (end, branching) = match end {
            RunEnd::Released if step.is_at_most_once() && usage.fuel > 0 => {
                (StepError::cut_off().into(), Default::default())
            }
            end => revision.judge(declared, end, limits),
        };
        if let (RunEnd::Succeeded(success), false) = (&end, limits.enforce_result_schemas)
            && let Err(message) = revision.check_result(declared, &success.result)
        {
            logs.push(LogLine { at: Timestamp::now(), level: LogLevel::Warn, message });
        }
        let is_kept = step.record == Record::Always || matches!(end, RunEnd::Failed(_));
        let report = RunReport {
            recording: is_kept.then(|| Json::of(&recording.keep(call.checkpoint.cloned(), &end)?).ok()).flatten(),
            branching,
            usage: Some(usage),
            logs,
            component: (component != step.component).then_some(component),
            ..RunReport::new(claim, end, fastrand::f64())
        };
        (report, events)
    }

    /// The step's timeout has not begun yet, however long a compilation takes.
    async fn prepare(
        &self,
        task: &TaskData,
        revision: &Revision,
        Claim { step, run, .. }: Claim,
    ) -> Result<Prepared, EngineError> {
        let (declared, worker, step_inputs) = if revision.graph.positions().contains(&step.position) {
            (step.position, None, revision.planner_inputs(step.position))
        } else {
            let (worker, inputs) = self.read(task, move |store| async move { store.worker(step).await }).await?;
            (worker.of, Some(worker), Some(inputs))
        };

        let mut saved = None;
        if run > 1 {
            let read = self.read(task, move |store| async move {
                Ok((store.checkpoint(step).await?, store.overrides(step.task).await?))
            });
            let (checkpoint, overrides) = read.await?;
            task.overrides.lock().extend(overrides);
            saved = checkpoint;
        }
        let bound = revision.step(declared).component;
        let component = task.overrides.lock().get(&bound).copied().unwrap_or(bound);
        let code = self.components.ready(component).await.inspect_err(|error| {
            if let EngineError::Local(why) = error {
                self.serving.cannot_load(&revision.template.namespace, component, why);
            }
        })?;
        Ok(Prepared { declared, worker, step_inputs, component, code, saved })
    }
}
