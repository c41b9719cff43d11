//! The settings that a running node takes again on SIGHUP.

use std::collections::BTreeSet;

use anyhow::{Result, ensure};
use stepwell_api::ShownConfig;
use stepwell_sandbox::Access;

use super::{Config, Role};

impl Config {
    /// This, with what `newer` says of the settings that can be reloaded.
    pub(crate) fn reloaded(&self, newer: &Self) -> Result<Self> {
        let Self { auth, webhooks, events, grants, secrets, dirs, sql, tls, sources, .. } = newer.clone();
        let server = self.server.with_certificate_of(&newer.server);
        ensure!(
            auth.is_served_like(&self.auth),
            "`auth.public_metrics` cannot change while the node runs; put it back, or restart the node"
        );
        Ok(Self { server, auth, webhooks, events, grants, secrets, dirs, sql, tls, sources, ..self.clone() })
    }

    /// The keys whose values differ.
    pub(crate) fn differences(&self, other: &Self) -> Result<Vec<String>> {
        let pairs = |config: &Self| {
            anyhow::Ok(BTreeSet::from_iter(config.settings()?.into_iter().map(|own| (own.key, own.value.to_string()))))
        };
        let mut keys = Vec::from_iter(pairs(self)?.symmetric_difference(&pairs(other)?).map(|(key, _)| key.clone()));
        keys.dedup();
        Ok(keys)
    }

    /// Reads the keys and the certificate that it names.
    pub(crate) fn open_for_api(&self) -> Result<stepwell_api::Reloadable> {
        Ok(stepwell_api::Reloadable { auth: self.open_auth()?, tls: self.open_tls()?, shown: self.for_config_route()? })
    }

    pub(crate) fn for_config_route(&self) -> Result<Option<ShownConfig>> {
        let settings = serde_json::to_value(self.shown()?)?;
        let shown = ShownConfig { breaker: self.breaker, pool_size: self.database.pool_size, settings };
        Ok(self.server.config_endpoint.then_some(shown))
    }

    pub(crate) fn for_engine(&self) -> stepwell_engine::Reloadable {
        let access = self.access();
        stepwell_engine::Reloadable {
            hook_secrets: access.secrets.clone(),
            access: match self.server.role {
                // It needs the grants, and nothing that they grant.
                Role::Api => Access { grants: access.grants, tls: access.tls, ..Access::default() },
                Role::All | Role::Worker => access,
            },
            webhooks: self.webhooks.clone(),
            events: self.events.clone(),
        }
    }
}
