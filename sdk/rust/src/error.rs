use std::fmt;
use std::panic::Location;
use std::time::Duration;

use serde_json::{Map, Value};

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a handler stopped without a result.
///
/// `?` turns any standard error into a retryable one, as an uncaught exception is in the other languages.
#[derive(Debug, Clone, PartialEq)]
pub struct Error(pub(crate) Box<Stop>);

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Stop {
    pub(crate) kind: Kind,
    /// The handler said so itself, as opposed to passing on some other error with `?`.
    pub(crate) asks_for_retry: bool,
    pub(crate) message: String,
    pub(crate) error_type: String,
    pub(crate) code: Option<String>,
    pub(crate) retry_after: Option<Duration>,
    pub(crate) metadata: Map<String, Value>,
    /// The line of the handler that made it. A component cannot walk its own stack.
    pub(crate) origin: Option<&'static Location<'static>>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    Permanent,
    Retryable,
    Suspended,
}

impl Error {
    /// Another attempt would fail the same way, so there is none.
    #[track_caller]
    pub fn permanent(message: impl fmt::Display) -> Self {
        Self::new(Kind::Permanent, "permanent_error", message).at(Location::caller())
    }

    /// The step is tried again, as far as its `retry` block allows.
    #[track_caller]
    pub fn retryable(message: impl fmt::Display) -> Self {
        let mut error = Self::new(Kind::Retryable, "retryable_error", message).at(Location::caller());
        error.0.asks_for_retry = true;
        error
    }

    /// A final error that the SDK itself finds.
    pub(crate) fn refusal(error_type: &str, message: impl fmt::Display) -> Self {
        Self::new(Kind::Permanent, error_type, message)
    }

    pub(crate) fn at(mut self, origin: &'static Location<'static>) -> Self {
        self.0.origin = Some(origin);
        self
    }

    /// A request or a statement that the host could not carry out.
    #[cfg(any(target_family = "wasm", feature = "worker"))]
    pub(crate) fn fault(error_type: &str, code: String, message: String, retryable: bool) -> Self {
        if retryable { Self::retryable(message) } else { Self::permanent(message) }
            .with_type(error_type)
            .with_code(code)
    }

    pub(crate) fn suspended() -> Self {
        Self::new(Kind::Suspended, "suspended", "the step gave up its slot at a checkpoint")
    }

    fn new(kind: Kind, error_type: &str, message: impl fmt::Display) -> Self {
        let (message, error_type) = (message.to_string(), error_type.into());
        Self(Box::new(Stop {
            kind,
            asks_for_retry: false,
            message,
            error_type,
            code: None,
            retry_after: None,
            metadata: Map::new(),
            origin: None,
        }))
    }

    /// Waits this long before the next attempt, in place of the step's backoff.
    pub fn retry_after(mut self, delay: Duration) -> Self {
        self.0.retry_after = Some(delay);
        self
    }

    /// Sets the `error_type` that the API shows.
    pub fn with_type(mut self, error_type: impl Into<String>) -> Self {
        self.0.error_type = error_type.into();
        self
    }

    /// Sets the application's own code for the error, such as `card_declined`.
    pub fn with_code(mut self, code: impl Into<String>) -> Self {
        self.0.code = Some(code.into());
        self
    }

    /// Adds a detail, which the API shows beside the error.
    pub fn with_metadata(mut self, key: impl Into<String>, value: impl Into<Value>) -> Self {
        self.0.metadata.insert(key.into(), value.into());
        self
    }

    pub fn message(&self) -> &str {
        &self.0.message
    }

    pub fn error_type(&self) -> &str {
        &self.0.error_type
    }

    pub fn code(&self) -> Option<&str> {
        self.0.code.as_deref()
    }

    pub fn is_retryable(&self) -> bool {
        self.0.kind == Kind::Retryable
    }

    /// Not a failure: the step will be called again with its checkpoint.
    pub fn is_suspension(&self) -> bool {
        self.0.kind == Kind::Suspended
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.message())
    }
}

impl<E: std::error::Error> From<E> for Error {
    #[track_caller]
    fn from(error: E) -> Self {
        let causes = std::iter::successors(error.source(), |cause| cause.source());
        let message = causes.fold(error.to_string(), |message, cause| format!("{message}: {cause}"));
        Self::new(Kind::Retryable, std::any::type_name::<E>(), message).at(Location::caller())
    }
}
