//! Keeps web pages from driving a server that trusts whoever can reach it.
//!
//! A page can send a request to another origin, and names its own in `Origin`. Or it can point its own name at this
//! machine, and then names that in `Host`.

use std::net::IpAddr;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::http::header::{HOST, ORIGIN};
use axum::http::uri::Authority;
use stepwell_model::text::excerpt;

use crate::error::{ApiError, Reply};

/// The names that requests may address this server by.
#[derive(Debug, Clone)]
pub enum Hosts {
    Any,
    LoopbackAnd(Arc<[String]>),
}

impl Hosts {
    fn allow(&self, authority: &str) -> bool {
        let Self::LoopbackAnd(others) = self else { return true };
        let Some(authority) = authority.parse::<Authority>().ok().filter(|_| !authority.contains('@')) else {
            return false;
        };
        let host = authority.host();
        let is_loopback = host.trim_matches(['[', ']']).parse::<IpAddr>().is_ok_and(|ip| ip.is_loopback());
        is_loopback
            || others.iter().map(String::as_str).chain(["localhost"]).any(|name| name.eq_ignore_ascii_case(host))
    }
}

pub(crate) async fn refuse_foreign(State(hosts): State<Hosts>, request: Request) -> Reply<Request> {
    let header = |name| request.headers().get(name).map(|value| String::from_utf8_lossy(value.as_bytes()));
    let forbid = |message: String| Err(ApiError::new(StatusCode::FORBIDDEN, "FORBIDDEN", message));
    // Every browser sends a `Host`; a health probe may not.
    let host = header(HOST);
    if let Some(host) = host.as_deref().filter(|host| !hosts.allow(host)) {
        return forbid(format!("`{}` is not a name of this server; add it to `server.allowed_hosts`", excerpt(host)));
    }
    let is_own = |origin: &str| origin.split_once("://").is_some_and(|(_, name)| Some(name) == host.as_deref());
    if let Some(origin) = header(ORIGIN).filter(|origin| !is_own(origin)) {
        return forbid(format!("a page from the origin `{}` may not call this server", excerpt(&origin)));
    }
    Ok(request)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_loopback_and_listed_names_are_this_server() {
        let hosts = Hosts::LoopbackAnd(["flows.example".to_owned()].into());
        for own in ["localhost", "LOCALHOST:8080", "127.0.0.1:1", "[::1]:8080", "flows.example"] {
            assert!(hosts.allow(own), "{own}");
        }
        for foreign in ["", "evil.example", "localhost.evil.example", "127.0.0.1.evil.example", "evil@localhost"] {
            assert!(!hosts.allow(foreign), "{foreign}");
        }
    }
}
