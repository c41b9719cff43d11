//! Payloads, carried as the text they came in, so that no number or character changes on the way.

use std::collections::BTreeMap;
use std::marker::PhantomData;
use std::sync::Arc;

use serde::de::{IgnoredAny, MapAccess, Visitor};
use serde::{Deserialize, Deserializer as _, Serialize};
use serde_json::Value;
use serde_json::value::RawValue;

/// One valid JSON value. Cheap to clone.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Json(Arc<RawValue>);

impl Json {
    pub fn parse(text: String) -> Result<Self, serde_json::Error> {
        RawValue::from_string(text).map(|raw| Self(raw.into()))
    }

    pub fn of(value: &impl Serialize) -> Result<Self, serde_json::Error> {
        serde_json::value::to_raw_value(value).map(|raw| Self(raw.into()))
    }

    pub fn empty_object() -> Self {
        Self::parse("{}".into()).expect("`{}` is JSON")
    }

    /// An object with one member.
    pub fn member(key: &str, value: &Self) -> Self {
        Self::parse(format!("{{{}:{}}}", quote(key), value.as_str())).expect("both parts are JSON")
    }

    pub fn as_str(&self) -> &str {
        self.0.get()
    }

    pub fn is_object(&self) -> bool {
        self.as_str().starts_with('{')
    }

    /// Of an object, in their order.
    pub fn members(&self) -> Option<Vec<(String, Self)>> {
        self.members_as()
    }

    fn members_as<'a, Key: Deserialize<'a>, Member: Deserialize<'a>>(&'a self) -> Option<Vec<(Key, Member)>> {
        serde_json::Deserializer::from_str(self.as_str()).deserialize_map(InOrder(PhantomData)).ok()
    }

    /// This object with the members of another, which take the place of any that have their keys.
    pub fn overlaid(&self, over: &Self) -> Option<Self> {
        let keys = BTreeMap::<String, IgnoredAny>::from_iter(over.members_as()?);
        self.overlaid_with(over.as_str(), |key| keys.contains_key(key))
    }

    /// The same for the text of an object whose keys are known.
    pub(crate) fn overlaid_with(&self, over: &str, has_key: impl Fn(&str) -> bool) -> Option<Self> {
        let is_replaced = |key: &str| match key.contains('\\') {
            true => serde_json::from_str::<String>(key).is_ok_and(|key| has_key(&key)),
            false => has_key(key.trim_matches('"')),
        };
        let (own, added) = (self.members_as::<&RawValue, &RawValue>()?, over.strip_prefix('{')?.trim_start());
        let mut text = String::with_capacity(self.as_str().len() + over.len());
        text.push('{');
        for (key, value) in own.into_iter().filter(|(key, _)| !is_replaced(key.get())) {
            text.extend([key.get(), ":", value.get(), ","]);
        }
        if added.starts_with('}') && text.ends_with(',') {
            text.pop();
        }
        text.push_str(added);
        Self::parse(text).ok()
    }

    /// How many arrays and objects the innermost value is inside.
    pub fn depth(&self) -> usize {
        let (mut depth, mut deepest) = (0, 0);
        for byte in self.bytes().filter_map(|(byte, quoted)| (!quoted).then_some(byte)) {
            match byte {
                b'[' | b'{' => depth += 1,
                b']' | b'}' => depth -= 1,
                _ => {}
            }
            deepest = deepest.max(depth);
        }
        deepest
    }

    /// About what [`Self::to_value`] takes, which for many small objects is a hundred times the text.
    pub fn tree_bytes(&self) -> usize {
        let cost = |(byte, quoted)| match (byte, quoted) {
            (b'{', false) => 640,
            (b'[' | b',', false) => 64,
            _ => 1,
        };
        self.bytes().map(cost).sum()
    }

    /// The text without the white space between its tokens.
    pub fn compact(&self) -> String {
        let kept = self.bytes().filter(|(byte, quoted)| *quoted || !byte.is_ascii_whitespace());
        String::from_utf8_lossy(&kept.map(|(byte, _)| byte).collect::<Vec<_>>()).into_owned()
    }

    /// Each byte, and whether it is inside a string.
    fn bytes(&self) -> impl Iterator<Item = (u8, bool)> {
        let (mut quoted, mut escaped) = (false, false);
        self.as_str().bytes().map(move |byte| {
            quoted ^= byte == b'"' && !escaped;
            escaped = byte == b'\\' && !escaped;
            (byte, quoted)
        })
    }

    /// One spelling for all texts that differ only in key order, white space or escapes. Check the depth first.
    pub fn canonical(&self) -> String {
        let mut text = String::with_capacity(self.as_str().len());
        write_canonical(&self.0, &mut text);
        text
    }

    /// The nearest tree, for a schema to check. Check the depth first.
    pub fn to_value(&self) -> Value {
        serde_json::from_str(self.as_str()).unwrap_or_else(|_| approximate(&self.0))
    }
}

impl schemars::JsonSchema for Json {
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> std::borrow::Cow<'static, str> {
        "Json".into()
    }

    fn json_schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
        schemars::json_schema!({})
    }
}

impl PartialEq for Json {
    fn eq(&self, other: &Self) -> bool {
        self.as_str() == other.as_str()
    }
}

struct InOrder<Entry>(PhantomData<Entry>);

impl<'de, Key: Deserialize<'de>, Member: Deserialize<'de>> Visitor<'de> for InOrder<(Key, Member)> {
    type Value = Vec<(Key, Member)>;

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<Map: MapAccess<'de>>(self, mut map: Map) -> Result<Self::Value, Map::Error> {
        std::iter::from_fn(|| map.next_entry().transpose()).collect()
    }
}

/// The top level of a value, with everything below it left as text.
enum Level<'a> {
    Object(BTreeMap<String, &'a RawValue>),
    Array(Vec<&'a RawValue>),
    String(String),
    /// A number, a keyword, or something with half a surrogate pair, which no `String` can hold.
    Other(&'a str),
}

fn level(raw: &RawValue) -> Level<'_> {
    let text = raw.get();
    let parsed = match text.as_bytes().first() {
        Some(b'{') => serde_json::from_str(text).map(Level::Object).ok(),
        Some(b'[') => serde_json::from_str(text).map(Level::Array).ok(),
        Some(b'"') => serde_json::from_str(text).map(Level::String).ok(),
        _ => None,
    };
    parsed.unwrap_or(Level::Other(text))
}

fn write_canonical(raw: &RawValue, out: &mut String) {
    match level(raw) {
        Level::Object(members) => {
            out.push('{');
            for (index, (key, value)) in members.into_iter().enumerate() {
                out.push_str(if index > 0 { "," } else { "" });
                out.push_str(&quote(key));
                out.push(':');
                write_canonical(value, out);
            }
            out.push('}');
        }
        Level::Array(items) => {
            out.push('[');
            for (index, item) in items.into_iter().enumerate() {
                out.push_str(if index > 0 { "," } else { "" });
                write_canonical(item, out);
            }
            out.push(']');
        }
        Level::String(text) => out.push_str(&quote(text)),
        Level::Other(text) => out.push_str(text),
    }
}

/// For valid JSON that `Value` refuses, such as `1e400`.
fn approximate(raw: &RawValue) -> Value {
    match level(raw) {
        Level::Object(members) => members.into_iter().map(|(key, value)| (key, approximate(value))).collect(),
        Level::Array(items) => items.into_iter().map(approximate).collect(),
        Level::String(text) => text.into(),
        Level::Other(text) => serde_json::from_str(text).unwrap_or_else(|_| match text.parse::<f64>() {
            Ok(number) => number.clamp(f64::MIN, f64::MAX).into(),
            Err(_) => text.into(),
        }),
    }
}

pub fn quote(text: impl AsRef<str>) -> String {
    serde_json::to_string(text.as_ref()).expect("any text can be JSON")
}

/// Writes a member's key and its colon.
pub(crate) fn push_key(out: &mut String, key: &str) {
    match key.bytes().any(|byte| matches!(byte, ..b' ' | b'"' | b'\\')) {
        true => out.extend([&quote(key), ":"]),
        false => out.extend(["\"", key, "\":"]),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn json(text: &str) -> Json {
        Json::parse(text.into()).unwrap()
    }

    fn any_value() -> impl Strategy<Value = Value> {
        let leaf = prop_oneof![any::<i64>().prop_map(Value::from), "[\\\\\"\\[{ é\0]{0,6}".prop_map(Value::from)];
        leaf.prop_recursive(5, 30, 4, |inner| {
            prop_oneof![
                prop::collection::vec(inner.clone(), 0..4).prop_map(Value::from),
                prop::collection::btree_map("[a-c\"]{0,2}", inner, 0..4).prop_map(Value::from_iter),
            ]
        })
    }

    fn tree_depth(value: &Value) -> usize {
        match value {
            Value::Array(items) => 1 + items.iter().map(tree_depth).max().unwrap_or(0),
            Value::Object(members) => 1 + members.values().map(tree_depth).max().unwrap_or(0),
            _ => 0,
        }
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn scanning_the_text_agrees_with_walking_the_tree(value in any_value()) {
            let pretty = json(&format!("{value:#}"));
            prop_assert_eq!(pretty.depth(), tree_depth(&value));
            prop_assert_eq!(pretty.compact(), value.to_string());
            prop_assert_eq!(pretty.canonical(), value.to_string());
        }
    }

    #[test]
    fn an_overlay_replaces_members_however_their_keys_are_spelt() {
        let overlaid = |own, over| json(own).overlaid(&json(over)).map(|both| both.compact());
        assert_eq!(overlaid(r#"{"\u0061": 1, "b": 1e400}"#, r#"{"a": 2}"#).unwrap(), r#"{"b":1e400,"a":2}"#);
        assert_eq!(overlaid(r#"{"a": 1}"#, "{ }").unwrap(), r#"{"a":1}"#);
        assert_eq!(overlaid("{}", "{}").unwrap(), "{}");
        assert_eq!(overlaid("{}", "[]"), None);
    }

    #[test]
    fn canonical_text_ignores_order_and_escapes_but_no_digit() {
        assert_eq!(json(r#"{"b": 1e400, "a": "\u00e9"}"#).canonical(), r#"{"a":"é","b":1e400}"#);
        assert_ne!(json("18446744073709551616").canonical(), json("18446744073709551617").canonical());
    }

    #[test]
    fn a_number_beyond_f64_is_still_a_number_to_a_schema() {
        assert_eq!(json(r#"{"n": [-1e400, 2]}"#).to_value(), serde_json::json!({"n": [f64::MIN, 2]}));
    }
}
