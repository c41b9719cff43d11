//! Runs checks of what callers send: templates, and payloads against their schemas. Each can take seconds and many
//! times its input's memory, so they run a few at a time, and on no thread that serves the API or the heartbeat.

use std::sync::Arc;

use stepwell_model::json::Json;
use tokio::sync::Semaphore;

use crate::EngineError;

/// Enough that a slow check holds up no quick one.
const AT_ONCE: usize = 4;

#[derive(Clone)]
pub(crate) struct Checker(Arc<Semaphore>);

impl Checker {
    pub(crate) fn new() -> Self {
        Self(Semaphore::new(AT_ONCE).into())
    }

    pub(crate) async fn run<T: Send + 'static>(
        &self,
        check: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, EngineError> {
        // The check keeps its turn, as it goes on even if its caller hangs up.
        let turn = self.0.clone().acquire_owned().await;
        Ok(tokio::task::spawn_blocking(move || (check(), turn).0).await?)
    }

    /// For a check that makes a tree of `payload`, which counts against the caller's memory.
    pub(crate) async fn run_on<T: Send + 'static>(
        &self,
        payload: &Json,
        check: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, EngineError> {
        stepwell_store::charge(payload.tree_bytes())?;
        self.run(check).await
    }
}
