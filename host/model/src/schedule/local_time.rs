//! Lets croner search in this project's version of jiff. Its own feature is for another.

use std::cmp::Ordering;

use croner::errors::CronError;
use croner::{CivilDate, CivilDateTime, CivilTime, CronDateTime, Resolution, Weekday};
use jiff::civil::DateTime;
use jiff::tz::AmbiguousOffset;
use jiff::{SignedDuration, Zoned};

#[derive(Clone)]
pub(super) struct LocalTime(pub(super) Zoned);

impl CronDateTime for LocalTime {
    fn to_civil(&self) -> CivilDateTime {
        let [month, day, hour, minute, second] =
            [Zoned::month, Zoned::day, Zoned::hour, Zoned::minute, Zoned::second].map(|part| part(&self.0) as u32);
        let date = CivilDate::from_parts_unchecked(self.0.year().into(), month, day);
        CivilDateTime::new(date, CivilTime::from_parts_unchecked(hour, minute, second))
    }

    fn civil_weekday(&self) -> Weekday {
        Weekday::from_days_from_sunday(self.0.weekday().to_sunday_zero_offset() as u32)
    }

    fn resolve_civil(&self, civil: CivilDateTime) -> Result<Resolution<Self>, CronError> {
        let [month, day, hour, minute, second] =
            [civil.month(), civil.day(), civil.hour(), civil.minute(), civil.second()].map(|part| part as i8);
        let year = civil.year().try_into().map_err(|_| CronError::InvalidDate)?;
        let resolve = || {
            let (zone, time) = (self.0.time_zone(), DateTime::new(year, month, day, hour, minute, second, 0)?);
            let under = |offset: jiff::tz::Offset| offset.to_timestamp(time).map(|at| Self(at.to_zoned(zone.clone())));
            Ok::<_, jiff::Error>(match zone.to_ambiguous_timestamp(time).offset() {
                AmbiguousOffset::Unambiguous { offset } => Resolution::Single(under(offset)?),
                AmbiguousOffset::Fold { before, after } => Resolution::Ambiguous(under(before)?, under(after)?),
                AmbiguousOffset::Gap { .. } => Resolution::Gap,
            })
        };
        resolve().map_err(|_| CronError::InvalidDate)
    }

    fn checked_add_seconds(&self, seconds: i64) -> Option<Self> {
        self.0.checked_add(SignedDuration::from_secs(seconds)).ok().map(Self)
    }

    fn cmp_instant(&self, other: &Self) -> Ordering {
        self.0.cmp(&other.0)
    }
}
