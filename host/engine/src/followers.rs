//! Tells the streams that follow a task when to read it again. One statement asks about all of their tasks.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;
use stepwell_model::id::TaskId;
use tokio::sync::watch;

/// Each task's version, as last seen.
#[derive(Clone, Default)]
pub(crate) struct Followers(Arc<Mutex<HashMap<TaskId, watch::Sender<i64>>>>);

impl Followers {
    /// Call it before reading the task.
    pub(crate) fn follow(&self, task: TaskId) -> watch::Receiver<i64> {
        self.0.lock().entry(task).or_default().subscribe()
    }

    /// Forgets those that nobody follows any more.
    pub(crate) fn followed(&self) -> Vec<TaskId> {
        let mut followed = self.0.lock();
        followed.retain(|_, version| !version.is_closed());
        followed.keys().copied().collect()
    }

    pub(crate) fn saw(&self, task: TaskId, version: i64) {
        if let Some(last) = self.0.lock().get(&task) {
            last.send_if_modified(|last| std::mem::replace(last, version) != version);
        }
    }

    /// For a change that should not wait for the next look.
    pub(crate) fn notify(&self, task: TaskId) {
        if let Some(last) = self.0.lock().get(&task) {
            last.send_modify(|_| {});
        }
    }
}
