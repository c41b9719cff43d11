//! What steps may reach. A step gets a capability only if it asks for it and the operator grants it to its namespace.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::origin::Origin;
use crate::text::excerpt;

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Capability {
    Http(Origin),
    Secret(String),
    Dir(String),
    Sql(String),
}

impl Capability {
    /// Its key in `capabilities` and in `[grants]`, and its entry in that list.
    pub fn listed(&self) -> (&'static str, String) {
        match self {
            Self::Http(origin) => ("http", origin.to_string()),
            Self::Secret(name) => ("secrets", excerpt(name).into()),
            Self::Dir(name) => ("dirs", excerpt(name).into()),
            Self::Sql(name) => ("sql", excerpt(name).into()),
        }
    }
}

impl std::fmt::Display for Capability {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let what = match self {
            Self::Http(_) => "origin",
            Self::Secret(_) => "secret",
            Self::Dir(_) => "folder",
            Self::Sql(_) => "database",
        };
        write!(f, "the {what} `{}`", self.listed().1)
    }
}

/// What a step asks for. All but the origins are names from the server's configuration.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(default)]
pub struct Capabilities {
    pub http: Vec<Origin>,
    pub secrets: Vec<String>,
    pub dirs: Vec<String>,
    pub sql: Vec<String>,
}

impl Capabilities {
    pub fn iter(&self) -> impl Iterator<Item = Capability> {
        let named = [
            (&self.secrets, Capability::Secret as fn(_) -> _),
            (&self.dirs, Capability::Dir),
            (&self.sql, Capability::Sql),
        ];
        let named = named.into_iter().flat_map(|(names, kind)| names.iter().cloned().map(kind));
        self.http.iter().cloned().map(Capability::Http).chain(named)
    }

    pub fn is_empty(&self) -> bool {
        self.iter().next().is_none()
    }

    pub fn covers(&self, wanted: &Capability) -> bool {
        match wanted {
            Capability::Http(origin) => self.http.iter().any(|own| own.covers(origin)),
            Capability::Secret(name) => self.secrets.contains(name),
            Capability::Dir(name) => self.dirs.contains(name),
            Capability::Sql(name) => self.sql.contains(name),
        }
    }
}

impl FromIterator<Capability> for Capabilities {
    fn from_iter<I: IntoIterator<Item = Capability>>(all: I) -> Self {
        let mut sorted = Self::default();
        for capability in std::collections::BTreeSet::from_iter(all) {
            match capability {
                Capability::Http(origin) => sorted.http.push(origin),
                Capability::Secret(name) => sorted.secrets.push(name),
                Capability::Dir(name) => sorted.dirs.push(name),
                Capability::Sql(name) => sorted.sql.push(name),
            }
        }
        sorted
    }
}

#[derive(Debug, Clone, Default, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(from = "WrittenGrant")]
pub struct Grant {
    #[serde(flatten)]
    pub capabilities: Capabilities,
    /// The names among its origins may resolve to addresses that are not public.
    pub private_addresses: bool,
    /// Other namespaces, whose events it may hear and whose tasks it may start as children. `*` stands for all.
    pub namespaces: Vec<String>,
}

/// serde cannot refuse unknown keys beside a flattened struct.
#[derive(Default, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
struct WrittenGrant {
    http: Vec<Origin>,
    secrets: Vec<String>,
    dirs: Vec<String>,
    sql: Vec<String>,
    private_addresses: bool,
    namespaces: Vec<String>,
}

impl From<WrittenGrant> for Grant {
    fn from(WrittenGrant { http, secrets, dirs, sql, private_addresses, namespaces }: WrittenGrant) -> Self {
        Self { capabilities: Capabilities { http, secrets, dirs, sql }, private_addresses, namespaces }
    }
}

/// The `[grants]` section of the server's configuration, by namespace or `*`.
#[derive(Debug, Clone, Default, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(transparent)]
pub struct Grants(pub BTreeMap<String, Grant>);

#[derive(Debug, PartialEq, thiserror::Error)]
#[error("{what}; {remedy}")]
pub struct Denied {
    pub what: String,
    pub remedy: String,
}

impl Denied {
    pub fn not_asked_for(wanted: &Capability, step: &str, namespace: &str) -> Self {
        let (key, entry) = wanted.listed();
        Self {
            what: format!("step `{step}` did not ask for {wanted}"),
            remedy: format!(
                "add `capabilities: {{{key}: [{entry:?}]}}` to it in the template, and have `{key} = [{entry:?}]` under \
                 `[grants.{namespace}]` in the server's configuration"
            ),
        }
    }
}

impl Grants {
    fn covering(&self, namespace: &str, wanted: &Capability) -> impl Iterator<Item = &Grant> {
        [namespace, "*"].into_iter().filter_map(|key| self.0.get(key)).filter(|grant| grant.capabilities.covers(wanted))
    }

    pub fn check(&self, namespace: &str, wanted: &Capability) -> Result<(), Denied> {
        if self.covering(namespace, wanted).next().is_some() {
            return Ok(());
        }
        let (key, entry) = wanted.listed();
        Err(Denied {
            what: format!("{wanted} is not granted to the namespace `{namespace}`"),
            remedy: format!("add `{key} = [{entry:?}]` under `[grants.{namespace}]` in the server's configuration"),
        })
    }

    pub fn may_reach(&self, listener: &str, publisher: &str) -> bool {
        self.reach(listener).any(|other| other == publisher || other == "*")
    }

    /// The namespaces whose events it may hear, its own too. `*` stands for all.
    pub fn reach<'a>(&'a self, listener: &'a str) -> impl Iterator<Item = &'a str> {
        let others = [listener, "*"].into_iter().filter_map(|key| self.0.get(key)).flat_map(|own| &own.namespaces);
        [listener].into_iter().chain(others.map(String::as_str))
    }

    pub fn check_child(&self, parent: &str, child: &str) -> Result<(), Denied> {
        self.may_reach(parent, child).then_some(()).ok_or_else(|| Denied {
            what: format!("the namespace `{parent}` may not start tasks in `{child}`"),
            remedy: format!("the operator grants it with `namespaces = [\"{child}\"]` under `[grants.{parent}]`"),
        })
    }

    pub fn allows_private_addresses(&self, namespace: &str, origin: &Origin) -> bool {
        let wanted = Capability::Http(origin.clone());
        let is_written = |grant: &Grant| origin.names_its_address() && grant.capabilities.http.contains(origin);
        self.covering(namespace, &wanted).any(|grant| grant.private_addresses || is_written(grant))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn grants() -> Grants {
        let shop = r#"{"dirs": ["a"], "http": ["https://*.shop.test"], "private_addresses": true}"#;
        let all = r#"{"dirs": ["b"], "http": ["https://pay.test", "http://localhost:81", "http://10.0.0.1"]}"#;
        serde_json::from_str(&format!(r#"{{"shop": {shop}, "*": {all}}}"#)).unwrap()
    }

    #[test]
    fn a_namespace_has_its_own_grants_and_everyones() {
        let has = |(namespace, dir): (_, &str)| grants().check(namespace, &Capability::Dir(dir.into())).is_ok();
        assert_eq!([("shop", "a"), ("shop", "b"), ("bank", "a"), ("bank", "b")].map(has), [true, true, false, true]);
        assert!(grants().check("shop", &Capability::Sql("a".into())).is_err());
    }

    #[test]
    fn private_addresses_belong_to_the_grant_that_allows_them() {
        let allows = |origin: &str| grants().allows_private_addresses("shop", &origin.parse().unwrap());
        let origins =
            ["https://a.shop.test", "https://pay.test", "http://localhost:81", "http://10.0.0.1", "http://10.0.0.2"];
        assert_eq!(origins.map(allows), [true, false, true, true, false]);
    }
}
