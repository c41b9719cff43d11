//! Makes a task of each request in a broker's queue. A message is finished only once its task is committed.

use std::sync::Arc;
use std::time::Duration;

use serde_json::json;
use stepwell_model::id::TaskId;
use stepwell_model::task::TaskSubmission;
use stepwell_model::text::decode;
use uuid::Uuid;

use crate::EngineError;
use crate::messaging::{Address, Failure, Message, Messaging, Queue, RECONNECT_PAUSE, Subscription};
use crate::outage::Outage;
use crate::submitter::{Backlog, Submitter};

/// A larger request is kept as it came. Escaped, it could be too large for the broker, and would block the queue.
const MAX_WRAPPED_BYTES: usize = 64 << 10;

pub(crate) async fn run(messaging: Arc<Messaging>, submitter: Submitter) {
    let queue = &submitter.settings.messaging.read_tasks_from;
    if queue.is_empty() {
        return;
    }
    let mut outage = Outage::of("reads of task requests");
    let mut rejections = Outage::of(format!("writes to `{queue}.rejected`"));
    loop {
        let mut requests = messaging.subscribe(Queue::Durable(queue), &mut outage).await;
        while outage.note(take_one(&messaging, &submitter, queue, &mut *requests, &mut rejections).await).is_some() {}
        tokio::time::sleep(RECONNECT_PAUSE).await;
    }
}

/// An error ends the subscription, and a broker may count that against every message that it had sent ahead.
async fn take_one(
    messaging: &Messaging,
    submitter: &Submitter,
    queue: &str,
    requests: &mut dyn Subscription,
    rejections: &mut Outage,
) -> Result<(), Failure> {
    let trouble = &messaging.intake_trouble;
    let message = requests.next().await.inspect_err(|why| trouble.note(format!("`{queue}` cannot be read: {why}")))?;
    if let Err(why) = submit(submitter, &message).await {
        let kept = reject(messaging, queue, &message, &why).await;
        if rejections
            .note(kept.inspect_err(|why| trouble.note(format!("`{queue}.rejected` cannot be written: {why}"))))
            .is_none()
        {
            requests.defer(message);
            return Ok(());
        }
    }
    requests.finish().await
}

async fn reject(messaging: &Messaging, queue: &str, message: &Message, why: &str) -> Result<(), String> {
    let (rejected, text) = (format!("{queue}.rejected"), str::from_utf8(&message.body).ok());
    let wrapped = text.filter(|text| text.len() <= MAX_WRAPPED_BYTES);
    let wrapped = wrapped.map(|text| json!({"error": why, "request": text}).to_string());
    let body = wrapped.as_ref().map_or(&message.body[..], String::as_bytes);
    messaging.send(Address::Queue(Queue::Durable(&rejected)), body).await?;
    tracing::warn!(why, "a task request is refused, and kept in `{rejected}`");
    Ok(())
}

/// It waits out overload and outages, while the broker holds what comes after.
async fn submit(submitter: &Submitter, message: &Message) -> Result<(), String> {
    let text = decode(&message.body).map_err(|why| format!("it is not JSON: {why}"))?;
    let creation: TaskSubmission =
        serde_json::from_str(&text).map_err(|why| format!("it is not a task request: {why}"))?;
    let (name, mut request) = creation.split(None);
    // So that a message which comes again makes no second task.
    request.fallback_key = message.id.as_ref().map(|id| format!("message:{id}"));
    let mut outage = Outage::of("task requests from the broker");
    loop {
        match submitter.submit(TaskId(Uuid::now_v7()), &name, request.clone(), Backlog::Heed, Duration::ZERO).await {
            Ok(_) | Err(EngineError::Duplicate { .. }) => return Ok(()),
            Err(error) => {
                let pause = error.retry_after().ok_or_else(|| error.to_string())?;
                outage.note(Err::<(), _>(error));
                tokio::time::sleep(pause).await;
            }
        }
    }
}
