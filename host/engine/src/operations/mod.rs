//! What can be asked of a node. The API is a thin adapter over these.

mod bulk;
mod components;
mod dlq;
mod events;
mod health;
mod hooks;
mod logins;
mod pauses;
mod recordings;
mod reload;
mod repairs;
mod reports;
mod schedules;
mod signals;
mod steps;
mod streams;
mod submit;
mod tasks;
mod templates;
mod workers;

use std::sync::Arc;

pub use events::{EVENT_PAGE_BYTES, EventFilter, Streamed};
pub use health::Health;
pub use hooks::Delivery;
pub(crate) use reports::Reports;
pub use schedules::Backfill;
pub use steps::{StepPage, TaskHistory};
use stepwell_store::Store;
pub use streams::STREAM_PAGE_BYTES;
pub use submit::Submitted;
pub use tasks::{Task, TaskPage};
use tokio::sync::{Notify, mpsc};
pub use workers::{Concluded, Held};

use crate::Settings;
use crate::catalog::Catalog;
use crate::checker::Checker;
use crate::events::Hub;
use crate::executor::Executor;
use crate::interventions::Interventions;
use crate::lifecycle::{CurrentLease, Shutdown};
use crate::messaging::Messaging;
use crate::presence::Presence;
use crate::scheduler::Committer;
use crate::services::consumers::Consumer;
use crate::submitter::Submitter;
use crate::telemetry::Telemetry;
use crate::watchers::Watchers;

/// The handles that operations use. Nothing below them is given this.
pub(crate) struct Node {
    pub(crate) settings: Arc<Settings>,
    pub(crate) store: Store,
    pub(crate) catalog: Arc<Catalog>,
    pub(crate) checker: Checker,
    pub(crate) submitter: Submitter,
    pub(crate) interventions: Interventions,
    pub(crate) bulk_added: Arc<Notify>,
    /// Each set takes the place of the last.
    pub(crate) consumers: mpsc::UnboundedSender<Vec<Consumer>>,
    pub(crate) committer: Committer,
    pub(crate) executor: Arc<Executor>,
    pub(crate) watchers: Watchers,
    pub(crate) events: Arc<Hub>,
    pub(crate) messaging: Arc<Messaging>,
    pub(crate) telemetry: Arc<Telemetry>,
    pub(crate) presence: Arc<Presence>,
    pub(crate) reports: Reports,
    pub(crate) lease: CurrentLease,
    pub(crate) shutdown: Shutdown,
}
