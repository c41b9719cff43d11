//! Returns the steps of silent nodes to the queue.

use std::sync::Arc;
use std::time::Duration;

use stepwell_model::node::Served;
use stepwell_model::run::RunEnd;
use stepwell_store::{Capacity, EndedRun, Orphan, Payloads};

use super::Outage;
use crate::EngineError;
use crate::inputs::Inputs;
use crate::node::Node;
use crate::runner::{Subject, ended_without_running};

const EVERY: Duration = Duration::from_millis(500);
const MOST_PER_PASS: u32 = 1000;

pub(crate) async fn reap(node: Arc<Node>) {
    let mut outage = Outage::of("checks for lost nodes");
    loop {
        if outage.note(pass(&node).await) != Some(MOST_PER_PASS as usize) {
            tokio::time::sleep(EVERY).await;
        }
    }
}

/// A lost run is settled like any other, so the same fence decides between two reapers, or a reaper and a late result.
async fn pass(node: &Arc<Node>) -> Result<usize, EngineError> {
    let orphans = node.store.orphans(MOST_PER_PASS).await?;
    if orphans.is_empty() {
        return Ok(0);
    }
    let (mut runs, mut failing) = (Vec::new(), Vec::new());
    for &Orphan { claim, earlier_losses, is_at_most_once } in &orphans {
        let mut ended = ended_without_running(claim, RunEnd::Lost { earlier: earlier_losses, is_at_most_once });
        if ended.verdict.error.is_some() {
            failing.push(announce(node, &mut ended).await?);
        }
        runs.push(ended);
    }
    let advanced = node
        .store
        .advance(node.id(), (Capacity::default(), &Served::default()), &runs.iter().collect::<Vec<_>>(), &[])
        .await?;
    tracing::info!("took back {} steps from nodes that fell silent", advanced.accepted.len());
    runs.iter().filter(|run| advanced.accepted.contains(&run.claim)).for_each(|run| node.published(&run.events));
    for &(id, state) in &advanced.at_rest {
        if let Some(task) = failing.iter().find(|task| task.id == id) {
            node.telemetry.task_rested(task, state, advanced.committed_at);
        }
        node.watchers.came_to_rest(&[id]);
    }
    node.stirred();
    Ok(orphans.len())
}

/// Gives a run that has failed for good its step's events, and returns its task.
async fn announce(node: &Arc<Node>, ended: &mut EndedRun) -> Result<Inputs, EngineError> {
    let (claim, step) = (ended.claim, ended.claim.step);
    let (task, _) = Inputs::read(node, step.task).await?;
    for detail in node.store.steps(step.task, Some(step.position), Payloads::Omit).await? {
        let (own, task, mut run) = (node.clone(), task.clone(), ended.clone());
        let publish = move || {
            let (declared, name) = (detail.step.declared(), &task.revision.name_of(&detail.step));
            Subject { task: &task, claim, declared, name }.publish_plainly(&own, &mut run);
            run
        };
        // Its events are held to their schemas.
        *ended = node.checker.run(publish).await?;
    }
    Ok(task)
}
