//! What started a task: a schedule's time, or a trigger's event.

use std::collections::BTreeMap;
use std::time::{Duration, SystemTime};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::payload::{member, read};
use crate::{Context, Result};

/// The event or the webhook's delivery that started a task.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TriggerEvent<Payload = Value> {
    pub id: String,
    /// The event's, or the webhook's.
    pub name: String,
    pub namespace: String,
    pub payload: Payload,
    /// Where an event came from. Empty for a webhook.
    #[serde(default)]
    pub metadata: Map<String, Value>,
    /// A webhook's, with their names in lower case. Empty for an event.
    #[serde(default)]
    pub headers: BTreeMap<String, String>,
}

impl<Payload> TriggerEvent<Payload> {
    /// For a test. Set any other field after.
    pub fn new(name: impl Into<String>, payload: Payload) -> Self {
        Self {
            id: String::new(),
            name: name.into(),
            namespace: String::new(),
            payload,
            metadata: Map::new(),
            headers: BTreeMap::new(),
        }
    }
}

impl Context {
    /// The time that a schedule started this task for, however late it runs. `None` if no schedule did.
    pub fn scheduled_for(&self) -> Option<SystemTime> {
        parse_time(serde_json::from_str(member(&self.host().cause()?, "scheduled_for")?).ok()?)
    }

    /// The event or the webhook's delivery that started this task. `None` if no trigger did.
    pub fn trigger_event<Payload: DeserializeOwned>(&self) -> Result<Option<TriggerEvent<Payload>>> {
        let cause = self.host().cause();
        read("the triggering event", cause.as_deref().and_then(|cause| member(cause, "event")))
    }
}

/// RFC 3339 in UTC, which is how the host writes a time. A crate for it would be in every component's build.
pub(crate) fn parse_time(text: &str) -> Option<SystemTime> {
    let text = text.strip_suffix('Z')?;
    let (whole, fraction) = text.split_once('.').unwrap_or((text, "0"));
    let fields = whole.split(['-', 'T', ':']).map(|field| field.parse::<u16>().ok().map(i64::from));
    let [year @ 1..=9999, month @ 1..=12, day @ 1..=31, hour @ 0..24, minute @ 0..60, second @ 0..60] =
        fields.collect::<Option<Vec<_>>>()?[..]
    else {
        return None;
    };
    let nanoseconds = format!("{fraction:0<9.9}").parse().ok()?;

    // Years are counted from March, so that a leap day is the last of its year.
    let (year, month) = if month < 3 { (year - 1, month + 9) } else { (year, month - 3) };
    let days = year * 365 + year / 4 - year / 100 + year / 400 + (153 * month + 2) / 5 + day - DAY_OF_EPOCH;
    let seconds = ((days * 24 + hour) * 60 + minute) * 60 + second;
    let distance = Duration::from_secs(seconds.unsigned_abs());
    let epoch = SystemTime::UNIX_EPOCH;
    let time = if seconds < 0 { epoch.checked_sub(distance) } else { epoch.checked_add(distance) };
    time?.checked_add(Duration::from_nanos(nanoseconds))
}

/// 1 January 1970, where 1 March of the year 0 is day 1.
const DAY_OF_EPOCH: i64 = 719_469;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_are_read_across_leap_days_and_with_fractions() {
        for (text, milliseconds) in [
            ("1970-01-01T00:00:00Z", 0),
            ("2000-02-29T23:59:59.5Z", 951_868_799_500),
            ("2100-03-01T00:00:00.001000Z", 4_107_542_400_001),
        ] {
            assert_eq!(parse_time(text), Some(SystemTime::UNIX_EPOCH + Duration::from_millis(milliseconds)), "{text}");
        }
        assert_eq!(parse_time("1969-12-31T23:59:59Z"), Some(SystemTime::UNIX_EPOCH - Duration::from_secs(1)));
    }

    #[test]
    fn other_text_is_no_time() {
        for text in ["", "2030-01-31Z", "2030-13-01T00:00:00Z", "2030-01-31T09:00:00+01:00"] {
            assert_eq!(parse_time(text), None, "{text}");
        }
    }
}
