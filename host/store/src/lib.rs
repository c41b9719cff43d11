//! Every SQL statement that Stepwell sends, and the PostgreSQL connections that carry them.
//!
//! The schema and its functions are in `migrations/`. Start at [`Store::advance`].

mod advance;
mod checkpoints;
mod components;
mod connection;
mod error;
mod history;
mod migrate;
mod nodes;
mod results;
mod rows;
mod steering;
mod steps;
mod tasks;
mod templates;

pub use advance::{Advanced, Creation, EndedRun, NewTask};
pub use components::Deletion;
pub use connection::{PoolStatus, ServerInfo, Store};
pub use error::StoreError;
pub use migrate::Migrated;
pub use nodes::Orphan;
pub use tasks::{FiredTimers, Mends, TaskInputs};
pub use templates::Versions;
