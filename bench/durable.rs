//! What a journal costs a call, whether a long loop slows down, and what waiting handlers cost their node.

use std::time::Duration;

use serde_json::{Value, json};
use stepwell_dev_postgres::Postgres;

use crate::floor::Floor;
use crate::harness::{Server, block_on, guest, scratch, until};
use crate::load::Driver;
use crate::scale::{compare, request, timed};
use crate::site::Site;
use crate::stored::copy;
use crate::{percentile, spread, verdict};

const CALLS: u64 = 2000;
const REALLY_WAITING: u32 = 50_000;

pub(crate) fn run() {
    guest("conformance");
    let (dir, site) = (scratch(), Site::answering_after(Duration::ZERO));
    let postgres = Postgres::start(dir.path()).unwrap();
    let server = site.node(&postgres.url());
    for (name, is_durable) in [("plain", false), ("durable", true)] {
        let keys = format!(", durable: {is_durable}, capabilities: {{http: ['{}']}}", site.origin);
        server.register_step(name, "durable_rounds", &keys);
    }
    let seconds = |template: &str, rounds: u64, calls: u64| {
        let context = json!({"url": site.origin, "rounds": rounds, "calls": calls});
        let (seconds, task) = timed(&server, request(template, context));
        assert_eq!(task["result"]["only"], rounds);
        seconds
    };
    rustix::fs::sync();
    println!();

    calls(&Floor::on(&postgres), |template| 1000.0 * seconds(template, 1, CALLS) / CALLS as f64);
    compare("rounds of three calls and a checkpoint", [100, 1000], |rounds, _| seconds("durable", rounds, 3));
    waiting(&server);
}

/// Means on all sides, as only a whole run can be timed.
fn calls(floor: &Floor, milliseconds: impl Fn(&str) -> f64) {
    let mut samples: [Vec<f64>; 4] = Default::default();
    for _ in 0..7 {
        let commits = floor.milliseconds();
        let commit = commits.iter().sum::<f64>() / commits.len() as f64;
        let (plain, journalled) = (milliseconds("plain"), milliseconds("durable"));
        let round = [commit, plain, journalled, (journalled - plain) / commit];
        samples.iter_mut().zip(round).for_each(|(samples, sample)| samples.push(sample));
    }
    let is_met = percentile(&mut samples[3], 0.5) <= 3.0;
    let [commit, plain, journalled, ratio] = samples.map(|mut samples| spread(&mut samples, 2));
    let measured = format!("{ratio}; {journalled} ms with a journal, {plain} ms without, and a commit {commit} ms");
    verdict("the journal adds at most 3 times the floor's commit to a call", measured, is_met);
}

/// The first of them really run up to their wait. The others are copies of one's rows.
fn waiting(server: &Server) {
    server.register_step("waiter", "durable_script", ", durable: true");
    let context = json!({"script": [{"do": "now"}, {"do": "signal", "name": "go", "timeout": 30 * 86_400}]});
    let settle = || {
        let running = "select 1 from stepwell.claims union all select 1 from stepwell.queue limit 1";
        until("all of them wait", || server.sql(running).is_empty().then_some(()));
        server.megabytes("VmRSS")
    };
    submit_many(server, &context, REALLY_WAITING / 5);
    let with_few = settle();
    submit_many(server, &context, REALLY_WAITING / 5 * 4);
    let original = server.submit("waiter", context);
    settle();
    copy(server, &original, 1_000_000 - REALLY_WAITING, &[]);

    let one_copy = format!("{}{:08x}", &original[..28], 500_000);
    server.send(&one_copy, "go", json!({"n": 1})).expect(200);
    assert_eq!(server.result(&one_copy)["only"]["outcomes"][1], json!({"n": 1}));
    let with_all = settle();
    let measured = format!("{with_all:.0} MB, against {with_few:.0} MB with 10,000");
    verdict("a million waiting handlers cost the node no memory", measured, with_all < 1.1 * with_few);
}

fn submit_many(server: &Server, context: &Value, count: u32) {
    const LANES: u32 = 50;
    let (driver, body) = (Driver::new(server), request("waiter", context.clone()).to_string());
    let lane = async |_| {
        let mut connection = driver.connect().await;
        for _ in 0..count / LANES {
            assert_eq!(driver.post(&mut connection, "/v1/tasks", body.clone()).await.0, 201);
        }
    };
    block_on(futures_util::future::join_all((0..LANES).map(lane)));
}
