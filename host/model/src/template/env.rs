//! A step's `env`: the environment variables of its runs.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::fields::{Field, Fields};
use crate::fault::{Faults, Location};
use crate::text::excerpt;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum EnvValue {
    Text(String),
    /// What the handler would get by asking for the secret: a placeholder, unless it is `readable`.
    Secret {
        secret: String,
    },
}

/// By name, with where each value was written.
pub(super) type WrittenEnv = BTreeMap<String, (EnvValue, Location)>;

pub(super) fn read(fields: &mut Fields<'_>, faults: &mut Faults) -> WrittenEnv {
    let mut env = WrittenEnv::new();
    for entry in fields.get("env").and_then(|field| field.entries(faults)).unwrap_or_default() {
        let name = &entry.key;
        if name.is_empty() || name.contains(|c: char| c == '=' || c.is_whitespace() || c.is_control()) {
            let message = format!("`{}` cannot be the name of an environment variable", excerpt(name));
            faults.error(entry.location, message, || "write `NAME: value`, with no `=` or space in the name".into());
        } else if let Some(value) = value(Field { key: name, node: &entry.node }, faults) {
            env.insert(name.clone(), (value, entry.node.location));
        }
    }
    env
}

fn value(field: Field<'_>, faults: &mut Faults) -> Option<EnvValue> {
    if !field.node.entries().is_empty() {
        let mut fields = field.map(faults)?;
        let secret = fields.require("secret", "pay_key", faults).and_then(|name| name.label(255, faults));
        fields.refuse_the_rest(faults);
        return Some(EnvValue::Secret { secret: secret?.into() });
    }
    field.parsed(faults, |text| match text {
        _ if field.node.is_null() => Err(format!("`{}` has no value; write \"\" for an empty one", excerpt(field.key))),
        _ if text.contains('\0') => Err("an environment variable cannot hold a NUL; remove it".into()),
        _ => Ok(EnvValue::Text(text.into())),
    })
}
