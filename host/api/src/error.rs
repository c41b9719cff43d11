//! Every refusal, as `{"error": {"code", "message"}}`.

use axum::Json;
use axum::http::header::{RETRY_AFTER, WWW_AUTHENTICATE};
use axum::http::{Method, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use schemars::JsonSchema;
use serde::Serialize;
use stepwell_engine::EngineError;
use stepwell_model::fault::Fault;
use stepwell_model::text::excerpt;

pub(crate) type Reply<T = Response> = Result<T, ApiError>;

#[derive(Serialize, JsonSchema)]
pub(crate) struct Refusal<'a> {
    error: &'a ApiError,
}

#[derive(Debug, Clone, Serialize, JsonSchema)]
pub(crate) struct ApiError {
    #[serde(skip)]
    pub(crate) status: StatusCode,
    pub(crate) code: &'static str,
    /// The cause, and what to do about it.
    pub(crate) message: String,
    /// Of a template.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    faults: Vec<Fault>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) retry_after_seconds: Option<u64>,
}

impl ApiError {
    pub(crate) fn new(status: StatusCode, code: &'static str, message: impl ToString) -> Self {
        Self { status, code, message: message.to_string(), faults: Vec::new(), retry_after_seconds: None }
    }

    pub(crate) fn bad_request(message: impl ToString) -> Self {
        Self::new(StatusCode::BAD_REQUEST, "BAD_REQUEST", message)
    }

    pub(crate) fn not_found(message: impl ToString) -> Self {
        Self::new(StatusCode::NOT_FOUND, "NOT_FOUND", message)
    }

    pub(crate) fn internal(message: impl std::fmt::Display) -> Self {
        tracing::error!("{message}");
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, "INTERNAL_ERROR", message)
    }

    pub(crate) fn no_route(uri: &Uri) -> Self {
        Self::not_found(format!("this node has no route {}; see /api-docs/ui", excerpt(uri.path())))
    }

    pub(crate) fn wrong_method(method: &Method, uri: &Uri) -> Self {
        let message = format!("{} takes no {method}; the `Allow` header lists what it does", excerpt(uri.path()));
        Self::new(StatusCode::METHOD_NOT_ALLOWED, "METHOD_NOT_ALLOWED", message)
    }
}

impl From<EngineError> for ApiError {
    fn from(error: EngineError) -> Self {
        let (message, retry_after_seconds) = (error.to_string(), error.retry_after().map(|wait| wait.as_secs()));
        let later = |code| Self { retry_after_seconds, ..Self::new(StatusCode::SERVICE_UNAVAILABLE, code, &message) };
        match error {
            EngineError::Invalid(_) => Self::bad_request(message),
            EngineError::Template(faults) => Self { faults, ..Self::bad_request(message) },
            EngineError::TooLarge(_) => Self::new(StatusCode::PAYLOAD_TOO_LARGE, "PAYLOAD_TOO_LARGE", message),
            EngineError::NotFound(_) => Self::not_found(message),
            EngineError::Conflict(_) | EngineError::Duplicate { .. } => {
                Self::new(StatusCode::CONFLICT, "CONFLICT", message)
            }
            EngineError::Changed(_) => Self::new(StatusCode::PRECONDITION_FAILED, "PRECONDITION_FAILED", message),
            EngineError::Unprocessable(_) => Self::new(StatusCode::UNPROCESSABLE_ENTITY, "INVALID_RESULT", message),
            EngineError::BadSignature(_) => Self::new(StatusCode::UNAUTHORIZED, "UNAUTHORIZED", message),
            EngineError::Forbidden(_) => Self::new(StatusCode::FORBIDDEN, "FORBIDDEN", message),
            EngineError::Unavailable(_) => later("SERVICE_UNAVAILABLE"),
            EngineError::BreakerOpen => later("CIRCUIT_BREAKER_OPEN"),
            EngineError::Backpressure(_) => later("BACKPRESSURE"),
            EngineError::Local(_) | EngineError::Internal(_) => Self::internal(message),
        }
    }
}

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        let retry_after = self.retry_after_seconds.map(|seconds| [(RETRY_AFTER, seconds)]);
        let challenge = (self.status == StatusCode::UNAUTHORIZED).then_some([(WWW_AUTHENTICATE, "Bearer")]);
        let mut response = (self.status, retry_after, challenge, Json(Refusal { error: &self })).into_response();
        // For gRPC, which calls these routes.
        response.extensions_mut().insert(self);
        response
    }
}
