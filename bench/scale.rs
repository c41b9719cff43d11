//! Whether ten times the work costs ten times the time, and what a checkpoint costs.

use std::fmt::Write;
use std::time::Instant;

use serde_json::{Value, json};
use stepwell_dev_postgres::Postgres;

use crate::floor::Floor;
use crate::harness::{Server, granting, guest, scratch};
use crate::{percentile, spread, verdict};

const ROUNDS: usize = 5;
const CHECKPOINTS: u64 = 2000;

pub(crate) const BATCH: &str = "steps:
  - {name: plan, type: batchable, handler: plan}
  - {name: work, type: batch_worker, handler: work, dependencies: [plan]}
  - {name: gather, type: deferred_convergence, handler: gather, dependencies: [work]}";

pub(crate) fn run() {
    guest("conformance");
    let (dir, files) = (scratch(), scratch());
    let postgres = Postgres::start(dir.path()).unwrap();
    let server = Server::serve(&postgres.url(), &granting(files.path()));
    let server = server.with_guest("conformance").with_example("inventory");
    let totals = [100_000, 1_000_000].map(|rows| write_stock(&files.path().join(format!("{rows}.csv")), rows));
    rustix::fs::sync();
    println!();

    // First, as the node's peak memory can only rise.
    let mut peaks = [(0, 0.0); 2];
    compare("CSV rows", [100_000, 1_000_000], |rows, index| {
        let request = json!({"namespace": "inventory", "name": "import", "context": {"file": format!("{rows}.csv")}});
        let (seconds, task) = timed(&server, request);
        assert_eq!(task["result"]["report"]["total_value"], totals[index]);
        if peaks[index].0 == 0 {
            peaks[index] = (largest_guest(&server, &task), server.megabytes("VmHWM"));
        }
        seconds
    });
    let [(guest, node), (larger_guest, larger_node)] = peaks;
    let measured =
        format!("a step {} and {} KiB, the node {node:.0} and {larger_node:.0} MB", guest >> 10, larger_guest >> 10);
    verdict("flat memory, within a quarter", measured, 4 * larger_guest <= 5 * guest && larger_node <= 1.25 * node);

    server.register("batch", BATCH);
    compare("workers", [5000, 50_000], |items, _| {
        let (seconds, task) = timed(&server, request("batch", json!({"items": items, "batch_size": 1})));
        assert_eq!(task["result"]["gather"]["total"], items * (items - 1) / 2);
        seconds
    });

    let lengths = [1000, 10_000];
    lengths.into_iter().for_each(|steps| _ = server.register(&format!("chain{steps}"), &chain(steps)));
    compare("steps in a chain", lengths, |steps, _| {
        let (seconds, task) = timed(&server, request(&format!("chain{steps}"), json!({"value": 0})));
        assert_eq!(task["result"][format!("s{steps}")]["value"], steps as f64);
        seconds
    });

    checkpoints(&server, &Floor::on(&postgres));
}

/// The two sizes take turns, as a shared machine has its moods.
pub(crate) fn compare(what: &str, sizes: [u64; 2], mut seconds: impl FnMut(u64, usize) -> f64) {
    let mut samples = [Vec::new(), Vec::new()];
    for index in [0, 1].repeat(ROUNDS) {
        samples[index].push(seconds(sizes[index], index));
    }
    let mut ratios = Vec::from_iter(samples[0].iter().zip(&samples[1]).map(|(short, long)| long / short));
    let ([few, many], [short, long]) = (sizes, samples.map(|mut samples| spread(&mut samples, 2)));
    let measured = format!("{}, of {short} s and {long} s", spread(&mut ratios, 1));
    let is_met = percentile(&mut ratios, 0.5) <= 12.0;
    verdict(&format!("{many} {what} in at most 12 times the time of {few}"), measured, is_met);
}

fn checkpoints(server: &Server, floor: &Floor) {
    server.register_step("count", "count", "");
    let (mut floors, mut costs) = (Vec::new(), Vec::new());
    for _ in 0..ROUNDS {
        // A mean on both sides, as only the whole run can be timed.
        let commits = floor.milliseconds();
        floors.push(commits.iter().sum::<f64>() / commits.len() as f64);
        let (seconds, task) = timed(server, request("count", json!({"items": CHECKPOINTS, "every": 1})));
        assert_eq!(task["result"]["only"]["total"], CHECKPOINTS);
        costs.push(1000.0 * seconds / CHECKPOINTS as f64);
    }
    let (floor, cost) = (percentile(&mut floors, 0.5), percentile(&mut costs, 0.5));
    let measured = format!("{:.1}, of {} ms and {} ms", cost / floor, spread(&mut costs, 2), spread(&mut floors, 2));
    verdict("a checkpoint within 3 times the floor's latency", measured, cost <= 3.0 * floor);
}

pub(crate) fn request(name: &str, context: Value) -> Value {
    json!({"namespace": "test", "name": name, "context": context})
}

/// From the request to the whole answer.
pub(crate) fn timed(server: &Server, request: Value) -> (f64, Value) {
    let began = Instant::now();
    let reply = server.post("/v1/tasks?wait=300", request.to_string());
    (began.elapsed().as_secs_f64(), reply.expect(201))
}

fn largest_guest(server: &Server, task: &Value) -> u64 {
    let task = task["task_uuid"].as_str().unwrap();
    server.sql(&format!("select max(peak_memory_bytes) from stepwell.runs where task_id = '{task}'"))[0]
        .parse()
        .unwrap()
}

fn chain(length: u64) -> String {
    let step = |at: u64| {
        let before = Vec::from_iter((at > 1).then(|| format!("s{}", at - 1)));
        let config = json!({"by": 1, "from": [before.first().map_or("input", String::as_str)]});
        json!({"name": format!("s{at}"), "handler": {"callable": "add", "initialization": config}, "dependencies": before})
    };
    format!("steps: {}", (1..=length).map(step).collect::<Value>())
}

/// Returns the stock's value.
fn write_stock(file: &std::path::Path, rows: u64) -> String {
    let (mut text, mut cents, mut random) = (String::from("sku,name,price,stock\n"), 0, fastrand::Rng::with_seed(rows));
    for row in 0..rows {
        let (price, stock) = (random.u64(..100_000), random.u64(..500));
        writeln!(text, "SKU-{row},\"Part {row}, boxed\",{}.{:02},{stock}", price / 100, price % 100).unwrap();
        cents += price * stock;
    }
    std::fs::write(file, text).unwrap();
    format!("{}.{:02}", cents / 100, cents % 100)
}
