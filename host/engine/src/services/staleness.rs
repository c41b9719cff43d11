//! Enters tasks that make no progress in the dead-letter queue. It changes nothing else of them.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::{Outage, rest};
use crate::node::Node;

const MOST_PER_PASS: u32 = 1000;

pub(crate) async fn find_stale_tasks(node: Arc<Node>) {
    let (settings, mut outage) = (node.settings.dlq, Outage::of("checks for stale tasks"));
    loop {
        let began = Instant::now();
        let entered = outage.note(node.store.enter_stale_tasks(settings, MOST_PER_PASS).await).unwrap_or_default();
        if let Some(first) = entered.first() {
            tracing::warn!(task_uuid = %first, "{} tasks have gone stale; see `stepwell dlq list`", entered.len());
        }
        rest(Duration::from_secs(settings.check_seconds), began).await;
    }
}
