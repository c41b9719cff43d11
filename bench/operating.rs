//! Finding one task among a million, and cancelling 100,000 beside other work.

use std::time::{Duration, Instant};

use serde_json::json;
use stepwell_dev_postgres::Postgres;

use crate::floor::Floor;
use crate::harness::{SHAPES, Server, guest, scratch};
use crate::load::{Driver, Load};
use crate::stored::{copy, judge_read};
use crate::{percentile, verdict};

const CANCELLED: u32 = 100_000;
const ROUND: Load = Load { in_flight: 64, tasks: u32::MAX as u64, time: Duration::from_secs(1) };

/// Before the cancelling, and again after it.
const QUIET_ROUNDS: usize = 10;

pub(crate) fn run() {
    guest("conformance");
    let (dir, shape) = (scratch(), &SHAPES[0]);
    let postgres = Postgres::start(dir.path()).unwrap();
    let server = Server::serve(&postgres.url(), "").with_guest("conformance");
    server.register_shape(shape);
    fill(&server);

    let (driver, floor) = (Driver::new(&server), percentile(&mut Floor::on(&postgres).milliseconds(), 0.5));
    println!("\nthe floor's commit takes {floor:.2} ms");
    for query in ["search.order_id=512345", "q=512345", &format!("q={:08x}", 512_345)] {
        let path = format!("/v1/tasks?{query}");
        assert_eq!(server.get(&path).expect(200)["tasks"][0]["search"]["order_id"][0], "512345");
        judge_read(&format!("finding ?{query}"), driver.reads(&path), floor);
    }

    let rate = || driver.drive(shape, ROUND).tasks_per_second();
    let mut quiet = Vec::from(std::array::from_fn::<_, QUIET_ROUNDS, _>(|_| rate()));
    let began = Instant::now();
    let bulk = server.post("/v1/bulk/cancel", json!({"filter": {"name": "held"}}).to_string()).expect(202);
    let progress = || server.get(&format!("/v1/bulk/{}", bulk["id"].as_str().unwrap())).expect(200);
    let mut beside = Vec::from_iter(std::iter::repeat_with(rate).take_while(|_| progress()["status"] == "running"));
    let seconds = began.elapsed().as_secs();
    assert_eq!(server.count("tasks where state = 'cancelled'"), u64::from(CANCELLED));
    quiet.extend((0..QUIET_ROUNDS).map(|_| rate()));

    let [quiet, beside] = [&mut quiet, &mut beside].map(|rates| percentile(rates, 0.5));
    let measured = format!("{:.2} ({beside:.0} of {quiet:.0} tasks/s), for {seconds} s", beside / quiet);
    verdict("other work keeps 0.7 of its rate while 100,000 tasks are cancelled", measured, beside / quiet >= 0.7);
}

fn fill(server: &Server) {
    server.register("order", "search: {order_id: /order_id}\nsteps: [{name: only, handler: echo}]");
    let ended = server.finish("order", json!({"order_id": 0}));
    copy(server, &ended, 1_000_000, &[]);
    server.sql(&format!(
        "insert into stepwell.search_values
         select (left('{ended}', 28) || lpad(to_hex(n), 8, '0'))::uuid, 'order_id', n from generate_series(1, 1000000) n"
    ));
    server.register(
        "held",
        "steps: [{name: hold, type: signal, signal: {name: go}}, {name: last, handler: echo, dependencies: [hold]}]",
    );
    let held = server.submit("held", json!({}));
    server.until_waiting(&held, "hold", "signal");
    copy(server, &held, CANCELLED - 1, &[]);
    ["vacuum analyze", "checkpoint"].into_iter().for_each(|statement| _ = server.sql(statement));
    rustix::fs::sync();
}
