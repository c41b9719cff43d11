//! Reads typed values out of YAML, noting each fault and going on.

use std::ops::RangeInclusive;
use std::str::FromStr;

use super::pasted::{describe_space, is_odd_space};
use crate::fault::{Faults, Location};
use crate::json::Json;
use crate::schema::Schema;
use crate::text::{UnknownWord, check_label, excerpt, suggest};
use crate::yaml::{Entry, Node, Value};

/// A value with the key that it stands under, for messages.
#[derive(Clone, Copy)]
pub(super) struct Field<'a> {
    pub(super) key: &'a str,
    pub(super) node: &'a Node,
}

/// A map whose keys are being asked for. The ones that nobody asks for are its unknown keys.
pub(super) struct Fields<'a> {
    location: Location,
    entries: &'a [Entry],
    known: Vec<&'static str>,
}

impl<'a> Field<'a> {
    pub(super) fn location(self) -> Location {
        self.node.location
    }

    fn expected<T>(self, what: &str, hint: &str, faults: &mut Faults) -> Option<T> {
        let found = match &*self.node.value {
            _ if self.node.is_null() => "nothing".into(),
            Value::Scalar { text, .. } => format!("`{}`", excerpt(text)),
            Value::List(_) => "a list".into(),
            Value::Map(_) => "a map".into(),
        };
        faults.error(self.location(), format!("`{}` must be {what}, not {found}", excerpt(self.key)), || hint.into());
        None
    }

    pub(super) fn scalar(self) -> Option<&'a str> {
        self.node.text()
    }

    pub(super) fn text(self, faults: &mut Faults) -> Option<&'a str> {
        self.scalar().or_else(|| self.expected("text", "put quotes round it if it has brackets or a colon", faults))
    }

    /// Text that names something.
    pub(super) fn label(self, max_chars: usize, faults: &mut Faults) -> Option<&'a str> {
        let text = self.text(faults)?;
        let checked = match text.trim() {
            "" => Err("is empty".into()),
            "." | ".." => Err("is only dots, which a URL cannot hold".into()),
            _ => check_label(text, max_chars),
        };
        if let Some(space) = [text.chars().next(), text.chars().last()].into_iter().flatten().find(is_odd_space) {
            let message = format!("`{}` begins or ends with {}", self.key, describe_space(space));
            faults.warning(self.location(), message, || "delete it, or it is part of the name".into());
        }
        let hint = || format!("use 1 to {max_chars} printable characters");
        checked.map_err(|why| faults.error(self.location(), format!("`{}` {why}", self.key), hint)).ok()?;
        Some(text)
    }

    pub(super) fn boolean(self, faults: &mut Faults) -> Option<bool> {
        match self.scalar().map(str::to_lowercase).as_deref() {
            Some("true" | "yes" | "on") => Some(true),
            Some("false" | "no" | "off") => Some(false),
            _ => self.expected("a boolean", "write `true` or `false`", faults),
        }
    }

    /// Takes `2_000_000` and `2e6` too, as fuel has many zeros.
    pub(super) fn number(self, range: RangeInclusive<u64>, hint: &str, faults: &mut Faults) -> Option<u64> {
        let number = self.scalar().map(|text| text.replace('_', "")).and_then(|digits| {
            let whole = |number: &f64| number.fract() == 0.0 && *number >= 0.0;
            digits.parse().ok().or_else(|| digits.parse().ok().filter(whole).map(|number| number as u64))
        });
        number.filter(|number| range.contains(number)).or_else(|| {
            self.expected(&format!("a whole number from {} to {}", range.start(), range.end()), hint, faults)
        })
    }

    pub(super) fn word<T: FromStr<Err = UnknownWord>>(self, faults: &mut Faults) -> Option<T> {
        let unknown = |UnknownWord { found, known }| {
            let message = format!("unknown {} `{}`", self.key, excerpt(&found));
            (message, suggest(&found, known.iter().copied()))
        };
        let parsed = self.text(faults)?.parse().map_err(unknown);
        parsed.map_err(|(message, hint)| faults.error(self.location(), message, || hint)).ok()
    }

    /// `parse` refuses with a message and a hint, and a semicolon between them.
    pub(super) fn parsed<T>(self, faults: &mut Faults, parse: impl Fn(&str) -> Result<T, String>) -> Option<T> {
        let parsed = parse(self.text(faults)?);
        let refuse = |why: String| {
            let (message, hint) = why.rsplit_once("; ").unwrap_or((&why, ""));
            faults.error(self.location(), message, || hint.into());
        };
        parsed.map_err(refuse).ok()
    }

    pub(super) fn list(self, faults: &mut Faults) -> Vec<Field<'a>> {
        match &*self.node.value {
            Value::List(items) => items.iter().map(|node| Field { key: self.key, node }).collect(),
            _ => self.expected("a list", "write `[a, b]`, or begin each item with `- `", faults).unwrap_or_default(),
        }
    }

    pub(super) fn entries(self, faults: &mut Faults) -> Option<&'a [Entry]> {
        match &*self.node.value {
            Value::Map(entries) => Some(entries),
            _ => self.expected("a map", "write `key: value` pairs, each on its own line", faults),
        }
    }

    pub(super) fn map(self, faults: &mut Faults) -> Option<Fields<'a>> {
        self.entries(faults).map(|entries| Fields { location: self.location(), entries, known: Vec::new() })
    }

    pub(super) fn schema(self, faults: &mut Faults) -> Option<Json> {
        let json = self.node.to_json();
        let message = |why| format!("`{}` is not a valid JSON Schema: {why}", self.key);
        let hint = || "fix that part; a `$ref` can only point into the same schema".into();
        Schema::compile(&json).map_err(|why| faults.error(self.location(), message(why), hint)).ok()?;
        Some(json)
    }
}

impl<'a> Fields<'a> {
    /// An explicit null counts as absent, as Tasker's files are full of them.
    pub(super) fn get(&mut self, key: &'static str) -> Option<Field<'a>> {
        if !self.known.contains(&key) {
            self.known.push(key);
        }
        let entry = self.entries.iter().find(|entry| entry.key == key && !entry.node.is_null())?;
        Some(Field { key, node: &entry.node })
    }

    /// A key that holds a bare expression. YAML would drop a `!` at its beginning, and with it the whole or its sense.
    pub(super) fn expression(&mut self, key: &'static str, faults: &mut Faults) -> Option<Field<'a>> {
        self.known.push(key);
        let Entry { node, location, .. } = self.entries.iter().find(|entry| entry.key == key)?;
        let (message, hint) = match node {
            _ if node.has_tag => ("begins with `!`, which YAML takes for a tag", "put quotes round the expression"),
            _ if node.is_null() => ("is empty", "write an expression, or remove the key"),
            _ => return Some(Field { key, node }),
        };
        faults.error(*location, format!("`{key}` {message}"), || hint.into());
        None
    }

    /// A key with two spellings.
    pub(super) fn either(&mut self, key: &'static str, alias: &'static str, faults: &mut Faults) -> Option<Field<'a>> {
        let (first, second) = (self.get(key), self.get(alias));
        if let (Some(first), Some(second)) = (first, second)
            && first.node.to_json() != second.node.to_json()
        {
            let message = format!("`{key}` and `{alias}` mean the same, but differ here");
            faults.error(second.location(), message, || format!("keep only `{key}`"));
        }
        first.or(second)
    }

    pub(super) fn require(&mut self, key: &'static str, example: &str, faults: &mut Faults) -> Option<Field<'a>> {
        self.get(key).or_else(|| self.missing(key, example, faults))
    }

    pub(super) fn missing<T>(&self, key: &str, example: &str, faults: &mut Faults) -> Option<T> {
        faults.error(self.location, format!("`{key}` is missing"), || format!("add it, as in `{key}: {example}`"));
        None
    }

    /// Keys that only describe, and change nothing about how a task runs.
    pub(super) fn allow(&mut self, keys: &[&'static str]) {
        self.known.extend(keys);
    }

    /// Tasker drops the keys that it doesn't know, so its files have many.
    pub(super) fn warn_of_the_rest(self, faults: &mut Faults) {
        for entry in self.unknown() {
            let message = format!("unknown key `{}` is ignored", excerpt(&entry.key));
            faults.warning(entry.location, message, || self.hint(entry));
        }
    }

    /// For the blocks that only Stepwell has.
    pub(super) fn refuse_the_rest(self, faults: &mut Faults) {
        for entry in self.unknown() {
            faults.error(entry.location, format!("unknown key `{}`", excerpt(&entry.key)), || self.hint(entry));
        }
    }

    fn unknown(&self) -> impl Iterator<Item = &'a Entry> {
        self.entries.iter().filter(|entry| !self.known.contains(&entry.key.as_str()))
    }

    fn hint(&self, entry: &Entry) -> String {
        // Common in Tasker's files, and spelled nothing like the key that was meant.
        let meant = match entry.key.as_str() {
            "limit" | "retry_limit" => "max_attempts",
            "initial_delay" => "backoff_base_ms",
            "max_delay" => "max_backoff_ms",
            "timeout" => "timeout_seconds",
            "memory" => "memory_mb",
            "if" | "condition" => "when",
            "foreach" | "with_items" | "loop" => "for_each",
            other => other,
        };
        suggest(if self.known.contains(&meant) { meant } else { &entry.key }, self.known.iter().copied())
    }
}
