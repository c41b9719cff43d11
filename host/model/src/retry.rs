//! Whether a failed step runs again, and when.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::run::StepError;
use crate::words::word_enum;

/// The longest wait before a retry, whoever asks for it. It also keeps every due time in PostgreSQL's range.
pub const MAX_DELAY: Duration = Duration::from_secs(30 * 24 * 3600);

/// How far an exponential delay may stray, so that steps that failed together don't all return together.
const JITTER: f64 = 0.15;

word_enum! {
    pub enum Backoff {
        None = "none",
        Linear = "linear",
        Exponential = "exponential",
        Fibonacci = "fibonacci",
    }
}

/// A step's `retry` block.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct RetryPolicy {
    pub retryable: bool,
    /// Counts the first run.
    pub max_attempts: u32,
    pub backoff: Backoff,
    pub backoff_base_ms: u64,
    pub max_backoff_ms: u64,
}

impl Default for RetryPolicy {
    fn default() -> Self {
        Self {
            retryable: true,
            max_attempts: 3,
            backoff: Backoff::Exponential,
            backoff_base_ms: 1000,
            max_backoff_ms: 30_000,
        }
    }
}

impl RetryPolicy {
    pub fn max_attempts(&self) -> u32 {
        if self.retryable { self.max_attempts.max(1) } else { 1 }
    }

    /// Whether a step that has had `attempts` may have another.
    pub fn allows_another(&self, attempts: u32) -> bool {
        attempts < self.max_attempts()
    }

    /// The wait before the next attempt, or `None` if the failure is final. `chance` is uniform in 0..1.
    pub fn delay_after(&self, attempt: u32, error: &StepError, chance: f64) -> Option<Duration> {
        if !error.retryable || !self.allows_another(attempt) {
            return None;
        }
        let delay = error.retry_after_ms.map_or_else(|| self.backoff(attempt, chance), Duration::from_millis);
        Some(delay.min(MAX_DELAY))
    }

    fn backoff(&self, attempt: u32, chance: f64) -> Duration {
        let (factor, jitter) = match self.backoff {
            Backoff::None => (0, 0.0),
            Backoff::Linear => (attempt.into(), 0.0),
            Backoff::Fibonacci => (fibonacci(attempt), 0.0),
            Backoff::Exponential => (2_u64.saturating_pow(attempt.saturating_sub(1)), JITTER),
        };
        let most = Duration::from_millis(self.max_backoff_ms).min(MAX_DELAY);
        let delay = Duration::from_millis(self.backoff_base_ms.saturating_mul(factor)).min(most);
        delay.mul_f64(1.0 + jitter * (2.0 * chance - 1.0)).min(most)
    }
}

/// 1, 1, 2, 3, 5... from `n` = 1. It has saturated long before the hundredth.
fn fibonacci(n: u32) -> u64 {
    (0..n.min(100)).fold((0_u64, 1), |(a, b), _| (b, a.saturating_add(b))).0
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::run::HostError;

    fn timeout() -> StepError {
        StepError::new(HostError::Timeout, "too slow")
    }

    fn delays(backoff: Backoff) -> Vec<u128> {
        let policy =
            RetryPolicy { backoff, max_attempts: 7, backoff_base_ms: 100, max_backoff_ms: 1000, retryable: true };
        (1..).map_while(|attempt| policy.delay_after(attempt, &timeout(), 0.5)).map(|d| d.as_millis()).collect()
    }

    #[test]
    fn each_backoff_kind_gives_its_series_up_to_the_last_attempt() {
        assert_eq!(delays(Backoff::None), [0; 6]);
        assert_eq!(delays(Backoff::Linear), [100, 200, 300, 400, 500, 600]);
        assert_eq!(delays(Backoff::Fibonacci), [100, 100, 200, 300, 500, 800]);
        assert_eq!(delays(Backoff::Exponential), [100, 200, 400, 800, 1000, 1000]);
    }

    #[test]
    fn both_the_step_and_the_error_must_be_retryable() {
        let never = RetryPolicy { retryable: false, ..RetryPolicy::default() };
        assert_eq!(never.delay_after(1, &timeout(), 0.5), None);
        assert_eq!(RetryPolicy::default().delay_after(1, &StepError::new(HostError::Trap, "no"), 0.5), None);
    }

    #[test]
    fn a_handlers_retry_after_wins_over_the_backoff_and_its_cap() {
        let error = StepError { retry_after_ms: Some(90_000), ..timeout() };
        assert_eq!(RetryPolicy::default().delay_after(1, &error, 0.9), Some(Duration::from_secs(90)));
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn no_delay_overflows_or_passes_its_cap(
            backoff in prop::sample::select(Backoff::ALL),
            backoff_base_ms: u64,
            max_backoff_ms: u64,
            attempt in 1..u32::MAX,
            chance in 0.0..1.0,
        ) {
            let policy = RetryPolicy { retryable: true, max_attempts: u32::MAX, backoff, backoff_base_ms, max_backoff_ms };
            let delay = policy.delay_after(attempt, &timeout(), chance).unwrap();
            prop_assert!(delay <= Duration::from_millis(max_backoff_ms).min(MAX_DELAY));
        }

        #[test]
        fn jitter_stays_within_fifteen_percent(chance in 0.0..1.0) {
            let delay = RetryPolicy::default().delay_after(2, &timeout(), chance).unwrap();
            prop_assert!((1700..=2300).contains(&delay.as_millis()));
        }
    }
}
