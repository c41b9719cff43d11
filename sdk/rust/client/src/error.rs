use std::time::Duration;

use crate::{Bulk, Fault, Task};

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error("`{0}` is no server address; write it as http://127.0.0.1:8080")]
    Address(String),
    /// Nothing was sent.
    #[error("`{0}` cannot be a name in a path")]
    Name(String),
    /// The server said no. If the answer was not Stepwell's, as from a proxy, the code is `HTTP_ERROR`.
    #[error("{message} ({status} {code})")]
    Refused { status: u16, code: String, message: String, retry_after: Option<Duration> },
    /// The server refused a template, and says where it is wrong.
    #[error("{message}")]
    #[non_exhaustive]
    Template { code: String, message: String, faults: Vec<Fault> },
    #[error("the request failed")]
    Http(#[from] reqwest::Error),
    #[error("the server's answer is not Stepwell's")]
    Answer(#[from] serde_json::Error),
    /// The wait's time is up. This is the task as it was then.
    #[error("task {} is still {}", .0.task_uuid, .0.status)]
    StillRunning(Box<Task>),
    /// The same, for a bulk action.
    #[error("bulk action {} is still running", .0.id)]
    BulkStillRunning(Box<Bulk>),
}

impl Error {
    /// The same request may work later.
    pub fn is_transient(&self) -> bool {
        match self {
            Self::Refused { status, .. } => matches!(status, 502..=504),
            Self::Http(error) => !error.is_builder(),
            _ => false,
        }
    }

    /// The request may have been carried out although it seemed to fail.
    pub fn may_have_taken_effect(&self) -> bool {
        match self {
            Self::Http(error) if error.is_connect() => false,
            Self::Refused { code, .. } if ["BACKPRESSURE", "CIRCUIT_BREAKER_OPEN"].contains(&code.as_str()) => false,
            _ => self.is_transient(),
        }
    }

    /// How long the server asked to be left alone.
    pub fn retry_after(&self) -> Option<Duration> {
        match self {
            Self::Refused { retry_after, .. } => *retry_after,
            _ => None,
        }
    }
}
