//! Columns, from PostgreSQL's binary form to JSON. The driver cannot ask for any other.

use std::error::Error;
use std::fmt::Write;

use jiff::SignedDuration;
use jiff::civil::{DateTime, date};
use postgres_types::{FromSql, Kind, Type};
use serde_json::json;
use tokio_postgres::fallible_iterator::FallibleIterator;
use tokio_postgres::{Column, Row};

use super::{Fault, MAY_HAVE_ACTED};

type Decoded<T = String> = Result<T, Box<dyn Error + Sync + Send>>;

const EPOCH: DateTime = date(2000, 1, 1).at(0, 0, 0, 0);

fn base(ty: &Type) -> &Type {
    if let Kind::Domain(inner) = ty.kind() { base(inner) } else { ty }
}

pub(super) fn type_name(ty: &Type) -> String {
    match base(ty).kind() {
        Kind::Array(element) => format!("{}[]", type_name(element)),
        _ => base(ty).name().into(),
    }
}

/// Each gives JSON.
fn decoder(ty: &Type) -> Option<fn(&[u8]) -> Decoded> {
    fn quoted(text: impl ToString) -> Decoded {
        Ok(json!(text.to_string()).to_string())
    }
    Some(match *base(ty) {
        Type::BOOL => |raw| Ok((raw != [0]).to_string()),
        Type::INT2 => |raw| Ok(i16::from_be_bytes(raw.try_into()?).to_string()),
        Type::INT4 => |raw| Ok(i32::from_be_bytes(raw.try_into()?).to_string()),
        Type::INT8 => |raw| Ok(i64::from_be_bytes(raw.try_into()?).to_string()),
        Type::OID => |raw| Ok(u32::from_be_bytes(raw.try_into()?).to_string()),
        // By way of its shortest text, or 0.1 would grow digits.
        Type::FLOAT4 => |raw| Ok(float(f32::from_be_bytes(raw.try_into()?).to_string().parse()?)),
        Type::FLOAT8 => |raw| Ok(float(f64::from_be_bytes(raw.try_into()?))),
        Type::NUMERIC => |raw| quoted(numeric(raw)?),
        Type::JSON => |raw| Ok(str::from_utf8(raw)?.into()),
        Type::JSONB => |raw| Ok(str::from_utf8(raw.get(1..).unwrap_or_default())?.into()),
        Type::UUID => |raw| quoted(uuid::Uuid::from_slice(raw)?),
        Type::BYTEA => |raw| quoted(format_args!("\\x{}", hex::encode(raw))),
        Type::DATE => |raw| match i32::from_be_bytes(raw.try_into()?) {
            i32::MAX => quoted("infinity"),
            i32::MIN => quoted("-infinity"),
            days => quoted(after_epoch(SignedDuration::from_hours(24 * i64::from(days)))?.date()),
        },
        Type::TIME => |raw| {
            let micros = i64::from_be_bytes(raw.try_into()?);
            if micros == 86_400_000_000 {
                quoted("24:00:00")
            } else {
                quoted(EPOCH.time() + SignedDuration::from_micros(micros))
            }
        },
        Type::TIMESTAMP => |raw| quoted(timestamp(raw, "")?),
        Type::TIMESTAMPTZ => |raw| quoted(timestamp(raw, "Z")?),
        Type::INTERVAL => |raw| quoted(interval(raw.try_into()?)?),
        Type::VOID => |_| Ok("null".into()),
        ref ty if <&str>::accepts(ty) || *ty == Type::CHAR || matches!(ty.kind(), Kind::Enum(_)) => {
            |raw| quoted(str::from_utf8(raw)?)
        }
        _ => return None,
    })
}

/// Before the statement runs, so that it does not act and then fail.
pub(super) fn check_readable(column: &Column) -> Result<(), Fault> {
    let ty = base(column.type_());
    let element = if let Kind::Array(element) = ty.kind() { element } else { ty };
    let refusal = || format!("the column `{}` is of the type {}; add `::text` to it", column.name(), type_name(ty));
    decoder(element).map(drop).ok_or_else(|| Fault::new("0A000", refusal()))
}

struct Raw<'a>(&'a [u8]);

impl<'a> FromSql<'a> for Raw<'a> {
    fn from_sql(_: &Type, raw: &'a [u8]) -> Decoded<Self> {
        Ok(Self(raw))
    }

    fn accepts(_: &Type) -> bool {
        true
    }
}

pub(super) fn write_row(row: &Row, out: &mut String) -> Result<(), Fault> {
    let cell = |(at, column): (usize, &Column)| {
        let unreadable = |why| {
            Fault::new(
                "22008",
                format!("cannot read the column `{}`: {why}; add `::text` to it; {MAY_HAVE_ACTED}", column.name()),
            )
        };
        value(column.type_(), row.try_get::<_, Option<Raw<'_>>>(at)?.map(|raw| raw.0)).map_err(unreadable)
    };
    _ = write!(out, "[{}]", row.columns().iter().enumerate().map(cell).collect::<Result<Vec<_>, _>>()?.join(","));
    Ok(())
}

fn value(ty: &Type, raw: Option<&[u8]>) -> Decoded {
    let Some(raw) = raw else { return Ok("null".into()) };
    let Kind::Array(element) = base(ty).kind() else { return decoder(ty).ok_or("its type is unknown")?(raw) };
    let array = postgres_protocol::types::array_from_sql(raw)?;
    let mut items: Vec<_> = array.values().map(|item| value(element, item)).collect()?;
    let dimensions: Vec<_> = array.dimensions().collect()?;
    let is_ambiguous = dimensions.len() > 1 && [Type::JSON, Type::JSONB].contains(base(element));
    if is_ambiguous || dimensions.iter().any(|dimension| dimension.lower_bound != 1) {
        return Err("a list cannot hold its shape".into());
    }
    for dimension in dimensions.into_iter().rev() {
        items = items.chunks(dimension.len.max(1) as usize).map(|inner| format!("[{}]", inner.join(","))).collect();
    }
    Ok(items.pop().unwrap_or("[]".into()))
}

fn float(number: f64) -> String {
    match number {
        f64::INFINITY => json!("Infinity"),
        f64::NEG_INFINITY => json!("-Infinity"),
        number if number.is_nan() => json!("NaN"),
        number => json!(number),
    }
    .to_string()
}

/// Four words (how many digits, the first one's weight, the sign, the scale), then digits in base 10,000.
fn numeric(raw: &[u8]) -> Decoded {
    let words: Vec<_> = raw.as_chunks().0.iter().copied().map(u16::from_be_bytes).collect();
    let &[_, weight, sign, scale, ref digits @ ..] = &words[..] else { return Err("it is cut short".into()) };
    let weight = i32::from(weight as i16);
    let digit = |power: i32| usize::try_from(weight - power).ok().and_then(|at| digits.get(at)).unwrap_or(&0);
    let mut text = match sign {
        0xC000 => return Ok("NaN".into()),
        0xD000 => return Ok("Infinity".into()),
        0xF000 => return Ok("-Infinity".into()),
        _ => format!("{}{}", if sign == 0 { "" } else { "-" }, digit(weight.max(0))),
    };
    (0..weight).rev().try_for_each(|power| write!(text, "{:04}", digit(power)))?;
    if scale > 0 {
        let length = text.len() + 1 + usize::from(scale);
        text.push('.');
        (1..=i32::from(scale.div_ceil(4))).try_for_each(|place| write!(text, "{:04}", digit(-place)))?;
        text.truncate(length);
    }
    Ok(text)
}

fn after_epoch(time: SignedDuration) -> Decoded<DateTime> {
    EPOCH.checked_add(time).ok().filter(|at| at.year() > 0).ok_or("its year is not from 1 to 9999".into())
}

fn timestamp(raw: &[u8], zone: &str) -> Decoded {
    Ok(match i64::from_be_bytes(raw.try_into()?) {
        i64::MAX => "infinity".into(),
        i64::MIN => "-infinity".into(),
        micros => format!("{}{zone}", after_epoch(SignedDuration::from_micros(micros))?),
    })
}

/// Months, days and seconds each keep their own sign, as none is a fixed number of the others.
fn interval(raw: &[u8; 16]) -> Decoded {
    let micros = i64::from_be_bytes(raw[..8].try_into()?);
    let (days, months) = (i32::from_be_bytes(raw[8..12].try_into()?), i32::from_be_bytes(raw[12..].try_into()?));
    // Since PostgreSQL 17.
    match (micros, days, months) {
        (i64::MAX, i32::MAX, i32::MAX) => return Ok("infinity".into()),
        (i64::MIN, i32::MIN, i32::MIN) => return Ok("-infinity".into()),
        _ => {}
    }
    let (sign, micros) = (if micros < 0 { "-" } else { "" }, micros.unsigned_abs());
    let seconds = format!("{}.{:06}", micros / 1_000_000, micros % 1_000_000);
    Ok(format!("P{months}M{days}DT{sign}{}S", seconds.trim_end_matches('0').trim_end_matches('.')))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The bytes are those of `interval_send` on PostgreSQL 18.
    #[test]
    fn an_infinite_interval_is_not_a_huge_finite_one() {
        let read = |raw: &str| value(&Type::INTERVAL, Some(&hex::decode(raw).unwrap())).unwrap();
        assert_eq!(read("7fffffffffffffff7fffffff7fffffff"), r#""infinity""#);
        assert_eq!(read("80000000000000008000000080000000"), r#""-infinity""#);
        assert_eq!(read("0000000000000000000000007fffffff"), r#""P2147483647M0DT0S""#);
    }
}
