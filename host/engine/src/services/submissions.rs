//! Makes a task of each request that `stepwell.submit` has stored.
//!
//! It looks often. A `NOTIFY` would be sooner, but would make the application's own commits take turns.

use std::sync::Arc;
use std::time::Duration;

use stepwell_model::id::TaskId;
use stepwell_model::limits::OverLimit;
use stepwell_model::task::{NewTask, TaskSubmission};
use stepwell_store::{StoreError, Submission};
use tokio::time::sleep;

use crate::EngineError;
use crate::outage::{OUTAGE_PAUSE, Outage};
use crate::submitter::{Choices, Submitter};

const PAUSE: Duration = Duration::from_millis(20);

/// Most databases never have any.
const PAUSE_UNTIL_USED: Duration = Duration::from_millis(200);

const PER_COMMIT: u32 = 250;

/// Room in a request for everything but its context.
const ENVELOPE_BYTES: u64 = 256 << 10;

const DUPLICATE: &str = "another task has this idempotency key, or with no key, this context; see `duplicate_of`";

type Checked = (TaskId, Result<Arc<NewTask>, String>);

pub(crate) async fn run(submitter: Submitter) {
    let mut outage = Outage::of("reads of submissions from SQL");
    while outage.note(submitter.store.has_had_submissions().await) != Some(true) {
        sleep(PAUSE_UNTIL_USED).await;
    }
    loop {
        match outage.note(settle(&submitter, None).await) {
            Some(true) => {}
            Some(false) => sleep(PAUSE).await,
            None => sleep(OUTAGE_PAUSE).await,
        }
    }
}

/// The oldest, and with `up_to` none after that one. Returns whether there were any. They were accepted, so no backlog holds them back.
pub(crate) async fn settle(submitter: &Submitter, up_to: Option<TaskId>) -> Result<bool, EngineError> {
    let max_bytes = submitter.settings.limits.context_bytes.saturating_add(ENVELOPE_BYTES);
    let (mut checked, mut choices) = (Vec::new(), Choices::new());
    for submission in submitter.store.submissions(up_to, PER_COMMIT, max_bytes).await? {
        let id = submission.id;
        checked.push(match check(submitter, submission, &mut choices).await {
            Err(error) if error.retry_after().is_some() => return Err(error),
            task => (id, task.map_err(|error| error.to_string())),
        });
    }
    let mut groups = Vec::from_iter((!checked.is_empty()).then_some(&checked[..]));
    while let Some(group) = groups.pop() {
        match (commit(submitter, group).await, group) {
            (Ok(()), _) => {}
            // One that PostgreSQL refuses must not hold up the rest.
            (Err(error), [_, _, ..]) if error.may_spare_a_part() => {
                groups.extend(group.rchunks(group.len().div_ceil(2)))
            }
            (Err(error), [(id, _)]) if !error.is_transient() => {
                commit(submitter, &[(*id, Err(error.to_string()))]).await?
            }
            (Err(error), _) => return Err(error.into()),
        }
    }
    Ok(!checked.is_empty())
}

async fn check(
    submitter: &Submitter,
    submission: Submission,
    choices: &mut Choices,
) -> Result<Arc<NewTask>, EngineError> {
    let Submission { id, request, traceparent } = submission;
    let text = request.ok_or(OverLimit::Size { what: "context", limit: submitter.settings.limits.context_bytes })?;
    let request = serde_json::from_str::<TaskSubmission>(&text);
    let request = request.map_err(|why| EngineError::Invalid(format!("it is not a task request: {why}")))?;
    let (name, request) = request.split(traceparent.and_then(|span| span.parse().ok()));
    submitter.prepare(id, &name, request, choices).await
}

async fn commit(submitter: &Submitter, group: &[Checked]) -> Result<(), StoreError> {
    let committed = submitter.store.settle_submissions(submitter.committer.node(), group, DUPLICATE).await?;
    submitter.committer.announce(&committed);
    for (id, why) in group.iter().filter_map(|(id, task)| Some((id, task.as_ref().err()?))) {
        tracing::warn!(task_uuid = %id, why, "a task that was submitted in SQL is refused");
    }
    Ok(())
}
