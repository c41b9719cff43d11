use std::time::{Duration, Instant};

use stepwell_model::breaker::BreakerState;
use stepwell_model::node::NodeRecord;

use crate::{Engine, EngineError, MessagingSettings};

/// A probe that hangs is worse than one that fails.
const PROBE_TIMEOUT: Duration = Duration::from_secs(2);

#[derive(Debug)]
pub struct Health {
    /// How long the database took to answer, or why it did not.
    pub database: Result<Duration, String>,
    pub breaker: BreakerState,
    /// Of the broker. Polling stands in while it is open.
    pub broker: BreakerState,
    /// Why task requests are not being read from it.
    pub intake_failure: Option<String>,
    /// It has loaded, or has yet to try, every component that it was to run.
    pub can_load: bool,
    pub has_lease: bool,
    pub is_draining: bool,
    /// Every slot is taken and steps are waiting.
    pub is_crowded: bool,
    /// New tasks are refused, for the steps that wait; and for the tasks that wait to be stored.
    pub is_backlog_full: bool,
    pub is_saturated: bool,
    pub pool_size: usize,
    pub pool_in_use: usize,
}

impl Engine {
    /// As far as can be told without asking the database.
    pub fn is_ready(&self) -> bool {
        let node = &self.node;
        node.executor.serving.can_load()
            && node.lease.is_held()
            && !node.shutdown.draining.is_cancelled()
            && node.store.breaker_state() != BreakerState::Open
    }

    /// The share of the pool's connections that are in use.
    pub fn pool_utilization(&self) -> f64 {
        let pool = self.node.store.pool_status();
        pool.in_use as f64 / pool.size as f64
    }

    /// Those that are alive, and those that have gone within the last few minutes.
    pub async fn nodes(&self) -> Result<Vec<NodeRecord>, EngineError> {
        self.check_scope(None)?;
        Ok(self.node.store.nodes(Duration::from_secs(300)).await?)
    }

    pub fn messaging(&self) -> &MessagingSettings {
        &self.node.settings.messaging
    }

    pub async fn health(&self) -> Health {
        let (node, began) = (&self.node, Instant::now());
        let pool = node.store.pool_status();
        let database = match tokio::time::timeout(PROBE_TIMEOUT, node.store.server_info()).await {
            Ok(answer) => answer.map(|_| began.elapsed()).map_err(|error| error.to_string()),
            Err(_) => Err(format!("PostgreSQL gave no answer within {PROBE_TIMEOUT:?}")),
        };
        Health {
            database,
            breaker: node.store.breaker_state(),
            broker: node.messaging.breaker_state(),
            intake_failure: node.messaging.intake_failure(),
            can_load: node.executor.serving.can_load(),
            is_backlog_full: node.submitter.admission.is_backlog_full(),
            is_saturated: node.submitter.admission.is_saturated(),
            has_lease: node.lease.is_held(),
            is_draining: node.shutdown.draining.is_cancelled(),
            is_crowded: node.executor.crowded.load(std::sync::atomic::Ordering::Relaxed),
            pool_size: pool.size,
            pool_in_use: pool.in_use,
        }
    }
}
