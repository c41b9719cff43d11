//! Runs one claimed step.

mod ancestors;
mod host;
mod publish;
mod waits;

use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Instant;

use ancestors::Ancestors;
use futures_util::FutureExt;
pub(crate) use host::Aside;
use host::Host;
use jiff::Timestamp;
pub(crate) use publish::Subject;
use stepwell_model::checkpoint::SavedCheckpoint;
use stepwell_model::component::Digest;
use stepwell_model::id::Position;
use stepwell_model::json::Json;
use stepwell_model::record::Worker;
use stepwell_model::retry::RetryPolicy;
use stepwell_model::revision::Revision;
use stepwell_model::run::{Claim, HostError, LogLevel, LogLine, RunEnd, StepError};
use stepwell_model::template::{Record, Step, Wait};
use stepwell_sandbox::{Call, Code, Events, Role, Run};
use stepwell_store::EndedRun;
use tokio_util::sync::CancellationToken;

use crate::EngineError;
use crate::dispatch::LiveTask;
use crate::inputs::Inputs;
use crate::node::Node;

/// Always gives something to settle, because a claim that is never settled would hold its step for ever.
pub(crate) async fn run(node: &Arc<Node>, task: Arc<LiveTask>, claim: Claim, stop: &CancellationToken) -> EndedRun {
    let mut retry = RetryPolicy::default();
    let end = match AssertUnwindSafe(try_run(node, &task, claim, &mut retry, stop)).catch_unwind().await {
        Ok(Ok(ended)) => return ended,
        Ok(Err(end)) => end,
        Err(_) => StepError::new(HostError::Trap, "Stepwell itself failed in this run; see the node's log").into(),
    };
    EndedRun::bare(claim, end.verdict(claim.attempt, &retry, fastrand::f64()))
}

/// For an end that no retry policy has a say in.
pub(crate) fn ended_without_running(claim: Claim, end: RunEnd) -> EndedRun {
    EndedRun::bare(claim, end.verdict(claim.attempt, &RetryPolicy::default(), 0.0))
}

/// Sets `retry` to the step's own policy as soon as that is known.
async fn try_run(
    node: &Arc<Node>,
    task: &Arc<LiveTask>,
    claim: Claim,
    retry: &mut RetryPolicy,
    stop: &CancellationToken,
) -> Result<EndedRun, RunEnd> {
    let task_inputs =
        stop.run_until_cancelled(inputs_of(node, task, claim)).await.ok_or(RunEnd::Released)?.map_err(unavailable)?;
    if let Some(Step { wait: Some(wait), retry: own, .. }) =
        task_inputs.revision.template.steps.get(claim.step.position as usize)
    {
        *retry = *own;
        return stop
            .run_until_cancelled(Box::pin(end_wait(node, task_inputs, claim, wait)))
            .await
            .ok_or(RunEnd::Released)?;
    }
    let prepared = stop
        .run_until_cancelled(prepare(node, task, &task_inputs.revision, claim, retry))
        .await
        .ok_or(RunEnd::Released)?;
    let Prepared { declared, worker, step_inputs, component, code, saved } = prepared.map_err(unavailable)?;
    let (revision, began) = (&task_inputs.revision, Timestamp::now());
    let step = revision.step(declared);
    let subject = Subject { task: task_inputs, claim, declared, name: &step.name_of(worker.as_ref()) };

    let checkpoint = saved.as_ref().map(|saved| saved.checkpoint.clone());
    let host = Arc::new(Host {
        node: node.clone(),
        claim,
        began: Instant::now(),
        may_be_suspended: !step.is_at_most_once(),
        ancestors: Ancestors::new(claim.step.task, task.clone(), revision.clone(), declared),
        last_saved: saved.into(),
    });
    let call = Call {
        revision,
        declared,
        step,
        role: Role::Step,
        name: subject.name,
        component,
        claim,
        correlation_id: task_inputs.correlation_id,
        traceparent: node.telemetry.span_of_run(task_inputs, claim),
        context: &task_inputs.context,
        inputs: step_inputs.as_ref(),
        checkpoint: checkpoint.as_ref(),
    };
    let (mut ended, given) = match node.check_grants(task_inputs.namespace(), step) {
        Ok(()) => {
            let run = node.sandbox.run(&code, call, host.clone(), stop.cancelled()).await;
            leave_dispatcher_for_checks(revision, declared).await;
            judge(node, call, run)
        }
        Err(denied) => (ended_without_running(claim, RunEnd::Failed(denied)), Events::default()),
    };
    ask_for_attention(task_inputs, &mut ended);
    if !(step.publishes_events.is_empty() && given.given.is_empty()) {
        let publishers = publish::Publishers { code: &code, call, host, stop };
        Box::pin(subject.publish(node, &mut ended, given, publishers)).await?;
    }
    node.telemetry.run_ended(&subject, &ended, began);
    Ok(ended)
}

async fn end_wait(node: &Arc<Node>, task: &Inputs, claim: Claim, wait: &Wait) -> Result<EndedRun, RunEnd> {
    let (revision, declared, began) = (&task.revision, claim.step.position, Timestamp::now());
    let end = node.persist(|node| waits::run(node, task.clone(), claim, wait.clone())).await.map_err(unavailable)?;
    leave_dispatcher_for_checks(revision, declared).await;
    let ((end, steering), step) = (revision.judge(declared, end, &node.settings.limits), revision.step(declared));
    let mut ended =
        EndedRun { steering, ..EndedRun::bare(claim, end.verdict(claim.attempt, &step.retry, fastrand::f64())) };
    ask_for_attention(task, &mut ended);
    let subject = Subject { task, claim, declared, name: &step.name };
    subject.publish_plainly(node, &mut ended);
    node.telemetry.run_ended(&subject, &ended, began);
    Ok(ended)
}

/// A run may have its first time slice on the dispatcher's thread, which a slow schema must not hold up.
async fn leave_dispatcher_for_checks(revision: &Revision, step: Position) {
    if revision.has_schemas(step) {
        tokio::task::yield_now().await;
    }
}

/// A commit attends to a task after a failure, or after a success that steers it.
fn ask_for_attention(task: &Inputs, ended: &mut EndedRun) {
    if task.is_controlled && ended.verdict.success.is_some() {
        ended.steering.get_or_insert_default();
    }
}

fn judge(node: &Node, call: Call<'_>, Run { end, usage, mut logs, events, recording }: Run) -> (EndedRun, Events) {
    let Call { revision, declared, step, claim, component, .. } = call;
    let (end, steering) = match end {
        RunEnd::Released if step.is_at_most_once() && usage.fuel > 0 => (StepError::cut_off().into(), None),
        end => revision.judge(declared, end, &node.settings.limits),
    };
    if let (RunEnd::Succeeded(success), false) = (&end, node.settings.limits.enforce_result_schemas)
        && let Err(message) = revision.check_result(declared, &success.result)
    {
        logs.push(LogLine { at: Timestamp::now(), level: LogLevel::Warn, message });
    }
    let is_kept = step.record == Record::Always || matches!(end, RunEnd::Failed(_));
    let ended = EndedRun {
        claim,
        recording: is_kept.then(|| Json::of(&recording.keep(call.checkpoint.cloned(), &end)?).ok()).flatten(),
        verdict: end.verdict(claim.attempt, &step.retry, fastrand::f64()),
        dependents: revision.graph.dependents(declared).into(),
        steering,
        usage: Some(usage),
        logs,
        component: (component != step.component).then_some(component),
        events: Vec::new(),
    };
    (ended, events)
}

struct Prepared {
    /// The template's step that this is, or is a worker of.
    declared: Position,
    worker: Option<Worker>,
    step_inputs: Option<Json>,
    component: Digest,
    code: Code,
    saved: Option<SavedCheckpoint>,
}

async fn inputs_of<'a>(
    node: &Arc<Node>,
    task: &'a LiveTask,
    Claim { step, .. }: Claim,
) -> Result<&'a Inputs, EngineError> {
    let load = async || {
        let (inputs, mends) = node.persist(move |node| async move { Inputs::read(&node, step.task).await }).await?;
        task.mends.lock().extend(mends);
        Ok(inputs)
    };
    task.inputs.get_or_try_init(load).await
}

/// The step's timeout has not begun yet, however long a compilation takes.
async fn prepare(
    node: &Arc<Node>,
    task: &LiveTask,
    revision: &Revision,
    Claim { step, run, .. }: Claim,
    retry: &mut RetryPolicy,
) -> Result<Prepared, EngineError> {
    let (declared, worker, step_inputs) = if revision.graph.positions().contains(&step.position) {
        (step.position, None, revision.planner_inputs(step.position))
    } else {
        let (worker, inputs) = node.persist(move |node| async move { Ok(node.store.worker(step).await?) }).await?;
        (worker.of, Some(worker), Some(inputs))
    };
    *retry = revision.step(declared).retry;

    let mut saved = None;
    if run > 1 {
        let read = move |node: Arc<Node>| async move {
            Ok((node.store.checkpoint(step).await?, node.store.mends(step.task).await?))
        };
        let (checkpoint, mends) = node.persist(read).await?;
        task.mends.lock().extend(mends);
        saved = checkpoint;
    }
    let bound = revision.step(declared).component;
    let component = task.mends.lock().get(&bound).copied().unwrap_or(bound);
    let code = node.code(component).await.inspect_err(|error| {
        if let EngineError::Local(why) = error {
            node.cannot_load(&revision.template.namespace, component, why);
        }
    })?;
    Ok(Prepared { declared, worker, step_inputs, component, code, saved })
}

fn unavailable(error: EngineError) -> RunEnd {
    if let EngineError::Local(_) = error {
        // No guest was entered, so another node takes the step at no cost.
        return RunEnd::Released;
    }
    StepError::new(HostError::NodeFault, format!("this node could not serve the step: {error}")).into()
}
