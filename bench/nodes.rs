//! What a step costs the database: ahead and with a commit of its own, and when several nodes share the same load.

use std::fs;
use std::path::Path;
use std::time::Duration;

use stepwell_dev_postgres::Postgres;

use crate::harness::{SHAPES, Server, guest, scratch, sql, until};
use crate::load::{CAPABILITY, Driver, GRANT, Load};
use crate::{percentile, spread, verdict};

const IN_FLIGHT: usize = 64;
const TASKS: u64 = 16_000;
const ROUNDS: usize = 3;

pub(crate) fn run() {
    guest("conformance");
    let own = Path::new(env!("CARGO_BIN_EXE_stepwell"));
    let baseline = std::env::var_os("BASELINE");
    let mut cases = vec![
        ("a capability, 1 node", own, 1, CAPABILITY),
        ("a capability, 2 nodes", own, 2, CAPABILITY),
        ("a capability, 4 nodes", own, 4, CAPABILITY),
        ("pure, 1 node", own, 1, ""),
        ("pure, 4 nodes", own, 4, ""),
    ];
    cases.extend(baseline.as_ref().map(|binary| ("pure, 1 node of BASELINE", Path::new(binary), 1, "")));
    let round = |()| Vec::from_iter(cases.iter().map(|&(_, binary, nodes, keys)| measure(binary, nodes, keys)));
    let rounds = [(); ROUNDS].map(round);

    println!(
        "\n{:25} {:>22} {:>16} {:>18} {:>22}",
        "", "steps/s", "CPU µs/step", "WAL bytes/step", "transactions/step"
    );
    for (at, (name, ..)) in cases.iter().enumerate() {
        let [rate, cpu, wal, trips] = [(0, 0), (1, 0), (2, 0), (3, 2)]
            .map(|(figure, decimals)| spread(&mut rounds.each_ref().map(|round| round[at][figure]), decimals));
        println!("{name:25} {rate:>22} {cpu:>16} {wal:>18} {trips:>22}");
    }
    let check = |goal, case: usize, other: usize, figure: usize, bound| {
        let mut ratios = rounds.each_ref().map(|round| round[case][figure] / round[other][figure]);
        verdict(goal, spread(&mut ratios, 2), percentile(&mut ratios, 0.5) <= bound);
    };
    check("a step with a capability at most twice the CPU on four nodes", 2, 0, 1, 2.0);
    if baseline.is_some() {
        check("a pure step at most half the baseline's CPU", 3, 5, 1, 0.5);
        check("a pure step at most half the baseline's WAL", 3, 5, 2, 0.5);
    }
}

/// On a new database. Returns steps a second, and each step's share of processor µs, WAL bytes and transactions.
fn measure(binary: &Path, nodes: usize, keys: &str) -> [f64; 4] {
    let (dir, shape) = (scratch(), &SHAPES[0]);
    let postgres = Postgres::start(dir.path()).unwrap();
    let url = postgres.url();
    let serve = || Server::serve_build(binary, &url, GRANT, |_| {});
    let first = serve().with_guest("conformance");
    first.register(shape.name, &format!("{keys}{}", shape.yaml()));
    let servers: Vec<_> = std::iter::once(first).chain((1..nodes).map(|_| serve())).collect();
    let drive = |tasks: u64| {
        let load = Load { in_flight: IN_FLIGHT / nodes, tasks: tasks / nodes as u64, time: Duration::MAX };
        std::thread::scope(|scope| {
            let lanes = servers.iter().map(|server| scope.spawn(move || Driver::new(server).drive(shape, load)));
            lanes.collect::<Vec<_>>().into_iter().map(|lane| lane.join().unwrap().elapsed).max().unwrap()
        })
    };
    let number = |query: &str| sql(&url, query)[0].parse::<f64>().unwrap();
    let spent = || [1e6 * processor_seconds(dir.path()), number("select pg_current_wal_lsn() - '0/0'")];

    drive(TASKS / 8);
    rustix::fs::sync();
    let (before, elapsed, after) = (spent(), drive(TASKS), spent());

    // A session is sure to have reported its counts only once it has ended, so these take in the warm-up too.
    drop(servers);
    let sessions = "select count(*) from pg_stat_activity where backend_type = 'client backend'";
    until("the nodes' sessions end", || (number(sessions) == 1.0).then_some(()));
    let transactions =
        number("select sum(xact_commit + xact_rollback) / (select count(*) from stepwell.steps) from pg_stat_database");

    let steps = TASKS as f64 * shape.steps.len() as f64;
    [steps / elapsed.as_secs_f64(), (after[0] - before[0]) / steps, (after[1] - before[1]) / steps, transactions]
}

/// Of the postmaster and its children, living or ended.
pub(crate) fn processor_seconds(data_dir: &Path) -> f64 {
    let status = fs::read_to_string(data_dir.join("postgres/postmaster.pid")).unwrap();
    let postmaster = status.lines().next().unwrap();
    let ticks = |stat: String| {
        let (pid, rest) = (stat.split(' ').next()?, stat.rsplit_once(") ")?.1);
        let fields: Vec<_> = rest.split(' ').collect();
        let user_and_system = fields[11..15].iter().map(|ticks| ticks.parse::<f64>().unwrap());
        (pid == postmaster || fields[1] == postmaster).then(|| user_and_system.sum::<f64>())
    };
    let processes = fs::read_dir("/proc").unwrap().flatten();
    // Linux reports in hundredths of a second, whatever its own tick.
    processes.filter_map(|process| ticks(fs::read_to_string(process.path().join("stat")).ok()?)).sum::<f64>() / 100.0
}
