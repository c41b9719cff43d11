//! Resolves names for requests that must stay on the internet. The client connects to just what this returns, so the
//! address that was checked is the one that is used.

use std::io;
use std::net::{IpAddr, SocketAddr};

use futures_util::future::BoxFuture;
use reqwest::dns::{Addrs, Name, Resolve, Resolving};
use stepwell_model::origin::is_public;

#[derive(Debug, thiserror::Error)]
#[error("it resolves to {0}, which is not a public address")]
pub(super) struct NotPublic(IpAddr);

pub(super) type Lookup = fn(String) -> BoxFuture<'static, io::Result<Vec<SocketAddr>>>;

pub(super) struct PublicOnly(pub(super) Lookup);

pub(super) const SYSTEM: Lookup = |name| Box::pin(async { Ok(tokio::net::lookup_host((name, 0)).await?.collect()) });

impl Resolve for PublicOnly {
    fn resolve(&self, name: Name) -> Resolving {
        let found = self.0(name.as_str().into());
        Box::pin(async {
            let addresses = found.await?;
            match addresses.iter().find(|address| !is_public(address.ip())) {
                Some(inner) => Err(NotPublic(inner.ip()).into()),
                None => Ok(Box::new(addresses.into_iter()) as Addrs),
            }
        })
    }
}

impl NotPublic {
    pub(super) fn behind(error: &reqwest::Error) -> Option<&Self> {
        std::iter::successors(Some(error as &dyn std::error::Error), |cause| cause.source())
            .find_map(|cause| cause.downcast_ref())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A name is its addresses, with `-` for `.` and `and` between them.
    const FAKE: Lookup = |name| {
        let address = |text: &str| SocketAddr::new(text.replace('-', ".").parse().unwrap(), 0);
        let addresses = name.trim_end_matches(".test").split("and").map(address).collect();
        Box::pin(async { Ok(addresses) })
    };

    #[tokio::test]
    async fn one_inner_address_refuses_the_whole_name() {
        let resolve = async |name: &str| PublicOnly(FAKE).resolve(name.parse().unwrap()).await.map(Vec::from_iter);
        assert_eq!(resolve("8-8-8-8.test").await.unwrap(), ["8.8.8.8:0".parse().unwrap()]);
        assert!(resolve("8-8-8-8and10-0-0-1.test").await.unwrap_err().to_string().contains("10.0.0.1"));
    }

    #[tokio::test]
    async fn a_client_never_connects_to_a_refused_name() {
        let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        let client =
            reqwest::Client::builder().no_proxy().tls_certs_only([]).dns_resolver(PublicOnly(FAKE)).build().unwrap();
        let url = format!("http://127-0-0-1.test:{}/", listener.local_addr().unwrap().port());
        assert!(NotPublic::behind(&client.get(url).send().await.unwrap_err()).is_some());
        assert_eq!(listener.accept().unwrap_err().kind(), io::ErrorKind::WouldBlock);
    }
}
