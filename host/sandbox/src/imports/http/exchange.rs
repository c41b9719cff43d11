//! One request on the wire, and the redirects that follow it. Until the last moment it holds only placeholders.

use std::time::Duration;

use base64::Engine;
use http::header::{ACCEPT_ENCODING, CONTENT_TYPE, RANGE};
use http::{HeaderMap, HeaderName, HeaderValue, Method};
use hyper::ext::ReasonPhrase;
use stepwell_model::grants::Capability;
use stepwell_model::origin::Origin;
use stepwell_model::run::{HostError, StepError};
use stepwell_model::text::{excerpt, size};
use url::Url;

use super::body::Body;
use super::client::OWN_CONNECT_TIMEOUT;
use super::resolve::NotPublic;
use super::{Decompression, Fault, Head, Request, Stop, compression};
use crate::Halt;
use crate::clock::Clock;
use crate::imports::secrets::Swap;
use crate::memory::Hold;
use crate::reach::Reach;

const MAX_REDIRECTS: usize = 10;
const MAX_HEADERS: usize = 1000;

/// The connection's own. With `host`, a guest could reach any site behind an allowed address.
const HOSTS_HEADERS: [&str; 9] = [
    "host",
    "connection",
    "content-length",
    "transfer-encoding",
    "upgrade",
    "te",
    "keep-alive",
    "proxy-authorization",
    "proxy-connection",
];

/// About what a connection buffers.
const CONNECTION_BYTES: usize = 256 << 10;

/// The memory of one request, and its timeout, which stands still while it waits for more.
pub(super) struct Room<'a> {
    hold: &'a mut Hold,
    clock: &'a Clock,
    request_bytes: usize,
}

impl<'a> Room<'a> {
    pub(super) fn new(hold: &'a mut Hold, clock: &'a Clock, request: &Request) -> Self {
        // It is held as it was given and as it is sent.
        Self { hold, clock, request_bytes: 2 * request.bytes() }
    }

    pub(super) fn forget_request(&mut self) {
        self.request_bytes = 0;
    }

    pub(super) async fn make(&mut self, response_bytes: usize) {
        self.clock.paused(self.hold.resize(CONNECTION_BYTES + self.request_bytes + response_bytes)).await;
    }
}

fn invalid(why: impl ToString) -> Stop {
    Fault::new(Fault::INVALID, why).into()
}

/// Messages name only this much of a URL, as the rest may hold a key.
fn server(url: &Url) -> String {
    url.origin().ascii_serialization()
}

pub(super) fn late(url: &Url, timeout: Duration) -> Fault {
    Fault::new("timeout", format!("{} gave no whole answer within {timeout:?}", server(url)))
}

pub(super) fn allowed(reach: &Reach, url: &str) -> Result<Url, Stop> {
    let Some((origin, url)) = Url::parse(url).ok().and_then(|url| Some((Origin::of(&url)?, url))) else {
        return Err(invalid(format!("`{}` is not a whole URL that begins with https:// or http://", excerpt(url))));
    };
    reach.check(&Capability::Http(origin))?;
    Ok(url)
}

/// What is sent to one URL. A redirect may change it for the next.
struct Hop<'a> {
    method: &'a str,
    url: Url,
    headers: Vec<(String, String)>,
    body: &'a [u8],
    connect_timeout: Option<Duration>,
    decompression: Decompression,
}

/// Sends a request, follows its redirects, and returns once the head of the last response has come.
///
/// `on_effect` is called once a write has had an answer that is no error, whatever a redirect then leads to.
pub(super) async fn open(
    reach: &Reach,
    request: &Request,
    url: Url,
    room: &mut Room<'_>,
    on_effect: impl Fn(),
) -> Result<(Head, Body), Stop> {
    let limit = reach.outside.limits.http_bytes;
    if request.body.len() as u64 > limit {
        return Err(invalid(format!(
            "the body is larger than the limit of {}; raise `limits.http_bytes`",
            size(limit)
        )));
    }
    let has_asked = request.headers.iter().any(|(name, _)| name.eq_ignore_ascii_case(ACCEPT_ENCODING.as_str()));
    let decompression = match request.decompression {
        Decompression::UnlessAsked if has_asked => Decompression::Never,
        other => other,
    };
    let mut hop = Hop {
        method: &request.method,
        url,
        headers: request.headers.clone(),
        body: &request.body,
        connect_timeout: request.connect_timeout_ms.map(Duration::from_millis),
        decompression,
    };
    room.make(0).await;
    for _ in 0..=MAX_REDIRECTS {
        let origin = Origin::of(&hop.url).ok_or_else(|| invalid("not HTTP"))?;
        let mut swap = Swap::toward(&origin, reach).await?;
        let response = hop.send(reach, &origin, &mut swap).await?;
        let mut head = head_of(&response, &hop.url, &swap);
        let is_followed = request.follow_redirects && matches!(head.status, 301..=303 | 307 | 308);
        // These two ask for the same request to be sent elsewhere.
        if request.is_write() && head.status < 400 && !(is_followed && head.status >= 307) {
            on_effect();
        }
        let location = head.headers.iter().find(|(name, _)| is_followed && name == "location");
        let Some(next) = location.and_then(|(_, location)| hop.url.join(location).ok()) else {
            let body = Body::new(response, &mut head, decompression, swap, origin, limit)?;
            return Ok((head, body));
        };
        drain(response).await;
        hop.redirect(head.status, allowed(reach, next.as_str())?);
    }
    let message = format!("{} redirected more than {MAX_REDIRECTS} times", server(&hop.url));
    Err(Fault::new("too_many_redirects", message).into())
}

/// Reads a short body to its end, so that its connection can be used again.
async fn drain(mut response: reqwest::Response) {
    let mut drained = 0;
    while drained < CONNECTION_BYTES
        && let Ok(Some(chunk)) = response.chunk().await
    {
        drained += chunk.len();
    }
}

fn head_of(response: &reqwest::Response, url: &Url, swap: &Swap) -> Head {
    let header = |(name, value): (&HeaderName, &HeaderValue)| {
        (swap.scrub_text(name.as_str().as_bytes()), swap.scrub_text(value.as_bytes()))
    };
    // hyper keeps a reason only if it is not the usual one.
    let reason = match response.extensions().get::<ReasonPhrase>() {
        Some(reason) => swap.scrub_text(reason.as_bytes()),
        None => response.status().canonical_reason().unwrap_or_default().into(),
    };
    let headers = response.headers().iter().map(header).collect();
    Head { status: response.status().as_u16(), reason, url: url.to_string(), headers }
}

impl Hop<'_> {
    async fn send(&self, reach: &Reach, origin: &Origin, swap: &mut Swap) -> Result<reqwest::Response, Stop> {
        let mut request = on_the_wire(self, swap)?;
        if let Some(span) = reach.traceparent.lock().and_then(|span| HeaderValue::try_from(span.to_string()).ok()) {
            request.headers_mut().entry("traceparent").or_insert(span);
        }
        let namespace = &reach.namespace;
        let may_be_private = reach.outside.grants.allows_private_addresses(namespace, origin);
        let client = reach.outside.http.for_url(&self.url, may_be_private);
        let sent = OWN_CONNECT_TIMEOUT.scope(self.connect_timeout, client.execute(request)).await;
        sent.map_err(|error| match NotPublic::behind(&error) {
            Some(why) => {
                let message = format!(
                    "{origin} is refused, as {why}; if that is meant, add `private_addresses = true` under \
                     `[grants.{namespace}]` in the server's configuration"
                );
                Halt::from(StepError::new(HostError::CapabilityDenied, message)).into()
            }
            None if self.connect_timeout.is_some() && error.is_connect() && error.is_timeout() => {
                Fault::new("connect_timeout", format!("{origin} accepted no connection in time")).into()
            }
            None => failure(error, origin, swap).into(),
        })
    }

    fn redirect(&mut self, status: u16, next: Url) {
        let mut drop_headers =
            |names: &[&str]| self.headers.retain(|(name, _)| !names.contains(&&*name.to_ascii_lowercase()));
        if next.origin() != self.url.origin() {
            drop_headers(&["authorization", "cookie"]);
        }
        // As browsers do.
        if (status == 303 && self.method != "HEAD") || (status < 303 && self.method == "POST") {
            (self.method, self.body) = ("GET", &[]);
            drop_headers(&["content-type", "content-encoding"]);
        }
        self.url = next;
    }
}

fn on_the_wire(hop: &Hop<'_>, swap: &mut Swap) -> Result<reqwest::Request, Stop> {
    let Hop { method, url, headers: given, body, decompression, .. } = hop;
    let refuse_method = || invalid(format!("`{}` is not a method that can be sent", excerpt(method)));
    let method = method.parse().ok().filter(|method| method != Method::CONNECT).ok_or_else(refuse_method)?;
    if given.len() > MAX_HEADERS {
        return Err(invalid(format!("a request can have {MAX_HEADERS} headers at most")));
    }

    let (mut bare, mut headers) = (url.clone(), HeaderMap::new());
    _ = (bare.set_username(""), bare.set_password(None));
    let credentials = (bare != *url).then(|| {
        let pair = format!("{}:{}", url.username(), url.password().unwrap_or_default());
        let pair = Vec::from_iter(percent_encoding::percent_decode_str(&pair));
        ("authorization".into(), format!("Basic {}", base64::prelude::BASE64_STANDARD.encode(pair)))
    });
    for (name, value) in given.iter().chain(&credentials) {
        let refuse = || invalid(format!("the header `{}` has a character that HTTP cannot carry", excerpt(name)));
        let name = HeaderName::try_from(name).map_err(|_| refuse())?;
        if !HOSTS_HEADERS.contains(&name.as_str()) {
            headers.append(name, HeaderValue::try_from(swap.header(value).map_err(invalid)?).map_err(|_| refuse())?);
        }
    }
    if swap.is_active() {
        headers.insert(ACCEPT_ENCODING, HeaderValue::from_static("identity"));
    } else if *decompression != Decompression::Never && method != Method::HEAD && !headers.contains_key(RANGE) {
        // A length or a range would be that of the compressed body.
        headers.entry(ACCEPT_ENCODING).or_insert(HeaderValue::from_static(compression::ACCEPTED));
    }

    let filled = Url::parse(&swap.url(bare.as_str())).ok().filter(|filled| filled.origin() == url.origin());
    let filled = filled.ok_or_else(|| invalid("a secret cannot be part of a host's name"))?;
    let content_type = headers.get(CONTENT_TYPE).and_then(|kind| kind.to_str().ok()).unwrap_or_default();
    let has_body = !body.is_empty() || [Method::POST, Method::PUT, Method::PATCH].contains(&method);
    let mut request = reqwest::Request::new(method, filled);
    if has_body {
        let body = swap.body(body, content_type);
        // Some servers refuse even an empty POST without it.
        headers.insert(http::header::CONTENT_LENGTH, body.len().into());
        *request.body_mut() = Some(body.into());
    }
    *request.headers_mut() = headers;
    Ok(request)
}

pub(super) fn failure(error: reqwest::Error, origin: &Origin, swap: &Swap) -> Fault {
    let code = match &error {
        error if error.is_timeout() => "timeout",
        error if error.is_connect() => "connect",
        _ => "broken",
    };
    let error = error.without_url();
    let cause = std::iter::successors(Some(&error as &dyn std::error::Error), |cause| cause.source()).last();
    let cause = swap.scrub_text(cause.map(ToString::to_string).unwrap_or_default().as_bytes());
    Fault::new(code, format!("the request to {origin} failed: {cause}"))
}
