//! The `[auth]` section of the server's configuration, under Tasker's names.

use std::collections::HashMap;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use stepwell_model::component::Digest;
use stepwell_model::permission::Permission;
use stepwell_model::scope::Scope;

use super::Caller;

/// An empty text stands for none.
#[derive(Debug, Clone, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct AuthSettings {
    pub(crate) api_keys: Vec<ApiKey>,
    pub(crate) api_key_header: String,
    pub(crate) jwt_public_key: String,
    pub(super) jwt_public_key_path: PathBuf,
    pub(crate) jwks_url: String,
    pub(super) jwks_refresh_interval_seconds: u64,
    pub(crate) jwt_issuer: String,
    pub(crate) jwt_audience: String,
    pub(super) jwt_leeway_seconds: u64,
    pub(super) audience_claim: String,
    pub(super) permissions_claim: String,
    pub(super) namespaces_claim: String,
    pub(crate) strict_validation: bool,
    pub(crate) public_metrics: bool,
}

impl Default for AuthSettings {
    fn default() -> Self {
        Self {
            api_keys: Vec::new(),
            api_key_header: "X-API-Key".into(),
            jwt_public_key: String::new(),
            jwt_public_key_path: PathBuf::new(),
            jwks_url: String::new(),
            jwks_refresh_interval_seconds: 3600,
            jwt_issuer: "stepwell".into(),
            jwt_audience: "stepwell".into(),
            jwt_leeway_seconds: 0,
            audience_claim: "aud".into(),
            permissions_claim: "permissions".into(),
            namespaces_claim: "namespaces".into(),
            strict_validation: true,
            public_metrics: true,
        }
    }
}

#[derive(Debug, Clone, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct ApiKey {
    #[serde(alias = "description")]
    name: Option<String>,
    key_env: Option<String>,
    key_sha256: Option<String>,
    permissions: Vec<String>,
    namespaces: Option<Vec<String>>,
}

impl AuthSettings {
    /// Takes the tokens of this public key, and no other credential.
    pub fn trust_only(&mut self, public_key: PathBuf) {
        (self.api_keys, self.jwt_public_key, self.jwks_url) = Default::default();
        self.jwt_public_key_path = public_key;
    }

    /// Whether the routes that were made for `other` serve this too.
    pub fn is_served_like(&self, other: &Self) -> bool {
        self.public_metrics == other.public_metrics
    }

    pub(super) fn keys(&self) -> Result<HashMap<Digest, Caller>, String> {
        let mut keys = HashMap::new();
        for (number, key) in (1..).zip(&self.api_keys) {
            let name = key.name.clone().or_else(|| key.key_env.clone()).unwrap_or_else(|| format!("key {number}"));
            let refuse = |why: String| format!("`[[auth.api_keys]]` for `{name}`: {why}");
            let caller = key.caller(&name).map_err(refuse)?;
            if keys.insert(key.digest().map_err(refuse)?, caller).is_some() {
                return Err(refuse("another entry has the same key; give each its own".into()));
            }
        }
        Ok(keys)
    }
}

impl ApiKey {
    fn caller(&self, name: &str) -> Result<Caller, String> {
        Ok(Caller {
            name: Some(name.into()),
            permissions: Permission::matching(&self.permissions)?.into(),
            scope: self.namespaces.as_deref().map_or(Ok(Scope::All), Scope::of)?,
            expires_at: None,
            withdrawn: Some(Default::default()),
        })
    }

    fn digest(&self) -> Result<Digest, String> {
        match (&self.key_env, &self.key_sha256) {
            (Some(variable), None) => match std::env::var(variable).unwrap_or_default().trim() {
                "" => Err(format!(
                    "`key_env` names {variable}, and that variable is not set; set it to a long random text"
                )),
                key => Ok(Digest::of(key.as_bytes())),
            },
            (None, Some(hex)) => {
                format!("sha256:{hex}").parse().map_err(|_| "`key_sha256` must be 64 hexadecimal digits".into())
            }
            _ => Err("give it either `key_env` or `key_sha256`; `stepwell auth generate-key` makes an entry".into()),
        }
    }
}
