//! Where requests arrive. Each address takes HTTP/1.1 and HTTP/2, and so REST and gRPC alike.

use std::io;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::serve::Listener as Accept;
use rustls::ServerConfig;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use stepwell_engine::Engine;
use tokio::net::TcpListener;
use tokio::sync::{Semaphore, watch};
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;
use tokio_util::task::TaskTracker;

use crate::Reloadable;
use crate::connection::{self, Timeouts};

const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);

pub struct Listener {
    pub socket: std::net::TcpListener,
    /// False for one that has no TLS even if the node has a certificate.
    pub uses_tls: bool,
}

#[derive(Clone)]
pub struct Tls(TlsAcceptor);

impl Tls {
    pub fn load(cert_file: &Path, key_file: &Path) -> Result<Self, String> {
        let unreadable =
            |key, file: &Path, why| format!("`server.{key}`: cannot read PEM from {}: {why}", file.display());
        let chain = CertificateDer::pem_file_iter(cert_file).and_then(Iterator::collect);
        let chain = chain.map_err(|why| unreadable("tls_cert_file", cert_file, why))?;
        let key = PrivateKeyDer::from_pem_file(key_file).map_err(|why| unreadable("tls_key_file", key_file, why))?;
        let mut config = ServerConfig::builder_with_provider(rustls::crypto::aws_lc_rs::default_provider().into())
            .with_safe_default_protocol_versions()
            .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key))
            .map_err(|why| {
                format!("`server.tls_cert_file` must hold the certificate of `server.tls_key_file`: {why}")
            })?;
        config.alpn_protocols = vec![b"h2".into(), b"http/1.1".into()];
        Ok(Self(Arc::new(config).into()))
    }
}

impl Listener {
    /// `room` is shared by all listeners. Past it, clients wait in the kernel's queue.
    pub(crate) async fn serve(
        self,
        router: Router,
        engine: Engine,
        room: Arc<Semaphore>,
        timeouts: Timeouts,
        reloadable: watch::Receiver<Arc<Reloadable>>,
    ) -> io::Result<()> {
        self.socket.set_nonblocking(true)?;
        let (mut socket, connections) = (TcpListener::try_from(self.socket)?, TaskTracker::new());
        loop {
            let (place, (stream, _)) = tokio::select! {
                accepted = async { (room.clone().acquire_owned().await, Accept::accept(&mut socket).await) } => accepted,
                () = engine.stopped() => break,
            };
            _ = stream.set_nodelay(true);
            let (router, engine, tls) =
                (router.clone(), engine.clone(), reloadable.borrow().tls.clone().filter(|_| self.uses_tls));
            connections.spawn(async move {
                let _place = place;
                let Some(Tls(acceptor)) = tls else {
                    return connection::serve(stream, router, timeouts, engine.stopped()).await;
                };
                if let Ok(Ok(secure)) = timeout(HANDSHAKE_TIMEOUT.min(timeouts.client), acceptor.accept(stream)).await {
                    Box::pin(connection::serve(secure, router, timeouts, engine.stopped())).await;
                }
            });
        }
        drop(socket);
        connections.close();
        connections.wait().await;
        Ok(())
    }
}
