//! What is read off a payload's text agrees with serde_json's tree of it.

use serde_json::Value;
use stepwell_model::json::Json;
use stepwell_model::limits::Limits;

pub(crate) fn samples() -> Vec<Vec<u8>> {
    super::bytes_of(&[
        r#"{"b": [1, -2.50, 1e400, 18446744073709551617], "a": {"": null, "[": "}\\"}}"#,
        "[ [ [true] ],\r\n\t\"\\u00e9 \\\" \\ud83d\\ude00\", {\"\\ud800\": 1}, {\"a\": 1, \"a\": []} ]",
    ])
}

pub(crate) fn check(input: &[u8]) -> Option<()> {
    let json = payload(str::from_utf8(input).ok()?)?;
    let compact = Json::parse(json.compact()).expect("compact text is JSON");
    let canonical = Json::parse(json.canonical()).expect("canonical text is JSON");
    assert_eq!(compact.depth(), json.depth());
    assert_eq!(canonical.canonical(), canonical.as_str());
    assert_eq!(canonical.to_value(), json.to_value());
    if let Ok(tree) = serde_json::from_slice::<Value>(input) {
        assert_eq!(compact.canonical(), canonical.as_str());
        assert_eq!((json.is_object(), canonical.depth()), (tree.is_object(), depth(&tree)));
        assert_eq!(compact.to_value(), tree);
    }
    Some(())
}

/// As far as a node would take it.
pub(super) fn payload(text: &str) -> Option<Json> {
    Json::parse(text.into()).ok().filter(|json| json.depth() as u64 <= Limits::default().json_depth)
}

fn depth(tree: &Value) -> usize {
    match tree {
        Value::Array(items) => 1 + items.iter().map(depth).max().unwrap_or(0),
        Value::Object(members) => 1 + members.values().map(depth).max().unwrap_or(0),
        _ => 0,
    }
}
