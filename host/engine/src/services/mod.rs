//! The node's chores. Each is a loop round one pass, is given only the handles that it uses, and is safe on every node at once.

pub(crate) mod backlog;
pub(crate) mod bulk;
pub(crate) mod consumers;
pub(crate) mod deadlocks;
pub(crate) mod heartbeat;
pub(crate) mod intake;
pub(crate) mod listeners;
pub(crate) mod numbering;
pub(crate) mod peers;
pub(crate) mod polled_queues;
pub(crate) mod pollers;
pub(crate) mod reaper;
pub(crate) mod retention;
pub(crate) mod schedules;
pub(crate) mod staleness;
pub(crate) mod submissions;
pub(crate) mod subscribers;
pub(crate) mod timers;
pub(crate) mod unloader;
pub(crate) mod vacuum;
pub(crate) mod wake_ups;
pub(crate) mod warmer;

use std::time::{Duration, Instant};

/// A node with no peers makes all the news itself, so it looks for more only this often.
const POLL_ALONE: Duration = Duration::from_secs(1);

/// After a pass whose cost grows with the backlog: `least`, or as long as keeps such passes to a twentieth of the time.
async fn rest(least: Duration, pass_began: Instant) {
    tokio::time::sleep((pass_began.elapsed() * 19).clamp(least, least * 10)).await;
}
