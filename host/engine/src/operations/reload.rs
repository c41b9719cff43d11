use crate::services::consumers::Consumer;
use crate::services::listeners::{declare_settings, declare_triggers};
use crate::{Engine, EngineError, Reloadable};

impl Engine {
    /// All of it or nothing. Runs and deliveries that are under way end as they began.
    pub async fn reload(&self, new: Reloadable) -> Result<(), EngineError> {
        let node = &self.node;
        let (sandbox, access) = (node.executor.sandbox.clone(), new.access.clone());
        let access =
            tokio::task::spawn_blocking(move || sandbox.open_access(&access)).await?.map_err(EngineError::Invalid)?;
        let consumers = Consumer::open_all(&node.submitter, &node.messaging, &new).await?;
        declare_settings(&node.store, &node.settings, &new).await?;

        node.executor.sandbox.replace_access(access);
        node.settings.reloadable.send_replace(new.into());
        _ = node.consumers.send(consumers);
        // For what the new grants let triggers hear.
        if let Err(error) = declare_triggers(&node.store, &node.catalog, &node.settings).await {
            tracing::warn!("triggers may miss lifecycle events of newly granted namespaces; reload again: {error}");
        }
        Ok(())
    }
}
