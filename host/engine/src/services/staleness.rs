//! Enters tasks that make no progress in the dead-letter queue. It changes nothing else of them.

use std::time::{Duration, Instant};

use stepwell_model::dlq::DlqSettings;
use stepwell_store::Store;

use super::rest;
use crate::outage::Outage;

const MAX_PER_PASS: u32 = 1000;

pub(crate) async fn run(store: Store, settings: DlqSettings) {
    let mut outage = Outage::of("checks for stale tasks");
    loop {
        let began = Instant::now();
        let entered = outage.note(store.enter_stale_tasks(settings, MAX_PER_PASS).await).unwrap_or_default();
        if let Some(first) = entered.first() {
            tracing::warn!(task_uuid = %first, count = entered.len(), "tasks have gone stale; see `stepwell dlq list`");
        }
        rest(Duration::from_secs(settings.check_seconds), began).await;
    }
}
