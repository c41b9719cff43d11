//! HTTP and HTTPS, to the origins in the step's `capabilities.http`.

mod response;
mod streaming;

use std::panic::Location;
use std::pin::Pin;
use std::time::Duration;

use base64::Engine;
pub use response::Response;
pub(crate) use response::Verdict;
use serde::Serialize;
pub(crate) use streaming::Progress;
pub use streaming::Streaming;

use crate::{Context, Result, payload};

/// Makes requests. Connections are the host's, and are pooled.
#[derive(Clone)]
pub struct Http<'a> {
    context: &'a Context,
    base_url: String,
}

/// What a handler sends. A secret in it is still a placeholder.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Request {
    pub method: String,
    pub url: String,
    pub headers: Vec<(String, String)>,
    pub body: Vec<u8>,
    pub timeout: Option<Duration>,
    pub follows_redirects: bool,
}

/// In an `async` handler, `.await` it in place of `send`, so that requests can overlap.
#[must_use = "nothing is sent until `send` or `.await`"]
pub struct RequestBuilder<'a> {
    context: &'a Context,
    request: Result<Request>,
}

impl Context {
    pub fn http(&self) -> Http<'_> {
        Http { context: self, base_url: String::new() }
    }

    /// [`Context::http`] with paths in place of URLs, below the step's `initialization.base_url`, or else below `base_url`.
    pub fn api(&self, base_url: &str) -> Result<Http<'_>> {
        let configured = self.get_config::<Option<String>>("base_url")?.or(self.get_config("url")?);
        Ok(Http { context: self, base_url: configured.unwrap_or(base_url.into()) })
    }

    /// A placeholder, which the host swaps for the value on the way to one of the secret's `send_to` origins. Only a
    /// `readable` secret gives its value.
    pub fn secret(&self, name: &str) -> Result<String> {
        self.host().secret(name)
    }
}

macro_rules! verbs {
    ($($name:ident $method:literal),+) => {$(
        pub fn $name(&self, url: impl AsRef<str>) -> RequestBuilder<'a> {
            self.request($method, url)
        }
    )+};
}

impl<'a> Http<'a> {
    verbs!(get "GET", head "HEAD", post "POST", put "PUT", patch "PATCH", delete "DELETE");

    pub fn request(&self, method: &str, url: impl AsRef<str>) -> RequestBuilder<'a> {
        let url = match self.base_url.trim_end_matches('/') {
            "" => url.as_ref().into(),
            base => format!("{base}/{}", url.as_ref().trim_start_matches('/')),
        };
        let request = Request { method: method.to_uppercase(), url, follows_redirects: true, ..Request::default() };
        RequestBuilder { context: self.context, request: Ok(request) }
    }
}

fn encode(pairs: impl IntoIterator<Item = (impl AsRef<str>, impl ToString)>) -> String {
    let pairs = pairs.into_iter().map(|(key, value)| (key, value.to_string()));
    form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish()
}

impl<'a> RequestBuilder<'a> {
    fn with(mut self, change: impl FnOnce(&mut Request)) -> Self {
        _ = self.request.as_mut().map(change);
        self
    }

    /// In place of any other of that name.
    pub fn header(self, name: &str, value: impl Into<String>) -> Self {
        self.with(|request| {
            request.headers.retain(|(other, _)| !other.eq_ignore_ascii_case(name));
            request.headers.push((name.into(), value.into()));
        })
    }

    pub fn bearer(self, token: impl AsRef<str>) -> Self {
        self.header("Authorization", format!("Bearer {}", token.as_ref()))
    }

    pub fn basic_auth(self, user: impl AsRef<str>, password: impl AsRef<str>) -> Self {
        let pair = base64::prelude::BASE64_STANDARD.encode(format!("{}:{}", user.as_ref(), password.as_ref()));
        self.header("Authorization", format!("Basic {pair}"))
    }

    pub fn query(self, pairs: impl IntoIterator<Item = (impl AsRef<str>, impl ToString)>) -> Self {
        self.with(|Request { url, .. }| {
            // A fragment is never sent, and would swallow the query.
            url.truncate(url.find('#').unwrap_or(url.len()));
            url.push(if url.contains('?') { '&' } else { '?' });
            url.push_str(&encode(pairs));
        })
    }

    pub fn body(self, bytes: impl Into<Vec<u8>>) -> Self {
        self.with(|request| request.body = bytes.into())
    }

    pub fn json(self, value: &impl Serialize) -> Self {
        match payload::write("the request's body", value) {
            Ok(text) => self.header("Content-Type", "application/json").body(text),
            Err(error) => Self { request: Err(error), ..self },
        }
    }

    pub fn form(self, pairs: impl IntoIterator<Item = (impl AsRef<str>, impl ToString)>) -> Self {
        self.header("Content-Type", "application/x-www-form-urlencoded").body(encode(pairs))
    }

    /// For the whole exchange. The step's own timeout applies in any case.
    pub fn timeout(self, timeout: Duration) -> Self {
        self.with(|request| request.timeout = Some(timeout))
    }

    pub fn no_redirects(self) -> Self {
        self.with(|request| request.follows_redirects = false)
    }

    /// Fails only if no response came. See [`Response::raise_for_status`].
    #[track_caller]
    pub fn send(self) -> Result<Response> {
        let (request, origin) = (self.request?, Location::caller());
        let response = self.context.host().send(&request).map_err(|error| error.at(origin))?;
        Ok(Response { method: request.method, ..response })
    }

    /// Is ready once the status and the headers have come.
    #[track_caller]
    pub fn stream(self) -> impl Future<Output = Result<Streaming<'a>>> {
        let origin = Location::caller();
        async move { Streaming::open(self.context, self.request?, origin).await }
    }

    /// For `join!` and others that take a future and not what can become one.
    #[track_caller]
    pub fn send_async(self) -> impl Future<Output = Result<Response>> {
        let streaming = self.stream();
        async { streaming.await?.finish().await }
    }
}

impl<'a> IntoFuture for RequestBuilder<'a> {
    type Output = Result<Response>;
    type IntoFuture = Pin<Box<dyn Future<Output = Self::Output> + 'a>>;

    #[track_caller]
    fn into_future(self) -> Self::IntoFuture {
        Box::pin(self.send_async())
    }
}
