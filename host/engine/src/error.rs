use std::time::Duration;

use stepwell_model::fault::Fault;
use stepwell_model::id::TaskId;
use stepwell_model::limits::OverLimit;
use stepwell_sandbox::LoadError;
use stepwell_store::StoreError;
use uuid::Uuid;

/// Why an operation failed, by what the caller should do about it.
#[derive(Debug, Clone, thiserror::Error)]
pub enum EngineError {
    #[error("{0}")]
    Invalid(String),
    /// Every fault of a template file, warnings too.
    #[error("the template has errors:\n{}", lines(.0))]
    Template(Vec<Fault>),
    #[error("{0}")]
    TooLarge(String),
    #[error("{0}")]
    NotFound(String),
    #[error("{0}")]
    Conflict(String),
    /// A stored task has this identity.
    #[error("{message}")]
    Duplicate { message: String, identity: Uuid },
    /// It is no longer as the caller has seen it.
    #[error("{0}")]
    Changed(String),
    /// It was understood, and breaks a rule.
    #[error("{0}")]
    Unprocessable(String),
    /// Of a webhook.
    #[error("{0}")]
    BadSignature(String),
    /// It is outside the caller's namespaces.
    #[error("{0}")]
    Forbidden(String),
    /// Worth trying again, as are the next two.
    #[error("{0}")]
    Unavailable(String),
    #[error("{}", StoreError::BreakerOpen)]
    BreakerOpen,
    /// Nothing was done, as there is more work already than is allowed to wait.
    #[error("{0}")]
    Backpressure(String),
    /// This machine's fault, where another node may do better.
    #[error("{0}")]
    Local(String),
    #[error("{0}")]
    Internal(String),
}

impl EngineError {
    /// `None` if trying again is of no use.
    pub fn retry_after(&self) -> Option<Duration> {
        match self {
            Self::Unavailable(_) | Self::BreakerOpen => Some(Duration::from_secs(1)),
            Self::Backpressure(_) => Some(Duration::from_secs(2)),
            _ => None,
        }
    }
}

pub(crate) fn no_task(id: TaskId) -> EngineError {
    EngineError::NotFound(format!("there is no task {id}; see `stepwell task list`"))
}

pub(crate) fn changed(what: &str) -> EngineError {
    EngineError::Changed(format!("{what} has changed since it was read, so nothing was done; look at it again"))
}

fn lines(faults: &[Fault]) -> String {
    faults.iter().filter(|fault| fault.is_error()).map(ToString::to_string).collect::<Vec<_>>().join("\n")
}

impl From<StoreError> for EngineError {
    fn from(error: StoreError) -> Self {
        match error {
            StoreError::BreakerOpen => Self::BreakerOpen,
            StoreError::OverBudget => Self::Backpressure(error.to_string()),
            StoreError::ComponentDeleted(_) => Self::NotFound(error.to_string()),
            _ if error.is_transient() => Self::Unavailable(error.to_string()),
            _ => Self::Internal(error.to_string()),
        }
    }
}

impl From<OverLimit> for EngineError {
    fn from(error: OverLimit) -> Self {
        match error {
            OverLimit::Size { .. } => Self::TooLarge(error.to_string()),
            OverLimit::Depth { .. } => Self::Invalid(error.to_string()),
        }
    }
}

impl From<LoadError> for EngineError {
    fn from(error: LoadError) -> Self {
        match error {
            LoadError::Io(_) => Self::Local(error.to_string()),
            _ => Self::Invalid(error.to_string()),
        }
    }
}

impl From<tokio::task::JoinError> for EngineError {
    fn from(error: tokio::task::JoinError) -> Self {
        Self::Internal(error.to_string())
    }
}
