//! Works through bulk actions a page at a time, and rests after each so that other work goes on.

use std::sync::Arc;
use std::time::{Duration, Instant};

use stepwell_model::action::Operator;
use stepwell_model::bulk::{Bulk, BulkAction};
use stepwell_model::id::TaskId;
use stepwell_model::state::Ending;
use stepwell_model::task::{Command, Event};
use stepwell_store::{BulkPage, Payloads, RerunOptions};
use tokio::sync::Notify;

use crate::EngineError;
use crate::error::no_task;
use crate::interventions::{Interventions, reset};
use crate::outage::Outage;

const TASKS_PER_PAGE: u32 = 100;

/// It rests for this many times as long as a page took.
const REST_FACTOR: u32 = 4;
const LONGEST_REST: Duration = Duration::from_secs(5);

/// After this another node takes the action over. Should this one still be at it, only one of the two commits.
const LEASE: Duration = Duration::from_secs(15);

/// How soon one that another node has added, or has left, is noticed.
const LONGEST_PAUSE: Duration = Duration::from_secs(1);

pub(crate) async fn run(interventions: Interventions, added: Arc<Notify>) {
    let mut outage = Outage::of("bulk actions");
    loop {
        match outage.note(pass(&interventions).await).flatten() {
            Some(rest) => tokio::time::sleep(rest).await,
            None => _ = tokio::time::timeout(LONGEST_PAUSE, added.notified()).await,
        }
    }
}

/// Returns how long to rest, if there was anything to do.
async fn pass(own: &Interventions) -> Result<Option<Duration>, EngineError> {
    let began = Instant::now();
    let Some(bulk) = own.store.take_bulk(LEASE).await? else { return Ok(None) };
    let page = own.store.next_of_bulk(&bulk, TASKS_PER_PAGE).await?;
    let by = Arc::new(Operator {
        reason: format!("{} (bulk action {})", bulk.operator.reason, bulk.id),
        ..bulk.operator.clone()
    });
    // A rerun has a transaction of its own, and one task may spoil a commit that it shares.
    let is_rerun = matches!(bulk.action, BulkAction::Rerun { .. });
    if is_rerun || act(own, &bulk, &page, &by).await.is_err() {
        act_one_by_one(own, &bulk, &page, &by).await?;
    }
    let rest = (began.elapsed() * REST_FACTOR).min(LONGEST_REST);
    own.store.rest_bulk(bulk.id, rest).await?;
    Ok(Some(rest))
}

async fn act_one_by_one(
    own: &Interventions,
    bulk: &Bulk,
    page: &BulkPage,
    by: &Arc<Operator>,
) -> Result<(), EngineError> {
    let (began, mut after) = (Instant::now(), page.after);
    for &task in page.tasks.iter().take_while(|_| began.elapsed() * REST_FACTOR < LONGEST_REST) {
        let one = BulkPage { bulk: bulk.id, after: after.replace(task), tasks: vec![task] };
        let goes_on = match act(own, bulk, &one, by).await {
            Err(error) if error.retry_after().is_none() => {
                commit(own, &one, &[], vec![(task, error.to_string())]).await?
            }
            outcome => outcome?,
        };
        if !goes_on {
            break;
        }
    }
    Ok(())
}

/// Returns false if the action has been stopped or taken over.
async fn act(own: &Interventions, bulk: &Bulk, page: &BulkPage, by: &Arc<Operator>) -> Result<bool, EngineError> {
    let (mut commands, mut refusals) = (Vec::new(), Vec::new());
    match &bulk.action {
        &BulkAction::Cancel { compensate: undo, force } => {
            let ending = if force { Ending::ForcedCancel } else { Ending::Cancel };
            commands.extend(
                page.tasks.iter().map(|&task| Command::Apply(task, Event::End { ending, undo, by: by.clone() })),
            );
        }
        BulkAction::Retry(only) => {
            let steps = own.store.failed_steps(&page.tasks, only).await?;
            let unfailed =
                page.tasks.iter().filter(|&&task| steps.binary_search_by_key(&task, |step| step.task).is_err());
            refusals.extend(unfailed.map(|&task| (task, "no such step holds the task up now".into())));
            commands.extend(steps.into_iter().map(|step| reset(step, by)));
        }
        BulkAction::Signal { name, data } => {
            for &task in &page.tasks {
                let signal = async {
                    let record = own.store.folded_task(task, Payloads::Omit).await?.ok_or_else(|| no_task(task))?;
                    own.signal(&record, name, data.clone(), by).await
                };
                match signal.await {
                    Err(error) if error.retry_after().is_none() => refusals.push((task, error.to_string())),
                    event => commands.push(Command::Apply(task, event?)),
                }
            }
        }
        BulkAction::Rerun { from, target } => {
            let options = RerunOptions { bulk: Some(page), ..RerunOptions::default() };
            for &task in &page.tasks {
                own.rerun(task, (from, target), by, options).await?;
            }
            return Ok(true);
        }
    }
    commit(own, page, &commands, refusals).await
}

async fn commit(
    own: &Interventions,
    page: &BulkPage,
    commands: &[Command],
    refusals: Vec<(TaskId, String)>,
) -> Result<bool, EngineError> {
    let committed = own.store.commit_bulk(own.committer.node(), page, commands, refusals).await?;
    Ok(committed.inspect(|committed| own.committer.announce(committed)).is_some())
}
