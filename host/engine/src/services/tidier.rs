//! Gives back memory that this node no longer needs.

use std::sync::Arc;
use std::time::Duration;

use crate::node::Node;

const EVERY: Duration = Duration::from_secs(2);

pub(crate) async fn tidy(node: Arc<Node>) {
    loop {
        tokio::time::sleep(EVERY).await;
        node.sandbox.drop_idle_instances();
        node.components.unload_excess().await;
    }
}
