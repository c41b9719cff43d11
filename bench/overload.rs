//! Offers a node ten times what it can take. Its steps burn processor time, so that one client can outrun it so far.

use std::cell::Cell;
use std::time::{Duration, Instant};

use futures_util::future::join_all;
use stepwell_dev_postgres::Postgres;

use crate::harness::{Server, block_on, guest, scratch, until};
use crate::load::Driver;
use crate::verdict;

const MAX_BACKLOG: u64 = 2000;
const CONNECTIONS: u32 = 256;
const CALIBRATION: Duration = Duration::from_secs(5);
const HALF: Duration = Duration::from_secs(15);
const TASK: &str = r#"{"namespace": "test", "name": "heavy", "context": {"spins": 10000000}}"#;

pub(crate) fn run() {
    guest("conformance");
    let dir = scratch();
    let postgres = Postgres::start(dir.path()).unwrap();
    let server =
        Server::serve(&postgres.url(), &format!("[engine]\nmax_backlog = {MAX_BACKLOG}")).with_guest("conformance");
    server.register_step("heavy", "burn", "");
    let driver = Driver::new(&server);
    rustix::fs::sync();

    let capacity = capacity(&driver);
    let (before, began) = (server.count("tasks"), Instant::now());
    let halves = [(); 2].map(|()| (offer(&driver, 10.0 * capacity), server.megabytes("VmHWM"), server.count("queue")));
    let (seconds, completed) = (began.elapsed().as_secs_f64(), server.count("tasks where state = 'complete'") - before);
    let [accepted, refused] = [0, 1].map(|at| halves[0].0[at] + halves[1].0[at]);
    until("the backlog is worked off", || (server.count("steps_in_flight") == 0).then_some(()));
    let in_the_end = server.count("tasks where state = 'complete'") - before;

    let times = (accepted + refused) as f64 / seconds / capacity;
    let [(_, first_peak, first_backlog), (_, peak, backlog)] = halves;
    println!(
        "\nThe node takes {capacity:.0} tasks/s alone, and completed {:.0} a second in the flood",
        completed as f64 / seconds
    );
    verdict("10 times its capacity is offered", format!("{times:.1} times, for {seconds:.0} s"), times >= 9.9);
    let measured = format!(
        "{refused} of {}; the backlog was {first_backlog} halfway and {backlog} at the end",
        accepted + refused
    );
    verdict("the excess gets 503", measured, refused > 0 && backlog <= MAX_BACKLOG + u64::from(CONNECTIONS));
    verdict(
        "memory stays bounded",
        format!("{first_peak:.0} MB halfway, {peak:.0} MB at the end"),
        peak < 1.1 * first_peak,
    );
    verdict("every accepted task completes", format!("{in_the_end} of {accepted}"), in_the_end == accepted);
}

/// Tasks a second, from clients that wait for each.
fn capacity(driver: &Driver) -> f64 {
    let (began, completed) = (Instant::now(), Cell::new(0_u32));
    block_on(join_all((0..16).map(async |_| {
        let mut connection = driver.connect().await;
        while began.elapsed() < CALIBRATION {
            assert_eq!(driver.post(&mut connection, "/v1/tasks?wait=60", TASK.into()).await.0, 201);
            completed.set(completed.get() + 1);
        }
    })));
    f64::from(completed.get()) / began.elapsed().as_secs_f64()
}

/// On a fixed schedule, whatever the answers. Returns how many were accepted, and how many refused.
fn offer(driver: &Driver, per_second: f64) -> [u64; 2] {
    let (began, sent, counts) = (Instant::now(), Cell::new(0), Cell::new([0, 0]));
    let next_due = || {
        Some(Duration::from_secs_f64(f64::from(sent.replace(sent.get() + 1)) / per_second)).filter(|due| *due < HALF)
    };
    block_on(join_all((0..CONNECTIONS).map(async |_| {
        let mut connection = driver.connect().await;
        while let Some(due) = next_due() {
            tokio::time::sleep_until((began + due).into()).await;
            let (status, body) = driver.post(&mut connection, "/v1/tasks", TASK.into()).await;
            let [accepted, refused] = counts.get();
            counts.set(match status {
                201 => [accepted + 1, refused],
                503 => [accepted, refused + 1],
                _ => panic!("{status}: {body:?}"),
            });
        }
    })));
    counts.get()
}
