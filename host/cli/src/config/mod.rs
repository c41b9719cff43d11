//! The server's configuration: defaults, then the TOML file, then `STEPWELL_*` variables. Flags come last, in the
//! commands.

mod auth;
mod ranges;
#[cfg(test)]
mod tests;
mod variables;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use serde::{Deserialize, Serialize};
use stepwell_engine::Tuning;
use stepwell_model::grants::Grants;
use stepwell_model::limits::Limits;
use stepwell_model::text::decode;
use stepwell_sandbox::{Access, DirSettings, SecretSettings, SqlSettings, TlsSettings};

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Config {
    /// Empty stands for the command's own default.
    pub(crate) environment: String,
    pub(crate) server: Server,
    pub(crate) database: Database,
    pub(crate) engine: Tuning,
    pub(crate) limits: Limits,
    pub(crate) auth: auth::Auth,
    pub(crate) grants: Grants,
    secrets: BTreeMap<String, SecretSettings>,
    dirs: BTreeMap<String, DirSettings>,
    sql: BTreeMap<String, SqlSettings>,
    tls: TlsSettings,
    #[serde(deserialize_with = "variables::as_text")]
    pub(crate) vars: BTreeMap<String, String>,
    /// The file's folder. Relative paths start there, so that they mean the same wherever the server is started.
    #[serde(skip)]
    base: PathBuf,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Server {
    pub(crate) listen: String,
    pub(crate) role: Role,
    pub(crate) allowed_hosts: Vec<String>,
    pub(crate) allow_unauthenticated_network_access: bool,
}

impl Default for Server {
    fn default() -> Self {
        Self {
            listen: "127.0.0.1:8080".into(),
            role: Role::All,
            allowed_hosts: Vec::new(),
            allow_unauthenticated_network_access: false,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Role {
    /// Serve the API and run steps
    All,
    /// Serve the API only
    Api,
    /// Run steps, and serve only the health routes
    Worker,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Database {
    pub(crate) pool_size: usize,
}

impl Default for Database {
    fn default() -> Self {
        Self { pool_size: 8 }
    }
}

impl Config {
    pub(crate) fn load(file: Option<&Path>) -> Result<Self> {
        let from_file = |path: &Path| {
            let read = || anyhow::Ok(toml::from_str(&decode(&std::fs::read(path)?)?)?);
            read().map_err(|error| anyhow!("{}: {}", path.display(), error.to_string().trim_end()))
        };
        let config = file.map(from_file).transpose()?.unwrap_or_default();
        let variables =
            std::env::vars_os().map(|(name, value)| (name.display().to_string(), value.display().to_string()));
        let base = file.and_then(Path::parent).map(Into::into).unwrap_or_default();
        Ok(Self { base, ..Self::with_variables(config, variables)? })
    }

    pub(crate) fn access(&self) -> Access {
        let Self { grants, secrets, dirs, sql, tls, base, .. } = self.clone();
        Access { grants, secrets, dirs, sql, tls }.anchored(&base)
    }

    fn with_variables(mut self, variables: impl IntoIterator<Item = (String, String)>) -> Result<Self> {
        for (name, value) in variables {
            self = variables::apply(self, &name, &value).with_context(|| format!("the variable {name}"))?;
        }
        ranges::check(&self)?;
        self.access().check().map_err(anyhow::Error::msg)?;
        Ok(self)
    }
}
