//! A server that the operator's configuration names: a webhook, a collector, a provider of keys.

use std::error::Error;
use std::path::Path;
use std::time::Duration;

use reqwest::{Certificate, Client, Method, RequestBuilder, Response};
use url::{Host, Url};

/// Its URL may hold a token, so no error or log line shows it.
#[derive(Clone)]
pub struct Endpoint {
    url: Url,
    http: Client,
}

impl Endpoint {
    pub fn check(url: &str) -> Result<Url, String> {
        let url = Url::parse(url).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
        url.ok_or_else(|| "write a whole URL, beginning with https:// or http://".into())
    }

    /// `ca_file` is empty, or has authorities to trust beside the system's.
    pub fn open(url: &str, ca_file: &Path, timeout: Duration) -> Result<Self, String> {
        let url = Self::check(url)?;
        let mut builder = Client::builder()
            .timeout(timeout)
            .redirect(reqwest::redirect::Policy::none())
            .user_agent(concat!("stepwell/", env!("CARGO_PKG_VERSION")));
        if url.scheme() == "http" {
            builder = builder.tls_certs_only([]);
        } else if !ca_file.as_os_str().is_empty() {
            let pem = std::fs::read(ca_file).map_err(|why| format!("cannot read {}: {why}", ca_file.display()))?;
            builder = builder.tls_certs_merge(Certificate::from_pem_bundle(&pem).map_err(describe)?);
        }
        if is_loopback(&url) {
            builder = builder.no_proxy();
        }
        Ok(Self { url, http: builder.build().map_err(describe)? })
    }

    /// Whether nobody on the way can change what it answers.
    pub fn is_trusted(&self) -> bool {
        self.url.scheme() == "https" || is_loopback(&self.url)
    }

    pub fn request(&self, method: Method) -> RequestBuilder {
        self.http.request(method, self.url.clone())
    }

    /// Any answer but a 2xx is an error.
    pub async fn send(request: RequestBuilder) -> Result<Response, String> {
        let response = request.send().await.map_err(describe)?;
        if response.status().is_success() { Ok(response) } else { Err(format!("it answered {}", response.status())) }
    }
}

fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        other => other == Some(Host::Domain("localhost")),
    }
}

pub(crate) fn describe(error: reqwest::Error) -> String {
    let error = error.without_url();
    let causes = std::iter::successors(Some(&error as &dyn Error), |&error| error.source());
    causes.last().map(ToString::to_string).unwrap_or_default()
}
