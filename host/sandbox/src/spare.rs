//! Takes instantiation and clearing away, which are much of a short run's cost, out of a task's latency.
//!
//! Both are left for when the caller has nothing else to do. A spare has run no step, so it is as fresh as any instance, though
//! its start code, if it has any, ran up to a minute early and could publish nothing. A step with capabilities is left out: its
//! spare could reach the world with no run, and its spent instance may hold a request or a file open.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::warm::{Instance, Key};
use crate::{Code, Sandbox};

/// Past this, runs clear their own instances away. Each one more is another cold slot of the pool to fault in.
pub(crate) const MAX_SPENT: usize = 8;

/// A longer run gains little by it, and may have written so much that clearing it would hold the caller up.
pub(crate) const BRIEF_RUN: Duration = Duration::from_millis(20);

/// The spare for the same step, not yet instantiated.
type Successor = (Key, Code, Instance);

/// Instances whose brief runs have succeeded, oldest first.
pub(crate) struct Spent {
    is_wanted: AtomicBool,
    waiting: Mutex<VecDeque<(Instance, Successor, OwnedSemaphorePermit)>>,
    /// Also counts those that are being retired, as the pool must.
    room: Arc<Semaphore>,
}

impl Spent {
    pub(crate) fn new() -> Self {
        Self { is_wanted: false.into(), waiting: Mutex::default(), room: Semaphore::new(MAX_SPENT).into() }
    }

    pub(crate) fn put(&self, mut instance: Instance, successor: impl FnOnce() -> Successor) {
        if self.is_wanted.load(Ordering::Relaxed)
            && let Ok(room) = self.room.clone().try_acquire_owned()
        {
            instance.end_run();
            let spent = (instance, successor(), room);
            self.waiting.lock().push_back(spent);
        }
    }
}

impl Sandbox {
    /// Whether runs leave their instances for [`Self::retire_spent_instance`]. A busy node is a fifth faster if each run clears
    /// its own, while the caches are warm.
    pub fn leave_spent_instances(&self, is_wanted: bool) {
        self.spent.is_wanted.store(is_wanted, Ordering::Relaxed);
    }

    pub fn has_spent_instance(&self) -> bool {
        !self.spent.waiting.lock().is_empty()
    }

    /// Clears one away, and makes a spare in its place.
    pub async fn retire_spent_instance(&self) {
        let Some((instance, (key, code, mut spare), _room)) = self.spent.waiting.lock().pop_front() else { return };
        drop(instance);
        if self.warm.wants_spare(key) && self.enter(&code, &mut spare, None, async |_, _| Ok(())).await.is_ok() {
            self.warm.put_spare(key, spare);
        }
    }
}
