//! The times of steps that run ahead, which have no commit of their own to take one from.

use std::time::Duration;

use jiff::Timestamp;
use tokio::time::Instant;

/// How long a reading is trusted, as two machines' clocks drift apart.
const MAX_AGE: Duration = Duration::from_secs(5);

/// The database's time, from a commit's stamp and when that commit was sent. So it is never behind, and nothing seems to
/// have begun before its cause. It is ahead by as long as that commit waited for its stamp.
#[derive(Clone, Copy)]
pub(super) struct StampClock {
    pub(super) committed_at: Timestamp,
    pub(super) sent: Instant,
}

impl StampClock {
    pub(super) fn now(self) -> Timestamp {
        self.at(Instant::now())
    }

    /// In whole microseconds, as PostgreSQL keeps them.
    fn at(self, instant: Instant) -> Timestamp {
        let micros = self.committed_at.as_microsecond() + (instant - self.sent).as_micros() as i64;
        Timestamp::from_microsecond(micros).unwrap_or(self.committed_at)
    }

    /// Whichever is less far ahead. A commit cuts later times down to its own, so after one slow commit all the steps of
    /// the next would otherwise seem to have run at one instant.
    pub(super) fn or_closer(self, earlier: Self, now: Instant) -> Self {
        // It is behind only if the database's clock has jumped.
        let holds = self.sent - earlier.sent < MAX_AGE && earlier.at(now) >= self.committed_at;
        if holds && earlier.at(self.sent) < self.committed_at { earlier } else { self }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The stamp that is kept when a commit is sent `sent` ms after one stamped 0, is stamped `stamp`, and takes 50 ms.
    fn kept(sent: u64, stamp: i64) -> i64 {
        let began = Instant::now();
        let after = |millis| began + Duration::from_millis(millis);
        let reading =
            |sent, stamp| StampClock { committed_at: Timestamp::from_millisecond(stamp).unwrap(), sent: after(sent) };
        reading(sent, stamp).or_closer(reading(0, 0), after(sent + 50)).committed_at.as_millisecond()
    }

    #[test]
    fn a_slow_commit_does_not_put_the_clock_ahead() {
        assert_eq!(kept(100, 140), 0);
        assert_eq!(kept(100, 99), 99, "the later one was quicker");
        assert_eq!(kept(100, 900), 900, "the database's clock has jumped");
        assert_eq!(kept(6000, 6040), 6040, "the earlier one is old");
    }
}
