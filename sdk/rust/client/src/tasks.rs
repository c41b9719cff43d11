//! Starting, reading and ending tasks.

use std::time::{Duration, Instant};

use reqwest::Method;
use serde::Serialize;
use uuid::Uuid;

use crate::{Client, Error, Filter, NewTask, OnConflict, Page, Search, Submitted, Task, TaskStream, Why, transport};

/// Well below the idle timeout of most proxies.
const LONGEST_POLL: Duration = Duration::from_secs(25);

#[derive(Clone, Copy, PartialEq)]
enum Cancel {
    Plain,
    Compensate,
    Force,
}

impl Client {
    /// If the answer is lost, it looks for the task before sending again, and if it cannot look, its error says
    /// that the task [may exist](Error::may_have_taken_effect). Only an identity rules out a second task.
    ///
    /// It looks by the idempotency key, or by a correlation id of its own making. With the caller's own correlation id
    /// and no key there is nothing to look by, so it returns the error.
    pub async fn create(&self, task: NewTask<impl Serialize>) -> Result<Task, Error> {
        self.submit(task, OnConflict::Refuse).await
    }

    /// [`Self::create`], but a duplicate gives the task that exists. The caller needs `tasks:read` too.
    pub async fn create_or_get(&self, task: NewTask<impl Serialize>) -> Result<Task, Error> {
        self.submit(task, OnConflict::Return).await
    }

    /// Takes up to 10,000 requests, each of which stands alone, and answers in their order.
    ///
    /// It is sent once. With idempotency keys and [`OnConflict::Return`] it is safe to send again.
    pub async fn create_batch(
        &self,
        tasks: &[NewTask<impl Serialize>],
        on_conflict: OnConflict,
    ) -> Result<Vec<Submitted>, Error> {
        self.v1(Method::POST, &["tasks", "batch"]).query(&on_conflict.query()).json(&tasks).send().await
    }

    async fn submit(&self, mut task: NewTask<impl Serialize>, on_conflict: OnConflict) -> Result<Task, Error> {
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
            let request = self.v1(Method::POST, &["tasks"]).query(&on_conflict.query()).json(&task);
            let error = match request.send().await {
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
        self.read(&["tasks", &task.to_string()], &()).await
    }

    /// Waits until the task has ended or is blocked.
    pub async fn wait(&self, task: Uuid, timeout: Duration) -> Result<Task, Error> {
        let began = Instant::now();
        loop {
            let poll = timeout.saturating_sub(began.elapsed()).min(LONGEST_POLL);
            let found: Task = self.read(&["tasks", &task.to_string()], &[("wait", poll.as_secs_f64())]).await?;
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
        self.read(&["tasks"], filter).await
    }

    /// [`Self::list`], with more conditions.
    pub async fn search(&self, search: &Search) -> Result<Page, Error> {
        self.read(&["tasks"], search).await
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
        let request = self.v1(Method::DELETE, &["tasks", &task.to_string()]);
        let compensate = how == Cancel::Compensate;
        let force = how == Cancel::Force;
        let took_effect = |found: &Task| {
            found.status == "cancelled"
                || (compensate && found.undoing_to.as_deref() == Some("cancelled"))
                || (!force && found.ending_as.as_deref() == Some("cancelled"))
        };
        let query = [("compensate", compensate.then_some(true)), ("force", force.then_some(true))];
        match request.query(&query).send().await {
            Err(error) if error.may_have_taken_effect() => self.get(task).await.ok().filter(took_effect).ok_or(error),
            answered => answered,
        }
    }

    /// Ends it in `error`, as one that will not be repaired.
    pub async fn give_up(&self, task: Uuid, why: &Why) -> Result<Task, Error> {
        self.v1(Method::POST, &["tasks", &task.to_string(), "give_up"]).json(why).send().await
    }

    /// Undoes its completed steps first. The task ends once that is done.
    pub async fn give_up_and_compensate(&self, task: Uuid, why: &Why) -> Result<Task, Error> {
        let request = self.v1(Method::POST, &["tasks", &task.to_string(), "give_up"]);
        request.query(&[("compensate", true)]).json(why).send().await
    }

    /// Ends it as `resolved_manually`, as one whose work was done another way.
    pub async fn resolve(&self, task: Uuid, why: &Why) -> Result<Task, Error> {
        self.v1(Method::POST, &["tasks", &task.to_string(), "resolve"]).json(why).send().await
    }

    /// `data` goes to the step that waits for the signal, or will. If none can, it is refused with 409.
    pub async fn send_signal(&self, task: Uuid, name: &str, data: impl Serialize) -> Result<(), Error> {
        let request = self.v1(Method::POST, &["tasks", &task.to_string(), "signals", name]).json(&data);
        request.bytes().await.map(|_| ())
    }

    /// Follows what the task's steps stream, until the task has ended. It reconnects, and misses nothing that is kept.
    ///
    /// `after` is the id of the last item that was read, or `None` to begin with the first.
    pub fn stream(&self, task: Uuid, after: Option<u64>) -> TaskStream {
        TaskStream::new(self.clone(), task, after)
    }
}
