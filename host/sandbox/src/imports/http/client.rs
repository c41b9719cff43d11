//! The node's pools of connections.

use std::time::Duration;

use hyper_util::client::proxy::matcher::Matcher;
use tower::timeout::Timeout;
use tower::{Service, ServiceExt};
use url::Url;

use super::resolve::{PublicOnly, SYSTEM};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

tokio::task_local! {
    /// A request's own limit. reqwest has only one for a whole client, and calls its connector in the request's task.
    pub(super) static OWN_CONNECT_TIMEOUT: Option<Duration>;
}

fn with_own_timeout<S, R>(
    connector: S,
) -> impl Service<R, Response = S::Response, Error = tower::BoxError, Future: Send> + Clone
where
    S: Service<R, Error = tower::BoxError, Future: Send> + Clone + Send,
    R: Send,
{
    tower::service_fn(move |target| {
        let limit = OWN_CONNECT_TIMEOUT.try_get().ok().flatten().unwrap_or(Duration::MAX);
        Timeout::new(connector.clone(), limit).oneshot(target)
    })
}

/// Two pools, so that a connection to an inner address is never lent to a request that may not have one.
pub(crate) struct Client {
    public_only: reqwest::Client,
    /// Also for all that goes by way of a proxy, which does its own resolving.
    anywhere: reqwest::Client,
    proxies: Matcher,
}

impl Client {
    pub(crate) fn new(tls: &rustls::ClientConfig) -> reqwest::Result<Self> {
        let builder = || {
            reqwest::Client::builder()
                .tls_backend_preconfigured(tls.clone())
                .redirect(reqwest::redirect::Policy::none())
                .connect_timeout(CONNECT_TIMEOUT)
                .connector_layer(tower::layer::layer_fn(with_own_timeout))
                .user_agent(concat!("stepwell/", env!("CARGO_PKG_VERSION")))
        };
        Ok(Self {
            public_only: builder().no_proxy().dns_resolver(PublicOnly(SYSTEM)).build()?,
            anywhere: builder().build()?,
            proxies: Matcher::from_env(),
        })
    }

    pub(super) fn for_url(&self, url: &Url, may_be_private: bool) -> &reqwest::Client {
        let is_proxied =
            || url.origin().ascii_serialization().parse().is_ok_and(|uri| self.proxies.intercept(&uri).is_some());
        if may_be_private || is_proxied() { &self.anywhere } else { &self.public_only }
    }
}
