//! A web server for handlers to call. With a thread for each connection, as the tests' has, it would be the slower side.

use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpSocket;
use tokio::runtime::Runtime;

use crate::harness::{Server, without_proxies};

pub(crate) struct Site {
    pub(crate) origin: String,
    _runtime: Runtime,
}

impl Site {
    pub(crate) fn answering_after(delay: Duration) -> Self {
        let runtime = Runtime::new().unwrap();
        let socket = TcpSocket::new_v4().unwrap();
        socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
        let listener = runtime.block_on(async { socket.listen(1024) }).unwrap();
        let origin = format!("http://{}", listener.local_addr().unwrap());
        runtime.spawn(async move {
            while let Ok((mut stream, _)) = listener.accept().await {
                tokio::spawn(async move {
                    while stream.read(&mut [0; 1024]).await.is_ok_and(|length| length > 0) {
                        // Even a timer of no length waits for the next millisecond.
                        if !delay.is_zero() {
                            tokio::time::sleep(delay).await;
                        }
                        _ = stream.write_all(b"HTTP/1.1 200 OK\r\ncontent-length: 0\r\n\r\n").await;
                    }
                });
            }
        });
        Self { origin, _runtime: runtime }
    }

    /// A node whose steps may call it.
    pub(crate) fn node(&self, database_url: &str) -> Server {
        let config = format!("[grants.test]\nhttp = ['{}']", self.origin);
        Server::serve_with(database_url, &config, |command| _ = without_proxies(command)).with_guest("conformance")
    }
}
