//! Gives back memory that this node no longer needs.

use std::sync::Arc;
use std::time::Duration;

use stepwell_sandbox::Sandbox;

use crate::components::Components;

const EVERY: Duration = Duration::from_secs(2);

pub(crate) async fn run(sandbox: Arc<Sandbox>, components: Components) {
    loop {
        tokio::time::sleep(EVERY).await;
        sandbox.drop_idle_instances();
        components.unload_excess().await;
    }
}
