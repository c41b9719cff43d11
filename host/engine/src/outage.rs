//! For loops that go on trying while something is away.

use std::fmt::Display;
use std::time::Duration;

/// Between attempts while the database is away.
pub(crate) const OUTAGE_PAUSE: Duration = Duration::from_millis(200);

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
