//! Instances that wait for the next run of a step: used ones under `isolation: reuse`, and otherwise [spares](crate::spare).

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use stepwell_model::component::Digest;
use stepwell_model::id::{Position, RevisionId};
use wasmtime::Store;

use crate::bindings::Handler;
use crate::guest::Guest;

pub(crate) const MAX_INSTANCES: usize = 64;

/// Bounds whatever leaks without growing memory, such as handles.
const MAX_RUNS: u32 = 1000;

const MAX_IDLE: Duration = Duration::from_secs(60);

/// An instance is shared only with the same step of the same revision, on the same build.
pub(crate) type Key = (RevisionId, Position, Digest);

pub(crate) struct Instance {
    pub(crate) store: Store<Guest>,
    /// `None` until it is instantiated, which is part of its first run.
    pub(crate) handler: Option<Handler>,
    runs: u32,
    first_memory: u64,
}

impl Instance {
    pub(crate) fn new(store: Store<Guest>) -> Self {
        Self { store, handler: None, runs: 0, first_memory: 0 }
    }

    pub(crate) fn is_reused(&self) -> bool {
        self.runs > 0
    }

    /// Lets go of what only a run may hold, before the instance is put by.
    pub(crate) fn end_run(&mut self) {
        self.store.data_mut().end_run();
    }

    fn memory(&self) -> u64 {
        self.store.data().memory.held()
    }

    /// Worn once earlier runs' garbage may have taken a quarter of the room that its first run left.
    fn is_worn(&self) -> bool {
        let room = self.store.data().limits.memory_bytes - self.first_memory;
        self.runs >= MAX_RUNS || self.memory() - self.first_memory > room / 4
    }
}

/// Longest idle first.
type Idle = VecDeque<(Key, Instance, Instant)>;

fn bytes_of(idle: &Idle) -> u64 {
    idle.iter().map(|(_, instance, _)| instance.memory()).sum()
}

/// One for each step, and only where there is room.
fn wants_spare(idle: &Idle, key: Key) -> bool {
    idle.len() < MAX_INSTANCES / 2 && idle.iter().all(|(other, ..)| *other != key)
}

pub(crate) struct Shelf {
    idle: Mutex<Idle>,
    max_bytes: u64,
}

impl Shelf {
    pub(crate) fn new(budget_bytes: u64) -> Self {
        Self { idle: Mutex::default(), max_bytes: budget_bytes / 4 }
    }

    pub(crate) fn take(&self, key: Key) -> Option<Instance> {
        let mut idle = self.idle.lock();
        let index = idle.iter().rposition(|(other, ..)| *other == key)?;
        idle.remove(index).map(|(_, instance, _)| instance)
    }

    /// Takes an instance whose run succeeded.
    pub(crate) fn put(&self, key: Key, mut instance: Instance) {
        if instance.runs == 0 {
            instance.first_memory = instance.memory();
        }
        instance.runs += 1;
        if instance.is_worn() {
            return;
        }
        instance.end_run();

        let mut idle = self.idle.lock();
        // Room is made first, as the pool has none to spare.
        let mut bytes = bytes_of(&idle) + instance.memory();
        while idle.len() >= MAX_INSTANCES || bytes > self.max_bytes {
            let Some((_, oldest, _)) = idle.pop_front() else { return };
            bytes -= oldest.memory();
        }
        idle.push_back((key, instance, Instant::now()));
    }

    pub(crate) fn wants_spare(&self, key: Key) -> bool {
        wants_spare(&self.idle.lock(), key)
    }

    pub(crate) fn put_spare(&self, key: Key, mut spare: Instance) {
        spare.end_run();
        let mut idle = self.idle.lock();
        if wants_spare(&idle, key) && bytes_of(&idle) + spare.memory() <= self.max_bytes {
            idle.push_back((key, spare, Instant::now()));
        }
    }
}

impl crate::Sandbox {
    pub fn idle_instances(&self) -> usize {
        self.warm.idle.lock().len()
    }

    /// Gives back the memory of warm instances that no run has asked for lately.
    pub fn drop_idle_instances(&self) {
        self.warm.idle.lock().retain(|(.., since)| since.elapsed() < MAX_IDLE);
    }
}
