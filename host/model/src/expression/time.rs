//! The functions for times and durations.

use jiff::tz::TimeZone;
use jiff::{SignedDuration, Span, SpanRelativeTo, Timestamp, Zoned};

use super::Value;
use super::evaluate::{Budget, Evaluated, fail};
use crate::schedule::zones;
use crate::text::excerpt;

/// Finding a zone's rules.
const ZONE_COST: usize = 200;

pub(super) fn timestamp(args: &[Value], _: &mut Budget) -> Evaluated {
    let time = match args[0].read()? {
        Value::Time(time) => Some(*time),
        Value::Text(text) => text.parse().ok(),
        other => other.whole()?.try_into().ok().and_then(|seconds| Timestamp::from_second(seconds).ok()),
    };
    time.map_or_else(
        || fail("it needs a time such as \"2030-01-31T09:00:00Z\", or seconds since 1970"),
        |time| Ok(Value::Time(time)),
    )
}

pub(super) fn duration(args: &[Value], _: &mut Budget) -> Evaluated {
    if let Value::Duration(_) = args[0] {
        return Ok(args[0].clone());
    }
    let text = args[0].text().map(|text| if text == "0" { "0s" } else { text })?;
    let with_days = || text.parse::<Span>()?.to_duration(SpanRelativeTo::days_are_24_hours());
    let span = text.parse::<SignedDuration>().or_else(|_| with_days());
    span.map(Value::Duration).or_else(|_| fail(format!("{:?} is no duration such as \"1h30m\"", excerpt(text))))
}

fn zoned(time: &Value, zone: Option<&Value>, budget: &mut Budget) -> Evaluated<Zoned> {
    let Value::Time(time) = time else { return time.is_not("a time, from `timestamp()`") };
    let Some(zone) = zone else { return Ok(time.to_zoned(TimeZone::UTC)) };
    budget.spend(ZONE_COST)?;
    if let Ok(Some(offset)) = jiff::fmt::strtime::parse("%:z", zone.text()?).map(|parsed| parsed.offset()) {
        return Ok(time.to_zoned(offset.to_time_zone()));
    }
    zones::get(&excerpt(zone.text()?)).map(|zone| time.to_zoned(zone)).or_else(fail)
}

pub(super) fn format(args: &[Value], budget: &mut Budget) -> Evaluated {
    let (time, format) = (zoned(&args[0], args.get(2), budget)?, args[1].text()?);
    // A directive may ask for a width of up to 255.
    budget.spend_on_text(format.len().saturating_mul(64))?;
    jiff::fmt::strtime::format(format, &time).map(|text| text.as_str().into()).or_else(|error| fail(error.to_string()))
}

pub(super) fn field<T: Into<i128>>(args: &[Value], budget: &mut Budget, of: fn(&Zoned) -> T) -> Evaluated {
    Ok(Value::Int(of(&zoned(&args[0], args.get(1), budget)?).into()))
}

pub(super) fn weekday(time: &Zoned) -> i8 {
    time.weekday().to_sunday_zero_offset()
}

/// Of a duration it is the whole length, in units of `seconds`.
pub(super) fn clock_field(args: &[Value], budget: &mut Budget, seconds: i64, of: fn(&Zoned) -> i8) -> Evaluated {
    match args {
        [Value::Duration(span)] => Ok(Value::Int((span.as_secs() / seconds).into())),
        _ => field(args, budget, of),
    }
}

pub(super) fn milliseconds(args: &[Value], budget: &mut Budget) -> Evaluated {
    match args {
        [Value::Duration(span)] => Ok(Value::Int(span.subsec_millis().into())),
        _ => field(args, budget, Zoned::millisecond),
    }
}
