//! Wakes the requests that wait for a task, when this node brings it to rest. For other nodes' work they poll.

use std::collections::HashMap;

use parking_lot::Mutex;
use stepwell_model::id::TaskId;
use tokio::sync::watch;

#[derive(Default)]
pub(crate) struct Watchers(Mutex<HashMap<TaskId, watch::Sender<()>>>);

pub(crate) struct Watcher<'a> {
    watchers: &'a Watchers,
    task: TaskId,
    woken: watch::Receiver<()>,
}

impl Watchers {
    /// Call it before reading the task, or a change in between is missed.
    pub(crate) fn watch(&self, task: TaskId) -> Watcher<'_> {
        Watcher { watchers: self, task, woken: self.0.lock().entry(task).or_default().subscribe() }
    }

    pub(crate) fn wake(&self, tasks: &[TaskId]) {
        let watched = self.0.lock();
        tasks.iter().filter_map(|task| watched.get(task)).for_each(|sender| sender.send_replace(()));
    }
}

impl Watcher<'_> {
    pub(crate) async fn woken(&mut self) {
        // The sender lives as long as any of its watchers.
        _ = self.woken.changed().await;
    }
}

impl Drop for Watcher<'_> {
    fn drop(&mut self) {
        let mut watched = self.watchers.0.lock();
        // Let go under the lock, or two that leave together would each count the other.
        self.woken = watch::channel(()).1;
        if watched.get(&self.task).is_some_and(watch::Sender::is_closed) {
            watched.remove(&self.task);
        }
    }
}
