//! What can be asked of a node. The API is a thin adapter over these.

mod components;
mod health;
mod recordings;
mod steps;
mod submit;
mod tasks;
mod templates;

pub use health::Health;
pub use steps::TaskHistory;
pub use tasks::{Task, TaskPage};
