use stepwell_model::fault::Fault;
use stepwell_model::limits::OverLimit;
use stepwell_sandbox::LoadError;
use stepwell_store::StoreError;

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
    /// Worth trying again.
    #[error("{0}")]
    Unavailable(String),
    #[error("{0}")]
    Internal(String),
}

fn lines(faults: &[Fault]) -> String {
    faults.iter().filter(|fault| fault.is_error()).map(ToString::to_string).collect::<Vec<_>>().join("\n")
}

impl From<StoreError> for EngineError {
    fn from(error: StoreError) -> Self {
        if error.is_transient() { Self::Unavailable(error.to_string()) } else { Self::Internal(error.to_string()) }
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
            LoadError::Io(_) => Self::Internal(error.to_string()),
            _ => Self::Invalid(error.to_string()),
        }
    }
}

impl From<tokio::task::JoinError> for EngineError {
    fn from(error: tokio::task::JoinError) -> Self {
        Self::Internal(error.to_string())
    }
}
