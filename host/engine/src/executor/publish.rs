//! The events of a run that has ended. Whatever is wrong with one goes into the run's log, and never fails the step.

use std::sync::Arc;

use jiff::Timestamp;
use serde::Serialize;
use stepwell_model::event::{Declaration, Event, EventMetadata, Shaped, VERSION};
use stepwell_model::id::Position;
use stepwell_model::json::Json;
use stepwell_model::run::{Claim, LogLevel, LogLine, Outcome, RunEnd, StepError, Verdict};
use stepwell_model::task::{RunReport, TaskInfo};
use stepwell_model::template::Step;
use stepwell_model::text::excerpt;
use stepwell_sandbox::{Call, Code, Events, Role, Sandbox};
use tokio_util::sync::CancellationToken;
use uuid::Uuid;

use super::host::{Aside, Host};
use crate::telemetry::Telemetry;

/// Which run of which step.
pub(crate) struct Subject<'a> {
    pub(crate) task: &'a TaskInfo,
    pub(crate) claim: Claim,
    pub(crate) declared: Position,
    pub(crate) name: &'a str,
    pub(crate) telemetry: &'a Telemetry,
}

/// A report with what `apply` will make of it, which decides its events.
pub(crate) struct Ended {
    pub(crate) report: RunReport,
    pub(crate) verdict: Verdict,
}

impl Ended {
    /// `losses` matters only to a run that was lost.
    pub(crate) fn new(report: RunReport, step: &Step, losses: u32) -> Self {
        Self { verdict: report.verdict(step, losses), report }
    }
}

/// Runs a step's publishers, where its handler ran.
pub(super) trait Publishers {
    /// With how the publisher ended, and the events that it gave.
    fn run(
        &mut self,
        name: &str,
        event: &Declaration,
        ended: &mut Ended,
    ) -> impl Future<Output = (RunEnd, Vec<Shaped>)> + Send;
}

pub(super) struct InSandbox<'a> {
    pub(super) sandbox: &'a Sandbox,
    pub(super) code: &'a Code,
    pub(super) call: Call<'a>,
    pub(super) host: Arc<Host>,
    pub(super) stop: &'a CancellationToken,
}

impl Subject<'_> {
    pub(crate) fn step(&self) -> &Step {
        self.task.revision.step(self.declared)
    }

    /// An event's payload is what the handler gave for it; else what its publisher makes; else the result or the error.
    ///
    /// If a publisher is stopped, so is the run: its result must not be written without its events.
    pub(super) async fn publish(
        &self,
        ended: &mut Ended,
        Events { given, refused, .. }: Events,
        publishers: &mut (impl Publishers + Send),
    ) -> Result<(), RunEnd> {
        let step = self.step();
        for stray in given.iter().filter(|event| step.publishes_events.iter().all(|known| known.name != event.name)) {
            self.refuse(ended, &stray.name, "it is not in the step's `publishes_events`");
        }
        for (index, declaration) in self.due(ended) {
            let is_its = |event: &&Shaped| event.name == declaration.name;
            let own = Vec::from_iter(given.iter().filter(is_its).cloned());
            let (shaped, by) = match &declaration.publisher {
                _ if !own.is_empty() || refused.contains(&declaration.name) => (own, &step.handler.callable),
                None => (Vec::from_iter(Shaped::plain(&declaration.name, &ended.verdict)), &step.handler.callable),
                Some(publisher) => match publishers.run(publisher, declaration, ended).await {
                    (RunEnd::Succeeded(_), made) => (made.iter().filter(is_its).cloned().collect(), publisher),
                    (RunEnd::Failed(error), _) => {
                        let why =
                            format!("its publisher `{publisher}` failed: {}: {}", error.error_type, error.message);
                        self.refuse(ended, &declaration.name, &why);
                        continue;
                    }
                    _ if step.is_at_most_once() => return Err(StepError::cut_off().into()),
                    _ => return Err(RunEnd::Released),
                },
            };
            shaped.into_iter().for_each(|event| self.add(ended, index, event, by));
        }
        Ok(())
    }

    /// For a step with no handler; and for a run whose node is gone, as the host's own error has nothing to hide.
    pub(crate) fn publish_plainly(&self, ended: &mut Ended) {
        for (index, declaration) in self.due(ended) {
            if let Some(event) = Shaped::plain(&declaration.name, &ended.verdict) {
                self.add(ended, index, event, &self.step().handler.callable);
            }
        }
    }

    /// `began` is when the run did.
    pub(super) fn finish(&self, Ended { report, verdict }: Ended, began: Timestamp) -> RunReport {
        self.telemetry.run_ended(self.task, (self.step(), self.name), &report, &verdict, began..Timestamp::now());
        report
    }

    fn due(&self, ended: &Ended) -> Vec<(usize, &Declaration)> {
        let declarations = self.step().publishes_events.iter().enumerate();
        declarations.filter(|(_, declaration)| declaration.condition.holds(&ended.verdict)).collect()
    }

    fn add(&self, ended: &mut Ended, index: usize, Shaped { name, payload, metadata }: Shaped, by: &str) {
        let Self { task, claim, .. } = *self;
        if let Err(why) = task.revision.check_event(self.declared, index, &payload) {
            return self.refuse(ended, &name, &why);
        }
        let metadata = EventMetadata {
            namespace: task.namespace().into(),
            task_name: task.revision.template.name.clone(),
            task_uuid: task.id,
            step_name: self.name.into(),
            step_uuid: claim.step.uuid(),
            attempt: claim.attempt,
            success: ended.verdict.outcome == Outcome::Succeeded,
            correlation_id: task.correlation_id,
            traceparent: self.telemetry.span_of_run(task, claim).map(|span| span.to_string()),
            fired_at: Timestamp::now(),
            fired_by: by.into(),
            custom: metadata.unwrap_or_else(Json::empty_object),
        };
        let event =
            Event { event_id: Uuid::now_v7(), event_name: name, event_version: VERSION.into(), payload, metadata };
        ended.report.events.push((self.step().publishes_events[index].delivery_mode, event));
    }

    fn refuse(&self, ended: &mut Ended, name: &str, why: &str) {
        ended.report.refused_events += 1;
        let message = format!("the event `{}` is not published: {why}", excerpt(name));
        ended.report.logs.push(LogLine { at: Timestamp::now(), level: LogLevel::Warn, message });
    }
}

impl Publishers for InSandbox<'_> {
    /// A run of its own, since a step that trapped or timed out has no instance left to ask. Its log joins the step's.
    async fn run(&mut self, name: &str, event: &Declaration, ended: &mut Ended) -> (RunEnd, Vec<Shaped>) {
        let (step, inputs) = (self.call.step.publisher(name), publisher_inputs(event, ended));
        let call = Call {
            step: &step,
            role: Role::Publisher,
            inputs: inputs.as_ref(),
            checkpoint: None,
            journal: None,
            task_host: None,
            ..self.call
        };
        let host = Arc::new(Aside(Some(self.host.clone())));
        let mut run = self.sandbox.run(self.code, call, host, self.stop.cancelled()).await;
        ended.report.logs.append(&mut run.logs);
        (run.end, run.events.given)
    }
}

/// In the shape that Tasker's publishers read.
pub(super) fn publisher_inputs(event_declaration: &Declaration, Ended { verdict, report }: &Ended) -> Option<Json> {
    #[derive(Serialize)]
    struct Inputs<'a> {
        event_declaration: &'a Declaration,
        step_result: StepResult<'a>,
    }
    #[derive(Serialize)]
    struct StepResult<'a> {
        success: bool,
        result: Option<&'a Json>,
        metadata: serde_json::Value,
        error: Option<&'a StepError>,
    }
    let (success, error) = (verdict.success.as_ref(), verdict.error.as_deref());
    let own = success.and_then(|success| success.metadata.as_ref()).or(error.and_then(|error| error.context.as_ref()));
    let mut metadata = own.map(Json::to_value).filter(serde_json::Value::is_object).unwrap_or_default();
    metadata["execution_time_ms"] = report.usage.map_or(0, |usage| usage.time.as_millis() as u64).into();
    if let Some(error) = error {
        metadata["error_code"] = error.error_code.clone().into();
        metadata["error_type"] = error.error_type.clone().into();
        metadata["error_message"] = error.message.clone().into();
        metadata["retryable"] = error.retryable.into();
    }
    let result = success.map(|success| &success.result);
    Json::of(&Inputs {
        event_declaration,
        step_result: StepResult { success: success.is_some(), result, metadata, error },
    })
    .ok()
}
