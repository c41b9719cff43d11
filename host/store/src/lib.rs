//! Every SQL statement that Stepwell sends, and the PostgreSQL connections that carry them.
//!
//! The schema and its functions are in `migrations/`. Start at [`Store::advance`].

mod actions;
mod advance;
mod analytics;
mod checkpoints;
mod components;
mod connection;
mod controls;
mod dlq;
mod error;
mod events;
mod history;
mod listing;
mod logins;
mod meter;
mod migrate;
mod new_task;
mod nodes;
mod notifications;
mod pauses;
mod pool;
mod results;
mod retention;
mod rows;
mod schedules;
mod steering;
mod steps;
mod tasks;
mod templates;

pub use advance::{Advanced, Capacity, Creation, EndedRun};
pub use components::Deletion;
pub use connection::{PoolStatus, ServerInfo, Store};
pub use controls::{Family, Rung, Sending, Signal};
pub use error::StoreError;
pub use events::{ChainLimit, Delivery, Numbering, Unheard};
pub use meter::{Meter, charge, metered};
pub use migrate::Migrated;
pub use new_task::NewTask;
pub use nodes::Orphan;
pub use notifications::Notifications;
pub use retention::{Expired, Expiry, Rows};
pub use schedules::Firing;
pub use tasks::{FiredTimers, Overrides, Payloads, TaskInputs};
pub use templates::Versions;
