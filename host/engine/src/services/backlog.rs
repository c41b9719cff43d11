//! Tells [`crate::admission`] how many steps are waiting.

use std::sync::Arc;
use std::time::Instant;

use super::{Outage, POLL_ALONE, rest};
use crate::node::Node;

pub(crate) async fn measure_backlog(node: Arc<Node>) {
    let mut outage = Outage::of("counts of the backlog");
    let mut next_if_quiet = Instant::now();
    loop {
        let began = Instant::now();
        let is_quiet = node.admission.is_backlog_empty() && node.peers.read().is_empty();
        if (!is_quiet || next_if_quiet <= began)
            && let Some(backlog) = outage.note(node.store.backlog().await)
        {
            node.admission.measured(backlog);
            next_if_quiet = began + POLL_ALONE;
        }
        rest(node.settings.tuning.poll(), began).await;
    }
}
