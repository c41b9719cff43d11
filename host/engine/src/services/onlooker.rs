//! Looks at the tasks that requests here wait for, and at those that streams follow: each kind in one statement.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::{Outage, rest};
use crate::node::Node;

const AMONG_PEERS: Duration = Duration::from_millis(10);

/// A node that seems alone may have a peer that it has not seen yet.
const ALONE: Duration = Duration::from_millis(200);

const FOLLOW_EVERY: Duration = Duration::from_millis(100);

pub(crate) async fn watch_followed_tasks(node: Arc<Node>) {
    let (followers, mut outage) = (&node.watchers.followers, Outage::of("checks of followed tasks"));
    loop {
        let (followed, began) = (followers.followed(), Instant::now());
        if !followed.is_empty() {
            let versions = outage.note(node.store.task_versions(&followed).await).unwrap_or_default();
            versions.into_iter().for_each(|(task, version)| followers.saw(task, version));
        }
        rest(FOLLOW_EVERY, began).await;
    }
}

/// Finds those that another node brought to rest.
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
