//! Keeps an eye on the other nodes, to know whom to leave work for and whom to wake.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use stepwell_model::node::{NodeProfile, NodeRecord};

use super::{Outage, rest};
use crate::dispatch::Message;
use crate::node::Node;

const EVERY: Duration = Duration::from_millis(250);

/// The other nodes that are alive, as last seen.
#[derive(Default)]
pub(crate) struct Peers(Vec<NodeRecord>);

impl Peers {
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Of those that have room for steps which `own` could run too.
    pub(crate) fn least_load(&self, own: &NodeProfile) -> Option<u32> {
        self.with_room().filter(|peer| peer.profile.overlaps(own)).map(|peer| peer.running_steps).min()
    }

    /// The groups with a node that has room for steps of these namespaces.
    pub(crate) fn able_groups(&self, waiting: &[String]) -> BTreeSet<String> {
        let able = self.with_room().filter(|peer| waiting.iter().any(|namespace| peer.profile.serves(namespace)));
        able.map(|peer| peer.profile.group()).collect()
    }

    fn with_room(&self) -> impl Iterator<Item = &NodeRecord> {
        self.0.iter().filter(|peer| peer.running_steps < peer.profile.slots)
    }
}

pub(crate) async fn watch_peers(node: Arc<Node>) {
    let mut outage = Outage::of("looks at other nodes");
    loop {
        let began = Instant::now();
        if let Some(mut found) = outage.note(node.store.nodes(Duration::ZERO).await) {
            found.retain(|peer| peer.id != node.id());
            let (found, mut peers) = (Peers(found), node.peers.write());
            // Steps may have been queued while it seemed that nobody could be woken for them.
            if found.with_room().any(|new| peers.with_room().all(|known| known.id != new.id)) {
                node.tell_dispatcher(Message::Queued);
            }
            *peers = found;
        }
        rest(EVERY, began).await;
    }
}
