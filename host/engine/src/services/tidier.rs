//! Gives back memory that this node no longer needs.

use std::sync::Arc;
use std::time::Duration;

use crate::node::Node;

const EVERY: Duration = Duration::from_secs(2);

pub(crate) async fn tidy(node: Arc<Node>) {
    while node.stopped.run_until_cancelled(tokio::time::sleep(EVERY)).await.is_some() {
        node.sandbox.drop_idle_instances();
        node.components.unload_excess().await;
    }
}
