//! What a worker does about a node's refusals and absences.

use std::time::Duration;

use stepwell_client::Error;

const FIRST_PAUSE: Duration = Duration::from_millis(50);

/// Well within a lease, so that a node which comes back hears of each claim in time.
const LONGEST_PAUSE: Duration = Duration::from_secs(1);

/// Someone has to change a key or a setting first.
const PAUSE_AFTER_REFUSAL: Duration = Duration::from_secs(5);

/// The same request would get the same answer.
pub(super) fn is_refusal(error: &Error) -> bool {
    match error {
        Error::Refused { status, .. } => !matches!(status, 408 | 429 | 500..),
        error => !error.is_transient(),
    }
}

/// With its causes, and the remedy if there is one.
pub(super) fn explain(error: &Error) -> String {
    match error {
        Error::Refused { status: 401 | 403, .. } => format!(
            "{error}; a worker needs a key, as in STEPWELL_API_KEY, with the permission `workers:run` in its namespace"
        ),
        // Its own text has the address, and so the claim, which is as good as a key to the step.
        Error::Http(error) => format!("no answer from the server: {}", root_cause(error)),
        error => error.to_string(),
    }
}

pub(super) fn root_cause(error: &dyn std::error::Error) -> String {
    error.source().map_or_else(|| error.to_string(), root_cause)
}

/// The pauses between the tries of one request.
#[derive(Default)]
pub(super) struct Backoff {
    failures: u32,
}

impl Backoff {
    /// Logs the failure, less and less often, and gives the pause.
    pub(super) fn after(&mut self, what: &str, error: &Error) -> Duration {
        let doubled = FIRST_PAUSE.saturating_mul(2_u32.saturating_pow(self.failures));
        self.failures = self.failures.saturating_add(1);
        if self.failures.is_power_of_two() {
            log::warn!("{what} failed, and is tried again: {}", explain(error));
        }
        let pause = if is_refusal(error) { PAUSE_AFTER_REFUSAL } else { doubled.min(LONGEST_PAUSE) };
        pause.mul_f64(0.5 + fastrand::f64() / 2.0)
    }
}
