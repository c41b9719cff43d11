//! Keeps the node's list of triggers current, so that a webhook's signature can be checked with no query.

use std::sync::Arc;
use std::time::Duration;

use crate::catalog::Catalog;
use crate::outage::Outage;

const EVERY: Duration = Duration::from_secs(1);

pub(crate) async fn run(catalog: Arc<Catalog>) {
    let mut outage = Outage::of("looks for new triggers");
    loop {
        tokio::time::sleep(EVERY).await;
        outage.note(catalog.listeners().await);
    }
}
