//! What steps may reach. A step gets a capability only if it asks for it and the operator grants it to its namespace.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::text::excerpt;

/// What a step asks for, or what a namespace is granted.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Capabilities {
    /// Names of the server's `[dirs]`.
    pub dirs: Vec<String>,
}

/// The `[grants]` section of the server's configuration, by namespace or `*`.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Grants(pub BTreeMap<String, Capabilities>);

#[derive(Debug, PartialEq, thiserror::Error)]
#[error("{what}; {remedy}")]
pub struct Denied {
    pub what: String,
    pub remedy: String,
}

impl Grants {
    pub fn check_dir(&self, namespace: &str, dir: &str) -> Result<(), Denied> {
        let mut granted = [namespace, "*"].into_iter().filter_map(|key| self.0.get(key)).flat_map(|grant| &grant.dirs);
        if granted.any(|name| name == dir) {
            return Ok(());
        }
        let dir = excerpt(dir);
        Err(Denied {
            what: format!("the folder `{dir}` is not granted to the namespace `{namespace}`"),
            remedy: format!(
                "in the server's configuration, give `[dirs.{dir}]` a `path`, and `[grants.{namespace}]` \
                 `dirs = [\"{dir}\"]`"
            ),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_namespace_has_its_own_grants_and_everyones() {
        let grants: Grants = serde_json::from_str(r#"{"shop": {"dirs": ["a"]}, "*": {"dirs": ["b"]}}"#).unwrap();
        let asked = [("shop", "a"), ("shop", "b"), ("bank", "a"), ("bank", "b")];
        assert_eq!(asked.map(|(namespace, dir)| grants.check_dir(namespace, dir).is_ok()), [true, true, false, true]);
    }
}
