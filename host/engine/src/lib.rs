//! A node: it claims steps, runs them and settles them, and offers the operations that the API exposes.
//!
//! A step's way from claim to commit is `dispatch/mod.rs`, then `runner/mod.rs`, then back.

mod catalog;
mod components;
mod dispatch;
mod error;
mod node;
mod operations;
mod runner;
mod services;
mod settings;
mod threads;
mod watchers;

use std::sync::Arc;
use std::time::Duration;

pub use error::EngineError;
pub use operations::{Health, Task, TaskHistory, TaskPage};
pub use settings::{Settings, Tuning};
use stepwell_model::limits::Limits;
use stepwell_store::Store;
use tokio_util::task::TaskTracker;

use crate::dispatch::Dispatcher;
use crate::node::Node;
use crate::services::LeaseKeeper;

/// How long the last commits of a shutdown may take. Past it the database is away, and the lease ends the claims.
const LAST_COMMITS: Duration = Duration::from_secs(5);

/// A running node. Cheap to clone.
#[derive(Clone)]
pub struct Engine {
    node: Arc<Node>,
    tasks: TaskTracker,
}

impl Engine {
    /// Joins the database, whose schema must be current, and begins to work.
    pub async fn start(store: Store, settings: Settings) -> Result<Self, EngineError> {
        let keeper = LeaseKeeper::join(&store, settings.tuning.lease()).await?;
        let (node, inbox) = Node::new(store, settings, keeper.subscribe())?;
        let tasks = TaskTracker::new();
        // A node without one of these would look alive and do nothing, so the end of any stops them all.
        let spawn = |service: futures_util::future::BoxFuture<'static, ()>| {
            let guard = node.stopped.clone().drop_guard();
            tasks.spawn(async move {
                let _guard = guard;
                service.await;
            });
        };
        spawn(Box::pin(threads::alone("dispatcher", Dispatcher::new(node.clone(), inbox).run())?));
        spawn(Box::pin(keeper.run(node.stopped.clone())));
        spawn(Box::pin(services::reap(node.clone())));
        spawn(Box::pin(services::fire_timers(node.clone())));
        spawn(Box::pin(services::tidy(node.clone())));
        tasks.close();
        Ok(Self { node, tasks })
    }

    pub fn limits(&self) -> &Limits {
        &self.node.settings.limits
    }

    pub fn environment(&self) -> &str {
        &self.node.settings.environment
    }

    /// Claims nothing more, gives running steps `drain_seconds` to end or reach a checkpoint, and hands back the rest.
    pub async fn shut_down(&self) {
        let node = &self.node;
        node.draining.cancel();
        let drain = Duration::from_secs(node.settings.tuning.drain_seconds);
        if tokio::time::timeout(drain, node.stopped.cancelled()).await.is_err() {
            node.abandoning.cancel();
        }
        if tokio::time::timeout(LAST_COMMITS, self.tasks.wait()).await.is_err() {
            tracing::warn!("left without a last commit; other nodes take over when the lease runs out");
        }
        node.stopped.cancel();
    }

    /// Waits until the node has stopped. Without a call of [`Engine::shut_down`], that is a bug.
    pub async fn stopped(&self) {
        self.node.stopped.cancelled().await;
    }
}
