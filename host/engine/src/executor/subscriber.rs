//! Runs a handler that subscribes to a fast event.

use std::sync::Arc;

use stepwell_model::event::{Event, payload_as_context};
use stepwell_model::id::StepId;
use stepwell_model::json::Json;
use stepwell_model::revision::Revision;
use stepwell_model::run::{Claim, RunEnd};
use stepwell_model::template::Step;
use stepwell_sandbox::{Call, Role};

use super::Executor;
use super::host::Aside;

impl Executor {
    /// It belongs to no task, so its log and its error go to the node's log.
    pub(crate) async fn call_subscriber(&self, revision: &Revision, step: &Step, event: &Event) {
        let (subscriber, event_id, correlation_id) = (&step.name, event.event_id, event.metadata.correlation_id);
        let run = async {
            self.check_grants(&revision.template.namespace, step).map_err(|denied| denied.message)?;
            let code = self.components.ready(step.component).await.map_err(|error| error.to_string())?;
            let inputs = Json::member("event", &Json::of(event).map_err(|error| error.to_string())?);
            let cause =
                StepId::from_uuid(event.metadata.task_uuid, event.metadata.step_uuid).ok_or("it has no step")?;
            let call = Call {
                revision,
                declared: 0,
                step,
                role: Role::Subscriber,
                name: &step.name,
                component: step.component,
                claim: Claim { step: cause, run: 1, attempt: 1 },
                step_uuid: cause.uuid(),
                correlation_id,
                traceparent: event.metadata.traceparent.as_ref().and_then(|span| span.parse().ok()),
                context: &payload_as_context(&event.payload),
                inputs: Some(&inputs),
                checkpoint: None,
                journal: None,
                task_host: None,
            };
            let run =
                self.sandbox.run(&code, call, Arc::new(Aside::default()), self.shutdown.stopped.cancelled()).await;
            for line in run.logs {
                tracing::info!(subscriber, %event_id, %correlation_id, line = line.message, "a subscriber wrote");
            }
            match run.end {
                RunEnd::Failed(error) => Err(format!("{}: {}", error.error_type, error.message)),
                _ => Ok(()),
            }
        };
        let outcome: Result<(), String> = run.await;
        self.telemetry.delivered("subscriber", if outcome.is_ok() { "delivered" } else { "failed" });
        if let Err(error) = outcome {
            tracing::warn!(subscriber, %event_id, %correlation_id, error, "a subscriber failed");
        }
    }
}
