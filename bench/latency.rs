//! Latency under load, beside busy guests and with large contexts; and what an idle node costs.

use std::cell::RefCell;
use std::time::{Duration, Instant};

use rustix::process::Signal;
use serde_json::json;

use crate::harness::shapes::Shape;
use crate::harness::{SHAPES, Server, block_on, guest};
use crate::load::{Driver, Load};
use crate::{percentile, verdict};

const ALONE: Load = Load { in_flight: 1, tasks: 300, time: Duration::from_secs(60) };
const FULL: Load = Load { in_flight: 64, tasks: u32::MAX as u64, time: Duration::from_secs(4) };

/// Long enough for a visit of autovacuum.
const STEADY_SECONDS: f64 = 60.0;

pub(crate) fn run() {
    guest("conformance");
    let (mut server, shape) = (Server::dev("").with_guest("conformance"), &SHAPES[0]);
    server.register_shape(shape);
    println!();
    at_rest(&mut server);
    let driver = Driver::new(&server);
    let full = percentile(&mut [(); 3].map(|()| driver.drive(shape, FULL).tasks_per_second()), 0.5);
    let at_half_load = |database: &str, driver: &Driver| {
        let mut samples = steadily(driver, shape, full / 2.0);
        let [median, tail] = [0.5, 0.99].map(|fraction| percentile(&mut samples, fraction));
        let measured = format!("{:.1} ({tail:.1} ms against {median:.1} ms)", tail / median);
        verdict(&format!("at half load on {database}, p99 within 5 times the median"), measured, tail <= 5.0 * median);
    };
    // A new database stalls for each file of WAL that it makes. After a checkpoint it reuses them, as it does from then on.
    server.sql("checkpoint");
    at_half_load("a database in use", &driver);
    let new = Server::dev("").with_guest("conformance");
    new.register_shape(shape);
    new.finish(shape.name, json!({"value": 1_u64 << 40}));
    // Or the first commits would wait for the copy of the cluster to reach the disk.
    rustix::fs::sync();
    at_half_load("a new database", &Driver::new(&new));
    drop(new);
    contexts(&driver, shape);
    beside_burners(&server, &driver, shape);
}

fn at_rest(server: &mut Server) {
    server.signal(Signal::TERM);
    server.wait_for_exit();
    let began = Instant::now();
    server.restart();
    server.finish(SHAPES[0].name, json!({"value": 1_u64 << 40}));
    let seconds = began.elapsed().as_secs_f64();
    verdict("a warm `stepwell dev` has run a task within 2 s", format!("{seconds:.2} s"), seconds <= 2.0);

    // In hundredths of a second, and so in percent for each second.
    let ticks = || {
        let stat = std::fs::read_to_string(format!("/proc/{}/stat", server.pid())).unwrap();
        stat.split(' ').skip(13).take(2).map(|field| field.parse::<f64>().unwrap()).sum::<f64>()
    };
    let before = ticks();
    std::thread::sleep(Duration::from_secs(10));
    let (percent, size) = ((ticks() - before) / 10.0, server.megabytes("VmRSS"));
    verdict(
        "an idle node under 100 MB and 1% of a core",
        format!("{size:.0} MB, {percent:.1}%"),
        size < 100.0 && percent < 1.0,
    );
}

/// Tasks arrive on a timetable, and each is timed from its turn, so that a stall counts against all that it holds up.
fn steadily(driver: &Driver, shape: &Shape, per_second: f64) -> Vec<f64> {
    let (began, turns) =
        (Instant::now() + Duration::from_millis(200), RefCell::new(0..(per_second * STEADY_SECONDS) as u32));
    let lane = async |_| {
        let (mut connection, mut samples) = (driver.connect().await, Vec::new());
        while let Some(turn) = { turns.borrow_mut().next() } {
            let due = began + Duration::from_secs_f64(f64::from(turn) / per_second);
            tokio::time::sleep_until(due.into()).await;
            driver.run_task(&mut connection, shape, "").await;
            samples.push(due.elapsed().as_secs_f64() * 1000.0);
        }
        samples
    };
    block_on(futures_util::future::join_all((0..128).map(lane))).concat()
}

fn contexts(driver: &Driver, shape: &Shape) {
    let mut random = fastrand::Rng::with_seed(1);
    let [small, middle, large] = [1, 100, 1024].map(|kibibytes| {
        let row = |_| json!({"id": random.u32(..), "sku": String::from_iter((0..12).map(|_| random.alphanumeric())), "paid": true});
        let rows = format!(r#","rows":{}"#, json!(Vec::from_iter((0..kibibytes * 20).map(row))));
        block_on(async {
            let (mut connection, mut samples) = (driver.connect().await, Vec::new());
            for _ in 0..30 {
                samples.push(driver.run_task(&mut connection, shape, &rows).await);
            }
            percentile(&mut samples, 0.5)
        })
    });
    let measured = format!("{small:.1}, {middle:.1} and {large:.1} ms");
    verdict(
        "contexts of 1 KiB, 100 KiB and 1 MiB at most in proportion",
        measured,
        middle <= 100.0 * small && large <= 10.24 * middle,
    );
}

fn beside_burners(server: &Server, driver: &Driver, shape: &Shape) {
    let median = || percentile(&mut driver.drive(shape, ALONE).milliseconds, 0.5);
    let (idle, burners) = (median(), 4 * std::thread::available_parallelism().unwrap().get());
    server.register_step("burn", "burn", ", timeout_seconds: 300");
    for task in Vec::from_iter((0..burners).map(|_| server.submit("burn", json!({"spins": 1_u64 << 50})))) {
        server.until_state(&task, "only", "in_progress");
    }
    let busy = median();
    assert_eq!(server.count("claims"), burners as u64, "a burner ended early");
    let measured = format!("{:.1} ({busy:.1} ms against {idle:.1} ms)", busy / idle);
    verdict(
        "a short task within 10 times its idle latency while guests burn every core",
        measured,
        busy <= 10.0 * idle,
    );
}
