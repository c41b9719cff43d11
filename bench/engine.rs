//! Latency, steps a second and memory of one node with default settings and Rust handlers, beside the floor.

use std::time::Duration;

use stepwell_cli::postgres::Postgres;

use crate::harness::{SHAPES, Server, guest, scratch, sql};
use crate::load::{Driver, Load};
use crate::{floor, percentile, verdict};

const WARM_UP: Load = Load { in_flight: 16, tasks: 500, time: Duration::from_secs(5) };
const SETTLE: Load = Load { in_flight: 1, tasks: 50, time: Duration::from_secs(5) };
const LATENCY: Load = Load { in_flight: 1, tasks: 200, time: Duration::from_secs(60) };
const THROUGHPUT: Load = Load { in_flight: 64, tasks: 20_000, time: Duration::from_secs(10) };

pub(crate) fn run() {
    // Built first, so that no compiler runs beside a measurement.
    guest("conformance");
    let dir = scratch();
    let postgres = Postgres::start(dir.path()).unwrap();
    let settings = "select format('PostgreSQL %s, fsync %s, synchronous_commit %s', current_setting('server_version'),
                        current_setting('fsync'), current_setting('synchronous_commit'))";
    println!("\n{}, {} cores\n", sql(&postgres.url(), settings)[0], std::thread::available_parallelism().unwrap());
    // Nor may the disk still be writing out what a compiler left.
    rustix::fs::sync();
    let floor_before = floor::measure(&postgres);

    let server = Server::serve(&postgres.url(), "").with_guest("conformance");
    let driver = Driver::new(&server);
    for shape in &SHAPES {
        server.register(shape.name, &format!("identity_strategy: strict\n{}", shape.yaml()));
        driver.drive(shape, WARM_UP);
    }
    // All latencies come first, so that nothing left from a throughput run is in them.
    let latencies = SHAPES.each_ref().map(|shape| {
        driver.drive(shape, SETTLE);
        let mut samples = driver.drive(shape, LATENCY).milliseconds;
        (percentile(&mut samples, 0.5), percentile(&mut samples, 0.95))
    });
    let rates = SHAPES.each_ref().map(|shape| {
        let measured = driver.drive(shape, THROUGHPUT);
        (measured.milliseconds.len() * shape.steps.len()) as f64 / measured.elapsed.as_secs_f64()
    });

    let peak = peak_megabytes(&server);
    drop(server);
    // A shared disk has its moods, and a floor that was measured in a bad one would flatter us.
    let floor = floor_before.best_of(floor::measure(&postgres));

    println!("{:14} {:>10} {:>8} {:>8} {:>9} {:>9}", "", "median ms", "p95 ms", "x floor", "steps/s", "of floor");
    let row = |name: &str, median: f64, p95: f64, rate: f64| {
        let (times, share) = (median / floor.median_ms, rate / floor.commits_per_second);
        println!("{name:14} {median:10.2} {p95:8.2} {times:8.1} {rate:9.0} {share:9.2}");
    };
    row("floor (commit)", floor.median_ms, floor.p95_ms, floor.commits_per_second);
    for ((shape, (median, p95)), rate) in SHAPES.iter().zip(latencies).zip(rates) {
        row(shape.name, median, p95, rate);
    }

    let times = latencies[0].0 / floor.median_ms;
    let share = rates.into_iter().fold(f64::INFINITY, f64::min) / floor.commits_per_second;
    println!();
    verdict("four linear steps within 20 times the floor's latency", format!("{times:.1}"), times <= 20.0);
    verdict("steps/s of every shape at least 0.3 of the floor's commits/s", format!("{share:.2}"), share >= 0.3);
    verdict("the node's peak memory under 300 MB", format!("{peak:.0} MB"), peak < 300.0);
}

/// Its resident set's high-water mark, as Linux keeps it.
fn peak_megabytes(server: &Server) -> f64 {
    let status = std::fs::read_to_string(format!("/proc/{}/status", server.pid())).unwrap();
    let kibibytes: f64 = status.split_once("VmHWM:").unwrap().1.split_whitespace().next().unwrap().parse().unwrap();
    kibibytes * 1024.0 / 1e6
}
