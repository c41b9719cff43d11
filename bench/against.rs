//! What this build gains or loses against another, whose binary `BASELINE` names. If that is older than today's WIT,
//! `BASELINE_GUEST` names the `conformance.wasm` of its day, which both then run.

use std::path::PathBuf;
use std::time::Duration;

use stepwell_dev_postgres::Postgres;

use crate::harness::{SHAPES, Server, guest, scratch};
use crate::load::{CAPABILITY, Driver, GRANT, Load, compare_rates};
use crate::percentile;

const LATENCY: Load = Load { in_flight: 1, tasks: 50, time: Duration::from_secs(60) };

pub(crate) fn run() {
    let Some(baseline) = std::env::var_os("BASELINE") else {
        return println!("\nNo other build to compare with; set BASELINE to its binary.");
    };
    let component = std::env::var_os("BASELINE_GUEST").map_or_else(|| guest("conformance"), PathBuf::from);
    let (binaries, shape) = ([baseline.into(), PathBuf::from(env!("CARGO_BIN_EXE_stepwell"))], &SHAPES[0]);
    let dirs = [scratch(), scratch()];
    let databases = dirs.each_ref().map(|dir| Postgres::start(dir.path()).unwrap());
    let servers = [0, 1].map(|at| {
        let server = Server::serve_build(&binaries[at], &databases[at].url(), GRANT, |_| {});
        server.upload("app", &component);
        server.register_shape_with(shape, CAPABILITY);
        server
    });
    let drivers = servers.each_ref().map(Driver::new);

    let mut latencies = [Vec::new(), Vec::new()];
    for at in (0..60).map(|turn| turn % 2) {
        latencies[at].extend(drivers[at].drive(shape, LATENCY).milliseconds);
    }
    let [before, now] = latencies.each_mut().map(|samples| percentile(samples, 0.5));
    println!("\nfour linear steps with a capability take {now:.2} ms, against {before:.2} ms");
    compare_rates(&[("the baseline".into(), &drivers[0], shape), ("this build".into(), &drivers[1], shape)], 5.0);
}
