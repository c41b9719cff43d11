//! Submit and inspect Stepwell tasks from an application.
//!
//! ```no_run
//! use std::time::Duration;
//!
//! use serde_json::json;
//! use stepwell_client::{Client, NewTask};
//!
//! # async fn example() -> Result<(), stepwell_client::Error> {
//! let client = Client::from_env()?;
//! let task = client.create(NewTask::new("orders", "fulfil", json!({"id": 7})).idempotency_key("order-7")).await?;
//! let task = client.wait(task.task_uuid, Duration::from_secs(30)).await?;
//! println!("{} {}", task.status, task.result);
//! # Ok(())
//! # }
//! ```

mod bodies;
mod error;
mod events;
mod operations;
mod repairs;
mod sse;
mod steps;
mod stream;
mod tasks;
#[cfg(feature = "sqlx")]
mod transaction;
mod transport;

pub use bodies::*;
pub use error::Error;
pub use events::{EventStream, Heard};
pub use reqwest::{self, Method};
pub use stream::TaskStream;
#[cfg(feature = "sqlx")]
pub use transaction::submit_in;
pub use transport::{Client, Request};
pub use uuid::Uuid;
