//! Whether a new task may join the work that is waiting. Work that was accepted is never refused.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::EngineError;

/// New tasks that may wait on one node for their commit.
const MAX_SUBMISSIONS: usize = 4096;

pub(crate) struct Admission {
    max_backlog: u64,
    /// Steps that wait for a slot, by namespace: as last measured, and what this node has added since.
    backlog: Mutex<HashMap<String, u64>>,
    submissions: Arc<Semaphore>,
}

impl Admission {
    pub(crate) fn new(max_backlog: u64) -> Self {
        Self { max_backlog, backlog: Mutex::default(), submissions: Semaphore::new(MAX_SUBMISSIONS).into() }
    }

    /// Past the limit, a namespace is still served up to an equal share of it, so one flood does not shut out the rest.
    pub(crate) fn check_backlog(&self, namespace: &str) -> Result<(), EngineError> {
        let backlog = self.backlog.lock();
        let (total, own) = (backlog.values().sum::<u64>(), backlog.get(namespace).copied().unwrap_or(0));
        if total >= self.max_backlog && own * backlog.len() as u64 >= self.max_backlog {
            return Err(EngineError::Backpressure(format!(
                "{own} steps of the namespace `{namespace}` are waiting, and the backlog is at its limit; \
                 try again later, add nodes, or raise `engine.max_backlog`"
            )));
        }
        Ok(())
    }

    pub(crate) fn admit(&self) -> Result<OwnedSemaphorePermit, EngineError> {
        self.submissions.clone().try_acquire_owned().map_err(|_| {
            EngineError::Backpressure("tasks arrive faster than this node can store them; try again later".into())
        })
    }

    pub(crate) fn queued(&self, namespace: &str, steps: u64) {
        if steps > 0 {
            *self.backlog.lock().entry(namespace.into()).or_default() += steps;
        }
    }

    pub(crate) fn measured(&self, backlog: HashMap<String, u64>) {
        *self.backlog.lock() = backlog;
    }

    pub(crate) fn is_backlog_empty(&self) -> bool {
        self.backlog.lock().is_empty()
    }

    pub(crate) fn is_backlog_full(&self) -> bool {
        self.backlog.lock().values().sum::<u64>() >= self.max_backlog
    }

    pub(crate) fn is_saturated(&self) -> bool {
        self.submissions.available_permits() == 0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn past_the_limit_only_a_namespace_over_its_share_is_refused() {
        let admission = Admission::new(100);
        admission.queued("flood", 99);
        assert!(admission.check_backlog("flood").is_ok());
        admission.queued("flood", 1);
        assert!(admission.check_backlog("flood").is_err() && admission.check_backlog("quiet").is_ok());
        admission.queued("quiet", 49);
        assert!(admission.check_backlog("quiet").is_ok());
        admission.queued("quiet", 1);
        assert!(admission.check_backlog("quiet").is_err());
        admission.measured(HashMap::new());
        assert!(admission.check_backlog("flood").is_ok());
    }

    #[test]
    fn submissions_are_refused_until_one_is_done_with() {
        let admission = Admission::new(1);
        let mut waiting = Vec::from_iter(std::iter::from_fn(|| admission.admit().ok()));
        assert_eq!((waiting.len(), admission.is_saturated()), (MAX_SUBMISSIONS, true));
        waiting.pop();
        assert!(admission.admit().is_ok());
    }
}
