//! A million steps on one node. For part of the way a transaction holds an old snapshot, so that no dead row is removed.

use std::ops::Range;
use std::time::Duration;

use stepwell_dev_postgres::Postgres;

use crate::harness::{Gate, SHAPES, Server, guest, scratch};
use crate::load::{Driver, Load};
use crate::{percentile, verdict};

const STRETCH: Load = Load { in_flight: 64, tasks: 12_500, time: Duration::MAX };
const STRETCHES: usize = 20;
const HELD: Range<usize> = 5..10;

pub(crate) fn run() {
    guest("conformance");
    let (dir, shape) = (scratch(), &SHAPES[0]);
    let postgres = Postgres::start(dir.path()).unwrap();
    let server = Server::serve(&postgres.url(), "").with_guest("conformance");
    server.register_shape(shape);
    let driver = Driver::new(&server);
    rustix::fs::sync();

    println!("\n{:>9} {:>8} {:>12}", "steps", "steps/s", "resident MB");
    let (mut rates, mut memory, mut snapshot) = (Vec::new(), Vec::new(), None);
    for stretch in 0..STRETCHES {
        let hold = || Gate::holding(&postgres.url(), "begin isolation level repeatable read; select 1");
        snapshot = HELD.contains(&stretch).then(|| snapshot.unwrap_or_else(hold));
        let (rate, resident) =
            (driver.drive(shape, STRETCH).tasks_per_second() * shape.steps.len() as f64, server.megabytes("VmRSS"));
        let steps = (stretch + 1) * STRETCH.tasks as usize * shape.steps.len();
        println!("{steps:9} {rate:8.0} {resident:12.0} {}", if snapshot.is_some() { "snapshot held" } else { "" });
        rates.push(rate);
        memory.push(resident);
    }

    let ends = |samples: &mut [f64]| {
        [0..HELD.start, STRETCHES - HELD.start..STRETCHES].map(|stretches| percentile(&mut samples[stretches], 0.5))
    };
    let [first, last] = ends(&mut memory);
    verdict("the node's memory is flat", format!("{first:.0} MB at first, {last:.0} MB at last"), last < 1.1 * first);
    let [first, last] = ends(&mut rates);
    verdict("the rate recovers to 0.8 of what it was", format!("{:.2}", last / first), last > 0.8 * first);
}
