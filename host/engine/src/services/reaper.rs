//! Ends the runs of nodes and workers that have fallen silent, and those of workers that are past their timeouts.

use std::sync::Arc;
use std::time::Duration;

use stepwell_model::run::{RunEnd, StepError};
use stepwell_model::task::{Command, Event, RunReport};
use stepwell_store::Orphan;

use crate::checker::Checker;
use crate::error::no_task;
use crate::executor::{Ended, Subject};
use crate::outage::Outage;
use crate::scheduler::Committer;
use crate::{EngineError, Settings};

const EVERY: Duration = Duration::from_millis(500);
const MAX_PER_PASS: u32 = 500;

pub(crate) async fn run(committer: Committer, checker: Checker, settings: Arc<Settings>) {
    let mut outage = Outage::of("checks for lost nodes");
    loop {
        if outage.note(pass(&committer, &checker, &settings).await) != Some(MAX_PER_PASS as usize) {
            tokio::time::sleep(EVERY).await;
        }
    }
}

/// A lost run is reported like any other, so the same fence decides between two reapers, or a reaper and a late result.
async fn pass(committer: &Committer, checker: &Checker, settings: &Settings) -> Result<usize, EngineError> {
    let mut commands = Vec::new();
    for orphan in committer.store.orphans(committer.node(), settings.tuning.lease(), MAX_PER_PASS).await? {
        let task = orphan.claim.step.task;
        commands
            .push(Command::Apply(task, Event::RunEnded(report(committer, checker, settings, orphan).await?.into())));
    }
    if !commands.is_empty() {
        let taken = committer.commit(&commands).await?.outcomes.iter().flatten().count();
        tracing::info!("took back {taken} steps from nodes that fell silent, or from workers");
    }
    Ok(commands.len())
}

/// A run that fails has the step's events.
async fn report(
    committer: &Committer,
    checker: &Checker,
    settings: &Settings,
    orphan: Orphan,
) -> Result<RunReport, EngineError> {
    let Orphan { claim, losses, worker, revision, holder, has_timed_out } = orphan;
    let revision = committer.store.revision(revision).await?;
    let declared = worker.as_ref().map_or(claim.step.position, |worker| worker.of);
    let step = revision.step(declared);
    let timed_out = || StepError::timed_out(settings.limits.timeout(step.timeout_seconds)).into();
    let end = if has_timed_out { timed_out() } else { RunEnd::Lost };
    let mut ended =
        Ended::new(RunReport { worker: holder, ..RunReport::new(claim, end, fastrand::f64()) }, step, losses);
    if ended.verdict.error.is_none() || step.publishes_events.is_empty() {
        return Ok(ended.report);
    }
    let task = committer.store.task_inputs(claim.step.task).await?.ok_or_else(|| no_task(claim.step.task))?.info;
    let telemetry = Arc::clone(&committer.reporter.telemetry);
    // Its events are held to their schemas.
    let publish = move || {
        let name = &revision.step(declared).name_of(worker.as_ref());
        Subject { task: &task, claim, declared, name, telemetry: &telemetry }.publish_plainly(&mut ended);
        telemetry.events_refused(task.namespace(), &ended.report);
        ended.report
    };
    checker.run(publish).await
}
