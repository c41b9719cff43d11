//! The server's configuration: defaults, then the TOML file, its overlay for the environment, and `STEPWELL_*`
//! variables. Flags come last, in the commands.

mod file;
mod layers;
mod ranges;
mod reload;
mod server;
mod shown;
#[cfg(test)]
mod tests;
mod variables;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};
pub(crate) use file::ConfigFile;
use serde::{Deserialize, Serialize};
pub(crate) use server::{Role, Server};
use stepwell_api::{Auth, AuthSettings};
use stepwell_engine::{
    EventSettings, MessagingSettings, RetentionSettings, TelemetrySettings, Tuning, WebhookSettings,
};
use stepwell_model::breaker::BreakerSettings;
use stepwell_model::dlq::DlqSettings;
use stepwell_model::event::Pattern;
use stepwell_model::grants::Grants;
use stepwell_model::limits::Limits;
use stepwell_model::scope::Scope;
use stepwell_model::text::decode;
use stepwell_sandbox::{Access, DirSettings, SecretSettings, SqlSettings, TlsSettings};

#[derive(Debug, Clone, Default, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Config {
    pub(crate) environment: String,
    pub(crate) server: Server,
    pub(crate) database: Database,
    pub(crate) breaker: BreakerSettings,
    pub(crate) engine: Tuning,
    pub(crate) messaging: MessagingSettings,
    pub(crate) limits: Limits,
    pub(crate) dlq: DlqSettings,
    retention: RetentionSettings,
    pub(crate) telemetry: TelemetrySettings,
    pub(crate) auth: AuthSettings,
    pub(crate) webhooks: BTreeMap<String, WebhookSettings>,
    events: EventSettings,
    pub(crate) grants: Grants,
    secrets: BTreeMap<String, SecretSettings>,
    dirs: BTreeMap<String, DirSettings>,
    sql: BTreeMap<String, SqlSettings>,
    tls: TlsSettings,
    #[serde(deserialize_with = "variables::as_text")]
    #[schemars(with = "BTreeMap<String, serde_json::Value>")]
    pub(crate) vars: BTreeMap<String, String>,
    #[serde(skip_serializing)]
    #[schemars(with = "BTreeMap<String, Config>")]
    environments: BTreeMap<String, toml::Table>,
    /// The file's folder. Relative paths start there, so that they mean the same wherever the server is started.
    #[serde(skip)]
    base: PathBuf,
    /// Where each setting that is no default came from, by its dotted key.
    #[serde(skip)]
    sources: BTreeMap<String, String>,
}

#[derive(Debug, Clone, Serialize, Deserialize, schemars::JsonSchema)]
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
    /// `environment` serves if neither the file nor a variable names one.
    pub(crate) fn load(file: Option<&Path>, environment: &str) -> Result<Self> {
        let name = file.map_or_else(String::new, |file| file.display().to_string());
        let read = |file| anyhow::Ok(decode(&std::fs::read(file)?)?.into_owned());
        let text = file.map(read).transpose().with_context(|| name.clone())?.unwrap_or_default();
        let variables =
            std::env::vars_os().map(|(name, value)| (name.display().to_string(), value.display().to_string()));
        let base = file.and_then(Path::parent).map(Into::into).unwrap_or_default();
        Ok(Self { base, ..layers::stack((&name, &text), variables.collect(), environment)? })
    }

    pub(crate) fn access(&self) -> Access {
        let Self { grants, secrets, dirs, sql, tls, base, .. } = self.clone();
        Access { grants, secrets, dirs, sql, tls }.anchored(&base)
    }

    pub(crate) fn retention(&self) -> RetentionSettings {
        RetentionSettings {
            export_dir: self.anchored(&self.retention.export_dir).unwrap_or_default(),
            ..self.retention.clone()
        }
    }

    /// Reads the keys that it names.
    pub(crate) fn open_auth(&self) -> Result<Auth> {
        let auth = Auth::open(&self.auth, &self.base, &self.access().tls.ca_file).map_err(anyhow::Error::msg)?;
        match self.sources.iter().find(|(key, _)| key.starts_with("auth.") && *key != "auth.api_keys") {
            Some((key, source)) if !auth.is_on() => bail!(
                "{source} sets `{key}`, but there is no key to check requests by, so all would be let in; \
                 add `[[auth.api_keys]]`, a public key or `auth.jwks_url`"
            ),
            _ => Ok(auth),
        }
    }

    /// `None` for a path that is not set.
    fn anchored(&self, path: &Path) -> Option<PathBuf> {
        (!path.as_os_str().is_empty()).then(|| self.base.join(path))
    }

    /// What can be checked without this machine's files and secrets.
    fn check(&self) -> Result<()> {
        self.check_without_variables()?;
        self.messaging.check_url().map_err(anyhow::Error::msg)
    }

    /// A broker's URL has a password, so it is often left to a variable.
    fn check_without_variables(&self) -> Result<()> {
        ranges::check(self)?;
        self.server.check()?;
        self.messaging.check().and(self.engine.scope()).map_err(anyhow::Error::msg)?;
        for (name, webhook) in &self.webhooks {
            let is_plain = !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || c == '_' || c == '-');
            ensure!(is_plain, "`[webhooks.{name}]`: use only letters, digits, `_` and `-` in its name");
            webhook.check().map_err(|why| anyhow!("`[webhooks.{name}]`: {why}"))?;
        }
        self.events
            .lifecycle
            .iter()
            .try_for_each(Pattern::check_lifecycle)
            .map_err(|why| anyhow!("`events.lifecycle`: {why}"))?;
        for (namespace, grant) in &self.grants.0 {
            Scope::of(&grant.namespaces).map_err(|why| anyhow!("`grants.{namespace}.namespaces`: {why}"))?;
        }
        self.access()
            .check()
            .and(self.telemetry.check())
            .and(self.retention.max_age())
            .map(drop)
            .map_err(anyhow::Error::msg)
    }
}
