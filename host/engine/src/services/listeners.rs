//! Keeps the node's list of triggers current, so that a webhook's signature can be checked with no query, and tells the
//! database which lifecycle events anyone listens for.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use stepwell_model::event::Pattern;
use stepwell_model::id::CatalogVersion;
use stepwell_store::{Store, StoreError};

use crate::catalog::Catalog;
use crate::outage::Outage;
use crate::{EngineError, Reloadable, Settings};

const EVERY: Duration = Duration::from_secs(1);

pub(crate) async fn run(store: Store, catalog: Arc<Catalog>, settings: Arc<Settings>) {
    let (mut outage, mut declared) = (Outage::of("looks for new triggers"), None);
    loop {
        tokio::time::sleep(EVERY).await;
        // A node that registers a template declares its triggers at once, unless it is lost first.
        if outage.note(catalog.listeners().await).is_some() && declared != Some(catalog.known_version()) {
            declared = outage.note(declare_triggers(&store, &catalog, &settings).await);
        }
    }
}

/// Returns the version that it has read them at.
pub(crate) async fn declare_triggers(
    store: &Store,
    catalog: &Catalog,
    settings: &Settings,
) -> Result<CatalogVersion, EngineError> {
    let ((version, listeners), reloadable) = (catalog.versioned_listeners().await?, settings.reloadable());
    let mut wanted = BTreeSet::new();
    for template in listeners.iter().map(|revision| &revision.template) {
        let patterns = template.triggers.iter().filter_map(|trigger| trigger.event.as_ref());
        for name in patterns.flat_map(Pattern::lifecycle_events) {
            wanted
                .extend(reloadable.access.grants.reach(&template.namespace).map(|namespace| (name, namespace.into())));
        }
    }
    store.listen_for_lifecycle_events("triggers", version, &wanted).await?;
    Ok(version)
}

/// A node that delivers no events need not know the webhooks, and so has no say.
pub(crate) async fn declare_settings(store: &Store, settings: &Settings, own: &Reloadable) -> Result<(), StoreError> {
    if !settings.runs_steps {
        return Ok(());
    }
    let patterns = own.events.lifecycle.iter().chain(&settings.messaging.relay_lifecycle_events);
    let everywhere = patterns.flat_map(Pattern::lifecycle_events).map(|name| (name, "*".into()));
    let wanted = own.webhooks.values().flat_map(|webhook| webhook.lifecycle_events()).chain(everywhere).collect();
    store.listen_for_lifecycle_events("settings", CatalogVersion::default(), &wanted).await
}
