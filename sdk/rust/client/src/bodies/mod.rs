//! What is sent and what comes back. States are text, so that a newer server's can be read, and times are RFC 3339.

mod events;
mod operations;
mod steps;
mod tasks;

pub use events::*;
pub use operations::*;
pub use steps::*;
pub use tasks::*;
