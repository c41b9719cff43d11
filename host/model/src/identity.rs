//! When two requests are the same task.

use sha2::{Digest, Sha256};
use uuid::Uuid;

use crate::json::Json;
use crate::template::Template;
use crate::words::word_enum;

word_enum! {
    /// What identifies a task that has no idempotency key. A key always wins.
    #[derive(Default)]
    pub enum IdentityStrategy {
        /// Its context.
        #[default]
        Strict = "strict",
        /// Nothing may: the key is required.
        CallerProvided = "caller_provided",
        /// Nothing does: every request makes a task.
        AlwaysUnique = "always_unique",
    }
}

#[derive(Debug, PartialEq, thiserror::Error)]
#[error("`idempotency_key` is required, because this template's identity_strategy is `caller_provided`")]
pub struct KeyRequired;

/// A value that no two stored tasks may share, or `None` for a task that can be no duplicate.
pub fn identity(template: &Template, key: Option<&str>, context: &Json) -> Result<Option<Uuid>, KeyRequired> {
    let (namespace, name) = (template.namespace.as_bytes(), template.name.as_bytes());
    match (key, template.identity_strategy) {
        (Some(key), _) => Ok(Some(digest_uuid(&[b"key", namespace, name, key.as_bytes()]))),
        (None, IdentityStrategy::Strict) => {
            let (version, context) = (template.version.as_bytes(), context.canonical());
            Ok(Some(digest_uuid(&[b"context", namespace, name, version, context.as_bytes()])))
        }
        (None, IdentityStrategy::CallerProvided) => Err(KeyRequired),
        (None, IdentityStrategy::AlwaysUnique) => Ok(None),
    }
}

/// Stored identities depend on this, so it can never change.
pub(crate) fn digest_uuid(parts: &[&[u8]]) -> Uuid {
    let mut hasher = Sha256::new();
    for part in parts {
        hasher.update((part.len() as u64).to_be_bytes());
        hasher.update(part);
    }
    let digest = hasher.finalize();
    uuid::Builder::from_custom_bytes(std::array::from_fn(|index| digest[index])).into_uuid()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(strategy: IdentityStrategy, version: &str, key: Option<&str>, context: &str) -> Option<Uuid> {
        let template = Template { version: version.into(), identity_strategy: strategy, ..Template::default() };
        identity(&template, key, &Json::parse(context.into()).unwrap()).unwrap()
    }

    #[test]
    fn a_context_is_an_identity_per_version_in_any_key_order() {
        let strict = |version, context| of(IdentityStrategy::Strict, version, None, context);
        assert_eq!(strict("1", r#"{"a":1,"b":2}"#), strict("1", r#"{ "b": 2, "a": 1 }"#));
        assert_ne!(strict("1", r#"{"a":1}"#), strict("1", r#"{"a":2}"#));
        assert_ne!(strict("1", "{}"), strict("2", "{}"));
    }

    #[test]
    fn a_key_holds_over_versions_contexts_and_strategies() {
        let first = of(IdentityStrategy::Strict, "1", Some("k"), "{}");
        assert!(first.is_some());
        for &strategy in IdentityStrategy::ALL {
            assert_eq!(of(strategy, "2", Some("k"), r#"{"a":1}"#), first);
        }
        assert_eq!(of(IdentityStrategy::AlwaysUnique, "1", None, "{}"), None);
    }
}
