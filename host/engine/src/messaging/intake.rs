//! Makes a task of each request in a broker's queue. A message is finished only once its task is committed.

use std::time::Duration;

use serde_json::json;
use stepwell_model::task::TaskSubmission;
use stepwell_model::text::decode;

use super::{Address, Failure, Message, Queue, RECONNECT_PAUSE, Subscription};
use crate::services::Outage;
use crate::{Engine, EngineError};

/// A larger request is kept as it came. Escaped, it could be too large for the broker, and would block the queue.
const MOST_WRAPPED_BYTES: usize = 64 << 10;

pub(super) async fn read_tasks(engine: &Engine) {
    let (queue, mut outage) = (&engine.node.settings.messaging.read_tasks_from, Outage::of("reads of task requests"));
    if queue.is_empty() {
        return;
    }
    loop {
        let mut requests = engine.node.messaging.subscribe(Queue::Durable(queue), &mut outage).await;
        while outage.note(take_one(engine, queue, &mut *requests).await).is_some() {}
        tokio::time::sleep(RECONNECT_PAUSE).await;
    }
}

async fn take_one(engine: &Engine, queue: &str, requests: &mut dyn Subscription) -> Result<(), Failure> {
    let message = requests.next().await?;
    if let Err(why) = submit(engine, &message).await {
        let (rejected, text) = (format!("{queue}.rejected"), str::from_utf8(&message.body).ok());
        let wrapped =
            text.filter(|text| text.len() <= MOST_WRAPPED_BYTES).map(|text| json!({"error": why, "request": text}));
        let body = wrapped.map_or(message.body, |wrapped| wrapped.to_string().into());
        engine.node.messaging.send(Address::Queue(Queue::Durable(&rejected)), &body).await?;
        tracing::warn!(why, "a task request is refused, and kept in `{rejected}`");
    }
    requests.finish().await
}

/// It waits out overload and outages, while the broker holds what comes after.
async fn submit(engine: &Engine, message: &Message) -> Result<(), String> {
    let text = decode(&message.body).map_err(|why| format!("it is not JSON: {why}"))?;
    let creation: TaskSubmission =
        serde_json::from_str(&text).map_err(|why| format!("it is not a task request: {why}"))?;
    let (name, mut request) = creation.split(None);
    // So that a message which comes again makes no second task.
    request.fallback_key = message.id.as_ref().map(|id| format!("message:{id}"));
    let mut outage = Outage::of("task requests from the broker");
    loop {
        match engine.submit(&name, request.clone(), Duration::ZERO).await {
            Ok(_) | Err(EngineError::Conflict(_)) => return Ok(()),
            Err(error) => {
                let pause = error.retry_after().ok_or_else(|| error.to_string())?;
                outage.note(Err::<(), _>(error));
                tokio::time::sleep(pause).await;
            }
        }
    }
}
