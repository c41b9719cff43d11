//! Whether a step that waits holds a thread, and what recording costs.

use std::time::{Duration, Instant};

use serde_json::json;
use stepwell_cli::postgres::Postgres;

use crate::harness::{SHAPES, Server, Site, guest, scratch, without_proxies};
use crate::load::{Driver, Load};
use crate::{percentile, verdict};

const WAITING_STEPS: usize = 1000;
const THROUGHPUT: Load = Load { in_flight: 64, tasks: 20_000, time: Duration::from_secs(1) };
const ROUNDS: usize = 21;

pub(crate) fn run() {
    guest("conformance");
    let (dir, site) = (scratch(), Site::plain());
    let postgres = Postgres::start(dir.path()).unwrap();
    let config = format!("[grants.test]\nhttp = ['{}']", site.origin);
    let server =
        Server::serve_with(&postgres.url(), &config, |command| _ = without_proxies(command)).with_guest("conformance");
    rustix::fs::sync();
    println!();
    waiting(&server, &site);
    recording(&server);
}

fn waiting(server: &Server, site: &Site) {
    let steps = Vec::from_iter((0..WAITING_STEPS).map(|at| json!({"name": format!("s{at}"), "handler": "http_call"})));
    server.register("wait", &format!("capabilities: {{http: ['{}']}}\nsteps: {}", site.origin, json!(steps)));
    let mut seconds = [(); 3].map(|()| {
        let began = Instant::now();
        let result = server.complete("wait", json!({"url": site.url("/second")}));
        assert_eq!(result.as_object().unwrap().values().filter(|step| step["status"] == 200).count(), WAITING_STEPS);
        began.elapsed().as_secs_f64()
    });
    let slowest = percentile(&mut seconds, 1.0);
    verdict(
        "1,000 steps that each wait 1 s on HTTP within 3 s",
        format!("{slowest:.2} s, the slowest of 3"),
        slowest <= 3.0,
    );
}

/// Each round runs all three settings in a new order, and is compared within itself.
fn recording(server: &Server) {
    let (driver, shape, settings) = (Driver::new(server), &SHAPES[0], ["never", "failures", "always"]);
    let mut costs = [Vec::new(), Vec::new(), Vec::new()];
    for round in 0..ROUNDS {
        let mut rates = [0.0; 3];
        for at in (round..round + 3).map(|turn| turn % 3) {
            server.register(
                shape.name,
                &format!("identity_strategy: strict\nrecord: {}\n{}", settings[at], shape.yaml()),
            );
            let measured = driver.drive(shape, THROUGHPUT);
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
