//! The database's time, between two of its answers. No rule goes by a node's own clock, which may be off.

use std::time::Instant;

use jiff::Timestamp;
use parking_lot::Mutex;

/// Its last reading, and when that arrived. So a guess is never ahead, and no wait ends early.
pub(crate) struct Clock(Mutex<(Timestamp, Instant)>);

impl Default for Clock {
    fn default() -> Self {
        Self(Mutex::new((Timestamp::UNIX_EPOCH, Instant::now())))
    }
}

impl Clock {
    pub(crate) fn set(&self, reading: Timestamp) {
        *self.0.lock() = (reading, Instant::now());
    }

    /// In whole microseconds, as PostgreSQL keeps them, and after every stamp that came with the reading.
    pub(crate) fn now(&self) -> Timestamp {
        let (reading, arrived) = *self.0.lock();
        let micros = reading.as_microsecond() + arrived.elapsed().as_micros() as i64 + 1;
        Timestamp::from_microsecond(micros).unwrap_or(reading)
    }
}
