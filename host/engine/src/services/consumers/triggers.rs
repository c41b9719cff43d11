//! Starts a task for each template whose `triggers` match a durable event.

use std::time::Duration;

use stepwell_model::event::{Event, Numbered};
use stepwell_model::id::{RevisionId, TaskId};
use stepwell_model::task::TaskRequest;
use stepwell_store::ChainLimit;
use uuid::Uuid;

use super::Undelivered;
use crate::EngineError;
use crate::submitter::{Backlog, Submitter};

/// Call it after the events were read, so that a template which was registered before one of them is seen.
pub(super) async fn wanted(submitter: &Submitter, events: &[Numbered]) -> Result<Vec<(i64, RevisionId)>, EngineError> {
    let (listeners, mut wanted) = (submitter.catalog.listeners().await?, Vec::new());
    for (event, revision) in events.iter().flat_map(|event| listeners.iter().map(move |revision| (event, revision))) {
        if revision.template.triggers.iter().any(|trigger| trigger.hears(&event.name))
            && submitter.settings.reloadable().access.grants.may_reach(&revision.template.namespace, &event.namespace)
        {
            wanted.push((event.number, revision.id));
        }
    }
    Ok(wanted)
}

/// The event's id is the task's idempotency key, so a delivery that is repeated starts nothing.
pub(super) async fn start(submitter: &Submitter, event: Event, target: RevisionId) -> Result<(), Undelivered> {
    let revision = submitter.store.revision(target).await.map_err(|error| Undelivered::ForNow(error.to_string()))?;
    let (template, cause) = (&revision.template, &event.metadata);
    let undelivered = |error| match error {
        EngineError::Invalid(_) | EngineError::TooLarge(_) | EngineError::NotFound(_) => Undelivered::ForGood(format!(
            "`{}/{}@{}` refuses it: {error}",
            template.namespace, template.name, template.version
        )),
        _ => Undelivered::ForNow(error.to_string()),
    };
    let triggers = template.triggers.iter().filter(|trigger| trigger.hears(&event.event_name)).cloned().collect();
    let occasion = event.occasion().map_err(|error| Undelivered::ForGood(error.to_string()))?;
    let Some((name, request)) = submitter.triggered(&revision, triggers, occasion).await.map_err(undelivered)? else {
        return Ok(());
    };
    let linked = submitter.store.link_trigger(&event, &name, &submitter.settings.limits).await;
    if let Err(ChainLimit(limit)) = linked.map_err(|error| Undelivered::ForNow(error.to_string()))? {
        let why =
            format!("`{name}` is not started, as its chain has reached `limits.{limit}`; see `stepwell dlq list`");
        return Err(Undelivered::ForGood(why));
    }
    let origin = cause.task().map_or_else(|| format!("from `{}`", cause.fired_by), |task| format!("of task {task}"));
    let request = TaskRequest {
        idempotency_key: Some(format!("event:{}", event.event_id)),
        correlation_id: Some(cause.correlation_id),
        initiator: "trigger".into(),
        reason: format!("the event `{}` {origin}", event.event_name),
        traceparent: cause.traceparent.as_ref().and_then(|span| span.parse().ok()),
        ..request
    };
    match submitter.submit(TaskId(Uuid::now_v7()), &name, request, Backlog::Ignore, Duration::ZERO).await {
        Ok(_) | Err(EngineError::Duplicate { .. }) => Ok(()),
        Err(error) => Err(undelivered(error)),
    }
}
