//! Components that are ready to run: from memory, else from the disk cache, else from PostgreSQL and the compiler.

use std::sync::Arc;

use moka::future::Cache;
use stepwell_model::component::Digest;
use stepwell_sandbox::{Code, Sandbox};
use stepwell_store::Store;

use crate::EngineError;
use crate::threads::Threads;

/// Each holds a file open and several mappings however small it is, so none weighs less than this.
const LEAST_KIB: usize = 8 << 10;

#[derive(Clone)]
pub(crate) struct Components {
    store: Store,
    sandbox: Arc<Sandbox>,
    threads: Arc<Threads>,
    /// By the digest of a whole component, and by that of its code alone, which others may share.
    loaded: Cache<Digest, Code>,
}

impl Components {
    pub(crate) fn new(store: Store, sandbox: Arc<Sandbox>, threads: Arc<Threads>, max_mb: u64) -> Self {
        let weigh = |_: &_, code: &Code| (code.size() >> 10).max(LEAST_KIB).try_into().unwrap_or(u32::MAX);
        let policy = moka::policy::EvictionPolicy::lru();
        let loaded = Cache::builder().eviction_policy(policy).weigher(weigh).max_capacity(max_mb << 10).build();
        Self { store, sandbox, threads, loaded }
    }

    /// It waits out an outage of the database.
    pub(crate) async fn ready(&self, component: Digest) -> Result<Code, EngineError> {
        match self.loaded.get(&component).await {
            Some(code) => Ok(code),
            None => self.threads.retry(|| self.clone().load(component)).await,
        }
    }

    async fn load(self, component: Digest) -> Result<Code, EngineError> {
        let (code_digest, tail) = self.store.component_parts(component).await?;
        let fetch = async { Ok(self.store.component_code(code_digest).await?) };
        let code = self.code(code_digest, fetch).await?.with_tail(&tail.into());
        self.loaded.insert(component, code.clone()).await;
        Ok(code)
    }

    /// The cache evicts only when it is used, so an idle node would keep too much.
    pub(crate) async fn unload_excess(&self) {
        self.loaded.run_pending_tasks().await;
    }

    /// However many ask at once, it is fetched and compiled once.
    pub(crate) async fn code(
        &self,
        digest: Digest,
        fetch: impl Future<Output = Result<impl AsRef<[u8]>, EngineError>>,
    ) -> Result<Code, EngineError> {
        let prepare = async {
            match self.sandbox.cached(digest).await {
                Some(code) => Ok(code),
                None => Ok(self.sandbox.compile(fetch.await?.as_ref(), digest).await?),
            }
        };
        self.loaded.try_get_with(digest, prepare).await.map_err(Arc::unwrap_or_clone)
    }
}
