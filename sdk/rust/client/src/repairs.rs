//! Retrying and rerunning a task, and acting on many.

use std::time::{Duration, Instant};

use reqwest::Method;
use serde::Serialize;
use uuid::Uuid;

use crate::{Bulk, BulkPreview, BulkTask, BulkTaskFilter, Client, Error, NewBulk, NewRerun, Rerun, Retry, Why};

const POLL_INTERVAL: Duration = Duration::from_millis(250);

#[derive(Serialize)]
struct Confirmed<'a, T> {
    #[serde(flatten)]
    request: &'a T,
    #[serde(flatten)]
    why: &'a Why,
}

#[derive(Serialize)]
struct DryRun<'a, T> {
    #[serde(flatten)]
    request: &'a T,
    dry_run: bool,
}

impl Client {
    /// Resets the failed steps that hold the task up, in one commit.
    pub async fn retry(&self, task: Uuid, steps: &Retry, why: &Why) -> Result<(), Error> {
        let request = self.v1(Method::POST, &["tasks", &task.to_string(), "retry"]);
        request.json(&Confirmed { request: steps, why }).bytes().await.map(|_| ())
    }

    /// Runs a step again, and all that follow it. A task that has ended goes on as a new one.
    pub async fn rerun(&self, task: Uuid, rerun: &NewRerun, why: &Why) -> Result<Rerun, Error> {
        let body = Confirmed { request: rerun, why };
        self.v1(Method::POST, &["tasks", &task.to_string(), "rerun"]).json(&body).send().await
    }

    /// Says what [`Self::rerun`] would keep and repeat, and changes nothing.
    pub async fn preview_rerun(&self, task: Uuid, rerun: &NewRerun) -> Result<Rerun, Error> {
        let body = DryRun { request: rerun, dry_run: true };
        self.v1(Method::POST, &["tasks", &task.to_string(), "rerun"]).json(&body).send().await
    }

    /// Counts the tasks that [`Self::start_bulk`] would take, and changes nothing.
    pub async fn preview_bulk(&self, bulk: &NewBulk) -> Result<BulkPreview, Error> {
        let body = DryRun { request: bulk, dry_run: true };
        self.v1(Method::POST, &["bulk", bulk.action.route()]).json(&body).send().await
    }

    /// Has the server act on the tasks that match now. It is sent once.
    pub async fn start_bulk(&self, bulk: &NewBulk, why: &Why) -> Result<Bulk, Error> {
        self.v1(Method::POST, &["bulk", bulk.action.route()]).json(&Confirmed { request: bulk, why }).send().await
    }

    pub async fn bulk(&self, id: Uuid) -> Result<Bulk, Error> {
        self.read(&["bulk", &id.to_string()], &()).await
    }

    /// Newest first.
    pub async fn bulks(&self, limit: u32, offset: u32) -> Result<Vec<Bulk>, Error> {
        self.read(&["bulk"], &[("limit", limit), ("offset", offset)]).await
    }

    /// Waits until it is complete or stopped. Its tasks may still be running then.
    pub async fn wait_for_bulk(&self, id: Uuid, timeout: Duration) -> Result<Bulk, Error> {
        let began = Instant::now();
        loop {
            let bulk = self.bulk(id).await?;
            if bulk.has_ended() {
                return Ok(bulk);
            }
            let Some(left) = timeout.checked_sub(began.elapsed()) else {
                return Err(Error::BulkStillRunning(bulk.into()));
            };
            tokio::time::sleep(left.min(POLL_INTERVAL)).await;
        }
    }

    /// Leaves the tasks that it has not reached as they are.
    pub async fn stop_bulk(&self, id: Uuid) -> Result<Bulk, Error> {
        self.v1(Method::DELETE, &["bulk", &id.to_string()]).send().await
    }

    /// One page of its tasks, with what became of each.
    pub async fn bulk_tasks(&self, id: Uuid, filter: &BulkTaskFilter) -> Result<Vec<BulkTask>, Error> {
        self.read(&["bulk", &id.to_string(), "tasks"], filter).await
    }
}
