//! The commands' way to a server: `stepwell_client`, made blocking, with the remedies that a terminal shows.

mod profiles;
pub(crate) mod records;

use std::time::Duration;

use anyhow::{Context, Result, anyhow};
pub(crate) use profiles::{Choice, Credential, Profile, Profiles, Target};
use serde::de::DeserializeOwned;
use stepwell_client::{Error, Method};
use stepwell_model::fault::Fault;
use stepwell_model::json::Json;
use tokio::runtime::Runtime;

/// An upload is answered once it is compiled.
const TIMEOUT: Duration = Duration::from_secs(600);

pub(crate) struct Client {
    api: stepwell_client::Client,
    runtime: Runtime,
}

/// The server's own account of why not.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub(crate) struct Refusal {
    pub(crate) code: String,
    message: String,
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
    request: stepwell_client::Request,
}

impl Client {
    pub(crate) fn new(Target { url: server, credential }: Target) -> Result<Self> {
        let with_scheme = if server.contains("://") { server.clone() } else { format!("http://{server}") };
        let api = stepwell_client::Client::with_http(&with_scheme, |http| {
            // The system's certificates are slow to load, and a small image may have none.
            let http = if with_scheme.starts_with("http:") { http.tls_certs_only([]) } else { http };
            http.timeout(TIMEOUT)
        });
        let api = api.map_err(|error| if let Error::Address(_) = error { Error::Address(server) } else { error })?;
        let api = match credential {
            // As a bearer too, for a server whose `api_key_header` is another.
            Some(Credential::Key(key)) => api.bearer_token(&key).header("X-API-Key", key),
            Some(Credential::Token(token)) => api.bearer_token(&token),
            None => api,
        };
        // With a thread of its own, it sees the server close an idle connection, as between two saves under `dev`.
        let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build()?;
        Ok(Self { api, runtime })
    }

    pub(crate) fn get(&self, path: &[&str]) -> Request<'_> {
        self.request(Method::GET, path)
    }

    /// Each part of `path` is one segment, whatever characters it has.
    pub(crate) fn request(&self, method: Method, path: &[&str]) -> Request<'_> {
        Request { client: self, request: self.api.request(method, path) }
    }

    fn explain(&self, error: Error) -> anyhow::Error {
        let server = self.api.url().origin().ascii_serialization();
        match error {
            Error::Refused { code, message, .. } if code == "HTTP_ERROR" => {
                anyhow!("{server} answered {message}; is it Stepwell?")
            }
            Error::Refused { code, message, .. } => Refusal { code, message, faults: Vec::new() }.into(),
            Error::Template { code, message, faults, .. } => {
                Refusal { code, message, faults: records::faults(&faults) }.into()
            }
            Error::Http(error) => Unreachable { server, cause: anyhow!(error).root_cause().to_string() }.into(),
            error => error.into(),
        }
    }
}

impl Request<'_> {
    /// Adds a query parameter, unless it is `None`.
    pub(crate) fn with(self, name: &str, value: Option<impl ToString>) -> Self {
        self.query(&[(name, value.map(|value| value.to_string()))])
    }

    pub(crate) fn query(self, fields: &impl serde::Serialize) -> Self {
        Self { request: self.request.query(fields), ..self }
    }

    pub(crate) fn body(self, content_type: &str, bytes: impl Into<Vec<u8>>) -> Self {
        Self { request: self.request.body(content_type, bytes), ..self }
    }

    pub(crate) fn json(self, body: &impl serde::Serialize) -> Self {
        Self { request: self.request.json(body), ..self }
    }

    pub(crate) fn bytes(self) -> Result<Vec<u8>> {
        self.client.runtime.block_on(self.request.bytes()).map_err(|error| self.client.explain(error))
    }

    pub(crate) fn send<T: DeserializeOwned>(self) -> Result<Answer<T>> {
        let bytes = self.bytes()?;
        let read =
            || anyhow::Ok(Answer { raw: serde_json::from_slice(&bytes)?, body: serde_json::from_slice(&bytes)? });
        read().context("the server's answer is not Stepwell's; check --server")
    }
}
