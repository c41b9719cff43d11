//! YAML as a tree that remembers where each value stands and how it was spelled.
//!
//! A serde reader would stop at the first fault, and turn `version: 1.10` into 1.1.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use saphyr_parser::{Event, Marker, Parser, ScalarStyle, ScanError};

use crate::fault::{Fault, Faults, Location};
use crate::json::{Json, quote};
use crate::limits::Limits;
use crate::text::{excerpt, size};

#[derive(Debug, Clone)]
pub(crate) struct Node {
    pub(crate) location: Location,
    pub(crate) value: Arc<Value>,
    /// It began with `!`, which YAML has taken away with the word after it.
    pub(crate) has_tag: bool,
    /// Roughly its length as text, with every alias written out.
    weight: u64,
    depth: u64,
}

#[derive(Debug)]
pub(crate) enum Value {
    /// Only a plain scalar can be null, a boolean or a number.
    Scalar {
        text: String,
        plain: bool,
    },
    List(Vec<Node>),
    Map(Vec<Entry>),
}

#[derive(Debug, Clone)]
pub(crate) struct Entry {
    pub(crate) key: String,
    pub(crate) location: Location,
    pub(crate) node: Node,
}

/// The file's documents, without the empty ones. After a syntax error nothing more can be read, so there are none.
pub(crate) fn parse(source: &str, limits: &Limits, faults: &mut Faults) -> Vec<Node> {
    let mut builder = Builder { limits, faults, open: Vec::new(), anchors: HashMap::new(), weight: 0 };
    builder.documents(&join_surrogates(source)).unwrap_or_else(|fault| {
        faults.push(fault);
        Vec::new()
    })
}

struct Open {
    location: Location,
    anchor: usize,
    /// For a map, keys and values in turn.
    children: Vec<Node>,
}

struct Builder<'a> {
    limits: &'a Limits,
    faults: &'a mut Faults,
    open: Vec<Open>,
    anchors: HashMap<usize, Node>,
    /// What all the aliases so far stand for.
    weight: u64,
}

impl Builder<'_> {
    fn documents(&mut self, source: &str) -> Result<Vec<Node>, Fault> {
        let mut documents = Vec::new();
        for item in Parser::new_from_str(source) {
            let (event, span) = item.map_err(|error| syntax_error(source, &error))?;
            let Some(node) = self.take(event, locate(&span.start))? else { continue };
            match self.open.last_mut() {
                Some(parent) => parent.children.push(node),
                None if node.is_null() => {}
                None => documents.push(node),
            }
        }
        Ok(documents)
    }

    /// Returns the node that this event completes.
    fn take(&mut self, event: Event<'_>, location: Location) -> Result<Option<Node>, Fault> {
        let (anchor, node) = match event {
            Event::Scalar(text, style, anchor, tag) => {
                let has_tag = tag.as_ref().is_some_and(|tag| tag.suffix != "str");
                let plain = style == ScalarStyle::Plain && tag.is_none_or(|tag| tag.suffix != "str");
                let weight = text.len() as u64 + 1;
                (
                    anchor,
                    Node {
                        location,
                        value: Value::Scalar { text: text.into(), plain }.into(),
                        has_tag,
                        weight,
                        depth: 0,
                    },
                )
            }
            Event::SequenceStart(anchor, _) | Event::MappingStart(anchor, _) => {
                self.check_depth(1, location)?;
                self.open.push(Open { location, anchor, children: Vec::new() });
                return Ok(None);
            }
            Event::SequenceEnd | Event::MappingEnd => {
                let Some(Open { location, anchor, children }) = self.open.pop() else { return Ok(None) };
                let weight = 1 + children.iter().map(|child| child.weight).sum::<u64>();
                let depth = 1 + children.iter().map(|child| child.depth).max().unwrap_or(0);
                let value = if event == Event::MappingEnd { self.map(&children) } else { Value::List(children) };
                (anchor, Node { location, value: value.into(), has_tag: false, weight, depth })
            }
            Event::Alias(anchor) => return self.alias(anchor, location).map(Some),
            _ => return Ok(None),
        };
        if anchor != 0 {
            self.anchors.insert(anchor, node.clone());
        }
        Ok(Some(node))
    }

    fn alias(&mut self, anchor: usize, location: Location) -> Result<Node, Fault> {
        let Some(node) = self.anchors.get(&anchor).cloned() else {
            return Err(Fault::error(location, "this alias is inside its own anchor", "write the value out"));
        };
        self.check_depth(node.depth, location)?;
        self.weight += node.weight;
        if self.weight > self.limits.template_bytes {
            let message = format!("the aliases expand past the limit of {}", size(self.limits.template_bytes));
            return Err(Fault::error(location, message, "nest fewer aliases, or raise `limits.template_bytes`"));
        }
        Ok(node)
    }

    fn check_depth(&self, more: u64, location: Location) -> Result<(), Fault> {
        if self.open.len() as u64 + more <= self.limits.json_depth {
            return Ok(());
        }
        let message = format!("the template is nested deeper than the limit of {} levels", self.limits.json_depth);
        Err(Fault::error(location, message, "flatten it, or raise `limits.json_depth`"))
    }

    fn map(&mut self, children: &[Node]) -> Value {
        let (mut entries, mut merged) = (Vec::new(), Vec::new());
        let mut lines = HashMap::new();
        for [key, node] in children.as_chunks().0 {
            match &*key.value {
                Value::Scalar { text, plain: true } if text == "<<" => self.merge(node, &mut merged),
                Value::Scalar { text, .. } => match lines.insert(text.as_str(), key.location.line) {
                    None => entries.push(Entry { key: text.clone(), location: key.location, node: node.clone() }),
                    Some(line) => {
                        let message = format!("duplicate key `{}`", excerpt(text));
                        self.faults.error(key.location, message, || format!("it is also on line {line}; keep one"));
                    }
                },
                _ => self.faults.error(key.location, "a key must be text", || "put quotes round it".into()),
            }
        }
        let mut seen = HashSet::new();
        merged.retain(|entry| !lines.contains_key(entry.key.as_str()) && seen.insert(entry.key.clone()));
        entries.append(&mut merged);
        Value::Map(entries)
    }

    fn merge(&mut self, source: &Node, into: &mut Vec<Entry>) {
        match &*source.value {
            Value::Map(entries) => into.extend_from_slice(entries),
            Value::List(sources) => sources.iter().for_each(|source| self.merge(source, into)),
            Value::Scalar { .. } => {
                self.faults.error(source.location, "`<<` can only merge maps", || "write `<<: *anchor`".into());
            }
        }
    }
}

fn locate(marker: &Marker) -> Location {
    Location { line: marker.line().max(1), column: marker.col() + 1 }
}

fn syntax_error(source: &str, error: &ScanError) -> Fault {
    let location = locate(error.marker());
    let line = source.lines().nth(location.line - 1).unwrap_or_default();
    let hint = if line.trim_start_matches(' ').starts_with('\t') {
        "indent with spaces, not tabs"
    } else if ["${{", "when:", "until:", "for_each:"].iter().any(|sign| line.contains(sign)) {
        "put quotes round the expression, and check the indentation and brackets here"
    } else {
        "check the indentation, brackets and quotes here and on the line before"
    };
    Fault::error(location, format!("this is not valid YAML: {}", error.info()), hint)
}

/// JSON writes a character beyond U+FFFF as two escapes, which YAML refuses. Rewrites each such string of a JSON file.
fn join_surrogates(source: &str) -> Cow<'_, str> {
    let has_surrogates = source.contains("\\ud") || source.contains("\\uD");
    if !has_surrogates || serde_json::from_str::<serde::de::IgnoredAny>(source).is_err() {
        return source.into();
    }
    let (mut joined, mut rest) = (String::new(), source);
    while let Some(start) = rest.find('"') {
        let mut strings = serde_json::Deserializer::from_str(&rest[start..]).into_iter::<String>();
        let Some(Ok(string)) = strings.next() else { break };
        joined.push_str(&rest[..start]);
        joined.push_str(&quote(string));
        rest = &rest[start + strings.byte_offset()..];
    }
    (joined + rest).into()
}

impl Node {
    fn plain(&self) -> Option<&str> {
        match &*self.value {
            Value::Scalar { text, plain: true } => Some(text),
            _ => None,
        }
    }

    /// Another value in the same place.
    pub(crate) fn holding(&self, value: Value) -> Self {
        Self { value: value.into(), ..self.clone() }
    }

    /// Empty unless it is a map.
    pub(crate) fn entries(&self) -> &[Entry] {
        if let Value::Map(entries) = &*self.value { entries } else { &[] }
    }

    /// Empty unless it is a list.
    pub(crate) fn items(&self) -> &[Self] {
        if let Value::List(items) = &*self.value { items } else { &[] }
    }

    /// A null counts as absent.
    pub(crate) fn entry(&self, key: &str) -> Option<&Entry> {
        self.entries().iter().find(|entry| entry.key == key && !entry.node.is_null())
    }

    pub(crate) fn get(&self, key: &str) -> Option<&Self> {
        self.entry(key).map(|entry| &entry.node)
    }

    pub(crate) fn text(&self) -> Option<&str> {
        if let Value::Scalar { text, .. } = &*self.value { Some(text) } else { None }
    }

    pub(crate) fn is_null(&self) -> bool {
        matches!(self.plain(), Some("" | "~" | "null" | "Null" | "NULL"))
    }

    pub(crate) fn to_json(&self) -> Json {
        let mut text = String::new();
        self.write_json(&mut text);
        Json::parse(text).expect("only valid JSON is written")
    }

    fn write_json(&self, out: &mut String) {
        match &*self.value {
            Value::Scalar { .. } if self.is_null() => out.push_str("null"),
            Value::Scalar { text, plain } => {
                out.push_str(&plain.then(|| typed_scalar(text)).flatten().unwrap_or_else(|| quote(text)));
            }
            Value::List(items) => {
                out.push('[');
                for (index, item) in items.iter().enumerate() {
                    out.push_str(if index > 0 { "," } else { "" });
                    item.write_json(out);
                }
                out.push(']');
            }
            Value::Map(entries) => write_object(entries, out),
        }
    }
}

pub(crate) fn object(entries: &[Entry]) -> Json {
    let mut text = String::new();
    write_object(entries, &mut text);
    Json::parse(text).expect("only valid JSON is written")
}

fn write_object(entries: &[Entry], out: &mut String) {
    out.push('{');
    for (index, entry) in entries.iter().enumerate() {
        out.push_str(if index > 0 { "," } else { "" });
        out.push_str(&quote(&entry.key));
        out.push(':');
        entry.node.write_json(out);
    }
    out.push('}');
}

/// A boolean or number of YAML 1.2 as JSON, with every digit kept. `no`, `on` and `007` stay text.
fn typed_scalar(text: &str) -> Option<String> {
    if matches!(text, "true" | "True" | "TRUE" | "false" | "False" | "FALSE") {
        return Some(text.to_lowercase());
    }
    for (prefix, radix) in [("0x", 16), ("0o", 8)] {
        if let Some(digits) = text.strip_prefix(prefix) {
            return u64::from_str_radix(digits, radix).ok().map(|number| number.to_string());
        }
    }
    let (sign, digits) = match text.strip_prefix('-') {
        Some(digits) => ("-", digits),
        None => ("", text.strip_prefix('+').unwrap_or(text)),
    };
    let number = match digits.as_bytes() {
        [b'.', ..] => format!("{sign}0{digits}"),
        [b'0'..=b'9', .., b'.'] => format!("{sign}{digits}0"),
        [b'0'..=b'9', ..] => format!("{sign}{digits}"),
        _ => return None,
    };
    serde_json::from_str::<serde::de::IgnoredAny>(&number).is_ok().then_some(number)
}

#[cfg(test)]
mod tests;
