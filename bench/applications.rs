//! What idle polls cost, how soon a task from SQL starts, and what a batch gains. `make bench-peers` has a worker's speed.

use std::time::{Duration, Instant};

use serde_json::{Value, json};
use stepwell_dev_postgres::Postgres;

use crate::harness::{SHAPES, Server, block_on, connect, guest, scratch, until};
use crate::load::Driver;
use crate::{percentile, spread, verdict};

const IDLE_FOR: Duration = Duration::from_secs(10);
const NODES_SESSIONS: &str =
    "select pid from pg_stat_activity where backend_type = 'client backend' and pid <> pg_backend_pid()";
const BATCH: u64 = 10_000;

pub(crate) fn run() {
    guest("conformance");
    let dir = scratch();
    let postgres = Postgres::start(dir.path()).unwrap();
    let server = Server::serve(&postgres.url(), "").with_guest("conformance");
    server.register_shape(&SHAPES[0]);
    rustix::fs::sync();
    println!();
    idle_polls(&server);
    from_sql(&server);
    batches(&server);
}

/// Each poll is made again every five seconds.
fn idle_polls(server: &Server) {
    let driver = Driver::new(server);
    let milliseconds = |polls: u32| {
        let poll = async |number: u32| {
            let mut connection = driver.connect().await;
            loop {
                let path = format!("/v1/queues/test/idle/claims?wait=5&worker=w{number}");
                assert_eq!(driver.post(&mut connection, &path, String::new()).await.0, 200);
            }
        };
        let measure = async {
            tokio::time::sleep(Duration::from_secs(4)).await;
            let rows = connect(&server.database_url).await.query(NODES_SESSIONS, &[]).await.unwrap();
            let spent = || rows.iter().map(|row| processor_milliseconds(row.get(0))).sum::<f64>();
            let before = spent();
            tokio::time::sleep(IDLE_FOR).await;
            (spent() - before) / IDLE_FOR.as_secs_f64()
        };
        block_on(async {
            tokio::select! {
                _ = futures_util::future::join_all((0..polls).map(poll)) => unreachable!(),
                cost = measure => cost,
            }
        })
    };
    let (mut few, mut many): (Vec<_>, Vec<_>) = (0..3).map(|_| (milliseconds(10), milliseconds(1000))).unzip();
    let is_met = percentile(&mut many, 0.5) <= 1.1 * percentile(&mut few, 0.5);
    let measured = format!("{} ms of CPU a second, against {}", spread(&mut many, 1), spread(&mut few, 1));
    verdict("1,000 idle polls cost PostgreSQL no more than ten, within a tenth", measured, is_met);
}

/// The usual count in ticks is too coarse for a process that is nearly idle.
fn processor_milliseconds(pid: i32) -> f64 {
    let counts = std::fs::read_to_string(format!("/proc/{pid}/schedstat")).unwrap();
    counts.split(' ').next().unwrap().parse::<f64>().unwrap() / 1e6
}

/// From just before the commit to the claim of the task's first step, by the database's clock.
fn from_sql(server: &Server) {
    server.register_step("prompt", "echo", "");
    block_on(async {
        let client = connect(&server.database_url).await;
        for _ in 0..300 {
            let submit = "select stepwell.submit('test/prompt', json_build_object('at', clock_timestamp()))";
            client.batch_execute(submit).await.unwrap();
            tokio::time::sleep(Duration::from_millis(fastrand::u64(10..50))).await;
        }
    });
    until("all have run", || (server.count("tasks where state = 'complete'") == 300).then_some(()));
    let delays = server.sql(
        "select 1000 * extract(epoch from r.claimed_at - (t.context::json ->> 'at')::timestamptz)
         from stepwell.tasks t join stepwell.runs r on r.task_id = t.id",
    );
    let mut delays = Vec::from_iter(delays.iter().map(|delay| delay.parse::<f64>().unwrap()));
    let [median, high] = [0.5, 0.95].map(|fraction| percentile(&mut delays, fraction));
    verdict(
        "a task from SQL starts within 50 ms",
        format!("{median:.0} ms, and {high:.0} ms at the 95th percentile"),
        high <= 50.0,
    );
}

/// Until each is accepted. The node runs them meanwhile, and has finished before the next turn.
fn batches(server: &Server) {
    const LANES: u64 = 64;
    let (driver, mut next) = (Driver::new(server), 0);
    let mut rate = |send: &dyn Fn(Vec<Value>)| {
        let request = |value| json!({"namespace": "test", "name": SHAPES[0].name, "context": {"value": value}});
        let (requests, began) = ((next..next + BATCH).map(request).collect(), Instant::now());
        send(requests);
        let rate = BATCH as f64 / began.elapsed().as_secs_f64();
        next += BATCH;
        let moving = "select 1 from stepwell.claims union all select 1 from stepwell.queue limit 1";
        until("all have run", || server.sql(moving).is_empty().then_some(()));
        rate
    };
    // Each caller sends its share of the requests, singly or as one batch.
    let callers = |count: u64, as_batch: bool, requests: Vec<Value>| {
        let caller = async |own: &[Value]| {
            let mut connection = driver.connect().await;
            if as_batch {
                let (_, body) = driver.post(&mut connection, "/v1/tasks/batch", json!(own).to_string()).await;
                return assert_eq!(String::from_utf8_lossy(&body).matches("task_uuid").count(), own.len());
            }
            for request in own {
                assert_eq!(driver.post(&mut connection, "/v1/tasks", request.to_string()).await.0, 201);
            }
        };
        block_on(futures_util::future::join_all(requests.chunks(BATCH.div_ceil(count) as usize).map(caller)));
    };
    let ways = [(LANES, false), (LANES, true), (1, true)];
    let rounds = [(); 5].map(|()| ways.map(|(count, as_batch)| rate(&|requests| callers(count, as_batch, requests))));
    let [mut single, mut batched, mut one_batch] = [0, 1, 2].map(|way| rounds.map(|round| round[way]));
    let mut ratios = rounds.map(|[single, batched, _]| batched / single);
    let [single, batched, one_batch] = [&mut single, &mut batched, &mut one_batch].map(|rates| spread(rates, 0));
    verdict(
        "64 callers' batches are accepted at 3 times the tasks a second of their single requests",
        format!("{}, of {batched} and {single}; one caller's batch {one_batch}", spread(&mut ratios, 1)),
        percentile(&mut ratios, 0.5) >= 3.0,
    );
}
