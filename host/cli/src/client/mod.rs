//! The commands' way to a server.

pub(crate) mod bodies;
mod profiles;

use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
pub(crate) use profiles::{Choice, Credential, Profile, Profiles, Target};
use reqwest::blocking::RequestBuilder;
use reqwest::{Method, Url};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use stepwell_model::fault::Fault;
use stepwell_model::json::Json;
use stepwell_model::text::excerpt;

pub(crate) struct Client {
    http: reqwest::blocking::Client,
    base: Url,
    credential: Option<Credential>,
}

/// The server's own account of why not.
#[derive(Debug, Deserialize, thiserror::Error)]
#[error("{message}")]
pub(crate) struct Refusal {
    pub(crate) code: String,
    message: String,
    #[serde(default)]
    pub(crate) faults: Vec<Fault>,
}

#[derive(Debug, thiserror::Error)]
#[error("no answer from {server}: {cause}; {}", remedy(cause))]
pub(crate) struct Unreachable {
    server: String,
    cause: String,
}

fn remedy(cause: &str) -> &'static str {
    match cause {
        _ if cause.contains("CaUsedAsEndEntity") => "give the server a certificate that is no authority's (CA:FALSE)",
        _ if cause.contains("certificate") => "to trust a private authority, name its PEM file in SSL_CERT_FILE",
        _ => "start a server with `stepwell dev`, or name one with --server",
    }
}

/// A body both as the server wrote it, for `--json`, and as far as a table needs it.
pub(crate) struct Answer<T> {
    pub(crate) raw: Json,
    pub(crate) body: T,
}

pub(crate) struct Request<'a> {
    client: &'a Client,
    builder: RequestBuilder,
}

impl Client {
    pub(crate) fn new(Target { url: server, credential }: Target) -> Result<Self> {
        let with_scheme = if server.contains("://") { server.clone() } else { format!("http://{server}") };
        let base = Url::parse(&with_scheme).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
        let base =
            base.with_context(|| format!("`{server}` is no server address; write it as http://127.0.0.1:8080"))?;
        let mut builder = reqwest::blocking::Client::builder()
            .connect_timeout(Duration::from_secs(5))
            // An upload is answered once it is compiled.
            .timeout(Duration::from_secs(600))
            // A redirect would carry the key to wherever it points.
            .redirect(reqwest::redirect::Policy::none());
        if base.scheme() == "http" {
            // Loading the system's certificates would take longer than the request.
            builder = builder.tls_certs_only([]);
        }
        if matches!(base.host_str(), Some("localhost" | "127.0.0.1" | "[::1]")) {
            builder = builder.no_proxy();
        }
        Ok(Self { http: builder.build()?, base, credential })
    }

    pub(crate) fn get(&self, path: &[&str]) -> Request<'_> {
        self.request(Method::GET, path)
    }

    /// Each part of `path` is one segment, whatever characters it has.
    pub(crate) fn request(&self, method: Method, path: &[&str]) -> Request<'_> {
        let mut url = self.base.clone();
        if let Ok(mut segments) = url.path_segments_mut() {
            segments.pop_if_empty().extend(path);
        }
        let builder = match (self.http.request(method, url), &self.credential) {
            // As a bearer too, for a server whose `api_key_header` is another.
            (builder, Some(Credential::Key(key))) => builder.header("X-API-Key", key).bearer_auth(key),
            (builder, Some(Credential::Token(token))) => builder.bearer_auth(token),
            (builder, None) => builder,
        };
        Request { client: self, builder }
    }
}

impl Request<'_> {
    /// Adds a query parameter, unless it is `None`.
    pub(crate) fn with(self, name: &str, value: Option<impl ToString>) -> Self {
        let pairs: Vec<_> = value.iter().map(|value| (name, value.to_string())).collect();
        Self { builder: self.builder.query(&pairs), ..self }
    }

    pub(crate) fn query(self, fields: &impl serde::Serialize) -> Self {
        Self { builder: self.builder.query(fields), ..self }
    }

    pub(crate) fn body(self, content_type: &str, bytes: impl Into<Vec<u8>>) -> Self {
        Self { builder: self.builder.header("Content-Type", content_type).body(bytes.into()), ..self }
    }

    pub(crate) fn json(self, body: &impl serde::Serialize) -> Self {
        Self { builder: self.builder.json(body), ..self }
    }

    pub(crate) fn bytes(self) -> Result<Vec<u8>> {
        #[derive(Deserialize)]
        struct Body {
            error: Refusal,
        }
        let server = self.client.base.origin().ascii_serialization();
        let unreachable = |error: reqwest::Error| Unreachable {
            server: server.clone(),
            cause: anyhow!(error).root_cause().to_string(),
        };
        let response = self.builder.send().map_err(unreachable)?;
        let (status, bytes) = (response.status(), response.bytes().map_err(unreachable)?);
        if let (false, Ok(Body { error })) = (status.is_success(), serde_json::from_slice(&bytes)) {
            return Err(error.into());
        }
        ensure!(
            status.is_success(),
            "{server} answered {status}: {}; is it Stepwell?",
            excerpt(&String::from_utf8_lossy(&bytes))
        );
        Ok(bytes.into())
    }

    pub(crate) fn send<T: DeserializeOwned>(self) -> Result<Answer<T>> {
        let bytes = self.bytes()?;
        let read =
            || anyhow::Ok(Answer { raw: serde_json::from_slice(&bytes)?, body: serde_json::from_slice(&bytes)? });
        read().context("the server's answer is not Stepwell's; check --server")
    }
}
