use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::items::MOST_ERRORS;
use crate::{Context, Result};

/// The results of a batch's workers, added up.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
pub struct Summary {
    pub total_processed: u64,
    pub total_succeeded: u64,
    pub total_failed: u64,
    pub total_skipped: u64,
    /// The no-op worker is none.
    pub batch_count: u64,
    /// From 0 to 1.
    pub success_rate: f64,
    /// The first 100.
    pub errors: Vec<Value>,
    pub error_count: u64,
    pub isolated_items: Vec<Value>,
}

/// A [`super::Report`], or what one of Tasker's workers returns.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Counts {
    items_processed: Option<u64>,
    processed_count: u64,
    items_succeeded: Option<u64>,
    items_failed: u64,
    items_skipped: u64,
    errors: Vec<Value>,
    isolated_items: Vec<Value>,
    no_op: bool,
}

impl Context {
    /// Adds up the ancestors whose names begin with `prefix`, holding one result at a time.
    pub fn aggregate_batch_results(&self, prefix: &str) -> Result<Summary> {
        let mut summary = Summary::default();
        for counts in self.each_dependency_result::<Option<Counts>>(prefix) {
            let Some(counts) = counts?.filter(|counts| !counts.no_op) else { continue };
            let processed = counts.items_processed.unwrap_or(counts.processed_count);
            let unsuccessful = counts.items_failed + counts.items_skipped;
            summary.batch_count += 1;
            summary.total_processed += processed;
            summary.total_succeeded += counts.items_succeeded.unwrap_or(processed.saturating_sub(unsuccessful));
            summary.total_failed += counts.items_failed;
            summary.total_skipped += counts.items_skipped;
            summary.error_count += counts.errors.len() as u64;
            summary.errors.extend(counts.errors.into_iter().take(MOST_ERRORS - summary.errors.len()));
            summary.isolated_items.extend(counts.isolated_items);
        }
        summary.success_rate = summary.total_succeeded as f64 / summary.total_processed.max(1) as f64;
        Ok(summary)
    }
}
