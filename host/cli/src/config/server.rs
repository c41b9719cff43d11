//! The `[server]` section: where a node listens, and for whom.

use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use serde::{Deserialize, Serialize};
use stepwell_api::{Auth, Guard, Hosts, Timeouts, Tls};

use super::Config;

#[derive(Debug, Clone, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Server {
    pub(crate) listen: String,
    /// A second address, for clients that expect gRPC on a port of its own. Empty for none.
    grpc_listen: String,
    pub(crate) role: Role,
    pub(super) allowed_hosts: Vec<String>,
    allow_unauthenticated_network_access: bool,
    cors_origins: Vec<String>,
    tls_cert_file: PathBuf,
    tls_key_file: PathBuf,
    pub(crate) request_memory_mb: u64,
    pub(crate) max_connections: usize,
    client_timeout_seconds: u64,
    idle_timeout_seconds: u64,
    pub(crate) config_endpoint: bool,
}

impl Default for Server {
    fn default() -> Self {
        Self {
            listen: "127.0.0.1:8080".into(),
            grpc_listen: String::new(),
            role: Role::All,
            allowed_hosts: Vec::new(),
            allow_unauthenticated_network_access: false,
            cors_origins: Vec::new(),
            tls_cert_file: PathBuf::new(),
            tls_key_file: PathBuf::new(),
            request_memory_mb: 1024,
            max_connections: 16_384,
            client_timeout_seconds: 25,
            idle_timeout_seconds: 65,
            config_endpoint: false,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, clap::ValueEnum, schemars::JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Role {
    /// Serve the API and run steps
    All,
    /// Serve the API only
    Api,
    /// Run steps, and serve only health and metrics
    Worker,
}

impl Server {
    pub(super) fn check(&self) -> Result<()> {
        let is_origin = |text: &str| url::Url::parse(text).is_ok_and(|url| url.origin().ascii_serialization() == text);
        if let Some(wrong) = self.cors_origins.iter().find(|origin| *origin != "*" && !is_origin(origin)) {
            bail!("`server.cors_origins` has `{wrong}`; write each as https://app.example.com, with no path");
        }
        ensure!(
            self.tls_cert_file.as_os_str().is_empty() == self.tls_key_file.as_os_str().is_empty(),
            "set both `server.tls_cert_file` and `server.tls_key_file`, or neither"
        );
        Ok(())
    }

    /// The main one first. It refuses any that would leave the node open to others unasked.
    pub(crate) fn addresses(&self, auth: &Auth) -> Result<Vec<SocketAddr>> {
        ensure!(
            auth.is_on() || !self.cors_origins.contains(&"*".into()),
            "`server.cors_origins` has `*` and there is no authentication, so any web page could run code here; \
             list the origins, or add `[[auth.api_keys]]`"
        );
        let resolve = |(key, listen): (&str, &String)| {
            let address = listen.to_socket_addrs().ok().and_then(|all| all.min_by_key(SocketAddr::is_ipv6));
            let address = address.with_context(|| {
                format!("`{listen}` is no address to listen on (`server.{key}`); write it as 127.0.0.1:8080")
            })?;
            ensure!(
                address.ip().is_loopback() || auth.is_on() || self.allow_unauthenticated_network_access,
                "refusing to listen on {address} without authentication: anyone who can reach it could run code and read \
                 every task. Add `[[auth.api_keys]]`; or listen on 127.0.0.1; or, behind a proxy or firewall that does \
                 the checking, set `allow_unauthenticated_network_access = true` under [server]"
            );
            Ok(address)
        };
        let second = Some(("grpc_listen", &self.grpc_listen)).filter(|(_, listen)| !listen.is_empty());
        [("listen", &self.listen)].into_iter().chain(second).map(resolve).collect()
    }

    pub(super) fn with_certificate_of(&self, other: &Self) -> Self {
        Self { tls_cert_file: other.tls_cert_file.clone(), tls_key_file: other.tls_key_file.clone(), ..self.clone() }
    }

    pub(crate) fn timeouts(&self) -> Timeouts {
        Timeouts {
            client: Duration::from_secs(self.client_timeout_seconds),
            idle: Duration::from_secs(self.idle_timeout_seconds),
        }
    }

    pub(crate) fn guard(&self, addresses: &[SocketAddr]) -> Guard {
        let hosts = match addresses.iter().all(|address| address.ip().is_loopback()) || !self.allowed_hosts.is_empty() {
            true => Hosts::LoopbackAnd(self.allowed_hosts.as_slice().into()),
            false => Hosts::Any,
        };
        Guard { hosts, origins: self.cors_origins.clone() }
    }
}

impl Config {
    pub(crate) fn open_tls(&self) -> Result<Option<Tls>> {
        let files = self.anchored(&self.server.tls_cert_file).zip(self.anchored(&self.server.tls_key_file));
        files.map(|(certificate, key)| Tls::load(&certificate, &key)).transpose().map_err(anyhow::Error::msg)
    }
}
