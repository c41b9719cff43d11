//! Figures that take a scan to work out.

use std::collections::HashMap;
use std::hash::Hash;
use std::time::{Duration, Instant};

use prometheus::Registry;
use stepwell_model::analytics::{Bottlenecks, Bucket, NamespaceLoad, Performance, Totals};
use stepwell_model::dlq::Staleness;
use stepwell_model::scope::Scope;
use stepwell_model::worker::QueueStatus;
use stepwell_store::StoreError;
use tokio::sync::Mutex;

use crate::{Engine, EngineError};

/// A report that takes less is always fresh.
const CHEAP: Duration = Duration::from_millis(100);
const LONGEST_KEPT: Duration = Duration::from_secs(60);

/// A scrape is most needed when the database is slow, so it does not wait long for it.
const SCRAPE_PATIENCE: Duration = Duration::from_secs(3);

#[derive(Default)]
pub(crate) struct Reports {
    performance: Cached<(Scope, u32), Performance>,
    bottlenecks: Cached<(Scope, [u32; 3]), Bottlenecks>,
    timeline: Cached<(Scope, u32), (Vec<Bucket>, Totals)>,
    pub(super) staleness: Cached<(Scope, u32), Vec<Staleness>>,
    load: Cached<(), (Vec<NamespaceLoad>, Vec<QueueStatus>, i32)>,
    scraping: parking_lot::Mutex<()>,
}

/// One report of a kind is worked out at a time, and kept for twenty times what it took. So however often they are
/// asked for, reports take few connections and little of the database's time.
pub(super) struct Cached<Key, Report>(Mutex<HashMap<Key, (Report, Instant)>>);

impl<Key, Report> Default for Cached<Key, Report> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<Key: Eq + Hash, Report: Clone> Cached<Key, Report> {
    pub(super) async fn get(
        &self,
        key: Key,
        read: impl Future<Output = Result<Report, StoreError>>,
    ) -> Result<Report, EngineError> {
        let (mut kept, began) = (self.0.lock().await, Instant::now());
        kept.retain(|_, (_, until)| began < *until);
        if let Some((report, _)) = kept.get(&key) {
            return Ok(report.clone());
        }
        let (report, took) = (read.await?, began.elapsed());
        if took > CHEAP {
            kept.insert(key, (report.clone(), Instant::now() + (took * 20).min(LONGEST_KEPT)));
        }
        Ok(report)
    }
}

impl Engine {
    pub async fn performance(&self, hours: u32) -> Result<Performance, EngineError> {
        let read = self.node.store.performance(&self.scope, hours);
        self.node.reports.performance.get((self.scope.clone(), hours), read).await
    }

    pub async fn bottlenecks(&self, minutes: u32, limit: u32, min_executions: u32) -> Result<Bottlenecks, EngineError> {
        let read = self.node.store.bottlenecks(&self.scope, minutes, limit, min_executions);
        self.node.reports.bottlenecks.get((self.scope.clone(), [minutes, limit, min_executions]), read).await
    }

    pub async fn timeline(&self, minutes: u32) -> Result<(Vec<Bucket>, Totals), EngineError> {
        let read = self.node.store.timeline(&self.scope, minutes);
        self.node.reports.timeline.get((self.scope.clone(), minutes), read).await
    }

    /// For others to add their metrics to. `None` if metrics are off.
    pub fn registry(&self) -> Option<&Registry> {
        self.node.telemetry.metrics.as_ref().map(|metrics| &metrics.registry)
    }

    /// In Prometheus's text format.
    pub async fn metrics(&self) -> Result<String, EngineError> {
        self.check_scope(None)?;
        let off = || EngineError::NotFound("metrics are off; set `telemetry.metrics = true`".into());
        let (metrics, store) = (self.node.telemetry.metrics.as_ref().ok_or_else(off)?, &self.node.store);
        let read = async {
            Ok((store.load().await?, store.worker_queues(&Scope::All).await?, store.oldest_snapshot_age().await?))
        };
        let load = tokio::time::timeout(SCRAPE_PATIENCE, self.node.reports.load.get((), read)).await;
        let (load, queues, snapshot_age) = load.ok().and_then(Result::ok).unwrap_or_default();
        // Under the lock, or another scrape could gather between the gauges' reset and their values.
        let _alone = self.node.reports.scraping.lock();
        metrics.measure_queues(&queues);
        metrics.measure(
            &load,
            snapshot_age,
            [store.breaker_state(), self.node.messaging.breaker_state()],
            store.pool_status(),
            self.node.executor.sandbox.idle_instances(),
        );
        let text = prometheus::TextEncoder::new().encode_to_string(&metrics.registry.gather());
        text.map_err(|error| EngineError::Internal(error.to_string()))
    }
}
