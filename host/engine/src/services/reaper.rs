//! Returns the steps of silent nodes to the queue.

use std::sync::Arc;
use std::time::Duration;

use stepwell_model::run::{RunEnd, StepError};
use stepwell_model::state::StepState;
use stepwell_store::StoreError;

use super::Outage;
use crate::dispatch::Message;
use crate::node::Node;
use crate::runner::ended_without_running;

const EVERY: Duration = Duration::from_secs(1);
const MOST_PER_PASS: u32 = 1000;

pub(crate) async fn reap(node: Arc<Node>) {
    let mut outage = Outage::of("checks for lost nodes");
    let passes = async {
        loop {
            if outage.note(pass(&node).await) != Some(MOST_PER_PASS as usize) {
                tokio::time::sleep(EVERY).await;
            }
        }
    };
    node.stopped.run_until_cancelled(passes).await;
}

/// A lost run is settled like any other, so the same fence decides between two reapers, or a reaper and a late result.
async fn pass(node: &Node) -> Result<usize, StoreError> {
    let orphans = node.store.orphans(MOST_PER_PASS).await?;
    if orphans.is_empty() {
        return Ok(0);
    }
    let runs: Vec<_> = orphans
        .iter()
        .map(|run| {
            let mut ended = ended_without_running(run.claim, RunEnd::Lost { earlier: run.earlier_losses });
            if run.is_entered_once {
                (ended.verdict.next_state, ended.verdict.error) = (StepState::Error, Some(StepError::cut_off().into()));
            }
            ended
        })
        .collect();
    let id = node.lease.borrow().node;
    let advanced = node.store.advance(id, 0, &runs.iter().collect::<Vec<_>>(), &[]).await?;
    tracing::info!("took back {} steps from nodes that fell silent", advanced.accepted.len());
    node.watchers.came_to_rest(&advanced.at_rest);
    node.tell_dispatcher(Message::Queued);
    Ok(orphans.len())
}
