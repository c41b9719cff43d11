//! What is sent and what comes back. States are text, so that a newer server's can be read, and times are RFC 3339.

mod bulk;
mod events;
mod operations;
mod reruns;
mod steps;
mod tasks;

pub use bulk::*;
pub use events::*;
pub use operations::*;
pub use reruns::*;
pub use steps::*;
pub use tasks::*;
