//! Reads the parts of a request. axum's own extractors would refuse in plain text.

use std::ops::RangeInclusive;
use std::str::FromStr;
use std::time::Duration;

use axum::body::{Body, Bytes};
use axum::extract::{FromRequestParts, Request};
use axum::http::StatusCode;
use axum::http::header::{CONTENT_LENGTH, EXPECT, IF_MATCH};
use axum::http::request::Parts;
use http_body_util::BodyExt;
use jiff::Timestamp;
use schemars::JsonSchema;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use stepwell_engine::{Engine, EngineError};
use stepwell_model::id::TaskId;
use stepwell_model::limits::OverLimit;
use stepwell_model::text::{UnknownWord, decode, excerpt, shorten};
use stepwell_model::trace::TraceParent;

use crate::App;
use crate::auth::Caller;
use crate::budget::Share;
use crate::connection::TooSlow;
use crate::error::{ApiError, Reply};

const LONGEST_WAIT: Duration = Duration::from_secs(300);

/// Most clients send their whole body before they read, and would see a reset connection and not our reason.
const DISCARD_FOR: Duration = Duration::from_secs(3);

/// The engine, confined to the caller's namespaces, and expecting any tag in `If-Match`.
pub(crate) struct Scoped(pub(crate) Engine);

impl FromRequestParts<App> for Scoped {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Reply<Self> {
        let engine = app.engine.within(Caller::from_request_parts(parts, app).await?.scope);
        let etag = parts.headers.get(IF_MATCH).map(|value| String::from_utf8_lossy(value.as_bytes()));
        Ok(Self(engine.expecting(etag.as_deref().filter(|etag| *etag != "*").map(|etag| etag.trim_matches('"')))))
    }
}

impl FromRequestParts<App> for Caller {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &App) -> Reply<Self> {
        parts.extensions.get().cloned().ok_or_else(|| ApiError::internal("a public route asked who is calling"))
    }
}

pub(crate) struct Path<T>(pub(crate) T);

impl<T: DeserializeOwned + Send, S: Send + Sync> FromRequestParts<S> for Path<T> {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Reply<Self> {
        let path = axum::extract::Path::from_request_parts(parts, state).await;
        path.map(|path| Self(path.0)).map_err(ApiError::bad_request)
    }
}

pub(crate) struct Query<T>(pub(crate) T);

impl<T: DeserializeOwned, S: Send + Sync> FromRequestParts<S> for Query<T> {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Reply<Self> {
        let query = axum::extract::Query::try_from_uri(&parts.uri).map(|query| Self(query.0));
        query.map_err(|refusal| ApiError::bad_request(shorten(&refusal.body_text(), 500)))
    }
}

/// The `{task}` of a route.
pub(crate) struct TaskPath(pub(crate) TaskId);

impl<S: Send + Sync> FromRequestParts<S> for TaskPath {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Reply<Self> {
        #[derive(Deserialize)]
        struct Segments {
            task: String,
        }
        let Path(Segments { task }) = Path::from_request_parts(parts, state).await?;
        task.parse().map(|uuid| Self(TaskId(uuid))).map_err(|_| invalid_uuid(&task))
    }
}

pub(crate) fn invalid_uuid(text: &str) -> ApiError {
    ApiError::new(StatusCode::BAD_REQUEST, "INVALID_UUID", format!("`{}` is not a UUID", excerpt(text)))
}

#[derive(Deserialize, JsonSchema)]
pub(crate) struct WaitQuery {
    /// Hold the answer up to this many seconds, and 300 at most, until the task ends or is blocked.
    #[schemars(with = "Option<f64>", range(min = 0))]
    wait: Option<String>,
}

pub(crate) struct Wait(pub(crate) Duration);

impl<S: Send + Sync> FromRequestParts<S> for Wait {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Reply<Self> {
        let Query(WaitQuery { wait: Some(wait) }) = Query::from_request_parts(parts, state).await? else {
            return Ok(Self(Duration::ZERO));
        };
        match wait.parse::<f64>() {
            Ok(seconds) if seconds >= 0.0 => Ok(Self(Duration::from_secs_f64(seconds.min(LONGEST_WAIT.as_secs_f64())))),
            _ => Err(ApiError::bad_request(format!("`wait` must be a number of seconds, not `{}`", excerpt(&wait)))),
        }
    }
}

/// One that is malformed is ignored, as its specification asks.
pub(crate) fn traceparent(request: &Request) -> Option<TraceParent> {
    request.headers().get("traceparent")?.to_str().ok()?.parse().ok()
}

/// Never holds more than `limit` and `slack`, the room for what surrounds the limited part.
pub(crate) async fn body(request: Request, what: &'static str, limit: u64, slack: u64) -> Reply<Bytes> {
    let most = limit.saturating_add(slack);
    let (parts, mut body) = request.into_parts();
    let declared = parts.headers.get(CONTENT_LENGTH).and_then(|length| length.to_str().ok()?.parse::<u64>().ok());
    let may_fit = declared.is_none_or(|length| length <= most);
    let refusal = match may_fit {
        true => match read(&mut body, most, parts.extensions.get()).await {
            Ok(Some(whole)) => return Ok(whole),
            unread => unread.err(),
        },
        false => None,
    };
    if may_fit || !parts.headers.contains_key(EXPECT) {
        _ = tokio::time::timeout(DISCARD_FOR, async { while let Some(Ok(_)) = body.frame().await {} }).await;
    }
    Err(refusal.unwrap_or_else(|| EngineError::from(OverLimit::Size { what, limit }).into()))
}

/// `None` if it has more than `most` bytes.
async fn read(body: &mut Body, most: u64, share: Option<&Share>) -> Reply<Option<Bytes>> {
    let mut whole = Vec::new();
    while let Some(frame) = body.frame().await {
        let chunk = frame.map_err(broken_body)?.into_data().unwrap_or_default();
        if (whole.len() + chunk.len()) as u64 > most {
            return Ok(None);
        }
        // As the bytes arrive, so that promising a large body reserves nothing.
        share.map(|share| share.add(chunk.len())).transpose()?;
        whole.extend_from_slice(&chunk);
    }
    Ok(Some(whole.into()))
}

fn broken_body(error: axum::Error) -> ApiError {
    match error.into_inner() {
        slow if slow.is::<TooSlow>() => ApiError::new(StatusCode::REQUEST_TIMEOUT, "REQUEST_TIMEOUT", slow),
        other => ApiError::bad_request(format!("the request's body broke off: {other}")),
    }
}

/// A body of a few fields, whose limit is no setting.
pub(crate) async fn small_json<T: DeserializeOwned>(request: Request) -> Reply<T> {
    json(&small_body(request).await?)
}

pub(crate) async fn small_body(request: Request) -> Reply<Bytes> {
    let too_large = |refusal: ApiError| match refusal.status {
        StatusCode::PAYLOAD_TOO_LARGE => {
            ApiError::new(refusal.status, refusal.code, "this route takes a body of 64 KiB at most")
        }
        _ => refusal,
    };
    body(request, "body", 64 << 10, 0).await.map_err(too_large)
}

/// A number of a query, with its default.
pub(crate) fn number(name: &str, given: Option<u32>, default: u32, range: RangeInclusive<u32>) -> Reply<u32> {
    let refusal = || ApiError::bad_request(format!("`{name}` must be from {} to {}", range.start(), range.end()));
    Some(given.unwrap_or(default)).filter(|number| range.contains(number)).ok_or_else(refusal)
}

/// A time of a query.
pub(crate) fn time(name: &str, text: Option<String>) -> Reply<Option<Timestamp>> {
    let refusal =
        |_| ApiError::bad_request(format!("`{name}` must be a time with its zone, such as 2030-01-31T09:00:00Z"));
    // A step's times are in Tasker's form, which is UTC with no zone.
    text.map(|text| text.parse().or_else(|_| format!("{text}Z").parse()).map_err(refusal)).transpose()
}

/// One of the model's words, in either casing.
pub(crate) fn word<T: FromStr<Err = UnknownWord>>(name: &str, given: Option<String>) -> Reply<Option<T>> {
    given.map(|text| text.parse()).transpose().map_err(|why| ApiError::bad_request(format!("`{name}`: {why}")))
}

pub(crate) fn json<T: DeserializeOwned>(body: &[u8]) -> Reply<T> {
    let refuse = |message: String| ApiError::new(StatusCode::BAD_REQUEST, "JSON_ERROR", shorten(&message, 500));
    let text = decode(body).map_err(|error| refuse(format!("the body is not JSON: {error}")))?;
    serde_json::from_str(&text).map_err(|error| {
        // Tracking the path is slower, so only a failure pays for it.
        match serde_path_to_error::deserialize::<_, T>(&mut serde_json::Deserializer::from_str(&text)) {
            Err(located) if error.is_data() => refuse(format!("the body does not fit this route: {located}")),
            _ => refuse(format!("the body is not JSON: {error}")),
        }
    })
}
