use serde::{Deserialize, Serialize};

use super::{LIFECYCLE_EVENTS, RESERVED_PREFIX};
use crate::text::excerpt;

/// An event's name, in which `*` stands for any text.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(try_from = "String")]
pub struct Pattern(String);

pub fn check_name(name: &str) -> Result<(), String> {
    let is_plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._-".contains(&byte));
    if is_plain && (1..=255).contains(&name.len()) {
        return Ok(());
    }
    Err(format!("`{}` cannot be an event's name; use ASCII letters, digits, `.`, `_` and `-`", excerpt(name)))
}

impl TryFrom<String> for Pattern {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        match check_name(&text.replace('*', "_")) {
            Ok(()) => Ok(Self(text)),
            Err(_) => Err(format!("`{}` is no pattern of events; write a name, with `*` for any text", excerpt(&text))),
        }
    }
}

impl Pattern {
    pub fn lifecycle_events(&self) -> impl Iterator<Item = &'static str> {
        LIFECYCLE_EVENTS.into_iter().filter(|name| self.matches(name))
    }

    /// For a setting that takes no other patterns.
    pub fn check_lifecycle(&self) -> Result<(), String> {
        let refusal = || format!("`{}` matches no lifecycle event; write one such as `stepwell.task.*`", self.0);
        self.lifecycle_events().next().map(drop).ok_or_else(refusal)
    }

    /// A released template may have such a name for an event of its own, so this is no error.
    pub fn warning(&self) -> Option<String> {
        let is_misspelt = self.0.starts_with(RESERVED_PREFIX) && self.lifecycle_events().next().is_none();
        is_misspelt
            .then(|| format!("`{}` matches no lifecycle event, which are {}", self.0, LIFECYCLE_EVENTS.join(", ")))
    }

    pub fn any() -> Self {
        Self("*".into())
    }

    /// A lifecycle event matches only a pattern that asks for the engine's own, so that `*` hears what it always has.
    pub fn matches(&self, name: &str) -> bool {
        if LIFECYCLE_EVENTS.contains(&name) && !self.0.starts_with(RESERVED_PREFIX) {
            return false;
        }
        let Some((first, rest)) = self.0.split_once('*') else { return self.0 == name };
        let (middle, last) = rest.rsplit_once('*').unwrap_or(("", rest));
        let between = name.strip_prefix(first).and_then(|name| name.strip_suffix(last));
        let after = |text, part| str::split_once(text, part).map(|(_, rest)| rest);
        between.and_then(|text| middle.split('*').try_fold(text, after)).is_some()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn by_definition(pattern: &str, name: &str) -> bool {
        match pattern.split_at_checked(1) {
            None => name.is_empty(),
            Some(("*", rest)) => (0..=name.len()).any(|skipped| by_definition(rest, &name[skipped..])),
            Some((first, rest)) => name.strip_prefix(first).is_some_and(|name| by_definition(rest, name)),
        }
    }

    proptest! {
        #![proptest_config(proptest::test_runner::Config { cases: 5000, ..crate::seeded() })]

        #[test]
        fn a_star_stands_for_any_text(pattern in "[a.*]{1,6}", name in "[a.]{1,6}") {
            prop_assert_eq!(Pattern::try_from(pattern.clone()).unwrap().matches(&name), by_definition(&pattern, &name));
        }
    }
}
