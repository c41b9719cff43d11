//! The `--config` flag.

use std::path::PathBuf;

use anyhow::{Result, anyhow};

use super::{Config, Role};

#[derive(clap::Args)]
pub(crate) struct ConfigFile {
    /// A TOML file of a server's settings
    #[arg(long, value_name = "FILE", env = "STEPWELL_CONFIG")]
    config: Option<PathBuf>,
}

impl ConfigFile {
    pub(crate) fn is_given(&self) -> bool {
        self.config.is_some()
    }

    pub(crate) fn load(&self, default_environment: &str) -> Result<Config> {
        Config::load(self.config.as_deref(), default_environment)
    }

    /// Also checks the files and variables that the settings name, as a start would.
    pub(crate) fn validated(&self) -> Result<Config> {
        let config = self.load("production")?;
        config.server.addresses(&config.open_auth()?)?;
        config.open_tls()?;
        config.telemetry.probe().map_err(anyhow::Error::msg)?;
        if config.server.role != Role::Api {
            config.access().probe(&config.limits).and(config.retention().probe()).map_err(anyhow::Error::msg)?;
            for (name, webhook) in &config.webhooks {
                webhook.signer().map_err(|why| anyhow!("`[webhooks.{name}]`: {why}"))?;
                webhook.warnings().for_each(|warning| eprintln!("warning: `[webhooks.{name}]`: {warning}"));
            }
        }
        Ok(config)
    }
}
