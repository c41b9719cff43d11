//! The node's chores. Each is a loop round one pass, and is safe on every node at once.

mod backlog;
mod due;
mod lease;
mod onlooker;
mod peers;
mod reaper;
mod retention;
mod schedules;
mod staleness;
mod sweeper;
mod tidier;
mod warmer;

use std::fmt::Display;
use std::time::{Duration, Instant};

pub(crate) use backlog::measure_backlog;
pub(crate) use due::{fire_timers, ring_alarms};
pub(crate) use lease::{Lease, LeaseKeeper};
pub(crate) use onlooker::{watch_followed_tasks, watch_others_tasks};
pub(crate) use peers::{Peers, watch_peers};
pub(crate) use reaper::reap;
pub use retention::RetentionSettings;
pub(crate) use retention::expire_tasks;
pub(crate) use schedules::{fire_schedules, scheduled_task};
pub(crate) use staleness::find_stale_tasks;
pub(crate) use sweeper::sweep;
pub(crate) use tidier::tidy;
pub(crate) use warmer::Warmer;

/// Between attempts while the database is away.
pub(crate) const OUTAGE_PAUSE: Duration = Duration::from_millis(200);

/// A node with no peers makes all the news itself, so it looks for more only this often.
pub(crate) const POLL_ALONE: Duration = Duration::from_secs(1);

/// After a pass whose cost grows with the backlog: `least`, or as long as keeps such passes to a twentieth of the time.
async fn rest(least: Duration, pass_began: Instant) {
    tokio::time::sleep((pass_began.elapsed() * 19).clamp(least, least * 10)).await;
}

/// Logs when something begins to fail and when it works again, and not every attempt in between.
pub(crate) struct Outage {
    of: String,
    ongoing: bool,
}

impl Outage {
    pub(crate) fn of(what: impl Into<String>) -> Self {
        Self { of: what.into(), ongoing: false }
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
