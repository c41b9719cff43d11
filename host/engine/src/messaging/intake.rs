//! Makes a task of each request in a broker's queue. A message is finished only once its task is committed.

use std::time::{Duration, Instant};

use parking_lot::Mutex;
use serde_json::json;
use stepwell_model::task::TaskSubmission;
use stepwell_model::text::decode;

use super::{Address, Failure, Message, Queue, RECONNECT_PAUSE, Subscription};
use crate::services::Outage;
use crate::{Engine, EngineError};

/// A larger request is kept as it came. Escaped, it could be too large for the broker, and would block the queue.
const MOST_WRAPPED_BYTES: usize = 64 << 10;

/// Longer than any broker takes to give a deferred message again.
const TROUBLE_SHOWN_FOR: Duration = Duration::from_secs(20);

pub(super) async fn read_tasks(engine: &Engine) {
    let (queue, mut outage) = (&engine.node.settings.messaging.read_tasks_from, Outage::of("reads of task requests"));
    if queue.is_empty() {
        return;
    }
    let (messaging, mut rejections) = (&engine.node.messaging, Outage::of(format!("writes to `{queue}.rejected`")));
    loop {
        let mut requests = messaging.subscribe(Queue::Durable(queue), &mut outage).await;
        while outage.note(take_one(engine, queue, &mut *requests, &mut rejections).await).is_some() {}
        tokio::time::sleep(RECONNECT_PAUSE).await;
    }
}

/// An error ends the subscription, and a broker may count that against every message that it had sent ahead.
async fn take_one(
    engine: &Engine,
    queue: &str,
    requests: &mut dyn Subscription,
    rejections: &mut Outage,
) -> Result<(), Failure> {
    let trouble = &engine.node.messaging.intake_trouble;
    let message = requests.next().await.inspect_err(|why| trouble.note(format!("`{queue}` cannot be read: {why}")))?;
    if let Err(why) = submit(engine, &message).await {
        let kept = reject(engine, queue, &message, &why).await;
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

async fn reject(engine: &Engine, queue: &str, message: &Message, why: &str) -> Result<(), String> {
    let (rejected, text) = (format!("{queue}.rejected"), str::from_utf8(&message.body).ok());
    let wrapped = text.filter(|text| text.len() <= MOST_WRAPPED_BYTES);
    let wrapped = wrapped.map(|text| json!({"error": why, "request": text}).to_string());
    let body = wrapped.as_ref().map_or(&message.body[..], String::as_bytes);
    engine.node.messaging.send(Address::Queue(Queue::Durable(&rejected)), body).await?;
    tracing::warn!(why, "a task request is refused, and kept in `{rejected}`");
    Ok(())
}

/// The latest failure, for the health check. Each is tried again, so one that is not repeated is over.
#[derive(Default)]
pub(super) struct Trouble(Mutex<Option<(String, Instant)>>);

impl Trouble {
    fn note(&self, why: String) {
        *self.0.lock() = Some((why, Instant::now()));
    }

    pub(super) fn current(&self) -> Option<String> {
        self.0.lock().clone().filter(|(_, at)| at.elapsed() < TROUBLE_SHOWN_FOR).map(|(why, _)| why)
    }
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
