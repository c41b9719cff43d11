//! Fills `${NAME}` in a handler's `initialization` and `env` from the server's `[vars]`.

use std::collections::BTreeMap;

use crate::fault::{Faults, Location};
use crate::text::suggest;
use crate::yaml::{Entry, Node, Value};

pub(super) fn fill(entries: &[Entry], vars: &BTreeMap<String, String>, faults: &mut Faults) -> Vec<Entry> {
    entries.iter().map(|entry| Entry { node: fill_node(&entry.node, vars, faults), ..entry.clone() }).collect()
}

fn fill_node(node: &Node, vars: &BTreeMap<String, String>, faults: &mut Faults) -> Node {
    let mut filled = node.clone();
    filled.value = match &*node.value {
        Value::Scalar { text, .. } if text.contains("${") => {
            // Always text, so that what a value is never depends on the server.
            Value::Scalar { text: fill_at(node.location, text, vars, faults), plain: false }.into()
        }
        Value::Scalar { .. } => return filled,
        Value::List(items) => Value::List(items.iter().map(|item| fill_node(item, vars, faults)).collect()).into(),
        Value::Map(entries) => Value::Map(fill(entries, vars, faults)).into(),
    };
    filled
}

pub(super) fn fill_at(location: Location, text: &str, vars: &BTreeMap<String, String>, faults: &mut Faults) -> String {
    fill_text(text, vars, |name| {
        let known = suggest(name, vars.keys().map(String::as_str));
        let message = format!("`${{{name}}}` is left as it is");
        faults.warning(location, message, || format!("set it under the server's `[vars]`; {known}"));
    })
}

/// A value is not searched again, so none can pull in another.
fn fill_text(text: &str, vars: &BTreeMap<String, String>, mut unknown: impl FnMut(&str)) -> String {
    let is_name = |name: &str| (1..=255).contains(&name.len()) && name.chars().all(|c| c.is_alphanumeric() || c == '_');
    let mut pieces = text.split("${");
    let mut filled = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let reference = piece.split_once('}').filter(|(name, _)| is_name(name));
        match reference.and_then(|(name, rest)| Some((vars.get(name)?, rest))) {
            Some((value, rest)) => filled.extend([value, rest]),
            None => {
                reference.into_iter().for_each(|(name, _)| unknown(name));
                filled.extend(["${", piece]);
            }
        }
    }
    filled
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn known_names_are_filled_once_and_all_else_stays() {
        let (vars, mut unknown) = (BTreeMap::from([("A".into(), "${B}".into()), ("B".into(), "b".into())]), Vec::new());
        let filled = fill_text("${A}/${B}${C} $B ${ ${B:-x} ${", &vars, |name| unknown.push(name.to_owned()));
        assert_eq!((filled.as_str(), unknown), ("${B}/b${C} $B ${ ${B:-x} ${", vec!["C".to_owned()]));
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn with_no_variables_no_text_changes(text in "[${}Aé]{0,12}") {
            prop_assert_eq!(fill_text(&text, &BTreeMap::new(), |_| {}), text);
        }
    }
}
