//! How components are named, and what they offer.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use sha2::{Digest as _, Sha256};

use crate::text::excerpt;

/// The SHA-256 of a component's bytes, written `sha256:HEX`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(into = "String", try_from = "String")]
#[schemars(with = "String")]
pub struct Digest([u8; 32]);

impl Digest {
    pub(crate) const UNBOUND: Self = Self([0; 32]);

    pub fn of(bytes: &[u8]) -> Self {
        Self(Sha256::digest(bytes).into())
    }

    pub fn hex(&self) -> String {
        hex::encode(self.0)
    }
}

impl fmt::Display for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "sha256:{}", self.hex())
    }
}

impl FromStr for Digest {
    type Err = BadReference;

    fn from_str(text: &str) -> Result<Self, BadReference> {
        let mut bytes = [0; 32];
        let decoded = text.strip_prefix("sha256:").and_then(|hex| hex::decode_to_slice(hex, &mut bytes).ok());
        decoded.map(|()| Self(bytes)).ok_or_else(|| BadReference::Digest(text.into()))
    }
}

impl From<Digest> for String {
    fn from(digest: Digest) -> Self {
        digest.to_string()
    }
}

impl TryFrom<String> for Digest {
    type Error = BadReference;

    fn try_from(text: String) -> Result<Self, BadReference> {
        text.parse()
    }
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum BadReference {
    #[error("`{}` is no digest: write `sha256:` and 12 to 64 hexadecimal digits", excerpt(.0))]
    Digest(String),
    #[error("`{}` is no component name: use up to 100 letters, digits, `_`, `-` and `.`, beginning with a letter or digit", excerpt(.0))]
    Name(String),
}

/// A name is also a file name and a URL segment.
pub fn check_name(name: &str) -> Result<(), BadReference> {
    let valid = name.chars().count() <= 100
        && name.starts_with(char::is_alphanumeric)
        && name.chars().all(|c| c.is_alphanumeric() || "_-.".contains(c));
    if valid { Ok(()) } else { Err(BadReference::Name(name.into())) }
}

/// `NAME`, `NAME@sha256:HEX` or `sha256:HEX`. Beside a digest, the name is only for the reader.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum ComponentRef {
    Name(String),
    Digest(Digest),
    /// The first digits of one, as lists show it.
    Prefix(String),
}

impl ComponentRef {
    fn by_digest(text: &str) -> Result<Self, BadReference> {
        match text.strip_prefix("sha256:").filter(|digits| is_digest_prefix(digits)) {
            Some(digits) => Ok(Self::Prefix(digits.to_lowercase())),
            None => text.parse().map(Self::Digest),
        }
    }

    /// The digits that a digest must begin with. The dashboard shows them bare, so a name may stand for them too.
    pub fn digest_prefix(&self) -> Option<&str> {
        match self {
            Self::Prefix(digits) => Some(digits),
            Self::Name(name) => Some(name.as_str()).filter(|name| is_digest_prefix(name)),
            Self::Digest(_) => None,
        }
    }
}

/// Twelve digits are enough to tell a component from all others.
fn is_digest_prefix(text: &str) -> bool {
    (12..64).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}

impl FromStr for ComponentRef {
    type Err = BadReference;

    fn from_str(text: &str) -> Result<Self, BadReference> {
        match text.split_once('@') {
            Some((name, digest)) => check_name(name).and(Self::by_digest(digest)),
            None if text.starts_with("sha256:") => Self::by_digest(text),
            None => check_name(text).map(|()| Self::Name(text.into())),
        }
    }
}

impl fmt::Display for ComponentRef {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Name(name) => name.fmt(f),
            Self::Digest(digest) => digest.fmt(f),
            Self::Prefix(digits) => write!(f, "sha256:{digits}"),
        }
    }
}

/// The WIT's `handler-info`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct HandlerInfo {
    pub name: String,
    pub methods: Vec<String>,
}

impl HandlerInfo {
    /// One that lists none takes any.
    pub fn has_method(&self, method: &str) -> bool {
        self.methods.is_empty() || self.methods.iter().any(|own| own == method)
    }
}

/// A stored component, as far as a template needs to know it.
#[derive(Debug, Clone, PartialEq)]
pub struct Component {
    pub digest: Digest,
    pub handlers: Vec<HandlerInfo>,
}

impl Component {
    /// An exact name wins over a pattern.
    pub fn handler(&self, callable: &str) -> Option<&HandlerInfo> {
        let covers = |name: &str| name.strip_suffix('*').is_some_and(|prefix| callable.starts_with(prefix));
        let exact = self.handlers.iter().find(|handler| handler.name == callable);
        exact.or_else(|| self.handlers.iter().find(|handler| covers(&handler.name)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reference_is_a_name_a_digest_or_both() {
        let digest = Digest::of(b"wasm");
        assert_eq!("orders".parse(), Ok(ComponentRef::Name("orders".into())));
        assert_eq!(digest.to_string().parse(), Ok(ComponentRef::Digest(digest)));
        assert_eq!(format!("orders@{digest}").parse(), Ok(ComponentRef::Digest(digest)));
        for bad in ["", "../x", "a b", "orders@1.0", "sha256:abc"] {
            assert!(bad.parse::<ComponentRef>().is_err(), "{bad}");
        }
    }
}
