use std::borrow::Cow;
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde_json::{Value, json};

#[cfg(target_family = "wasm")]
use crate::guest::classify;
#[cfg(not(target_family = "wasm"))]
use crate::testing::classify;
use crate::{Error, Result, payload};

/// What the host makes of a status and a `Retry-After`.
pub(crate) struct Verdict {
    pub(crate) is_retryable: bool,
    pub(crate) retry_after: Option<Duration>,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Response {
    pub status: u16,
    /// After redirects.
    pub url: String,
    pub headers: Vec<(String, String)>,
    pub body: Vec<u8>,
    pub(crate) method: String,
}

impl Response {
    /// For a test's fake.
    pub fn new(status: u16, body: impl Into<Vec<u8>>) -> Self {
        Self { status, body: body.into(), ..Self::default() }
    }

    pub fn is_ok(&self) -> bool {
        (200..300).contains(&self.status)
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.iter().find(|(other, _)| other.eq_ignore_ascii_case(name)).map(|(_, value)| value.as_str())
    }

    pub fn text(&self) -> Cow<'_, str> {
        String::from_utf8_lossy(&self.body)
    }

    pub fn json<T: DeserializeOwned>(&self) -> Result<T> {
        payload::read("the response's body", Some(self.text().trim_start_matches('\u{feff}')))
    }

    /// Seconds or a date. A date that has passed is no wait at all.
    pub fn retry_after(&self) -> Option<Duration> {
        self.verdict().retry_after
    }

    fn verdict(&self) -> Verdict {
        classify(self.status, self.header("Retry-After"))
    }

    /// Fails from status 400 on. 408, 429 and 5xx are retried, after their `Retry-After`; the others are final.
    #[track_caller]
    pub fn raise_for_status(self) -> Result<Self> {
        if self.status < 400 {
            return Ok(self);
        }
        let (url, excerpt) =
            (self.url.split('?').next().unwrap_or_default(), String::from_iter(self.text().chars().take(200)));
        let message = format!("{} {url} gave {}: {excerpt}", self.method, self.status);
        let Verdict { is_retryable, retry_after } = self.verdict();
        let error = match is_retryable {
            true => retry_after.into_iter().fold(Error::retryable(message), Error::retry_after),
            false => Error::permanent(message),
        };
        Err(error.with_type("http_error").with_code(self.status.to_string()).with_metadata("status_code", self.status))
    }

    /// [`Self::raise_for_status`], and then `{"status_code", "data"}`, as Tasker's API handlers return it.
    #[track_caller]
    pub fn into_api_result(self) -> Result<Value> {
        let response = self.raise_for_status()?;
        let data = response.json().unwrap_or_else(|_| Value::from(response.text()));
        Ok(json!({"status_code": response.status, "data": data}))
    }
}
