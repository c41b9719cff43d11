//! Takes an interpreter's instantiation and clearing away, which are most of a short run's cost, out of a task's latency.
//!
//! Both are done while the run before is being committed. A spare has run no step, so it is as fresh as any instance.
//! Instantiating may call imports, so a step with capabilities has no spare: it could reach the world with no run.

use tokio::sync::OwnedSemaphorePermit;

use crate::warm::{Instance, Key};
use crate::{Code, Sandbox};

/// A large instance whose run has succeeded.
pub struct Spent {
    pub(crate) instance: Instance,
    /// The spare for the same step, not yet instantiated.
    pub(crate) successor: Option<(Key, Code, Instance)>,
    pub(crate) _slot: Option<OwnedSemaphorePermit>,
}

impl Sandbox {
    /// Clears the instance away, and makes a spare in its place.
    pub async fn retire(&self, spent: Box<Spent>) {
        drop(spent.instance);
        if let Some((key, code, mut spare)) = spent.successor
            && self.enter(&code, &mut spare, None, async |_, _| Ok(())).await.is_ok()
        {
            self.warm.put_spare(key, spare);
        }
    }

    /// Spent instances hold slots, so this bounds them. Each one more is another cold slot of the pool to fault in.
    pub(crate) fn has_time_to_spare(&self) -> bool {
        self.settings.slots as usize - self.slots.available_permits() <= 4 * self.settings.threads
    }
}
