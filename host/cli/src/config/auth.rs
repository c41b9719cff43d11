//! The `[auth]` section.

use anyhow::{Context, Result, anyhow, ensure};
use serde::{Deserialize, Serialize};
use stepwell_api::Keys;
use stepwell_model::permission::Permission;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Auth {
    api_keys: Vec<ApiKey>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct ApiKey {
    key_env: String,
    permissions: Vec<String>,
}

impl Auth {
    pub(crate) fn keys(&self) -> Result<Keys> {
        let mut keys = Keys::default();
        for ApiKey { key_env, permissions } in &self.api_keys {
            let mut add = || {
                let permissions = Permission::matching(permissions).map_err(|why| anyhow!(why))?;
                let key = std::env::var(key_env).unwrap_or_default();
                ensure!(!key.trim().is_empty(), "that variable is not set; set it to a long random text");
                ensure!(keys.add(key.trim(), permissions), "another entry has the same key; give each its own");
                Ok(())
            };
            add().with_context(|| format!("`[[auth.api_keys]]` with `key_env = {key_env:?}`"))?;
        }
        Ok(keys)
    }
}
