//! Whether a step that waits holds a thread, and what recording costs.

use std::time::{Duration, Instant};

use serde_json::json;
use stepwell_dev_postgres::Postgres;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpSocket;
use tokio::runtime::Runtime;

use crate::harness::shapes::Shape;
use crate::harness::{SHAPES, Server, guest, scratch, without_proxies};
use crate::load::{Driver, compare_rates};
use crate::{percentile, verdict};

const WAITING_STEPS: usize = 1000;

pub(crate) fn run() {
    guest("conformance");
    let (dir, runtime) = (scratch(), Runtime::new().unwrap());
    let origin = runtime.block_on(slow_server());
    let postgres = Postgres::start(dir.path()).unwrap();
    let config = format!("[grants.test]\nhttp = ['{origin}']");
    let server =
        Server::serve_with(&postgres.url(), &config, |command| _ = without_proxies(command)).with_guest("conformance");
    rustix::fs::sync();
    println!();
    waiting(&server, &origin);
    recording(&server);
}

/// Answers each request after a second, and returns its origin. With a thread for each connection, as the tests' server
/// has, it would be the slower side.
async fn slow_server() -> String {
    let socket = TcpSocket::new_v4().unwrap();
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let listener = socket.listen(WAITING_STEPS as u32).unwrap();
    let origin = format!("http://{}", listener.local_addr().unwrap());
    tokio::spawn(async move {
        while let Ok((mut stream, _)) = listener.accept().await {
            tokio::spawn(async move {
                while stream.read(&mut [0; 1024]).await.is_ok_and(|length| length > 0) {
                    tokio::time::sleep(Duration::from_secs(1)).await;
                    _ = stream.write_all(b"HTTP/1.1 200 OK\r\ncontent-length: 0\r\n\r\n").await;
                }
            });
        }
    });
    origin
}

fn waiting(server: &Server, origin: &str) {
    let steps = Vec::from_iter((0..WAITING_STEPS).map(|at| json!({"name": format!("s{at}"), "handler": "http_call"})));
    server.register("wait", &format!("capabilities: {{http: ['{origin}']}}\nsteps: {}", json!(steps)));
    let mut seconds = [(); 3].map(|()| {
        let began = Instant::now();
        let result = server.complete("wait", json!({"url": origin}));
        assert_eq!(result.as_object().unwrap().values().filter(|step| step["status"] == 200).count(), WAITING_STEPS);
        began.elapsed().as_secs_f64()
    });
    let slowest = percentile(&mut seconds, 1.0);
    verdict(
        "1,000 steps that each wait 1 s on HTTP within 3 s",
        format!("{slowest:.2} s, the slowest of 3; the node peaked at {:.0} MB", server.megabytes("VmHWM")),
        slowest <= 3.0,
    );
}

fn recording(server: &Server) {
    let (driver, settings) = (Driver::new(server), ["never", "failures", "always"]);
    let shapes = settings.map(|name| Shape { name, ..SHAPES[0] });
    for shape in &shapes {
        server.register(shape.name, &format!("identity_strategy: strict\nrecord: {}\n{}", shape.name, shape.yaml()));
    }
    let variants = shapes.each_ref().map(|shape| (format!("`record: {}`", shape.name), &driver, shape));
    compare_rates(&variants, 5.0);
}
