use std::time::{Duration, Instant};

use crate::Engine;

/// A probe that hangs is worse than one that fails.
const PROBE_TIMEOUT: Duration = Duration::from_secs(2);

#[derive(Debug)]
pub struct Health {
    /// How long the database took to answer, or why it did not.
    pub database: Result<Duration, String>,
    pub has_lease: bool,
    pub is_draining: bool,
    /// Every slot is taken and steps are waiting.
    pub is_crowded: bool,
    pub pool_size: usize,
    pub pool_in_use: usize,
}

impl Engine {
    pub async fn health(&self) -> Health {
        let (node, began) = (&self.node, Instant::now());
        let pool = node.store.pool_status();
        let database = match tokio::time::timeout(PROBE_TIMEOUT, node.store.server_info()).await {
            Ok(answer) => answer.map(|_| began.elapsed()).map_err(|error| error.to_string()),
            Err(_) => Err(format!("PostgreSQL gave no answer within {PROBE_TIMEOUT:?}")),
        };
        Health {
            database,
            has_lease: !node.lease.borrow().lost.is_cancelled(),
            is_draining: node.draining.is_cancelled(),
            is_crowded: node.crowded.load(std::sync::atomic::Ordering::Relaxed),
            pool_size: pool.size,
            pool_in_use: pool.in_use,
        }
    }
}
