//! Ends the runs of nodes that have fallen silent.

use std::sync::Arc;
use std::time::Duration;

use stepwell_model::run::RunEnd;
use stepwell_model::task::{Command, Event, RunReport};
use stepwell_store::Orphan;

use crate::EngineError;
use crate::checker::Checker;
use crate::error::no_task;
use crate::executor::{Ended, Subject};
use crate::outage::Outage;
use crate::scheduler::Committer;

const EVERY: Duration = Duration::from_millis(500);
const MAX_PER_PASS: u32 = 500;

pub(crate) async fn run(committer: Committer, checker: Checker) {
    let mut outage = Outage::of("checks for lost nodes");
    loop {
        if outage.note(pass(&committer, &checker).await) != Some(MAX_PER_PASS as usize) {
            tokio::time::sleep(EVERY).await;
        }
    }
}

/// A lost run is reported like any other, so the same fence decides between two reapers, or a reaper and a late result.
async fn pass(committer: &Committer, checker: &Checker) -> Result<usize, EngineError> {
    let mut commands = Vec::new();
    for orphan in committer.store.orphans(MAX_PER_PASS).await? {
        let task = orphan.claim.step.task;
        commands.push(Command::Apply(task, Event::RunEnded(report(committer, checker, orphan).await?.into())));
    }
    if !commands.is_empty() {
        let taken = committer.commit(&commands).await?.outcomes.iter().flatten().count();
        tracing::info!("took back {taken} steps from nodes that fell silent");
    }
    Ok(commands.len())
}

/// A run that fails its step for good has the step's events.
async fn report(committer: &Committer, checker: &Checker, orphan: Orphan) -> Result<RunReport, EngineError> {
    let Orphan { claim, losses, worker, revision } = orphan;
    let revision = committer.store.revision(revision).await?;
    let declared = worker.as_ref().map_or(claim.step.position, |worker| worker.of);
    let step = revision.step(declared);
    let mut ended = Ended::new(RunReport::new(claim, RunEnd::Lost, 0.0), step, losses);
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
