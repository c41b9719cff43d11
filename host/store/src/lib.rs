//! Every SQL statement that Stepwell sends, and the PostgreSQL connections that carry them.
//!
//! The schema and its functions are in `migrations/`. Start at [`Store::commit`].

mod analytics;
mod batches;
mod checkpoints;
mod clock;
mod commit;
mod components;
mod connection;
mod dlq;
mod error;
mod events;
mod history;
mod journals;
mod limits;
mod listing;
mod logins;
mod meter;
mod migrate;
mod nodes;
mod notifications;
mod pauses;
mod pool;
mod results;
mod retention;
mod revisions;
mod rows;
mod schedules;
mod steps;
mod streams;
mod submissions;
mod tasks;
mod templates;
mod timers;
mod transaction;
mod waits;
mod workers;

pub use commit::{Capacity, ChangedTask, Commit, Committed, Demand, TaskCache, WorkerClaim};
pub use components::Deletion;
pub use connection::{PoolStatus, ServerInfo, Store};
pub use error::StoreError;
pub use events::{ChainLimit, Delivery, Numbering, Unheard};
pub use journals::Arrivals;
pub use meter::{Meter, charge, metered};
pub use migrate::Migrated;
pub use nodes::Orphan;
pub use notifications::Notifications;
pub use results::{OwnRow, TaskFacts};
pub use retention::{Expired, Expiry, Rows};
pub use schedules::{Fired, Firing};
pub use submissions::{Refused, Submission};
pub use tasks::{Overrides, Payloads, TaskInputs};
pub use templates::Versions;
pub use timers::Released;
pub use waits::{Family, Signal};
pub use workers::HeldClaim;
