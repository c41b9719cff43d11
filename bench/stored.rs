//! Steps and reads on a database that holds a million ended tasks and 100,000 queued ones.

use std::time::{Duration, Instant};

use rustix::process::Signal;
use serde_json::json;
use stepwell_dev_postgres::Postgres;

use crate::floor::Floor;
use crate::harness::{SHAPES, Server, block_on, connect, guest, scratch, until};
use crate::load::{Driver, compare_rates};
use crate::{percentile, spread, verdict};

/// A common and a rare value for each of the list's filters.
const VARIETY: &[(&str, &str)] = &[
    ("revision_id", "case when copies % 5000 = 1 then 3 else revision_id end"),
    ("initiator", "case when copies % 5000 = 2 then 'ada' when copies % 2 = 0 then 'shop' else '' end"),
    ("source_system", "case when copies % 5000 = 3 then 'batch' else '' end"),
    ("tags", "case when copies % 5000 = 4 then '{vip}' when copies % 4 = 0 then '{web}' else tags end"),
    ("idempotency_key", "case when copies % 10 = 0 then 'key-' || copies end"),
];

const FILTERS: &[&str] = &[
    "",
    "namespace=test",
    "name=linear",
    "name=rare",
    "status=complete",
    "status=pending",
    "status=steps_in_process",
    "status=error",
    "initiator=shop",
    "initiator=ada",
    "source_system=batch",
    "tag=web",
    "tag=vip",
    "idempotency_key=key-500000",
    "created_after=2020-01-01T00:00:00Z",
    "created_before=2020-01-01T00:00:00Z",
];

pub(crate) fn run() {
    guest("conformance");
    let (dirs, shape) = ([scratch(), scratch()], &SHAPES[0]);
    let databases = dirs.each_ref().map(|dir| Postgres::start(dir.path()).unwrap());
    // The queued tasks are another namespace's, so that they stay while the two take turns.
    let serve = |postgres: &Postgres| {
        Server::serve(&postgres.url(), "[engine]\nnamespaces = ['test']").with_guest("conformance")
    };
    let servers @ [empty, full] = &databases.each_ref().map(serve);
    let steps = format!("identity_strategy: strict\n{}", shape.yaml());
    servers.iter().for_each(|server| _ = server.register(shape.name, &steps));
    let later = format!("namespace: later\nname: job\nversion: '1'\n{steps}");
    servers.iter().for_each(|server| _ = server.post("/v1/templates?component=app", later.clone()).expect(201));
    full.register("rare", &steps);

    let ended = full.finish(shape.name, json!({"value": 1_u64 << 40}));
    copy(full, &ended, 1_000_000, VARIETY);
    fill_queue(full);

    let drivers = servers.each_ref().map(Driver::new);
    reads(full, &drivers[1], &Floor::on(&databases[1]), &ended);
    let names = ["none", "a million ended tasks and 100,000 queued"];
    compare_rates(&[0, 1].map(|at| (names[at].into(), &drivers[at], shape)), 15.0);

    fill_queue(empty);
    let rounds = [(); 5].map(|()| databases.each_ref().map(drain));
    let mut ratios = rounds.map(|[empty, full]| full / empty);
    let measured = format!("{}, at {} steps/s", spread(&mut ratios, 2), spread(&mut rounds.map(|round| round[1]), 0));
    verdict(
        "working off that queue at 0.85 of its rate on the other database",
        measured,
        percentile(&mut ratios, 0.5) >= 0.85,
    );
}

fn fill_queue(server: &Server) {
    let queued =
        server.post("/v1/tasks", r#"{"namespace": "later", "name": "job", "context": {"value": 1}}"#).expect(201);
    copy(server, queued["task_uuid"].as_str().unwrap(), 100_000, &[]);
    ["vacuum analyze", "checkpoint"].into_iter().for_each(|statement| _ = server.sql(statement));
    rustix::fs::sync();
}

fn reads(server: &Server, driver: &Driver, floor: &Floor, task: &str) {
    let floor = percentile(&mut floor.milliseconds(), 0.5);
    println!("\nthe floor's commit takes {floor:.2} ms");
    let judge = |what: &str, milliseconds| judge_read(what, milliseconds, floor);
    let picking = block_on(async {
        let (client, mut samples) = (connect(&server.database_url).await, Vec::new());
        for _ in 0..200 {
            let began = Instant::now();
            assert_eq!(client.execute("select * from stepwell.get_next_ready_tasks(5)", &[]).await.unwrap(), 5);
            samples.push(began.elapsed().as_secs_f64() * 1000.0);
        }
        samples
    });
    judge("picking the next five ready tasks", picking);
    judge("reading a task", driver.reads(&format!("/v1/tasks/{task}")));
    for filter in FILTERS.iter().copied().chain([format!("correlation_id={task}").as_str()]) {
        judge(&format!("listing ?{filter}"), driver.reads(&format!("/v1/tasks?{filter}")));
    }
}

pub(crate) fn judge_read(what: &str, mut milliseconds: Vec<f64>, floor: f64) {
    let [low, median, high] = [0.25, 0.5, 0.75].map(|fraction| percentile(&mut milliseconds, fraction));
    let measured = format!("{:.1} ({median:.2} ms, quartiles {low:.2} and {high:.2})", median / floor);
    verdict(&format!("{what} within 10 times the floor"), measured, median < 10.0 * floor);
}

/// Steps a second of a node that starts on the whole queue.
fn drain(postgres: &Postgres) -> f64 {
    let mut server = Server::serve(&postgres.url(), "");
    let done = || server.metric("stepwell_steps_successes_total");
    let first = until("it has warmed up", || Some(done()).filter(|steps| *steps > 0.0));
    let began = Instant::now();
    std::thread::sleep(Duration::from_secs(3));
    let rate = (done() - first) / began.elapsed().as_secs_f64();
    // Killed, it would leave its claims to the next round.
    server.signal(Signal::TERM);
    server.wait_for_exit();
    rate
}

/// In SQL, which takes seconds where requests would take many minutes. `changes` are expressions for columns of `tasks`.
pub(crate) fn copy(server: &Server, task: &str, times: u32, changes: &[(&str, &str)]) {
    let by_task = ["steps", "runs", "queue", "controls", "waits", "timers", "journals"].map(|table| (table, "task_id"));
    for (table, key) in [("tasks", "id")].into_iter().chain(by_task) {
        let columns = server.sql(&format!(
            "select quote_ident(attname) from pg_attribute
             where attrelid = 'stepwell.{table}'::regclass and attnum > 0 and not attisdropped and attname <> '{key}'"
        ));
        let value = |column: &String| match changes.iter().find(|(name, _)| table == "tasks" && name == column) {
            Some((_, expression)) => expression.to_string(),
            None if column == "identity" => "case when identity is not null then gen_random_uuid() end".into(),
            None => column.clone(),
        };
        server.sql(&format!(
            "insert into stepwell.{table} ({key}, {})
             select (left('{task}', 28) || lpad(to_hex(copies), 8, '0'))::uuid, {}
             from stepwell.{table}, generate_series(1, {times}) copies where {key} = '{task}'
             order by copies",
            columns.join(", "),
            Vec::from_iter(columns.iter().map(value)).join(", ")
        ));
    }
    server.sql(
        "update stepwell.limiters l set (members, waiting) = (
             select count(*), count(*) filter (where not is_admitted) from stepwell.waits where limiter_id = l.id
         )",
    );
}
