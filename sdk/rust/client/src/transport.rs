//! Requests, their refusals and their retries.

use std::time::Duration;

use reqwest::{ClientBuilder, Method, RequestBuilder, Response, Url};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::{Error, Fault};

const LONGEST_PAUSE: Duration = Duration::from_secs(30);

/// Of an answer that is not Stepwell's.
const EXCERPT_CHARACTERS: usize = 120;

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

/// Reads are retried after a network error or a 502, 503 or 504, honouring `Retry-After`. Cheap to clone.
#[derive(Clone)]
pub struct Client {
    http: reqwest::Client,
    base: Url,
    /// A header and its value.
    credential: Option<(&'static str, String)>,
    headers: Vec<(String, String)>,
}

impl Client {
    /// Over HTTPS it trusts the system's authorities, or those in `SSL_CERT_FILE`.
    pub fn new(url: &str) -> Result<Self, Error> {
        Self::with_http(url, |http| http)
    }

    /// Lets the caller change the connections' settings, such as certificates, a proxy or the timeout of 60 s.
    pub fn with_http(url: &str, configure: impl FnOnce(ClientBuilder) -> ClientBuilder) -> Result<Self, Error> {
        let base = Url::parse(url).ok().filter(|base| matches!(base.scheme(), "http" | "https"));
        let base = base.ok_or_else(|| Error::Address(url.into()))?;
        // A redirect would carry the key to wherever it points.
        let mut builder = reqwest::Client::builder().redirect(reqwest::redirect::Policy::none());
        if matches!(base.host_str(), Some("localhost" | "127.0.0.1" | "[::1]")) {
            builder = builder.no_proxy();
            if base.scheme() == "http" {
                // Loading the system's certificates would take longer than a request.
                builder = builder.tls_certs_only([]);
            }
        }
        let builder = builder.connect_timeout(Duration::from_secs(5)).timeout(Duration::from_secs(60));
        Ok(Self { http: configure(builder).build()?, base, credential: None, headers: Vec::new() })
    }

    /// From `STEPWELL_URL`, and `STEPWELL_TOKEN` or else `STEPWELL_API_KEY`.
    pub fn from_env() -> Result<Self, Error> {
        Self::new(variable("STEPWELL_URL").as_deref().unwrap_or("http://127.0.0.1:8080")).map(Self::credential_from_env)
    }

    /// Takes `STEPWELL_TOKEN` or else `STEPWELL_API_KEY`, if either is set.
    pub fn credential_from_env(self) -> Self {
        let client = variable("STEPWELL_API_KEY").into_iter().fold(self, Self::api_key);
        variable("STEPWELL_TOKEN").iter().map(String::as_str).fold(client, Self::bearer_token)
    }

    pub fn api_key(mut self, key: impl Into<String>) -> Self {
        self.credential = Some(("x-api-key", key.into()));
        self
    }

    pub fn bearer_token(mut self, token: &str) -> Self {
        self.credential = Some(("authorization", format!("Bearer {token}")));
        self
    }

    /// Adds a header to every request.
    pub fn header(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.headers.push((name.into(), value.into()));
        self
    }

    pub fn url(&self) -> &Url {
        &self.base
    }

    /// Begins a request to any route, such as `["v1", "nodes"]`. Each part is one segment, whatever characters it has.
    pub fn request(&self, method: Method, path: &[&str]) -> Request {
        // A URL would drop it, and so name another route: a namespace's, in place of a template's.
        if let Some(dots) = path.iter().find(|part| matches!(**part, "." | "..")) {
            return Request(Err(Error::Name((*dots).into())));
        }
        let mut url = self.base.clone();
        if let Ok(mut segments) = url.path_segments_mut() {
            segments.pop_if_empty().extend(path);
        }
        let credential = self.credential.iter().map(|(name, value)| (*name, value));
        let headers = credential.chain(self.headers.iter().map(|(name, value)| (name.as_str(), value)));
        Request(Ok(headers.fold(self.http.request(method, url), |request, (name, value)| request.header(name, value))))
    }

    pub(crate) fn v1(&self, method: Method, path: &[&str]) -> Request {
        self.request(method, &[&["v1"], path].concat())
    }

    pub(crate) async fn read<T: DeserializeOwned>(&self, path: &[&str], query: &impl Serialize) -> Result<T, Error> {
        retry(|| self.v1(Method::GET, path).query(query).send()).await
    }
}

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

/// A request to any route. It is sent once, and any status but a success is an error.
#[must_use = "nothing is sent until `send`, `bytes` or `open`"]
pub struct Request(Result<RequestBuilder, Error>);

impl Request {
    /// Adds a struct's fields, or a list of pairs, leaving out each `None`.
    pub fn query(self, fields: &impl Serialize) -> Self {
        Self(self.0.map(|request| request.query(fields)))
    }

    /// A `RawValue` in it is sent as it is.
    pub fn json(self, body: &impl Serialize) -> Self {
        Self(self.0.map(|request| request.json(body)))
    }

    pub fn body(self, content_type: &str, bytes: impl Into<Vec<u8>>) -> Self {
        Self(self.0.map(|request| request.header("content-type", content_type).body(bytes.into())))
    }

    /// For the whole exchange, in place of the client's.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self(self.0.map(|request| request.timeout(timeout)))
    }

    /// `Box<RawValue>` gives the answer as the server wrote it.
    pub async fn send<T: DeserializeOwned>(self) -> Result<T, Error> {
        Ok(serde_json::from_slice(&self.bytes().await?)?)
    }

    pub async fn bytes(self) -> Result<Vec<u8>, Error> {
        Ok(self.open().await?.bytes().await?.into())
    }

    /// Gives the answer with its body unread, as for a stream.
    pub async fn open(self) -> Result<Response, Error> {
        let response = self.0?.send().await?;
        if response.status().is_success() { Ok(response) } else { Err(refusal(response).await?) }
    }
}

async fn refusal(response: Response) -> reqwest::Result<Error> {
    #[derive(Deserialize)]
    struct Body {
        error: Refusal,
    }
    #[derive(Deserialize)]
    struct Refusal {
        code: String,
        message: String,
        #[serde(default)]
        faults: Vec<Fault>,
    }
    let seconds = response.headers().get("retry-after").and_then(|value| value.to_str().ok()?.parse().ok());
    let retry_after = seconds.map(|seconds| Duration::from_secs(seconds).min(LONGEST_PAUSE));
    let status = response.status();
    let bytes = response.bytes().await?;
    let (code, message) = match serde_json::from_slice(&bytes).map(|body: Body| body.error) {
        Ok(Refusal { code, message, faults }) if faults.is_empty() => (code, message),
        Ok(Refusal { code, message, faults }) => return Ok(Error::Template { code, message, faults }),
        // A proxy's refusal has no such body.
        Err(_) if bytes.is_empty() => ("HTTP_ERROR".into(), status.to_string()),
        Err(_) => {
            let text = String::from_utf8_lossy(&bytes);
            let plain = text.chars().map(|character| if character.is_control() { ' ' } else { character });
            ("HTTP_ERROR".into(), format!("{status}: {}", String::from_iter(plain.take(EXCERPT_CHARACTERS))))
        }
    };
    Ok(Error::Refused { status: status.as_u16(), code, message, retry_after })
}
