//! A node: it claims steps, runs them and settles them, and offers the operations that the API exposes.
//!
//! A step's way from claim to commit is `dispatch/mod.rs`, then `runner/mod.rs`, then back.

mod admission;
mod catalog;
mod checker;
mod components;
mod creation;
mod dispatch;
mod endpoint;
mod error;
mod events;
mod followers;
mod inputs;
mod messaging;
mod node;
mod operations;
mod runner;
mod services;
mod settings;
mod telemetry;
mod threads;
mod watchers;

use std::sync::Arc;
use std::time::Duration;

pub use endpoint::Endpoint;
pub use error::EngineError;
pub use events::WebhookSettings;
use futures_util::FutureExt;
pub use messaging::MessagingSettings;
pub use operations::{EVENT_PAGE_BYTES, EventFilter, Health, Streamed, Task, TaskHistory, TaskPage};
pub use services::RetentionSettings;
pub use settings::{Settings, Tuning};
use stepwell_model::limits::Limits;
use stepwell_model::scope::Scope;
use stepwell_model::text::excerpt;
use stepwell_store::Store;
pub use stepwell_store::{Meter, Payloads, metered};
pub use telemetry::{LogFormat, TASK_LOG, TelemetrySettings};
use tokio_util::task::TaskTracker;

use crate::dispatch::Dispatcher;
use crate::events::Consumer;
use crate::node::Node;
use crate::services::{LeaseKeeper, Warmer};

/// How long the last commits of a shutdown may take. Past it the database is away, and the lease ends the claims.
const LAST_COMMITS: Duration = Duration::from_secs(5);

/// A running node. Cheap to clone.
#[derive(Clone)]
pub struct Engine {
    node: Arc<Node>,
    tasks: TaskTracker,
    scope: Scope,
    /// False for the triggers, whose tasks follow from work that was accepted.
    heeds_backlog: bool,
}

impl Engine {
    /// Joins the database, whose schema must be current, and begins to work.
    pub async fn start(store: Store, mut settings: Settings) -> Result<Self, EngineError> {
        let sandbox = node::open_sandbox(&mut settings)?;
        let profile = settings.profile().map_err(EngineError::Invalid)?;
        let keeper = LeaseKeeper::join(&store, profile.clone(), settings.tuning.lease()).await?;
        let (node, inboxes) = Node::new(store, sandbox, settings, profile, keeper.subscribe())?;
        let consumers = Consumer::open_all(&node).await?;
        let warmer = Warmer::begin(node.clone()).await?;
        let engine = Self { node: node.clone(), tasks: TaskTracker::new(), scope: Scope::All, heeds_backlog: true };
        engine.spawn_service(threads::alone("dispatcher", Dispatcher::new(node.clone(), inboxes.dispatcher).run())?);
        engine.spawn_service(keeper.run(node.stopped.clone()));
        inboxes.spans.into_iter().for_each(|exporter| engine.spawn_service(exporter.run(node.clone())));
        engine.spawn_chore(services::reap(node.clone()));
        engine.spawn_chore(services::fire_timers(node.clone()));
        engine.spawn_chore(services::ring_alarms(node.clone()));
        engine.spawn_chore(services::fire_schedules(node.clone()));
        engine.spawn_chore(services::tidy(node.clone()));
        engine.spawn_chore(services::sweep(node.clone()));
        engine.spawn_chore(services::measure_backlog(node.clone()));
        engine.spawn_chore(services::find_stale_tasks(node.clone()));
        engine.spawn_chore(services::expire_tasks(node.clone()));
        engine.spawn_chore(services::watch_peers(node.clone()));
        engine.spawn_chore(services::watch_others_tasks(node.clone()));
        engine.spawn_chore(services::watch_followed_tasks(node.clone()));
        engine.spawn_chore(warmer.run());
        engine.spawn_chore(messaging::run(engine.clone()));
        engine.spawn_chore(events::number(node.clone()));
        engine.spawn_chore(events::call_subscribers(node.clone(), inboxes.fast_events));
        consumers.into_iter().for_each(|consumer| engine.spawn_chore(consumer.run(engine.clone())));
        engine.tasks.close();
        Ok(engine)
    }

    /// A node without one of these would look alive and do nothing, so the end of any stops them all.
    fn spawn_service(&self, service: impl Future<Output = ()> + Send + 'static) {
        let (guard, service) = (self.node.stopped.clone().drop_guard(), service.boxed());
        self.tasks.spawn(async move {
            let _guard = guard;
            service.await;
        });
    }

    /// A chore may return once it has nothing more to do, and is dropped when the node stops.
    fn spawn_chore(&self, chore: impl Future<Output = ()> + Send + 'static) {
        let chore = chore.then(|()| std::future::pending::<()>());
        self.spawn_service(self.node.stopped.clone().run_until_cancelled_owned(chore).map(drop));
    }

    /// The same node for a caller who is confined. What is outside `scope` cannot be changed, and seems not to exist.
    pub fn within(&self, scope: Scope) -> Self {
        Self { scope, ..self.clone() }
    }

    /// For an operation whose caller names the namespace, and so learns nothing from the refusal. `None` is all of them.
    pub fn check_scope(&self, namespace: Option<&str>) -> Result<(), EngineError> {
        match (self.scope.names(), namespace) {
            (None, _) => Ok(()),
            (_, Some(namespace)) if self.scope.allows(namespace) => Ok(()),
            (Some(own), _) => Err(EngineError::Forbidden(format!(
                "this needs access to {}, and the key or token is confined to [{}]",
                namespace.map_or("all namespaces".into(), |name| format!("the namespace `{}`", excerpt(name))),
                own.join(", ")
            ))),
        }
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
