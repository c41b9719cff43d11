//! What an expression computes with. JSON stays text until something looks into it, so what is only passed on is unchanged.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use jiff::{SignedDuration, Timestamp};

use super::evaluate::{Budget, Evaluated, fail};
use crate::json::{Json, push_key, quote};
use crate::text::excerpt;

/// Cheap to clone.
#[derive(Debug, Clone, serde::Deserialize)]
#[serde(from = "Json")]
pub enum Value {
    Null,
    Bool(bool),
    /// Wider than CEL's, so that any id compares exactly. Arithmetic keeps to 64 bits.
    Int(i128),
    /// Always finite.
    Double(f64),
    Text(Arc<str>),
    List(Arc<[Value]>),
    Map(Arc<BTreeMap<String, Value>>),
    Time(Timestamp),
    Duration(SignedDuration),
    /// What `a.?b` gives if there is no `b`.
    Absent,
    Json(Arc<Unread>),
}

#[derive(Debug)]
pub struct Unread {
    json: Json,
    top_level: OnceLock<Evaluated>,
}

impl From<Json> for Value {
    fn from(json: Json) -> Self {
        Self::Json(Arc::new(Unread { json, top_level: OnceLock::new() }))
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::Text(text.into())
    }
}

impl From<usize> for Value {
    fn from(number: usize) -> Self {
        Self::Int(number as i128)
    }
}

impl FromIterator<Self> for Value {
    fn from_iter<T: IntoIterator<Item = Self>>(items: T) -> Self {
        Self::List(items.into_iter().collect())
    }
}

impl<Key: Into<String>> FromIterator<(Key, Self)> for Value {
    fn from_iter<T: IntoIterator<Item = (Key, Self)>>(entries: T) -> Self {
        Self::Map(Arc::new(entries.into_iter().map(|(key, value)| (key.into(), value)).collect()))
    }
}

fn top_level(text: &str) -> Evaluated {
    let unreadable = |_| fail(format!("{} has half of a character, and can only be passed on", excerpt(text)));
    match text.as_bytes().first() {
        Some(b'{') => serde_json::from_str(text).map(|members| Value::Map(Arc::new(members))).or_else(unreadable),
        Some(b'[') => {
            serde_json::from_str::<Vec<Value>>(text).map(|items| Value::List(items.into())).or_else(unreadable)
        }
        Some(b'"') => serde_json::from_str::<String>(text).map(|text| text.as_str().into()).or_else(unreadable),
        Some(b'n') => Ok(Value::Null),
        Some(first @ (b't' | b'f')) => Ok(Value::Bool(*first == b't')),
        _ if text.contains(['.', 'e', 'E']) => Value::double(text.parse().unwrap_or(f64::INFINITY)),
        _ => {
            text.parse().map(Value::Int).or_else(|_| fail(format!("overflow: {} can only be passed on", excerpt(text))))
        }
    }
}

impl Value {
    pub(super) fn double(number: f64) -> Evaluated {
        if number.is_finite() { Ok(Self::Double(number)) } else { fail("overflow: the number is too large") }
    }

    /// For the outcome of checked arithmetic.
    pub(super) fn checked(number: Option<i128>) -> Evaluated {
        let fitting = number.filter(|number| i64::try_from(*number).is_ok());
        fitting.map_or_else(|| fail("overflow: a whole number has 64 bits"), |number| Ok(Self::Int(number)))
    }

    /// Never [`Self::Json`].
    pub(super) fn read(&self) -> Evaluated<&Self> {
        let Self::Json(unread) = self else { return Ok(self) };
        unread.top_level.get_or_init(|| top_level(unread.json.as_str())).as_ref().map_err(Clone::clone)
    }

    pub(super) fn kind(&self) -> &'static str {
        match self {
            Self::Null => "null",
            Self::Bool(_) => "a boolean",
            Self::Int(_) => "a whole number",
            Self::Double(_) => "a fractional number",
            Self::Text(_) => "a text",
            Self::List(_) => "a list",
            Self::Map(_) => "a map",
            Self::Time(_) => "a time",
            Self::Duration(_) => "a duration",
            Self::Absent => "no value",
            Self::Json(_) => self.read().map_or("unreadable", Self::kind),
        }
    }

    pub fn is_null(&self) -> bool {
        matches!(self.read(), Ok(Self::Null))
    }

    pub(super) fn is_not<T>(&self, wanted: &str) -> Evaluated<T> {
        fail(format!("it has {} where it needs {wanted}", self.kind()))
    }

    pub(super) fn boolean(&self) -> Evaluated<bool> {
        if let Self::Bool(value) = self.read()? { Ok(*value) } else { self.is_not("a boolean") }
    }

    pub(super) fn text(&self) -> Evaluated<&str> {
        if let Self::Text(text) = self.read()? { Ok(text) } else { self.is_not("a text") }
    }

    pub fn list(&self) -> Evaluated<&[Self]> {
        if let Self::List(items) = self.read()? { Ok(items) } else { self.is_not("a list") }
    }

    pub(super) fn whole(&self) -> Evaluated<i128> {
        match *self.read()? {
            Self::Int(number) => Ok(number),
            Self::Double(number) if number.fract() == 0.0 && number.abs() < 1e38 => Ok(number as i128),
            _ => self.is_not("a whole number"),
        }
    }

    pub(super) fn number(&self) -> Evaluated<f64> {
        match *self.read()? {
            Self::Int(number) => Ok(number as f64),
            Self::Double(number) => Ok(number),
            _ => self.is_not("a number"),
        }
    }

    /// JSON's keys are texts, so `1` and `"1"` are one key.
    pub(super) fn key(&self) -> Evaluated<Cow<'_, str>> {
        match self.read()? {
            Self::Text(text) => Ok(Cow::Borrowed(text)),
            Self::Int(number) => Ok(number.to_string().into()),
            Self::Bool(value) => Ok(value.to_string().into()),
            _ => self.is_not("a key"),
        }
    }

    /// A text as it is, and anything else as JSON.
    pub fn to_text(&self, budget: &mut Budget) -> Evaluated<String> {
        let text = match self {
            Self::Json(unread) if unread.json.as_str().starts_with(['[', '{']) => unread.json.compact(),
            Self::Json(unread) if unread.json.as_str().starts_with('"') => self.text()?.into(),
            Self::Text(text) => text.to_string(),
            Self::Double(number) => number.to_string(),
            Self::Time(time) => time.to_string(),
            Self::Duration(span) => format!("{}s", span.as_secs_f64()),
            _ => return Ok(self.to_json(budget)?.as_str().into()),
        };
        budget.spend_on_text(text.len()).map(|()| text)
    }

    pub fn to_json(&self, budget: &mut Budget) -> Evaluated<Json> {
        let mut text = String::new();
        self.write(&mut text, budget)?;
        Json::parse(text).or_else(|error| fail(error.to_string()))
    }

    pub(super) fn write(&self, out: &mut String, budget: &mut Budget) -> Evaluated<()> {
        let mut push = |text: &str| budget.spend_on_text(text.len()).map(|()| out.push_str(text));
        match self {
            Self::Null => push("null"),
            Self::Bool(value) => push(&value.to_string()),
            Self::Int(number) => push(&number.to_string()),
            Self::Double(number) => push(&serde_json::Value::from(*number).to_string()),
            Self::Json(unread) => push(unread.json.as_str()),
            Self::Absent => fail("it gives no value; add `.orValue(...)`"),
            Self::Text(_) | Self::Time(_) | Self::Duration(_) => self.to_text(budget).map(|text| *out += &quote(text)),
            Self::List(items) => write_members(['[', ']'], items.iter().map(|item| (None, item)), out, budget),
            Self::Map(entries) => {
                write_members(['{', '}'], entries.iter().map(|(key, value)| (Some(key), value)), out, budget)
            }
        }
    }
}

fn write_members<'a>(
    [open, close]: [char; 2],
    members: impl Iterator<Item = (Option<&'a String>, &'a Value)>,
    out: &mut String,
    budget: &mut Budget,
) -> Evaluated<()> {
    out.push(open);
    for (index, (key, value)) in members.enumerate() {
        budget.spend_on_text(key.map_or(0, String::len))?;
        out.extend((index > 0).then_some(','));
        key.into_iter().for_each(|key| push_key(out, key));
        super::evaluate::deeper(|| value.write(out, budget))?;
    }
    out.push(close);
    Ok(())
}
