//! Faults of every kind strike three nodes under load, and the checker then holds the history to the promise.
//!
//! `CHAOS_SEEDS=N` runs the seeds below N, as `make chaos` does, and `M..N` those from M. A seed fixes the back end, the
//! faults and their order, and not how they fall among the nodes' work.

mod checker;
mod control_flow;
mod durable;
mod faults;
mod waiting;

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use checker::{DIAMOND, History};
use fastrand::Rng;
use faults::{Fault, System};
use serde_json::{Value, json};

use crate::harness::{Receiver, block_on, guest, on_workers, sql, until};
use crate::infrastructure::Backend;

const BATCH: &str = "steps:
  - {name: plan, type: batchable, handler: plan}
  - {name: work, type: batch_worker, handler: work, dependencies: [plan]}
  - {name: gather, type: deferred_convergence, handler: gather, dependencies: [work]}";

/// No two runs of `fresh` give the same result, so a result that was seen and then lost shows.
const PURE: &str = "steps:
  - {name: draw, handler: fresh}
  - {name: copy, handler: {callable: ancestors, initialization: {ask: [draw]}}, dependencies: [draw]}";

const TASKS: &str = "
    select coalesce(json_object_agg(t.id, json_build_object('state', t.state, 'context', t.context::json, 'steps', (
        select json_object_agg(s.name, json_build_object('result', s.result::json, 'is_bypassed', s.is_bypassed, 'successes', (
            select count(*) from stepwell.runs r where r.task_id = t.id and r.position = s.position and r.outcome = 'succeeded'
        )))
        from stepwell.workflow_steps s where s.task_id = t.id
    ))), '{}')
    from stepwell.tasks t";

#[derive(Default)]
struct Totals {
    counts: BTreeMap<String, usize>,
    recoveries: Vec<f64>,
}

#[test]
fn no_fault_breaks_the_promise() {
    let (seeds, mut totals) = (std::env::var("CHAOS_SEEDS").unwrap_or("1".into()), Totals::default());
    let (first, end) = seeds.split_once("..").unwrap_or(("0", &seeds));
    for seed in first.parse().unwrap()..end.parse().unwrap() {
        let backend = [Backend::Redis, Backend::Postgres, Backend::RabbitMq][seed as usize % 3];
        let history = run(seed, backend, &mut totals);
        assert_eq!(history.violations(), [""; 0], "seed {seed}");
        assert!(history.ledger.len() > 100 && !history.seen_ended.is_empty(), "too little happened to prove anything");
        assert!(!history.waiting.failed.is_empty(), "nothing was undone");
        let endings = ["complete", "error"].map(|state| history.control_flow.count(state));
        assert!(!endings.contains(&0), "`finally` has not met both endings: {endings:?}");
        assert!(history.durable.tasks.iter().any(|task| task.is_complete), "no durable handler came to its end");
        assert!(!history.rolled_back.is_empty() && totals.counts["workers' runs succeeded"] > 0);
        println!("seed {seed}, {backend:?}: {} tasks, no violation", history.tasks.len());
    }
    totals.recoveries.sort_by(f64::total_cmp);
    let Totals { counts, recoveries } = totals;
    println!("{counts:#?}");
    let (median, longest) = (recoveries.get(recoveries.len() / 2), recoveries.last());
    println!(
        "{} steps of killed nodes were queued again after {median:.2?} s, and {longest:.2?} s at most",
        recoveries.len()
    );
}

fn run(seed: u64, backend: Backend, totals: &mut Totals) -> History {
    let (mut rng, ledger) = (Rng::with_seed(seed), Receiver::answering(200));
    let mut system = System::start(backend, &ledger.url);
    let (first, retry) = (&system.nodes[0].0, json!({"max_attempts": 20, "backoff": "none"}));
    first.upload("app", &guest("conformance"));
    let steps = DIAMOND
        .map(|(name, ancestors)| json!({"name": name, "handler": "ledger", "dependencies": ancestors, "retry": retry}));
    let diamond = format!("capabilities: {{http: ['{}']}}\nsteps: {}", ledger.url, json!(steps));
    first.register("diamond", &diamond);
    first.register("native", &on_workers(&diamond));
    let report = json!({"name": "report", "handler": "ledger", "dependencies": ["copy"], "retry": retry, "capabilities": {"http": [ledger.url]}});
    first.register("mixed", &format!("{PURE}\n  - {report}"));
    first.register("flow", &control_flow::template(&ledger.url));
    first.register("errand", durable::CHILD);
    first.register("agent", &durable::template(&ledger.url));
    for (name, template) in [("pure", PURE), ("batch", BATCH), ("tick", waiting::TICK), ("saga", waiting::SAGA)] {
        first.register(name, template);
    }

    let urls = |system: &System| Vec::from_iter(system.nodes.iter().map(|(node, _)| node.url.clone()));
    let clients = Clients {
        ledger: &ledger.url,
        urls: urls(&system).into(),
        database: system.primary.url.clone().into(),
        is_over: false.into(),
        seen: Mutex::default(),
    };
    let mut count = |what: String, more: usize| *totals.counts.entry(what).or_default() += more;
    std::thread::scope(|scope| {
        let _stop = Stop(&clients.is_over);
        for rng in [(); 4].map(|()| rng.fork()) {
            scope.spawn(|| clients.run(rng));
        }
        let (own, clients) = (rng.fork(), &clients);
        scope.spawn(move || clients.submit_in_transactions(own));
        for fault in Fault::plan(backend, &mut rng) {
            std::thread::sleep(Duration::from_millis(rng.u64(200..800)));
            system.suffer(fault, &mut rng);
            system.forget_lost_nodes();
            system.balancer.set(&urls(&system));
            *clients.urls.lock().unwrap() = urls(&system);
            *clients.database.lock().unwrap() = system.primary.url.clone();
            count(format!("{fault:?}"), 1);
        }
    });

    let url = &system.primary.url;
    sql(url, "update stepwell.schedules set is_paused = true");
    let moving = "select 1 from stepwell.tasks where not stepwell.has_ended(state) and state <> 'blocked_by_failures'
                  union all select 1 from stepwell.submissions";
    until("all is quiet", || sql(url, moving).is_empty().then_some(()));
    let Seen { accepted, rolled_back, seen_ended, seen_results } = clients.seen.into_inner().unwrap();
    let durable = durable::Record::new(serde_json::from_str(&sql(url, durable::TASKS)[0]).unwrap(), &ledger.received());
    let bodies = Vec::from_iter(ledger.received().into_iter().map(|request| request.body));
    let ledger = bodies.iter().filter_map(|body| serde_json::from_slice(body).ok()).collect();
    let control_flow = control_flow::Record {
        tasks: serde_json::from_str(&sql(url, control_flow::TASKS)[0]).unwrap(),
        notes: bodies.iter().filter_map(|body| serde_json::from_slice(body).ok()).collect(),
    };
    let (tasks, waiting) = (sql(url, TASKS).remove(0), sql(url, waiting::RECORD).remove(0));
    let (tasks, waiting) = (serde_json::from_str(&tasks).unwrap(), serde_json::from_str(&waiting).unwrap());
    let history =
        History { accepted, rolled_back, seen_ended, seen_results, ledger, tasks, waiting, control_flow, durable };
    count("durable handlers".into(), history.durable.tasks.len());
    count("their interrupted runs".into(), history.durable.tasks.iter().map(|task| task.interruptions).sum());
    for state in ["complete", "error", "cancelled"] {
        count(format!("`finally` before {state}"), history.control_flow.count(state));
    }
    count("submissions rolled back".into(), history.rolled_back.len());
    for outcome in ["succeeded", "lost"] {
        let runs = sql(url, &format!("select 1 from stepwell.runs where worker is not null and outcome = '{outcome}'"));
        count(format!("workers' runs {outcome}"), runs.len());
    }
    count("tasks undone".into(), history.waiting.failed.len());
    count("children and scheduled tasks".into(), history.waiting.causes.len());
    count("tasks".into(), history.tasks.len());
    for outcome in ["succeeded", "lost", "released"] {
        count(
            format!("runs {outcome}"),
            sql(url, &format!("select 1 from stepwell.runs where outcome = '{outcome}'")).len(),
        );
    }
    let ran_ahead =
        sql(url, "select 1 from stepwell.runs r join stepwell.tasks t on t.id = r.task_id where t.version = 1").len();
    assert!(ran_ahead > 0, "nothing ran ahead");
    count("runs in their tasks' only commits".into(), ran_ahead);
    totals.recoveries.append(&mut system.recoveries);
    history
}

/// Ends the clients even if a fault's own check fails.
struct Stop<'a>(&'a AtomicBool);

impl Drop for Stop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

#[derive(Default)]
struct Seen {
    accepted: Vec<String>,
    rolled_back: Vec<String>,
    seen_ended: Vec<(String, String)>,
    seen_results: Vec<(String, BTreeMap<String, Value>)>,
}

struct Clients<'a> {
    ledger: &'a str,
    urls: Mutex<Vec<String>>,
    database: Mutex<String>,
    is_over: AtomicBool,
    seen: Mutex<Seen>,
}

impl Clients<'_> {
    /// Commits half of them. One whose commit has no answer proves nothing either way.
    fn submit_in_transactions(&self, mut rng: Rng) {
        while !self.is_over.load(Ordering::Relaxed) {
            let (database, commits) = (self.database.lock().unwrap().clone(), rng.bool());
            let submit = async {
                let (mut client, connection) = tokio_postgres::connect(&database, tokio_postgres::NoTls).await?;
                tokio::spawn(connection);
                let transaction = client.transaction().await?;
                let id: String = transaction.query_one("select stepwell.submit('test/pure')::text", &[]).await?.get(0);
                tokio::time::sleep(Duration::from_millis(rng.u64(0..50))).await;
                match commits {
                    true => transaction.commit().await.map(|()| self.seen.lock().unwrap().accepted.push(id)),
                    false => {
                        self.seen.lock().unwrap().rolled_back.push(id);
                        transaction.rollback().await
                    }
                }
            };
            _ = block_on(async { tokio::time::timeout(Duration::from_secs(1), submit).await });
            std::thread::sleep(Duration::from_millis(100));
        }
    }

    /// Submits tasks to any node, and looks at or cancels earlier ones. A request that fails proves nothing either way.
    fn run(&self, mut rng: Rng) {
        let http =
            reqwest::blocking::Client::builder().no_proxy().tls_certs_only([]).timeout(Duration::from_millis(500));
        let (http, mut own) = (http.build().unwrap(), Vec::<String>::new());
        while !self.is_over.load(Ordering::Relaxed) {
            let tasks = format!("{}/v1/tasks", self.urls.lock().unwrap()[rng.usize(0..3)]);
            let create =
                |name, context| http.post(&tasks).json(&json!({"namespace": "test", "name": name, "context": context}));
            let request = match (rng.u32(0..33), rng.choice(own.iter().rev().take(10))) {
                (0, Some(task)) => http.delete(format!("{tasks}/{task}")),
                (1, Some(task)) => http.post(format!("{tasks}/{task}/signals/go")),
                (2..8, Some(task)) => http.get(format!("{tasks}/{task}")),
                (8..10, _) => create("batch", json!({"items": rng.u32(0..60), "batch_size": 10})),
                (10, _) => create("saga", json!({"lane": rng.u32(0..2), "failures": rng.u32(0..2), "nap_ms": 100})),
                (11..14, _) => create("pure", json!({})).query(&[("wait", 1)]),
                (14..17, _) => {
                    create("mixed", json!({"url": self.ledger, "nap_ms": 0})).query(&[("wait", rng.u8(0..2))])
                }
                (17..19, _) => create("flow", json!({"lines": rng.u32(0..5), "failures": rng.u32(0..2), "nap_ms": 50})),
                (19..22, _) => create("agent", durable::context(self.ledger, rng.u64(..))),
                (22..25, _) => create("native", json!({"url": self.ledger, "nap_ms": rng.u32(0..300)})),
                _ => create("diamond", json!({"url": self.ledger, "nap_ms": rng.u32(0..300)})),
            };
            let reply =
                request.send().and_then(|reply| Ok((reply.status(), reply.error_for_status()?.json::<Value>()?)));
            if let Ok((status, task)) = reply {
                let ([id, state], mut seen) = (
                    ["task_uuid", "status"].map(|key| task[key].as_str().unwrap().to_owned()),
                    self.seen.lock().unwrap(),
                );
                seen.seen_results.extend(serde_json::from_value(task["result"].clone()).map(|own| (id.clone(), own)));
                seen.seen_ended.extend(task["completed_at"].is_string().then(|| (id.clone(), state)));
                if status == 201 {
                    seen.accepted.push(id.clone());
                    own.push(id);
                }
            }
            std::thread::sleep(Duration::from_millis(40));
        }
    }
}
