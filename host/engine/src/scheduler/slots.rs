//! How many steps the node takes with a commit.

use std::sync::Arc;

use stepwell_model::node::NodeProfile;
use stepwell_store::Capacity;
use tokio::time::Instant;

use super::throttle::Throttle;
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

/// `staying` counts the claims that the node will still hold after the commit, and `ending` those that it gives up.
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

    pub(super) fn offer(&self, staying: usize, ending: usize, throttle: &Throttle) -> Capacity {
        let allowance =
            throttle.allowance(staying as u32, ending as u32, self.peers.least_load(&self.profile), Instant::now());
        let slots = self.free(staying).min(allowance);
        let open_slots = self.open(staying).min(slots);
        let few = self.settings.tuning.reserved_slots().div_ceil(RESERVE_SHARES);
        Capacity { open_slots, reserved_slots: slots - open_slots, few }
    }
}
