//! Tells [`crate::admission`] how many steps are waiting.

use std::sync::Arc;
use std::time::{Duration, Instant};

use stepwell_store::Store;

use super::{POLL_ALONE, rest};
use crate::admission::Admission;
use crate::outage::Outage;
use crate::peers::Peers;

pub(crate) async fn run(store: Store, admission: Arc<Admission>, peers: Peers, poll: Duration) {
    let mut outage = Outage::of("counts of the backlog");
    let mut next_if_quiet = Instant::now();
    loop {
        let began = Instant::now();
        let is_quiet = admission.is_backlog_empty() && peers.is_empty();
        if (!is_quiet || next_if_quiet <= began)
            && let Some(backlog) = outage.note(store.backlog().await)
        {
            admission.measured(backlog);
            next_if_quiet = began + POLL_ALONE;
        }
        rest(poll, began).await;
    }
}
