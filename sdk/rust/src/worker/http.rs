//! Sends the SDK's `http` natively. Its errors have the sandbox's codes.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use stepwell_client::reqwest::redirect::Policy;
use stepwell_client::reqwest::{self, Client};
use tokio::sync::Semaphore;

use super::mailbox::Mailbox;
use super::node::root_cause;
use crate::http::{Progress, Request, Response};
use crate::{Error, Result};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
const MAX_REDIRECTS: usize = 10;

/// How many pieces of a body may wait for the handler.
const READ_AHEAD: usize = 8;

/// Each pool is made at its first use, as loading the system's certificates takes a while.
#[derive(Default)]
pub(super) struct Connections {
    following_redirects: OnceLock<Client>,
    plain: OnceLock<Client>,
}

pub(super) struct Prepared(Client, reqwest::Request);

impl Connections {
    fn client(&self, follows_redirects: bool) -> reqwest::Result<&Client> {
        let (pool, policy) = match follows_redirects {
            true => (&self.following_redirects, Policy::limited(MAX_REDIRECTS)),
            false => (&self.plain, Policy::none()),
        };
        if let Some(client) = pool.get() {
            return Ok(client);
        }
        // A `Referer` would hand a secret in the query to wherever a redirect points.
        let client = Client::builder().redirect(policy).referer(false).connect_timeout(CONNECT_TIMEOUT).build()?;
        Ok(pool.get_or_init(|| client))
    }

    pub(super) fn prepare(&self, request: &Request, traceparent: Option<&str>) -> Result<Prepared> {
        let Request { method, url, headers, body, timeout, follows_redirects } = request;
        let method = method.parse().map_err(|_| fault("invalid_request", format!("`{method}` is no HTTP method")))?;
        let client = self.client(*follows_redirects).map_err(failed)?;
        let mut builder =
            headers.iter().fold(client.request(method, url), |builder, (name, value)| builder.header(name, value));
        let has_own_trace = headers.iter().any(|(name, _)| name.eq_ignore_ascii_case("traceparent"));
        if let Some(traceparent) = traceparent.filter(|_| !has_own_trace) {
            builder = builder.header("traceparent", traceparent);
        }
        if let Some(timeout) = timeout {
            builder = builder.timeout(*timeout);
        }
        Ok(Prepared(client.clone(), builder.body(body.clone()).build().map_err(failed)?))
    }
}

/// Aborting it closes the connection.
pub(super) async fn exchange(Prepared(client, request): Prepared, id: u32, mailbox: Arc<Mailbox>) {
    let read = async {
        let mut response = client.execute(request).await?;
        mailbox.deliver(id, Progress::Head(head(&response)), None);
        let room = Arc::new(Semaphore::new(READ_AHEAD));
        while let Some(bytes) = response.chunk().await? {
            if !bytes.is_empty() {
                mailbox.deliver(id, Progress::Data(bytes.into()), room.clone().acquire_owned().await.ok());
            }
        }
        Ok(Progress::End)
    };
    let last = read.await.unwrap_or_else(|error| Progress::Failed(failed(error)));
    mailbox.deliver(id, last, None);
}

fn head(response: &reqwest::Response) -> Response {
    let headers = response.headers().iter();
    Response {
        status: response.status().as_u16(),
        url: response.url().to_string(),
        headers: headers
            .map(|(name, value)| (name.to_string(), String::from_utf8_lossy(value.as_bytes()).into()))
            .collect(),
        ..Response::default()
    }
}

/// It names only the origin, as the rest of a URL may hold a secret.
fn failed(error: reqwest::Error) -> Error {
    let code = match &error {
        error if error.is_builder() => "invalid_request",
        error if error.is_redirect() => "too_many_redirects",
        error if error.is_timeout() => "timeout",
        error if error.is_connect() => "connect",
        _ => "broken",
    };
    let target = error.url().map(|url| format!(" to {}", url.origin().ascii_serialization())).unwrap_or_default();
    fault(code, format!("the request{target} failed: {}", root_cause(&error.without_url())))
}

fn fault(code: &str, message: String) -> Error {
    Error::fault("http_error", code.into(), message, matches!(code, "timeout" | "connect" | "broken"))
}
