//! What a server's answer means for a step, in every language.

use std::time::Duration;

use jiff::Timestamp;
use jiff::fmt::rfc2822::DateTimeParser;

use crate::retry::MAX_DELAY;

/// A status past 599 is invalid, and RFC 9110 has clients take it for a server's error.
pub fn is_retryable(status: u16) -> bool {
    matches!(status, 408 | 429 | 500..)
}

/// Reads `Retry-After`: seconds, or a date. A date that has passed is no wait at all.
pub fn retry_after(header: &str, now: impl FnOnce() -> Timestamp) -> Option<Duration> {
    let header = header.trim();
    let wait = if header.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.') {
        Duration::try_from_secs_f64(header.parse().ok()?).unwrap_or(Duration::MAX)
    } else {
        date(header)?.duration_since(now()).try_into().unwrap_or_default()
    };
    Some(wait.min(MAX_DELAY))
}

/// Any of HTTP's three forms, or the usual one with an offset or the wrong day of the week.
fn date(text: &str) -> Option<Timestamp> {
    let lenient = || DateTimeParser::new().relaxed_weekday(true).parse_timestamp(text).ok();
    httpdate::parse_http_date(text).ok().and_then(|time| time.try_into().ok()).or_else(lenient)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn wait_ms(header: &str) -> Option<u128> {
        retry_after(header, || "1994-11-06T08:49:30Z".parse().unwrap()).map(|wait| wait.as_millis())
    }

    #[test]
    fn only_timeouts_throttling_and_servers_errors_are_retried() {
        assert_eq!([408, 429, 500, 599, 600, 999].map(is_retryable), [true; 6]);
        assert_eq!([200, 302, 400, 404, 409, 499].map(is_retryable), [false; 6]);
    }

    #[test]
    fn a_wait_is_seconds_or_a_date_in_any_form() {
        for header in [
            " 7 ",
            "7.0",
            "Sun, 06 Nov 1994 08:49:37 GMT",
            "Sunday, 06-Nov-94 08:49:37 GMT",
            "Sun Nov  6 08:49:37 1994",
            "Mon, 06 Nov 1994 09:49:37 +0100",
        ] {
            assert_eq!(wait_ms(header), Some(7000), "{header}");
        }
        assert_eq!(wait_ms("Sun, 06 Nov 1994 08:00:00 GMT"), Some(0));
        assert_eq!(wait_ms(&"9".repeat(400)), Some(MAX_DELAY.as_millis()));
        assert_eq!(["", ".", "-1", "1e3", "soon", "٣"].map(wait_ms), [None; 6]);
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn no_header_gives_more_than_the_longest_delay(header in "[0-9.]{0,30}|[ -~]{0,30}") {
            prop_assert!(wait_ms(&header) <= Some(MAX_DELAY.as_millis()));
        }
    }
}
