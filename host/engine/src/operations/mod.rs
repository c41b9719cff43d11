//! What can be asked of a node. The API is a thin adapter over these.

mod components;
mod dlq;
mod events;
mod health;
mod logins;
mod pauses;
mod recordings;
mod reports;
mod schedules;
mod signals;
mod steps;
mod submit;
mod tasks;
mod templates;

pub use events::{EVENT_PAGE_BYTES, EventFilter, Streamed};
pub use health::Health;
pub(crate) use reports::Reports;
pub use steps::TaskHistory;
pub(crate) use tasks::no_task;
pub use tasks::{Task, TaskPage};
