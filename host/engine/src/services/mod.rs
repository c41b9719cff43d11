//! The node's chores. Each is a loop round one pass, and is safe on every node at once.

mod lease;
mod reaper;
mod tidier;
mod timers;

use std::fmt::Display;
use std::time::Duration;

pub(crate) use lease::{Lease, LeaseKeeper};
pub(crate) use reaper::reap;
pub(crate) use tidier::tidy;
pub(crate) use timers::fire_timers;

/// Between attempts while the database is away.
pub(crate) const OUTAGE_PAUSE: Duration = Duration::from_millis(200);

/// Logs when something begins to fail and when it works again, and not every attempt in between.
pub(crate) struct Outage {
    of: &'static str,
    ongoing: bool,
}

impl Outage {
    pub(crate) fn of(what: &'static str) -> Self {
        Self { of: what, ongoing: false }
    }

    pub(crate) fn note<T>(&mut self, outcome: Result<T, impl Display>) -> Option<T> {
        match (&outcome, std::mem::replace(&mut self.ongoing, outcome.is_err())) {
            (Err(error), false) => tracing::warn!("{} are failing, and will be tried again: {error}", self.of),
            (Ok(_), true) => tracing::info!("{} work again", self.of),
            _ => {}
        }
        outcome.ok()
    }
}
