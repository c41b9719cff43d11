//! Reads the configuration again on SIGHUP. All that it names is opened before any of it is used, so a bad file changes nothing.

use std::sync::Arc;

use anyhow::{Result, ensure};
use stepwell_api::Reloadable;
use stepwell_engine::Engine;
use tokio::signal::unix::Signal;
use tokio::sync::watch;

use crate::config::{Config, ConfigFile};

pub(crate) struct Reloader {
    pub(crate) file: ConfigFile,
    /// As the file was at the start, without any flags.
    pub(crate) first: Config,
    pub(crate) running: Config,
    pub(crate) api: watch::Sender<Arc<Reloadable>>,
}

impl Reloader {
    pub(crate) async fn run(self, mut hangups: Signal, engine: Engine) {
        while hangups.recv().await.is_some() {
            match self.reload(&engine).await {
                Ok(()) => tracing::info!("the configuration is reloaded"),
                Err(error) => tracing::error!("the configuration is not reloaded, and stays as it was: {error:#}"),
            }
        }
    }

    async fn reload(&self, engine: &Engine) -> Result<()> {
        let newer = self.file.load(&self.first.environment)?;
        let (config, ignored) = (self.running.reloaded(&newer)?, self.first.reloaded(&newer)?.differences(&newer)?);
        let (mut api, before) = (config.open_for_api()?, self.api.borrow().clone());
        ensure!(
            api.auth.is_on() == before.auth.is_on() && api.tls.is_some() == before.tls.is_some(),
            "it would turn authentication or TLS on or off; restart the node for that"
        );
        engine.reload(config.for_engine()).await?;
        api.auth.take_over_from(&before.auth);
        self.api.send_replace(api.into());
        if !ignored.is_empty() {
            tracing::warn!("these settings take effect only at a restart: {}", ignored.join(", "));
        }
        Ok(())
    }
}
