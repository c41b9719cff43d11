//! Looks at the tasks that requests here wait for, and at those that streams follow: each kind in one statement.

use std::time::{Duration, Instant};

use stepwell_store::Store;

use super::rest;
use crate::followers::Followers;
use crate::outage::Outage;
use crate::peers::Peers;
use crate::watchers::Watchers;

const AMONG_PEERS: Duration = Duration::from_millis(10);

/// A node that seems alone may have a peer that it has not seen yet.
const ALONE: Duration = Duration::from_millis(200);

const FOLLOW_EVERY: Duration = Duration::from_millis(100);

pub(crate) async fn poll_followed_tasks(store: Store, followers: Followers) {
    let mut outage = Outage::of("checks of followed tasks");
    loop {
        let (followed, began) = (followers.followed(), Instant::now());
        if !followed.is_empty() {
            let versions = outage.note(store.task_versions(&followed).await).unwrap_or_default();
            versions.into_iter().for_each(|(task, version)| followers.saw(task, version));
        }
        rest(FOLLOW_EVERY, began).await;
    }
}

/// Finds those that another node has ended or blocked.
pub(crate) async fn poll_awaited_tasks(store: Store, watchers: Watchers, peers: Peers) {
    let mut outage = Outage::of("checks of awaited tasks");
    loop {
        let (watched, began) = (watchers.watched(), Instant::now());
        if !watched.is_empty() {
            watchers.ended_or_blocked(&outage.note(store.ended_or_blocked(&watched).await).unwrap_or_default());
        }
        rest(if peers.is_empty() { ALONE } else { AMONG_PEERS }, began).await;
    }
}
