//! The difference between two revisions.

use std::collections::BTreeSet;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::Template;
use crate::words::word_enum;

/// The stored form gathers keys under these, and a file does not.
const GROUPINGS: [&str; 2] = ["control", "gates"];

/// They hold positions, which change whenever a step is added.
const POSITIONS: [&str; 2] = ["parent", "undoes"];

word_enum! {
    pub enum ChangeKind {
        Added = "added",
        Removed = "removed",
        Changed = "changed",
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct TemplateChange {
    /// Such as `steps.charge.retry.max_attempts`.
    pub path: String,
    pub kind: ChangeKind,
    pub before: Value,
    pub after: Value,
}

pub fn diff(before: &Template, after: &Template) -> Result<Vec<TemplateChange>, serde_json::Error> {
    Ok(diff_values("", &comparable(before)?, &comparable(after)?))
}

/// Each change's path begins with `root`.
pub fn diff_values(root: &str, before: &Value, after: &Value) -> Vec<TemplateChange> {
    let mut changes = Vec::new();
    compare(root, before, after, &mut changes);
    changes
}

/// With its steps and schedules by name.
fn comparable(template: &Template) -> Result<Value, serde_json::Error> {
    let mut whole = ungrouped(serde_json::to_value(template)?);
    for list in ["steps", "schedules"] {
        let Some(Value::Array(items)) = whole.remove(list) else { continue };
        let named = items.into_iter().map(ungrouped).map(|mut item| {
            item.retain(|key, _| !POSITIONS.contains(&key.as_str()));
            (item.remove("name").and_then(|name| name.as_str().map(String::from)).unwrap_or_default(), item.into())
        });
        whole.insert(list.into(), Value::Object(named.collect()));
    }
    Ok(whole.into())
}

fn ungrouped(value: Value) -> Map<String, Value> {
    let Value::Object(mut own) = value else { return Map::new() };
    for grouping in GROUPINGS {
        if let Some(Value::Object(members)) = own.remove(grouping) {
            // A step with no `control` has these defaults too.
            let is_default = |value: &Value| *value == false || *value == "fail";
            own.extend(members.into_iter().filter(|(_, value)| !is_default(value)));
        }
    }
    own
}

fn compare(path: &str, before: &Value, after: &Value, changes: &mut Vec<TemplateChange>) {
    let kind = match (before, after) {
        _ if before == after => return,
        (Value::Object(old), Value::Object(new)) => {
            for key in BTreeSet::from_iter(old.keys().chain(new.keys())) {
                let path = if path.is_empty() { key.clone() } else { format!("{path}.{key}") };
                compare(&path, &before[key], &after[key], changes);
            }
            return;
        }
        (Value::Null, _) => ChangeKind::Added,
        (_, Value::Null) => ChangeKind::Removed,
        _ => ChangeKind::Changed,
    };
    changes.push(TemplateChange { path: path.into(), kind, before: before.clone(), after: after.clone() });
}
