//! Requests, their refusals and their retries.

use std::time::Duration;

use reqwest::{Method, RequestBuilder, Response, Url};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::Error;

const LONGEST_PAUSE: Duration = Duration::from_secs(30);

/// Before each retry.
pub(crate) fn pauses() -> impl Iterator<Item = Duration> {
    [100, 400, 1600].into_iter().map(Duration::from_millis)
}

/// For a request that changes nothing.
pub(crate) async fn retry<T, F: Future<Output = Result<T, Error>>>(send: impl Fn() -> F) -> Result<T, Error> {
    let mut pauses = pauses();
    loop {
        let pause = match (send().await, pauses.next()) {
            (Err(error), Some(pause)) if error.is_transient() => error.retry_after().unwrap_or(pause),
            (settled, _) => return settled,
        };
        tokio::time::sleep(pause).await;
    }
}

#[derive(Clone)]
pub(crate) struct Transport {
    http: reqwest::Client,
    base: Url,
    /// A header and its value.
    pub(crate) credential: Option<(&'static str, String)>,
}

impl Transport {
    pub(crate) fn new(url: &str) -> Result<Self, Error> {
        let base = Url::parse(url).ok().filter(|base| matches!(base.scheme(), "http" | "https"));
        let base = base.ok_or_else(|| Error::Address(url.into()))?;
        // A redirect would carry the key to wherever it points.
        let mut builder = reqwest::Client::builder().redirect(reqwest::redirect::Policy::none());
        if matches!(base.host_str(), Some("localhost" | "127.0.0.1" | "[::1]")) {
            builder = builder.no_proxy();
        }
        let http = builder.connect_timeout(Duration::from_secs(5)).timeout(Duration::from_secs(60)).build()?;
        Ok(Self { http, base, credential: None })
    }

    pub(crate) fn request(&self, method: Method, path: &[&str]) -> RequestBuilder {
        let mut url = self.base.clone();
        if let Ok(mut segments) = url.path_segments_mut() {
            segments.pop_if_empty().push("v1").extend(path);
        }
        self.credential
            .iter()
            .fold(self.http.request(method, url), |request, (name, value)| request.header(*name, value))
    }

    pub(crate) async fn read<T: DeserializeOwned>(&self, path: &[&str], query: &impl Serialize) -> Result<T, Error> {
        retry(|| self.once(self.request(Method::GET, path).query(query))).await
    }

    pub(crate) async fn once<T: DeserializeOwned>(&self, request: RequestBuilder) -> Result<T, Error> {
        Ok(serde_json::from_slice(&self.open(request).await?.bytes().await?)?)
    }

    /// Gives a success with its body unread.
    pub(crate) async fn open(&self, request: RequestBuilder) -> Result<Response, Error> {
        #[derive(Deserialize)]
        struct Body {
            error: Refusal,
        }
        #[derive(Deserialize)]
        struct Refusal {
            code: String,
            message: String,
        }
        let response = request.send().await?;
        if response.status().is_success() {
            return Ok(response);
        }
        let seconds = response.headers().get("retry-after").and_then(|value| value.to_str().ok()?.parse().ok());
        let (status, bytes) = (response.status(), response.bytes().await?);
        // A proxy's refusal has no such body.
        let plain = |_| Refusal { code: "HTTP_ERROR".into(), message: status.to_string() };
        let Refusal { code, message } = serde_json::from_slice(&bytes).map_or_else(plain, |body: Body| body.error);
        let retry_after = seconds.map(|seconds| Duration::from_secs(seconds).min(LONGEST_PAUSE));
        Err(Error::Refused { status: status.as_u16(), code, message, retry_after })
    }
}
