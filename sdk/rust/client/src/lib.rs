//! Submit and inspect Stepwell tasks from an application.
//!
//! ```no_run
//! use std::time::Duration;
//!
//! use serde_json::json;
//! use stepwell_client::{Client, NewTask};
//!
//! # async fn example() -> Result<(), stepwell_client::Error> {
//! let client = Client::from_env()?;
//! let task = client.create(NewTask::new("orders", "fulfil", json!({"id": 7})).idempotency_key("order-7")).await?;
//! let task = client.wait(task.task_uuid, Duration::from_secs(30)).await?;
//! println!("{} {}", task.status, task.result);
//! # Ok(())
//! # }
//! ```

mod bodies;
mod error;
mod sse;
mod stream;
mod transport;

use std::time::{Duration, Instant};

pub use bodies::{AuditRow, Child, Filter, NewTask, Page, Pagination, Parent, Step, StreamItem, Task, Waiting};
pub use error::Error;
use reqwest::Method;
use serde::Serialize;
use serde::de::IgnoredAny;
pub use stream::TaskStream;
use transport::Transport;
pub use uuid::Uuid;

/// Well below the idle timeout of most proxies.
const LONGEST_POLL: Duration = Duration::from_secs(25);

/// Reads are retried after a network error or a 502, 503 or 504, honouring `Retry-After`. Cheap to clone.
#[derive(Clone)]
pub struct Client(Transport);

#[derive(Clone, Copy, PartialEq)]
enum Cancel {
    Plain,
    Compensate,
    Force,
}

impl Client {
    pub fn new(url: &str) -> Result<Self, Error> {
        Transport::new(url).map(Self)
    }

    /// From `STEPWELL_URL`, and `STEPWELL_TOKEN` or else `STEPWELL_API_KEY`.
    pub fn from_env() -> Result<Self, Error> {
        let set = |name| std::env::var(name).ok().filter(|value| !value.is_empty());
        let client = Self::new(set("STEPWELL_URL").as_deref().unwrap_or("http://127.0.0.1:8080"))?;
        let client = set("STEPWELL_API_KEY").into_iter().fold(client, Self::api_key);
        Ok(set("STEPWELL_TOKEN").iter().map(String::as_str).fold(client, Self::bearer_token))
    }

    pub fn api_key(mut self, key: impl Into<String>) -> Self {
        self.0.credential = Some(("x-api-key", key.into()));
        self
    }

    pub fn bearer_token(mut self, token: &str) -> Self {
        self.0.credential = Some(("authorization", format!("Bearer {token}")));
        self
    }

    /// If the answer is lost, it looks for the task before sending again, and if it cannot look, its error says
    /// that the task [may exist](Error::may_have_taken_effect). Only an identity rules out a second task.
    ///
    /// It looks by the idempotency key, or by a correlation id of its own making. With the caller's own correlation id
    /// and no key there is nothing to look by, so it returns the error.
    pub async fn create(&self, mut task: NewTask<impl Serialize>) -> Result<Task, Error> {
        let own_id = task.correlation_id.is_none().then(Uuid::new_v4);
        task.correlation_id = task.correlation_id.or(own_id);
        let twin = (task.idempotency_key.is_some() || own_id.is_some()).then(|| Filter {
            namespace: Some(task.namespace.clone()),
            name: Some(task.name.clone()),
            correlation_id: own_id.filter(|_| task.idempotency_key.is_none()),
            idempotency_key: task.idempotency_key.clone(),
            ..Filter::default()
        });
        let mut pauses = transport::pauses();
        // The first error after which the task may exist.
        let mut doubt = None;
        loop {
            let error = match self.0.once(self.0.request(Method::POST, &["tasks"]).json(&task)).await {
                Ok(created) => return Ok(created),
                Err(error) => error,
            };
            let pause = pauses.next().filter(|_| error.is_transient());
            if let Some(pause) = pause {
                tokio::time::sleep(error.retry_after().unwrap_or(pause)).await;
            }
            if doubt.is_some() || error.may_have_taken_effect() {
                let page = match &twin {
                    Some(twin) => self.list(twin).await.ok(),
                    None => None,
                };
                let Some(mut page) = page else { return Err(doubt.unwrap_or(error)) };
                if let Some(found) = page.tasks.pop() {
                    return Ok(found);
                }
            }
            if pause.is_none() {
                return Err(error);
            }
            doubt = doubt.or(Some(error).filter(Error::may_have_taken_effect));
        }
    }

    pub async fn get(&self, task: Uuid) -> Result<Task, Error> {
        self.0.read(&["tasks", &task.to_string()], &()).await
    }

    /// Waits until the task has ended or is blocked.
    pub async fn wait(&self, task: Uuid, timeout: Duration) -> Result<Task, Error> {
        let began = Instant::now();
        loop {
            let poll = timeout.saturating_sub(began.elapsed()).min(LONGEST_POLL);
            let found: Task = self.0.read(&["tasks", &task.to_string()], &[("wait", poll.as_secs_f64())]).await?;
            if found.is_at_rest() {
                return Ok(found);
            }
            if began.elapsed() >= timeout {
                return Err(Error::StillRunning(found.into()));
            }
        }
    }

    /// Newest first. For the next page, set [`Filter::after`] to the last task.
    pub async fn list(&self, filter: &Filter) -> Result<Page, Error> {
        self.0.read(&["tasks"], filter).await
    }

    /// The task ends after any `finally`.
    pub async fn cancel(&self, task: Uuid) -> Result<Task, Error> {
        self.delete(task, Cancel::Plain).await
    }

    /// Undoes its completed steps first. The task ends once that is done.
    pub async fn cancel_and_compensate(&self, task: Uuid) -> Result<Task, Error> {
        self.delete(task, Cancel::Compensate).await
    }

    /// Ends it at once, without its `finally` or the rest of it.
    pub async fn force_cancel(&self, task: Uuid) -> Result<Task, Error> {
        self.delete(task, Cancel::Force).await
    }

    async fn delete(&self, task: Uuid, how: Cancel) -> Result<Task, Error> {
        let request = self.0.request(Method::DELETE, &["tasks", &task.to_string()]);
        let compensate = how == Cancel::Compensate;
        let force = how == Cancel::Force;
        let took_effect = |found: &Task| {
            found.status == "cancelled"
                || (compensate && found.undoing_to.as_deref() == Some("cancelled"))
                || (!force && found.ending_as.as_deref() == Some("cancelled"))
        };
        let query = [("compensate", compensate.then_some(true)), ("force", force.then_some(true))];
        match self.0.once(request.query(&query)).await {
            Err(error) if error.may_have_taken_effect() => self.get(task).await.ok().filter(took_effect).ok_or(error),
            answered => answered,
        }
    }

    /// `data` goes to the step that waits for the signal, or will. If none can, it is refused with 409.
    pub async fn send_signal(&self, task: Uuid, name: &str, data: impl Serialize) -> Result<(), Error> {
        let request = self.0.request(Method::POST, &["tasks", &task.to_string(), "signals", name]).json(&data);
        self.0.once::<IgnoredAny>(request).await.map(|_| ())
    }

    /// Follows what the task's steps stream, until the task has ended. It reconnects, and misses nothing that is kept.
    ///
    /// `after` is the id of the last item that was read, or `None` to begin with the first.
    pub fn stream(&self, task: Uuid, after: Option<u64>) -> TaskStream {
        TaskStream::new(self.clone(), task, after)
    }

    pub async fn steps(&self, task: Uuid) -> Result<Vec<Step>, Error> {
        self.0.read(&["tasks", &task.to_string(), "workflow_steps"], &()).await
    }

    /// A row for each run of the step that has ended, newest first. `step` is its name or its id.
    pub async fn audit(&self, task: Uuid, step: &str) -> Result<Vec<AuditRow>, Error> {
        self.0.read(&["tasks", &task.to_string(), "workflow_steps", step, "audit"], &()).await
    }
}
