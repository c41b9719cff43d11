//! Every refusal, as `{"error": {"code", "message"}}`.

use axum::Json;
use axum::http::header::RETRY_AFTER;
use axum::http::{Method, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use stepwell_engine::EngineError;
use stepwell_model::fault::Fault;
use stepwell_model::text::excerpt;

pub(crate) type Reply<T = Response> = Result<T, ApiError>;

#[derive(Debug, Serialize)]
pub(crate) struct ApiError {
    #[serde(skip)]
    status: StatusCode,
    code: &'static str,
    message: String,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    faults: Vec<Fault>,
}

impl ApiError {
    pub(crate) fn new(status: StatusCode, code: &'static str, message: impl ToString) -> Self {
        Self { status, code, message: message.to_string(), faults: Vec::new() }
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
        Self::not_found(format!("this node has no route {}; tasks are under /v1/tasks", excerpt(uri.path())))
    }

    pub(crate) fn wrong_method(method: &Method, uri: &Uri) -> Self {
        let message = format!("{} takes no {method}; the `Allow` header lists what it does", excerpt(uri.path()));
        Self::new(StatusCode::METHOD_NOT_ALLOWED, "METHOD_NOT_ALLOWED", message)
    }
}

impl From<EngineError> for ApiError {
    fn from(error: EngineError) -> Self {
        let message = error.to_string();
        match error {
            EngineError::Invalid(_) => Self::bad_request(message),
            EngineError::Template(faults) => Self { faults, ..Self::bad_request(message) },
            EngineError::TooLarge(_) => Self::new(StatusCode::PAYLOAD_TOO_LARGE, "PAYLOAD_TOO_LARGE", message),
            EngineError::NotFound(_) => Self::not_found(message),
            EngineError::Conflict(_) => Self::new(StatusCode::CONFLICT, "CONFLICT", message),
            EngineError::Unavailable(_) => Self::new(StatusCode::SERVICE_UNAVAILABLE, "SERVICE_UNAVAILABLE", message),
            EngineError::Internal(_) => Self::internal(message),
        }
    }
}

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        #[derive(Serialize)]
        struct Body {
            error: ApiError,
        }
        let retry_after = (self.status == StatusCode::SERVICE_UNAVAILABLE).then_some([(RETRY_AFTER, "1")]);
        (self.status, retry_after, Json(Body { error: self })).into_response()
    }
}
