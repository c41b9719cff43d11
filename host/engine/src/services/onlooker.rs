//! Finds the tasks that requests here wait for and that another node brought to rest: all in one statement.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::{Outage, rest};
use crate::node::Node;

const AMONG_PEERS: Duration = Duration::from_millis(10);

/// A node that seems alone may have a peer that it has not seen yet.
const ALONE: Duration = Duration::from_millis(200);

pub(crate) async fn watch_others_tasks(node: Arc<Node>) {
    let mut outage = Outage::of("checks of awaited tasks");
    loop {
        let (watched, began) = (node.watchers.watched(), Instant::now());
        if !watched.is_empty() {
            node.watchers.came_to_rest(&outage.note(node.store.at_rest(&watched).await).unwrap_or_default());
        }
        let is_alone = node.peers.read().is_empty();
        rest(if is_alone { ALONE } else { AMONG_PEERS }, began).await;
    }
}
