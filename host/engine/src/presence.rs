//! Which workers are polling this node.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use stepwell_model::worker::QueueName;
use tokio::sync::Notify;

/// A worker counts for this long after a poll, so that one which polls again and again never seems to have left.
const BETWEEN_POLLS: Duration = Duration::from_secs(3);

#[derive(Default)]
pub(crate) struct Presence {
    workers: Mutex<BTreeMap<(QueueName, Arc<str>), Seen>>,
    pub(crate) has_newcomer: Notify,
}

struct Seen {
    open_polls: usize,
    last: Instant,
}

/// A poll that is open.
pub(crate) struct Present<'a>(&'a Presence, (QueueName, Arc<str>));

impl Presence {
    pub(crate) fn enter(&self, queue: QueueName, worker: Arc<str>) -> Present<'_> {
        let newcomer = || {
            self.has_newcomer.notify_one();
            Seen { open_polls: 0, last: Instant::now() }
        };
        let key = (queue, worker);
        self.workers.lock().entry(key.clone()).or_insert_with(newcomer).open_polls += 1;
        Present(self, key)
    }

    pub(crate) fn by_queue(&self) -> BTreeMap<QueueName, Vec<String>> {
        let (mut workers, mut by_queue) = (self.workers.lock(), BTreeMap::<_, Vec<_>>::new());
        workers.retain(|_, seen| seen.open_polls > 0 || seen.last.elapsed() < BETWEEN_POLLS);
        workers.keys().for_each(|(queue, worker)| by_queue.entry(queue.clone()).or_default().push(worker.to_string()));
        by_queue
    }
}

impl Drop for Present<'_> {
    fn drop(&mut self) {
        if let Some(seen) = self.0.workers.lock().get_mut(&self.1) {
            *seen = Seen { open_polls: seen.open_polls - 1, last: Instant::now() };
        }
    }
}
