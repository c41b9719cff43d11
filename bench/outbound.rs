//! Whether a step that waits holds a thread, and what recording costs.

use std::time::{Duration, Instant};

use serde_json::json;
use stepwell_cli::postgres::Postgres;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpSocket;
use tokio::runtime::Runtime;

use crate::harness::shapes::Shape;
use crate::harness::{SHAPES, Server, guest, scratch, without_proxies};
use crate::load::{Driver, Load};
use crate::{peak_megabytes, percentile, verdict};

const WAITING_STEPS: usize = 1000;
const THROUGHPUT: Load = Load { in_flight: 64, tasks: 20_000, time: Duration::from_millis(200) };
const ROUNDS: usize = 201;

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
        format!("{slowest:.2} s, the slowest of 3; the node peaked at {:.0} MB", peak_megabytes(server)),
        slowest <= 3.0,
    );
}

/// The machine's speed drifts by more than the cost, so many short rounds each run all three settings, in a new order.
fn recording(server: &Server) {
    let (driver, settings) = (Driver::new(server), ["never", "failures", "always"]);
    let shapes = settings.map(|name| Shape { name, ..SHAPES[0] });
    for shape in &shapes {
        server.register(shape.name, &format!("identity_strategy: strict\nrecord: {}\n{}", shape.name, shape.yaml()));
    }
    let mut costs = [Vec::new(), Vec::new(), Vec::new()];
    for round in 0..ROUNDS {
        let mut rates = [0.0; 3];
        for at in (round..round + 3).map(|turn| turn % 3) {
            let measured = driver.drive(&shapes[at], THROUGHPUT);
            rates[at] = measured.milliseconds.len() as f64 / measured.elapsed.as_secs_f64();
        }
        costs.iter_mut().zip(rates).for_each(|(costs, rate)| costs.push(100.0 * (1.0 - rate / rates[0])));
    }
    for (setting, costs) in settings.iter().zip(&mut costs).skip(1) {
        let [low, cost, high] = [0.25, 0.5, 0.75].map(|fraction| percentile(costs, fraction));
        let measured = format!("{cost:.1}% (quartiles {low:.1}% and {high:.1}%)");
        verdict(&format!("`record: {setting}` costs under 5% of steps/s"), measured, cost < 5.0);
    }
}
