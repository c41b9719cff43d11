//! Answers the requests that wait for a task. Commits report this node's work, and a poller others'.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;
use stepwell_model::id::TaskId;
use stepwell_model::record::TaskRecord;
use stepwell_store::{Payloads, Store, StoreError};
use tokio::runtime::Handle;
use tokio::sync::watch;

use crate::followers::Followers;

/// They are read for no one request, so nothing else bounds what they take.
const READ_AT_ONCE: usize = 64;

#[derive(Clone)]
pub(crate) struct Watchers {
    store: Store,
    pub(crate) followers: Followers,
    /// Where the pool's connections live.
    main: Handle,
    watched: Arc<Mutex<HashMap<TaskId, watch::Sender<Option<TaskRecord>>>>>,
}

pub(crate) struct Watcher<'a> {
    watchers: &'a Watchers,
    task: TaskId,
    outcome: watch::Receiver<Option<TaskRecord>>,
}

impl Watchers {
    pub(crate) fn new(store: Store) -> Self {
        Self { store, followers: Followers::default(), main: Handle::current(), watched: Arc::default() }
    }

    /// Call it before reading the task, or a change in between is missed until the poller's next pass.
    pub(crate) fn watch(&self, task: TaskId) -> Watcher<'_> {
        Watcher { watchers: self, task, outcome: self.watched.lock().entry(task).or_default().subscribe() }
    }

    pub(crate) fn watched(&self) -> Vec<TaskId> {
        self.watched.lock().keys().copied().collect()
    }

    pub(crate) fn is_watched(&self, task: TaskId) -> bool {
        self.watched.lock().contains_key(&task)
    }

    /// Tasks that end or block in one commit are read together, and only if someone waits for them.
    pub(crate) fn ended_or_blocked(&self, tasks: &[TaskId]) {
        tasks.iter().for_each(|task| self.followers.notify(*task));
        let watched = self.watched.lock();
        let wanted: Vec<_> = tasks.iter().copied().filter(|task| watched.contains_key(task)).collect();
        if !wanted.is_empty() {
            self.main.spawn(self.clone().deliver(wanted));
        }
    }

    /// If the read fails, the poller finds them. One may have been repaired since.
    async fn deliver(self, tasks: Vec<TaskId>) {
        let mut groups = Vec::from_iter(tasks.chunks(READ_AT_ONCE));
        while let Some(group) = groups.pop() {
            match self.store.tasks(group, Payloads::Read).await {
                Ok(records) => {
                    records.into_iter().filter(|own| own.state.is_ended_or_blocked()).for_each(|own| self.answer(own))
                }
                // One huge task must not keep the others from being answered.
                Err(StoreError::TimedOut(_)) if group.len() > 1 => groups.extend(group.chunks(group.len().div_ceil(2))),
                Err(_) => {}
            }
        }
    }

    pub(crate) fn answer(&self, record: TaskRecord) {
        self.followers.notify(record.id);
        if let Some(sender) = self.watched.lock().get(&record.id) {
            sender.send_replace(Some(record));
        }
    }
}

impl Watcher<'_> {
    pub(crate) async fn outcome(&mut self) -> Option<TaskRecord> {
        self.outcome.changed().await.ok()?;
        self.outcome.borrow_and_update().clone()
    }
}

impl Drop for Watcher<'_> {
    fn drop(&mut self) {
        let mut watched = self.watchers.watched.lock();
        // Let go under the lock, or two that leave together would each count the other.
        self.outcome = watch::channel(None).1;
        if watched.get(&self.task).is_some_and(watch::Sender::is_closed) {
            watched.remove(&self.task);
        }
    }
}
