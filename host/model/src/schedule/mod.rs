//! When a schedule fires.

mod local_time;
pub mod zones;

use croner::Cron;
use croner::parser::{CronParser, FixedTimeRule};
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};
use local_time::LocalTime;
use serde::{Deserialize, Serialize};

use crate::id::{RevisionId, TaskId};
use crate::json::Json;
use crate::state::TaskState;
use crate::task::TaskRequest;
use crate::text::excerpt;
use crate::words::word_enum;

/// A backfill of more times has to be asked for in so many words.
pub const USUAL_MAX_BACKFILL: u32 = 100;

const LARGEST_CLOCK_CHANGE: SignedDuration = SignedDuration::from_hours(2);

word_enum! {
    /// What happens at a schedule's time if its last task has not ended.
    #[derive(Default)]
    pub enum Overlap {
        #[default]
        Skip = "skip",
        Allow = "allow",
        /// That task is cancelled.
        Replace = "replace",
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, schemars::JsonSchema)]
pub struct Schedule {
    pub name: String,
    pub cron: String,
    pub timezone: String,
    pub context: Json,
    pub overlap: Overlap,
    /// How late a time may still fire.
    pub catch_up_seconds: u64,
}

#[derive(Debug, Clone)]
pub struct ScheduleRecord {
    pub namespace: String,
    pub template: String,
    pub revision: RevisionId,
    pub schedule: Schedule,
    pub is_paused: bool,
    pub next_at: Option<Timestamp>,
    pub last_task: Option<TaskId>,
    pub last_state: Option<TaskState>,
    /// The database's clock when this was read.
    pub now: Timestamp,
}

impl ScheduleRecord {
    /// It changes with what starting its task now would do.
    pub fn etag(&self) -> String {
        let unended = self.last_task.filter(|_| self.last_state.is_some_and(|state| !state.has_ended()));
        format!("{}.{}", self.schedule.overlap, unended.map(|task| task.to_string()).unwrap_or_default())
    }
}

fn cron(line: &str) -> Result<Cron, String> {
    let hint = "write minute, hour, day, month and weekday, as in \"30 2 * * *\"";
    let parser = CronParser::builder().fixed_time_rule(FixedTimeRule::NoWildcard).build();
    parser.parse(line).map_err(|why: croner::errors::CronError| {
        let why = why.to_string();
        format!(
            "`{}` is no cron line: {}; {hint}",
            excerpt(line),
            why.trim_start_matches("Component error: ").trim_end_matches('.')
        )
    })
}

pub(crate) fn check_cron(line: &str) -> Result<(), String> {
    let first = cron(line)?.find_next_occurrence(&LocalTime(Timestamp::UNIX_EPOCH.to_zoned(TimeZone::UTC)), false);
    first.map(drop).map_err(|_| format!("`{}` never comes; see that its month has its day", excerpt(line)))
}

impl Schedule {
    pub(crate) const USUAL_CATCH_UP_SECONDS: u64 = 86_400;

    /// When the clocks change, a fixed time that comes twice fires once, and one that is skipped fires after the gap.
    pub fn next_after(&self, time: Timestamp) -> Option<Timestamp> {
        let from = Timestamp::from_second(time.as_second()).ok()?.to_zoned(zones::get(&self.timezone).ok()?);
        Some(cron(&self.cron).ok()?.find_next_occurrence(&LocalTime(from), false).ok()?.0.timestamp())
    }

    /// Its key lets each time fire once.
    pub fn request_for(&self, time: Timestamp) -> TaskRequest {
        TaskRequest {
            idempotency_key: Some(format!("schedule:{}:{time}", self.name)),
            initiator: "schedule".into(),
            source_system: "stepwell".into(),
            reason: format!("the schedule `{}`, for {time}", self.name),
            cause: Json::of(&serde_json::json!({"scheduled_for": time})).ok(),
            ..TaskRequest::new(self.context.clone())
        }
    }

    /// Both ends are included.
    pub fn times_between(&self, from: Timestamp, to: Timestamp) -> impl Iterator<Item = Timestamp> {
        let first = from.checked_sub(SignedDuration::from_nanos(1)).ok().and_then(|before| self.next_after(before));
        std::iter::successors(first, |time| self.next_after(*time)).take_while(move |time| *time <= to)
    }

    /// Of the times from `due` to `now`, the one to fire: the latest, unless even that is too late.
    pub fn time_to_fire(&self, due: Timestamp, now: Timestamp) -> Option<Timestamp> {
        // `due` is no time of the schedule if its zone's rules have changed since, and the true one may be just past.
        let is_outdated = self.next_after(due.checked_sub(SignedDuration::from_secs(1)).ok()?) != Some(due);
        let due = if is_outdated { due.checked_sub(LARGEST_CLOCK_CHANGE).ok()? } else { due };
        let oldest = due.max(now.checked_sub(SignedDuration::from_secs(self.catch_up_seconds as i64)).ok()?);
        let first_from =
            |second: i64| self.next_after(Timestamp::from_second(second - 1).ok()?).filter(|time| *time <= now);
        // By halving, since a schedule may have missed millions of times.
        let (mut latest, mut beyond) = (first_from(oldest.as_second())?, now.as_second() + 1);
        while latest.as_second() + 1 < beyond {
            let middle = (latest.as_second() + 1).midpoint(beyond - 1);
            match first_from(middle) {
                Some(later) if later > latest => latest = later,
                _ => beyond = middle,
            }
        }
        Some(latest)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn in_paris(cron: &str) -> Schedule {
        let (name, timezone, context) = (String::new(), "Europe/Paris".into(), Json::empty_object());
        Schedule { name, cron: cron.into(), timezone, context, overlap: Overlap::Skip, catch_up_seconds: 7200 }
    }

    fn times(cron: &str, after: &str) -> [String; 3] {
        let mut time = after.parse().unwrap();
        [(); 3].map(|()| {
            time = in_paris(cron).next_after(time).unwrap();
            time.strftime("%d %H:%M").to_string()
        })
    }

    #[test]
    fn a_skipped_time_fires_after_the_gap_and_a_repeated_one_fires_once() {
        assert_eq!(times("30 2 * * *", "2031-03-29T00:00:00Z"), ["29 01:30", "30 01:00", "31 00:30"]);
        assert_eq!(times("30 2 * * *", "2031-10-25T00:00:00Z"), ["25 00:30", "26 00:30", "27 01:30"]);
        assert_eq!(times("30 2 * * *", "2031-10-26T01:10:00Z")[0], "27 01:30");
        assert_eq!(times("30 * * * *", "2031-10-26T00:00:00Z"), ["26 00:30", "26 01:30", "26 02:30"]);
    }

    #[test]
    fn each_of_a_list_of_fixed_times_fires_once_when_the_clocks_change() {
        assert_eq!(times("30 2,14 * * *", "2027-10-30T20:00:00Z"), ["31 00:30", "31 13:30", "01 01:30"]);
        assert_eq!(times("30 2-3 * * *", "2027-10-30T20:00:00Z"), ["31 00:30", "31 02:30", "01 01:30"]);
        assert_eq!(times("30 2,14 * * *", "2027-03-27T20:00:00Z"), ["28 01:00", "28 12:30", "29 00:30"]);
    }

    #[test]
    fn a_time_that_was_stored_under_older_zone_rules_still_fires() {
        let schedule = Schedule { timezone: "America/Vancouver".into(), ..in_paris("0 9 * * *") };
        let [right, stored] = ["2027-01-15T16:00:00Z", "2027-01-15T17:00:00Z"].map(|time| time.parse().unwrap());
        assert_eq!(schedule.next_after("2027-01-15T00:00:00Z".parse().unwrap()), Some(right));
        assert_eq!(schedule.time_to_fire(stored, stored), Some(right));
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn only_the_latest_missed_time_fires(
            cron in prop::sample::select(vec!["30 2 * * *", "*/7 * * * *", "0 */3 * * *", "15,45 1-3 * * *"]),
            change in prop::sample::select(vec!["2031-03-30T01:00:00Z", "2031-10-26T01:00:00Z"]),
            before in 0..20_000_i64,
            downtime in 0..40_000_i64,
        ) {
            let schedule = in_paris(cron);
            let due = schedule.next_after(change.parse::<Timestamp>().unwrap() - SignedDuration::from_secs(before)).unwrap();
            let now = due + SignedDuration::from_secs(downtime);
            let missed = std::iter::successors(Some(due), |time| schedule.next_after(*time)).take_while(|time| *time <= now);
            let expected = missed.last().filter(|time| now.as_second() - time.as_second() <= 7200);
            prop_assert_eq!(schedule.time_to_fire(due, now), expected);
        }
    }
}
