//! A node: it claims steps, runs them and commits their ends, and offers the operations that the API exposes.
//!
//! Imports go one way: `operations` and `services` use the `scheduler`, that uses the `executor`, and all use the small
//! handles beside them. A step's way from claim to commit is `scheduler/mod.rs`, then `executor/mod.rs`, then back.

mod admission;
mod catalog;
mod checker;
mod components;
mod endpoint;
mod error;
mod events;
mod executor;
mod factory;
mod followers;
mod interventions;
mod lifecycle;
mod messaging;
mod operations;
mod outage;
mod peers;
mod presence;
mod reporter;
mod scheduler;
mod services;
mod serving;
mod settings;
mod signatures;
mod startup;
mod submitter;
mod telemetry;
mod threads;
mod triggers;
mod watchers;

use std::sync::Arc;
use std::time::Duration;

pub use endpoint::Endpoint;
pub use error::EngineError;
pub use executor::remote::{Ending, GivenEvent, Item, Line, Output, Published};
pub use executor::{Assignment, WorkerCall};
pub use messaging::MessagingSettings;
pub use operations::{
    Backfill, Concluded, Delivery, EVENT_PAGE_BYTES, EventFilter, Health, Held, STREAM_PAGE_BYTES, StepPage, Streamed,
    Submitted, Task, TaskHistory, TaskPage,
};
pub use services::consumers::WebhookSettings;
pub use services::retention::RetentionSettings;
pub use settings::{EventSettings, Reloadable, Settings, Tuning};
pub use signatures::Headers;
use stepwell_model::limits::Limits;
use stepwell_model::scope::Scope;
use stepwell_model::text::excerpt;
use stepwell_store::Store;
pub use stepwell_store::{Matches, Meter, NewBulk, Payloads, Refused, Withdrawn, metered};
pub use telemetry::{LogFormat, TASK_LOG, TelemetrySettings};
use tokio_util::task::TaskTracker;

use crate::operations::Node;

/// How long the last commits of a shutdown may take. Past it the database is away, and the lease ends the claims.
const LAST_COMMITS: Duration = Duration::from_secs(5);

/// A running node. Cheap to clone.
#[derive(Clone)]
pub struct Engine {
    node: Arc<Node>,
    tasks: TaskTracker,
    scope: Scope,
    etag: Option<Arc<str>>,
}

impl Engine {
    /// Joins the database, whose schema must be current, and begins to work.
    pub async fn start(store: Store, settings: Settings) -> Result<Self, EngineError> {
        let (node, tasks) = startup::start(store, settings).await?;
        Ok(Self { node: node.into(), tasks, scope: Scope::All, etag: None })
    }

    /// The same node for a caller who is confined. What is outside `scope` cannot be changed, and seems not to exist.
    pub fn within(&self, scope: Scope) -> Self {
        Self { scope, ..self.clone() }
    }

    /// The same for a caller who has seen what they act on with this tag. If it has another by then, nothing is done.
    pub fn expecting(self, etag: Option<&str>) -> Self {
        Self { etag: etag.map(Into::into), ..self }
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
        let shutdown = &self.node.shutdown;
        shutdown.draining.cancel();
        let drain = Duration::from_secs(self.node.settings.tuning.drain_seconds);
        if tokio::time::timeout(drain, shutdown.stopped.cancelled()).await.is_err() {
            shutdown.abandoning.cancel();
        }
        if tokio::time::timeout(LAST_COMMITS, self.tasks.wait()).await.is_err() {
            tracing::warn!("left without a last commit; other nodes take over when the lease runs out");
        }
        shutdown.stopped.cancel();
    }

    /// Waits until the node has stopped. Without a call of [`Engine::shut_down`], that is a bug.
    pub async fn stopped(&self) {
        self.node.shutdown.stopped.cancelled().await;
    }
}
