//! Starts the tasks of schedules. Every node tries, and the database lets one succeed.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use stepwell_model::id::TaskId;
use stepwell_model::schedule::ScheduleRecord;
use stepwell_model::task::TaskRequest;
use stepwell_store::{Firing, NewTask};
use uuid::Uuid;

use super::Outage;
use crate::EngineError;
use crate::node::Node;

/// How soon a new schedule is noticed.
const LONGEST_PAUSE: Duration = Duration::from_secs(1);

pub(crate) async fn fire_schedules(node: Arc<Node>) {
    let mut outage = Outage::of("schedules");
    let passes = async {
        loop {
            let pause = outage.note(pass(&node).await).flatten().unwrap_or(LONGEST_PAUSE);
            tokio::time::sleep(pause.min(LONGEST_PAUSE)).await;
        }
    };
    node.draining.run_until_cancelled(passes).await;
}

/// Returns the time until the next is due.
async fn pass(node: &Node) -> Result<Option<Duration>, EngineError> {
    let (due, next_in) = node.store.due_schedules().await?;
    // One that fails must not keep the others from firing.
    let mut outcome = Ok(if due.is_empty() { next_in } else { Some(Duration::ZERO) });
    for own in &due {
        outcome = fire(node, own).await.and(outcome);
    }
    outcome
}

async fn fire(node: &Node, own: &ScheduleRecord) -> Result<(), EngineError> {
    let task = match own.next_at.and_then(|due| own.schedule.time_to_fire(due, own.now)) {
        Some(time) => Some(scheduled_task(node, own, time).await?),
        None => None,
    };
    let (id, name) = (node.id(), format!("{}/{}/{}", own.namespace, own.template, own.schedule.name));
    let result = match (node.store.fire_schedule(id, own, true, task.as_ref()).await?, task) {
        (Firing::Started, Some(task)) => {
            node.created(&task, 0, Timestamp::now());
            node.stirred();
            "started"
        }
        (Firing::Overlapped, _) => {
            tracing::info!("the schedule `{name}` skips a time, as its last task has not ended");
            "overlapped"
        }
        (Firing::Passed, None) => {
            tracing::warn!("the schedule `{name}` skips a time, as it is later than its `catch_up` allows");
            "too_late"
        }
        _ => return Ok(()),
    };
    node.telemetry.schedule_came(&own.namespace, &own.template, result);
    Ok(())
}

pub(crate) async fn scheduled_task(node: &Node, own: &ScheduleRecord, time: Timestamp) -> Result<NewTask, EngineError> {
    let request = TaskRequest {
        idempotency_key: Some(format!("schedule:{}:{time}", own.schedule.name)),
        initiator: "schedule".into(),
        source_system: "stepwell".into(),
        reason: format!("the schedule `{}`, for {time}", own.schedule.name),
        ..TaskRequest::new(own.schedule.context.clone())
    };
    let (revision, catalog) = (node.catalog.revision(own.revision).await?, node.store.catalog().await?);
    node.new_task(TaskId(Uuid::now_v7()), revision, catalog, request).await
}
