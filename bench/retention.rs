//! The rate of steps while old tasks are deleted as fast as new ones come, and on tables that are partitioned by day.

use std::time::Duration;

use stepwell_dev_postgres::Postgres;

use crate::harness::{Run, SHAPES, Server, guest, scratch, sql, stepwell};
use crate::load::{Driver, Load};
use crate::percentile;

/// Longer than `max_age`, so that deleting is under way when the measurement begins.
const WARM_UP: Load = Load { in_flight: 64, tasks: u32::MAX as u64, time: Duration::from_secs(3) };
const MEASURED: Load = Load { time: Duration::from_secs(8), ..WARM_UP };
const ROUNDS: usize = 3;

/// Only what every step writes, which flatters partitions: `tasks` would also need its identities kept elsewhere, and
/// nothing is dropped.
const PARTITION: &str = "
    do $$ declare name text; begin
        foreach name in array array['steps', 'runs'] loop
            execute format('alter table stepwell.%s rename to whole_%1$s', name);
            execute format('create table stepwell.%s (like stepwell.whole_%1$s including all) partition by range (task_id)', name);
            for day in -29..1 loop
                execute format(
                    'create table stepwell.%s_%s partition of stepwell.%1$s for values from (%3$L) to (%4$L) with (fillfactor = %5$s)',
                    name, day + 29, stepwell.first_task_id(current_date + day), stepwell.first_task_id(current_date + day + 1),
                    case name when 'steps' then 60 else 100 end
                );
            end loop;
        end loop;
    end $$";

pub(crate) fn run() {
    guest("conformance");
    let variants = [
        ("nothing is deleted", "", ""),
        ("rows are deleted", "[retention]\nmax_age = '2s'", ""),
        ("exported and deleted", "[retention]\nmax_age = '2s'\nexport_dir = 'old'", ""),
        ("31 daily partitions", "", PARTITION),
    ];
    let mut samples = variants.map(|_| (Vec::new(), 0.0_f64));
    for _ in 0..ROUNDS {
        for ((_, config, statements), (rates, oldest)) in variants.iter().zip(&mut samples) {
            let (rate, age) = measure(config, statements);
            rates.push(rate);
            *oldest = oldest.max(age);
        }
    }
    let rates = samples.each_mut().map(|(rates, _)| percentile(rates, 0.5));
    println!("\n{:22} {:>8} {:>13} {:>16}", "", "steps/s", "of the first", "oldest task, s");
    for (((name, ..), rate), (_, oldest)) in variants.iter().zip(rates).zip(samples) {
        println!("{name:22} {rate:8.0} {:13.2} {oldest:16.1}", rate / rates[0]);
    }
}

/// On a new database. Returns steps a second, and the age of the oldest task at the end.
fn measure(config: &str, statements: &str) -> (f64, f64) {
    let (dir, shape) = (scratch(), &SHAPES[0]);
    let postgres = Postgres::start(dir.path()).unwrap();
    stepwell().args(["migrate", "--database-url", &postgres.url()]).run().succeeded();
    sql(&postgres.url(), statements);
    let server = Server::serve(&postgres.url(), config).with_guest("conformance");
    server.register_shape(shape);
    rustix::fs::sync();
    let driver = Driver::new(&server);
    driver.drive(shape, WARM_UP);
    let rate = driver.drive(shape, MEASURED).tasks_per_second() * shape.steps.len() as f64;
    (rate, server.sql("select extract(epoch from now() - min(created_at)) from stepwell.tasks")[0].parse().unwrap())
}
