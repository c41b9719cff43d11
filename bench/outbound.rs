//! Whether a step that waits holds a thread, and what recording costs.

use std::time::{Duration, Instant};

use serde_json::json;
use stepwell_dev_postgres::Postgres;

use crate::harness::shapes::Shape;
use crate::harness::{SHAPES, Server, guest, scratch};
use crate::load::{Driver, compare_rates};
use crate::site::Site;
use crate::{percentile, verdict};

const WAITING_STEPS: usize = 1000;

pub(crate) fn run() {
    guest("conformance");
    let (dir, site) = (scratch(), Site::answering_after(Duration::from_secs(1)));
    let postgres = Postgres::start(dir.path()).unwrap();
    let server = site.node(&postgres.url());
    rustix::fs::sync();
    println!();
    waiting(&server, &site.origin);
    recording(&server);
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
