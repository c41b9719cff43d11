//! Latency, steps a second and memory of one node with default settings and Rust handlers, beside the floor.

use std::time::Duration;

use stepwell_dev_postgres::Postgres;

use crate::floor::Floor;
use crate::harness::{SHAPES, Server, guest, scratch, sql};
use crate::load::{Driver, Load};
use crate::{percentile, verdict};

const WARM_UP: Load = Load { in_flight: 16, tasks: 500, time: Duration::from_secs(5) };
const LATENCY: Load = Load { in_flight: 1, tasks: 200, time: Duration::from_secs(60) };
const THROUGHPUT: Load = Load { in_flight: 64, tasks: 20_000, time: Duration::from_secs(4) };
const LATENCY_ROUNDS: usize = 5;
const THROUGHPUT_ROUNDS: usize = 3;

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
    let floor = Floor::on(&postgres);

    let server = Server::serve(&postgres.url(), "").with_guest("conformance");
    let driver = Driver::new(&server);
    for shape in &SHAPES {
        server.register_shape(shape);
        driver.drive(shape, WARM_UP);
    }
    // The floor's samples are first, then each shape's. A shared machine has its moods, so they take turns.
    let mut latencies: [Vec<f64>; 5] = Default::default();
    let mut rates = latencies.clone();
    // All latencies come first, so that nothing left from a throughput run is in them.
    for _ in 0..LATENCY_ROUNDS {
        latencies[0].extend(floor.milliseconds());
        for (shape, samples) in SHAPES.iter().zip(&mut latencies[1..]) {
            samples.extend(driver.drive(shape, LATENCY).milliseconds);
        }
    }
    for _ in 0..THROUGHPUT_ROUNDS {
        rates[0].push(floor.commits_per_second(THROUGHPUT.time.as_secs()));
        for (shape, samples) in SHAPES.iter().zip(&mut rates[1..]) {
            let measured = driver.drive(shape, THROUGHPUT);
            samples.push((measured.milliseconds.len() * shape.steps.len()) as f64 / measured.elapsed.as_secs_f64());
        }
    }

    let medians = latencies.each_mut().map(|samples| percentile(samples, 0.5));
    let rates = rates.each_mut().map(|samples| percentile(samples, 0.5));
    println!("{:14} {:>10} {:>8} {:>8} {:>9} {:>9}", "", "median ms", "p95 ms", "x floor", "steps/s", "of floor");
    for (row, name) in ["floor (commit)"].into_iter().chain(SHAPES.iter().map(|shape| shape.name)).enumerate() {
        let (median, p95, rate) = (medians[row], percentile(&mut latencies[row], 0.95), rates[row]);
        println!("{name:14} {median:10.2} {p95:8.2} {:8.1} {rate:9.0} {:9.2}", median / medians[0], rate / rates[0]);
    }

    let peak = server.megabytes("VmHWM");
    println!();
    verdict("the node's peak memory under 150 MB", format!("{peak:.0} MB"), peak < 150.0);
}
