//! Runs one claimed step, and answers what its guest asks of the host.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use futures_util::FutureExt;
use parking_lot::Mutex;
use stepwell_model::id::StepId;
use stepwell_model::json::Json;
use stepwell_model::record::SavedCheckpoint;
use stepwell_model::retry::RetryPolicy;
use stepwell_model::revision::Revision;
use stepwell_model::run::{Checkpoint, Claim, HostError, RunEnd, StepError};
use stepwell_sandbox::{Call, Code, Halt, Run, StepHost, async_trait};
use stepwell_store::EndedRun;
use tokio_util::sync::CancellationToken;

use crate::EngineError;
use crate::dispatch::{Inputs, LiveTask};
use crate::node::Node;

/// Always gives something to settle, because a claim that is never settled would hold its step for ever.
pub(crate) async fn run(node: &Arc<Node>, task: Arc<LiveTask>, claim: Claim, stop: &CancellationToken) -> EndedRun {
    let end = match AssertUnwindSafe(try_run(node, &task, claim, stop)).catch_unwind().await {
        Ok(Ok(ended)) => return ended,
        Ok(Err(end)) => end,
        Err(_) => StepError::new(HostError::Trap, "Stepwell itself failed in this run; see the node's log").into(),
    };
    let retry = task.inputs.get().map(|inputs| inputs.revision.step(claim.step.position).retry);
    EndedRun { verdict: end.verdict(claim.attempt, &retry.unwrap_or_default(), fastrand::f64()), ..released(claim) }
}

/// For an end that no retry policy has a say in.
pub(crate) fn ended_without_running(claim: Claim, end: RunEnd) -> EndedRun {
    let verdict = end.verdict(claim.attempt, &RetryPolicy::default(), 0.0);
    EndedRun { claim, verdict, dependents: Vec::new(), usage: None, logs: Vec::new() }
}

fn released(claim: Claim) -> EndedRun {
    ended_without_running(claim, RunEnd::Released)
}

async fn try_run(
    node: &Arc<Node>,
    task: &Arc<LiveTask>,
    claim: Claim,
    stop: &CancellationToken,
) -> Result<EndedRun, RunEnd> {
    let prepared = stop.run_until_cancelled(prepare(node, task, claim)).await.ok_or(RunEnd::Released)?;
    let (inputs, code, saved) = prepared.map_err(unavailable)?;
    let (revision, position) = (&inputs.revision, claim.step.position);

    let host = Arc::new(Host {
        node: node.clone(),
        task: task.clone(),
        revision: revision.clone(),
        claim,
        began: Instant::now(),
        last_cursor: Mutex::new(saved.as_ref().map(|saved| (saved.checkpoint.cursor.clone(), saved.repeats))),
    });
    let checkpoint = saved.as_ref().map(|saved| &saved.checkpoint);
    let call = Call { revision, claim, correlation_id: inputs.correlation_id, context: &inputs.context, checkpoint };
    let Run { mut end, usage, logs } = node.sandbox.run(&code, call, host, stop.cancelled()).await;

    if let RunEnd::Succeeded(success) = &end
        && let Err(violations) = revision.check_result(position, &success.result)
    {
        end = StepError::new(HostError::InvalidResult, violations).into();
    }
    let verdict = end.verdict(claim.attempt, &revision.step(position).retry, fastrand::f64());
    Ok(EndedRun { claim, verdict, dependents: revision.graph.dependents(position).into(), usage: Some(usage), logs })
}

/// The step's timeout has not begun yet, however long a compilation takes.
async fn prepare<'a>(
    node: &Arc<Node>,
    task: &'a LiveTask,
    Claim { step, run, .. }: Claim,
) -> Result<(&'a Inputs, Code, Option<SavedCheckpoint>), EngineError> {
    let inputs = task.inputs.get_or_try_init(|| {
        node.persist(move |node| async move {
            let stored = node.store.task_inputs(step.task).await?;
            let revision = node.catalog.revision(stored.revision).await?;
            Ok(Inputs { revision, correlation_id: stored.correlation_id, context: stored.context })
        })
    });
    let inputs = inputs.await?;
    let component = inputs.revision.step(step.position).component;
    let code = match node.components.loaded(component).await {
        Some(code) => code,
        None => node.persist(move |node| async move { node.components.load(component).await }).await?,
    };
    let saved = match run {
        1 => None,
        _ => node.persist(move |node| async move { Ok(node.store.checkpoint(step).await?) }).await?,
    };
    Ok((inputs, code, saved))
}

fn unavailable(error: EngineError) -> RunEnd {
    StepError::new(HostError::NodeFault, format!("this node could not serve the step: {error}")).into()
}

struct Host {
    node: Arc<Node>,
    task: Arc<LiveTask>,
    revision: Arc<Revision>,
    claim: Claim,
    began: Instant,
    /// With how many checkpoints in a row have had it.
    last_cursor: Mutex<Option<(Json, u32)>>,
}

#[async_trait]
impl StepHost for Host {
    fn ancestors(&self) -> Vec<String> {
        let ancestors = self.revision.graph.ancestors(self.claim.step.position);
        ancestors.into_iter().map(|position| self.revision.step(position).name.clone()).collect()
    }

    async fn result_of(&self, name: &str) -> Result<Option<Json>, Halt> {
        let is_ancestor = |&position: &_| self.revision.graph.is_ancestor(position, self.claim.step.position);
        let Some(position) = self.revision.position(name).filter(is_ancestor) else { return Ok(None) };
        if let Some(result) = self.task.result(position) {
            return Ok(Some(result));
        }
        let step = StepId { position, ..self.claim.step };
        let read = self.node.persist(move |node| async move { Ok(node.store.result(step).await?) });
        let result = read.await.map_err(|error| Halt(unavailable(error)))?;
        Ok(result.inspect(|result| self.task.remember(position, result)))
    }

    async fn save(&self, checkpoint: Checkpoint) -> Result<(), Halt> {
        let repeats = self.check(&checkpoint).map_err(|why| StepError::new(HostError::InvalidResult, why))?;
        let claim = self.claim;
        let write = self.node.persist(move |node| {
            let checkpoint = checkpoint.clone();
            async move { Ok(node.store.save_checkpoint(claim, &checkpoint, repeats).await?) }
        });
        let still_claimed = write.await.map_err(|error| Halt(unavailable(error)))?;

        let turn = Duration::from_secs(self.node.settings.tuning.turn_seconds);
        let had_its_turn = self.node.crowded.load(Ordering::Relaxed) && self.began.elapsed() >= turn;
        match still_claimed {
            false => Err(Halt(RunEnd::Released)),
            true if had_its_turn || self.node.draining.is_cancelled() => Err(Halt(RunEnd::Suspended)),
            true => Ok(()),
        }
    }
}

impl Host {
    /// Returns how many checkpoints in a row have had this cursor. Each renews the fuel and the timeout, so without a
    /// limit on that a handler that makes no progress would never end.
    fn check(&self, checkpoint: &Checkpoint) -> Result<u32, String> {
        let limits = &self.node.settings.limits;
        let sized = limits.check_checkpoint(&checkpoint.cursor, checkpoint.accumulated_results.as_ref());
        sized.map_err(|over| over.to_string())?;

        let mut last = self.last_cursor.lock();
        let repeats = 1 + last.take().filter(|(cursor, _)| *cursor == checkpoint.cursor).map_or(0, |(_, count)| count);
        *last = Some((checkpoint.cursor.clone(), repeats));
        if u64::from(repeats) > limits.checkpoint_repeats {
            return Err(format!(
                "the cursor has not advanced in {} checkpoints; go on from the checkpoint's cursor, \
                 or raise `limits.checkpoint_repeats`",
                limits.checkpoint_repeats
            ));
        }
        Ok(repeats)
    }
}
