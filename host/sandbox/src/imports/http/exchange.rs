//! One request on the wire, and the redirects that follow it. Until the last moment it holds only placeholders.

use base64::Engine;
use http::header::{ACCEPT_ENCODING, CONTENT_ENCODING, CONTENT_TYPE};
use http::{HeaderMap, HeaderName, HeaderValue, Method};
use stepwell_model::grants::Capability;
use stepwell_model::origin::Origin;
use stepwell_model::run::{HostError, StepError};
use stepwell_model::text::{excerpt, size};
use url::Url;

use super::resolve::NotPublic;
use super::{Fault, Request, Response};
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
    pub(super) hold: &'a mut Hold,
    pub(super) clock: &'a Clock,
}

impl Room<'_> {
    async fn make(&mut self, request_bytes: usize, response_bytes: usize) {
        // A request's body is held as it was given and as it is sent.
        self.clock.paused(self.hold.resize(CONNECTION_BYTES + 2 * request_bytes + response_bytes)).await;
    }
}

/// Why an exchange ended with no response.
enum Stop {
    Fault(Fault),
    Halt(Halt),
}

fn invalid(why: impl ToString) -> Stop {
    Stop::Fault(Fault::new(Fault::INVALID, why))
}

/// Messages name only this much of a URL, as the rest may hold a key.
pub(super) fn server(url: &Url) -> String {
    url.origin().ascii_serialization()
}

pub(super) fn allowed(reach: &Reach, url: &str) -> Result<Result<Url, Fault>, Halt> {
    let Some((origin, url)) = Url::parse(url).ok().and_then(|url| Some((Origin::of(&url)?, url))) else {
        let message = format!("`{}` is not a whole URL that begins with https:// or http://", excerpt(url));
        return Ok(Err(Fault::new(Fault::INVALID, message)));
    };
    reach.check(&Capability::Http(origin)).map(|()| Ok(url))
}

pub(super) async fn follow(
    reach: &Reach,
    request: &Request,
    mut url: Url,
    mut room: Room<'_>,
) -> Result<Result<Response, Fault>, Halt> {
    let (mut method, mut headers, mut body) = (request.method.as_str(), request.headers.clone(), &request.body[..]);
    for _ in 0..=MAX_REDIRECTS {
        let response = match exchange(reach, method, &url, &headers, body, &mut room).await {
            Ok(response) => response,
            Err(Stop::Fault(fault)) => return Ok(Err(fault)),
            Err(Stop::Halt(halt)) => return Err(halt),
        };
        let is_followed = request.follow_redirects && matches!(response.status, 301..=303 | 307 | 308);
        let location = response.headers.iter().find(|(name, _)| is_followed && name == "location");
        let Some(next) = location.and_then(|(_, location)| url.join(location).ok()) else { return Ok(Ok(response)) };

        let mut drop_headers =
            |names: &[&str]| headers.retain(|(name, _)| !names.contains(&&*name.to_ascii_lowercase()));
        if next.origin() != url.origin() {
            drop_headers(&["authorization", "cookie"]);
        }
        // As browsers do.
        if (response.status == 303 && method != "HEAD") || (response.status < 303 && method == "POST") {
            (method, body) = ("GET", &[]);
            drop_headers(&["content-type", "content-encoding"]);
        }
        url = match allowed(reach, next.as_str())? {
            Ok(url) => url,
            Err(fault) => return Ok(Err(fault)),
        };
    }
    Ok(Err(Fault::new("too_many_redirects", format!("{} redirected more than {MAX_REDIRECTS} times", server(&url)))))
}

async fn exchange(
    reach: &Reach,
    method: &str,
    url: &Url,
    headers: &[(String, String)],
    body: &[u8],
    room: &mut Room<'_>,
) -> Result<Response, Stop> {
    let (origin, limit) = (Origin::of(url).ok_or_else(|| invalid("not HTTP"))?, reach.outside.limits.http_bytes);
    if body.len() as u64 > limit {
        return Err(invalid(format!(
            "the body is larger than the limit of {}; raise `limits.http_bytes`",
            size(limit)
        )));
    }
    let request_bytes = body.len();
    room.make(request_bytes, 0).await;
    let mut swap = Swap::toward(&origin, reach).await.map_err(Stop::Halt)?;
    let mut request = on_the_wire(method, url, headers, body, &mut swap)?;
    if let Some(span) = reach.traceparent.lock().and_then(|span| HeaderValue::try_from(span.to_string()).ok()) {
        request.headers_mut().entry("traceparent").or_insert(span);
    }

    let may_be_private = reach.outside.grants.allows_private_addresses(&reach.namespace, &origin);
    let failed = |error| failure(error, &origin, &reach.namespace, &swap);
    let mut response = reach.outside.http.for_url(url, may_be_private).execute(request).await.map_err(failed)?;
    if swap.is_active() && response.headers().get(CONTENT_ENCODING).is_some_and(|encoding| encoding != "identity") {
        let message = format!("{origin} compressed its answer unasked, so it cannot be searched for secrets");
        return Err(Stop::Fault(Fault::new("protocol", message)));
    }
    let (mut body, announced) = (Vec::new(), response.content_length().unwrap_or(0));
    while let Some(chunk) = response.chunk().await.map_err(failed)? {
        if (body.len() + chunk.len()) as u64 > limit {
            let message = format!("{origin} sent more than the limit of {}; raise `limits.http_bytes`", size(limit));
            return Err(Stop::Fault(Fault::new("too_large", message)));
        }
        let needed = body.len() + chunk.len();
        if needed > body.capacity() {
            // All at once if the length is known, or many runs would each get a part and wait for the rest.
            let capacity = (if announced >= needed as u64 { announced } else { 2 * needed as u64 }).min(limit) as usize;
            room.make(request_bytes, capacity).await;
            body.reserve_exact(capacity - body.len());
        }
        body.extend_from_slice(&chunk);
    }

    let (length, body) = (body.len(), swap.scrub(body));
    let header = |(name, value): (&HeaderName, &HeaderValue)| match name.as_str() {
        "content-length" if body.len() != length => (name.to_string(), body.len().to_string()),
        name => (swap.scrub_text(name.as_bytes()), swap.scrub_text(value.as_bytes())),
    };
    let headers = response.headers().iter().map(header).collect();
    Ok(Response { status: response.status().as_u16(), url: url.to_string(), headers, body })
}

fn on_the_wire(
    method: &str,
    url: &Url,
    given: &[(String, String)],
    body: &[u8],
    swap: &mut Swap,
) -> Result<reqwest::Request, Stop> {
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

fn failure(error: reqwest::Error, origin: &Origin, namespace: &str, swap: &Swap) -> Stop {
    if let Some(why) = NotPublic::behind(&error) {
        let message = format!(
            "{origin} is refused, as {why}; if that is meant, add `private_addresses = true` under \
             `[grants.{namespace}]` in the server's configuration"
        );
        return Stop::Halt(StepError::new(HostError::CapabilityDenied, message).into());
    }
    let code = match &error {
        error if error.is_timeout() => "timeout",
        error if error.is_connect() => "connect",
        _ => "broken",
    };
    let error = error.without_url();
    let cause = std::iter::successors(Some(&error as &dyn std::error::Error), |cause| cause.source()).last();
    let cause = swap.scrub_text(cause.map(ToString::to_string).unwrap_or_default().as_bytes());
    Stop::Fault(Fault::new(code, format!("the request to {origin} failed: {cause}")))
}
