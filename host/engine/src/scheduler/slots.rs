//! How many steps the node takes with a commit.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use stepwell_model::node::NodeProfile;
use stepwell_store::Capacity;
use tokio::time::Instant;

use super::throttle::{Throttle, Turnover};
use crate::Settings;
use crate::lifecycle::{CurrentLease, Shutdown};
use crate::peers::Peers;

/// A namespace may use the reserved slots until it holds this fraction of their number, so several can at once.
const RESERVE_SHARES: u32 = 8;

#[derive(Clone)]
pub(crate) struct Slots {
    pub(crate) settings: Arc<Settings>,
    pub(crate) profile: NodeProfile,
    pub(crate) peers: Peers,
    pub(crate) lease: CurrentLease,
    pub(crate) shutdown: Shutdown,
}

/// The slots of one task's runs that are ahead of their commit. They are kept until it is made, which bounds the memory
/// that results take while they wait for it.
pub(super) struct AheadSlots {
    of_node: Arc<AtomicU32>,
    own: u32,
}

impl AheadSlots {
    pub(super) fn none(of_node: Arc<AtomicU32>) -> Self {
        Self { of_node, own: 0 }
    }

    pub(super) fn len(&self) -> usize {
        self.own as usize
    }

    /// Grows to `wanted`, unless all tasks together would then have more than `limit`.
    pub(super) fn grow(&mut self, wanted: usize, limit: u32) -> bool {
        let more = u32::try_from(wanted).unwrap_or(u32::MAX).saturating_sub(self.own);
        let with_more = |all: u32| all.checked_add(more).filter(|all| *all <= limit);
        let has_room = self.of_node.fetch_update(Ordering::Relaxed, Ordering::Relaxed, with_more).is_ok();
        self.own += if has_room { more } else { 0 };
        has_room
    }
}

impl Drop for AheadSlots {
    fn drop(&mut self) {
        self.of_node.fetch_sub(self.own, Ordering::Relaxed);
    }
}

/// `staying` counts the claims that the node will still hold after the commit.
impl Slots {
    pub(super) fn is_claiming(&self) -> bool {
        !self.shutdown.draining.is_cancelled() && self.lease.is_held()
    }

    pub(super) fn free(&self, staying: usize) -> u32 {
        if self.is_claiming() { self.profile.slots.saturating_sub(staying as u32) } else { 0 }
    }

    /// The free ones that any namespace may have.
    pub(super) fn open(&self, staying: usize) -> u32 {
        self.free(staying).saturating_sub(self.settings.tuning.reserved_slots())
    }

    pub(super) fn offer(&self, turnover: Turnover, throttle: &Throttle) -> Capacity {
        let allowance = throttle.allowance(turnover, self.peers.least_load(&self.profile), Instant::now());
        let staying = turnover.staying as usize;
        let slots = self.free(staying).min(allowance);
        let open_slots = self.open(staying).min(slots);
        let few = self.settings.tuning.reserved_slots().div_ceil(RESERVE_SHARES);
        Capacity { open_slots, reserved_slots: slots - open_slots, few }
    }
}
