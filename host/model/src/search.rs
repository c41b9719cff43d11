//! The values of a context that a template has declared, under `search`, for its tasks to be found by.

use std::collections::BTreeMap;

use serde_json::value::RawValue;

use crate::json::Json;

pub const MAX_NAMES: usize = 10;

/// Of an array.
const MAX_VALUES: usize = 20;

/// It keeps a value within what an index entry can hold.
const MAX_CHARS: usize = 200;

pub type SearchValues = BTreeMap<String, Vec<String>>;

/// A value as it is stored, and so as it must be asked for.
pub fn searchable(text: &str) -> String {
    text.chars().take(MAX_CHARS).map(|c| if c == '\0' { char::REPLACEMENT_CHARACTER } else { c }).collect()
}

/// A pointer that finds nothing, null or an object gives no value, as searching is no reason to refuse a task.
pub fn values_of(pointers: &BTreeMap<String, String>, context: &Json) -> SearchValues {
    let found = |(name, pointer): (&String, &String)| {
        let own = follow(serde_json::from_str(context.as_str()).ok()?, pointer)?;
        let items = serde_json::from_str::<Vec<&RawValue>>(own.get()).unwrap_or_else(|_| vec![own]);
        let mut values = Vec::from_iter(items.into_iter().filter_map(text).take(MAX_VALUES));
        values.sort();
        values.dedup();
        (!values.is_empty()).then(|| (name.clone(), values))
    };
    pointers.iter().filter_map(found).collect()
}

/// On the text, so that a number keeps every digit.
fn follow<'a>(root: &'a RawValue, pointer: &str) -> Option<&'a RawValue> {
    pointer.split('/').skip(1).try_fold(root, |value, token| match value.get().as_bytes().first()? {
        b'[' => serde_json::from_str::<Vec<&RawValue>>(value.get()).ok()?.get(token.parse::<usize>().ok()?).copied(),
        _ => {
            let mut members: BTreeMap<String, &RawValue> = serde_json::from_str(value.get()).ok()?;
            members.remove(&token.replace("~1", "/").replace("~0", "~"))
        }
    })
}

fn text(value: &RawValue) -> Option<String> {
    match value.get().as_bytes().first()? {
        b'"' => serde_json::from_str::<String>(value.get()).ok().map(|text| searchable(&text)),
        b'{' | b'[' | b'n' => None,
        _ => Some(searchable(value.get())),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pointer_gives_texts_numbers_as_written_and_each_item_of_a_list() {
        let context = r#" {"id": 123456789012345678901, "a/b": {"c": ["y", 1.50, "y", null, {}]}, "n": null, "t": "\u00e9\u0000"}"#;
        let found = |pointer: &str| {
            let pointers = BTreeMap::from([("x".into(), pointer.into())]);
            values_of(&pointers, &Json::parse(context.into()).unwrap()).remove("x").unwrap_or_default()
        };
        assert_eq!(found("/id"), ["123456789012345678901"]);
        assert_eq!(found("/a~1b/c"), ["1.50", "y"]);
        assert_eq!(found("/a~1b/c/1"), ["1.50"]);
        assert_eq!(found("/t"), ["é\u{fffd}"]);
        assert!(["/n", "/a~1b", "/missing", "/id/x", "/a~1b/c/9"].iter().all(|pointer| found(pointer).is_empty()));
    }
}
