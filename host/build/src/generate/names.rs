//! Identifiers from any text, valid in all four languages.

use std::collections::HashSet;

use heck::{ToSnakeCase, ToUpperCamelCase};

/// The keywords of the four languages, and the names that the generated code itself uses.
const RESERVED: &str = "abstract alias and arguments as assert async await become begin box break case catch class const \
    continue crate debugger def default defined del delete do dyn elif else elsif end ensure enum eval except export \
    extends extern false final finally fn for from function gen global if impl implements import in instanceof interface \
    is lambda let loop macro match mod module move mut new next nil nonlocal not null or override package pass priv \
    private protected pub public raise redo ref rescue retry return self static struct super switch then this throw \
    trait true try type typeof undef unless unsafe unsized until use var virtual void when where while with yield \
    batch_analyzer batch_context batch_worker bool config context decision_handler depends_on dict float inputs int list \
    stepwell step_handler str \
    Any BatchConfig BatchContext Boolean Context Decision Error False Float Integer Literal None Numeric Object Option \
    Record Result Self StepHandler Stepwell String True Value Vec";

/// Those that are taken in one scope.
#[derive(Default)]
pub(super) struct Names(HashSet<String>);

impl Names {
    pub(super) fn snake(&mut self, text: &str) -> String {
        self.unique(words(text).to_snake_case(), "_")
    }

    pub(super) fn pascal(&mut self, text: &str) -> String {
        self.unique(words(text).to_upper_camel_case(), "")
    }

    fn unique(&mut self, mut name: String, joint: &str) -> String {
        if is_reserved(&name) {
            name += if joint.is_empty() { "Data" } else { joint };
        }
        let mut found = name.clone();
        for number in 2.. {
            if self.0.insert(found.clone()) {
                break;
            }
            found = format!("{}{joint}{number}", name.trim_end_matches('_'));
        }
        found
    }
}

/// Its ASCII words, of which the first begins with a letter.
fn words(text: &str) -> String {
    let plain = text.replace(|c: char| !c.is_ascii_alphanumeric(), " ");
    if plain.trim_start().starts_with(char::is_alphabetic) { plain } else { format!("the {plain}") }
}

fn is_reserved(name: &str) -> bool {
    RESERVED.split(' ').any(|word| word == name)
}

/// Whether a key can stand as a field's name as it is.
pub(super) fn is_plain(key: &str) -> bool {
    key.starts_with(|c: char| c.is_ascii_alphabetic())
        && key.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
        && !is_reserved(key)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_texts_give_distinct_plain_names() {
        let (mut random, mut names, mut seen) = (fastrand::Rng::with_seed(1), Names::default(), HashSet::new());
        let parts = ["type", "Self", "a", "B", "2", "-", "_", " ", "é", "\"", "\n", "data", "result"];
        for _ in 0..2000 {
            let text: String = (0..random.usize(..4)).map(|_| parts[random.usize(..parts.len())]).collect();
            for name in [names.snake(&text), names.pascal(&text)] {
                assert!(is_plain(&name) && seen.insert(name.clone()), "{text:?} gave {name}");
            }
        }
    }
}
