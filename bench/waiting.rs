//! What a million sleeping tasks and a crowded limit cost other work, and how late timers are.

use std::time::Duration;

use stepwell_dev_postgres::Postgres;

use crate::harness::{SHAPES, Server, guest, scratch};
use crate::load::{Driver, compare_rates};
use crate::stored::copy;
use crate::verdict;

const TIMERS: u64 = 500;

pub(crate) fn run() {
    guest("conformance");
    let (dirs, shape) = ([scratch(), scratch()], &SHAPES[0]);
    let databases = dirs.each_ref().map(|dir| Postgres::start(dir.path()).unwrap());
    let servers = databases.each_ref().map(|postgres| Server::serve(&postgres.url(), "").with_guest("conformance"));
    let [empty, full] = &servers;
    servers.iter().for_each(|server| server.register_shape(shape));

    println!();
    let late = lateness_ms(empty);
    verdict("timers at most 250 ms late at the 99th percentile", format!("{late:.0} ms"), late <= 250.0);

    let sleep = "steps: [{name: nap, type: sleep, sleep: {duration: 30d}}]";
    full.register("sleeper", sleep);
    full.register("single", &format!("concurrency: {{limit: 1}}\n{sleep}"));
    let [sleeper, _, queuer] = ["sleeper", "single", "single"].map(|name| full.submit(name, serde_json::json!({})));
    copy(full, &sleeper, 1_000_000, &[]);
    copy(full, &queuer, 100_000, &[]);
    ["vacuum analyze", "checkpoint"].into_iter().for_each(|statement| _ = full.sql(statement));

    let drivers = [empty, full].map(Driver::new);
    let names = ["none", "a million sleeping tasks and 100,000 at a limit"];
    compare_rates(&[0, 1].map(|at| (names[at].into(), &drivers[at], shape)), 10.0);
    let [without, with] = [empty, full].map(|server| server.megabytes("VmRSS"));
    verdict("they cost the node no memory", format!("{with:.0} MB, against {without:.0} MB"), with < 1.1 * without);
}

/// From the time that a sleep is due to the commit of its end.
fn lateness_ms(server: &Server) -> f64 {
    server.register("timer", "steps: [{name: nap, type: sleep, sleep: {until: /at}}]");
    let first = jiff::Timestamp::now() + Duration::from_secs(3);
    let submit = |number| server.submit("timer", serde_json::json!({"at": first + Duration::from_millis(10 * number)}));
    server.wait(&(0..TIMERS).map(submit).collect::<Vec<_>>().pop().unwrap());
    let late = "select percentile_disc(0.99) within group (
                    order by 1000 * extract(epoch from changed_at - (context::json ->> 'at')::timestamptz)
                ) from stepwell.tasks having bool_and(state = 'complete')";
    server.sql(late)[0].parse().unwrap()
}
