//! `StreamTaskStatus`: the task's state now, and each change that is seen, until it ends or is blocked.

use futures_util::{Stream, StreamExt, stream};
use serde_json::{Value, json};
use stepwell_engine::{Payloads, Task};
use stepwell_model::state::TaskState;
use tonic::Status;

use super::rest::Rest;
use super::rpcs::task_id;
use crate::error::ApiError;

pub(super) async fn of_task(
    rest: &Rest,
    request: Value,
) -> Result<impl Stream<Item = Result<Value, Status>> + use<>, Status> {
    let ((caller, engine), with_steps) = (rest.direct()?, request["include_steps"] == true);
    rest.share().map(|share| share.resize_stream(0)).transpose()?;
    let tasks = engine
        .follow(task_id(&request)?, Payloads::Omit)
        .await
        .map_err(ApiError::from)?
        .take_until(caller.clone().expired());
    // `None` marks the end, which is an error unless the task has come to rest.
    let updates = tasks.map(Some).chain(stream::iter([None])).scan(None, move |last: &mut Option<Task>, task| {
        let updates = match &task {
            Some(task) => changes(last.as_ref(), task, with_steps).into_iter().map(Ok).collect(),
            None if last.as_ref().is_some_and(|last| last.record.state.is_ended_or_blocked()) => Vec::new(),
            None => vec![Err(Status::unavailable(
                "the node can follow the task no further, or the token expired; call again",
            ))],
        };
        *last = task;
        std::future::ready(Some(stream::iter(updates)))
    });
    Ok(updates.flatten())
}

fn changes(last: Option<&Task>, task: &Task, with_steps: bool) -> Vec<Value> {
    let mut updates = Vec::new();
    for step in task.outline().visible().into_iter().filter(|_| with_steps) {
        let before = last.and_then(|last| last.record.steps.get(step.record.position as usize));
        if before.is_none_or(|before| (before.state, before.attempts) != (step.record.state, step.record.attempts)) {
            let step_update = json!({
                "step_uuid": task.step_id(step.record.position).uuid(), "name": step.name(),
                "state": step.record.state, "attempt": step.record.attempts,
            });
            updates.push(json!({"update_type": "step_state_change", "timestamp": step.record.changed_at, "step_update": step_update}));
        }
    }
    let state = task.record.state;
    if last.is_none_or(|last| last.record.state != state) {
        let (update_type, error_message) = match state {
            TaskState::Complete | TaskState::ResolvedManually => ("task_complete", None),
            TaskState::BlockedByFailures => ("task_error", Some("a step has failed for good; see the task's steps")),
            TaskState::Error => ("task_error", Some("the task ended in `error`; its history says why")),
            TaskState::Pending | TaskState::StepsInProcess | TaskState::WaitingForRetry | TaskState::Cancelled => {
                ("task_state_change", None)
            }
        };
        updates.push(json!({
            "update_type": update_type, "timestamp": task.record.changed_at, "task_state": state, "error_message": error_message,
        }));
    }
    updates
}
