//! The other nodes that are alive, as last seen. They decide whom to leave work for, and whom to wake.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::RwLock;
use stepwell_model::node::{NodeProfile, NodeRecord};

#[derive(Clone, Default)]
pub(crate) struct Peers {
    alive: Arc<RwLock<Vec<NodeRecord>>>,
    are_all_well: Arc<AtomicBool>,
}

fn with_room(peers: &[NodeRecord]) -> impl Iterator<Item = &NodeRecord> {
    peers.iter().filter(|peer| peer.running_steps < peer.profile.slots)
}

impl Peers {
    pub(crate) fn is_empty(&self) -> bool {
        self.alive.read().is_empty()
    }

    /// Of those that have room for steps which `own` could run too.
    pub(crate) fn least_load(&self, own: &NodeProfile) -> Option<u32> {
        with_room(&self.alive.read()).filter(|peer| peer.profile.overlaps(own)).map(|peer| peer.running_steps).min()
    }

    /// The groups with a node that has room for steps of these namespaces.
    pub(crate) fn able_groups(&self, waiting: &[String]) -> BTreeSet<String> {
        let is_able = |peer: &&NodeRecord| waiting.iter().any(|namespace| peer.profile.serves(namespace));
        with_room(&self.alive.read()).filter(is_able).map(|peer| peer.profile.group()).collect()
    }

    /// False until they have been looked at, and for a while after any has fallen silent.
    pub(crate) fn are_all_well(&self) -> bool {
        self.are_all_well.load(Ordering::Relaxed)
    }

    /// `found` includes those that have gone lately. Returns whether any has room that had none.
    pub(crate) fn replace(&self, mut found: Vec<NodeRecord>) -> bool {
        self.are_all_well.store(!found.iter().any(|peer| peer.is_silent), Ordering::Relaxed);
        found.retain(|peer| peer.is_alive);
        let mut known = self.alive.write();
        let has_new_room = with_room(&found).any(|new| with_room(&known).all(|old| old.id != new.id));
        *known = found;
        has_new_room
    }
}
