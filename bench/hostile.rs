//! Everything that once took a node down, at once and for a minute, beside another namespace's short task.
//!
//! Each kind of caller keeps its numbers up, at a pace that leaves the two cores something for the node.

use std::cell::Cell;
use std::time::{Duration, Instant};

use futures_util::future::join_all;
use serde_json::json;
use stepwell_dev_postgres::Postgres;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::sleep;

use crate::harness::{Server, Site, block_on, guest, scratch, without_proxies};
use crate::load::Driver;
use crate::{percentile, verdict};

const LENGTH: Duration = Duration::from_secs(60);
const ENGINE_MB: u32 = 1024;
const REQUEST_MB: u32 = 256;
const MAX_CONNECTIONS: u32 = 6000;

/// By `docs/operations.md`, with the connections' share and one run's overdraft. Nothing is compiled meanwhile.
const ALLOWED_MIB: u32 = 100 + ENGINE_MB + 256 + REQUEST_MB + MAX_CONNECTIONS / 8;

const WAITS: &str = "steps: [{name: only, type: signal, signal: {name: go}}]";
const QUIET: &str = r#"{"namespace": "quiet", "name": "job", "context": {}}"#;

pub(crate) fn run() {
    guest("conformance");
    let files = rustix::process::getrlimit(rustix::process::Resource::Nofile).maximum;
    let limit = rustix::process::Rlimit { current: files.map(|most| most.min(1 << 16)), maximum: files };
    rustix::process::setrlimit(rustix::process::Resource::Nofile, limit).unwrap();

    let (dir, site) = (scratch(), Site::plain());
    let postgres = Postgres::start(dir.path()).unwrap();
    let config = format!(
        "[server]\nrequest_memory_mb = {REQUEST_MB}\nmax_connections = {MAX_CONNECTIONS}\n[engine]\nmemory_mb = {ENGINE_MB}\n\
         [limits]\ncontext_bytes = 9000000\n[grants.fetching]\nhttp = ['{}']",
        site.origin
    );
    let server = Server::serve_with(&postgres.url(), &config, |command| _ = without_proxies(command));
    let server = server.with_guest("conformance");
    let (large, waiting) = prepare(&server, &site);
    rustix::fs::sync();

    let idle = percentile(&mut quiet_latencies(&server, Duration::from_secs(5)), 0.5);
    let (mut latencies, tally) = std::thread::scope(|scope| {
        let hostile = scope.spawn(|| block_on(strike(&server, &site, &large, &waiting)));
        (quiet_latencies(&server, LENGTH), hostile.join().unwrap())
    });

    let (fetched, looped) = ("runs where error like '%404%'", "tasks where namespace = 'looping'");
    println!(
        "\nUnder hostile load for {LENGTH:?}: {tally}; {} bodies fetched; {} tasks in loops",
        server.count(fetched),
        server.count(looped)
    );
    let (peak, allowed) = (server.megabytes("VmHWM"), f64::from(ALLOWED_MIB) * 1.048_576);
    verdict("its memory stays within its settings", format!("{peak:.0} MB of {allowed:.0}"), peak <= allowed);
    let leases = server.count("nodes");
    verdict("it keeps its lease", format!("{leases} taken"), leases == 1);
    let [median, worst] = [0.5, 1.0].map(|fraction| percentile(&mut latencies, fraction));
    let measured = format!(
        "{:.1} times, {median:.1} ms against {idle:.1}; all {} completed, the slowest in {worst:.0} ms",
        median / idle,
        latencies.len()
    );
    verdict("another namespace's task takes at most 10 times its idle latency", measured, median <= 10.0 * idle);
}

/// Returns one of the large tasks, and those that wait.
fn prepare(server: &Server, site: &Site) -> (String, Vec<String>) {
    let register = |namespace: &str, name: &str, rest: &str| {
        let head = format!("namespace: {namespace}\nname: {name}\nversion: 1.0.0\nidentity_strategy: always_unique");
        server.post("/v1/templates?component=app", format!("{head}\n{rest}")).expect(201);
    };
    register("quiet", "job", "steps: [{name: only, handler: echo}]");
    let branch = |key| json!({"type": "object", "required": [key], "properties": {"kid": {"$ref": "#"}}});
    register("test", "schema", &format!("input_schema: {}\n{WAITS}", json!({"oneOf": [branch("and"), branch("or")]})));
    let fetches = format!("{{name: only, handler: http_call, capabilities: {{http: ['{}']}}}}", site.origin);
    register("fetching", "job", &format!("steps: [{fetches}]"));
    register("sleeping", "job", "steps: [{name: only, handler: nap, timeout_seconds: 3600}]");
    for (name, other) in [("a", "b"), ("b", "a")] {
        let step = format!("{{name: only, handler: echo, publishes_events: [{{name: {name}.1}}, {{name: {name}.2}}]}}");
        register("looping", name, &format!("triggers: [{{event: {other}.*}}]\nsteps: [{step}]"));
    }
    ["large", "waits"].into_iter().for_each(|name| register("test", name, WAITS));
    let large = Vec::from_iter((0..30).map(|_| server.submit("large", json!({"text": "x".repeat(8 << 20)}))));
    (large[0].clone(), (0..2000).map(|_| server.submit("waits", json!({}))).collect())
}

/// In milliseconds, one task at a time. Each must complete.
fn quiet_latencies(server: &Server, length: Duration) -> Vec<f64> {
    let (driver, began) = (Driver::new(server), Instant::now());
    block_on(async {
        let (mut connection, mut samples) = (driver.connect().await, Vec::new());
        while began.elapsed() < length {
            let sent = Instant::now();
            let (_, body) = driver.post(&mut connection, "/v1/tasks?wait=30", QUIET.into()).await;
            samples.push(sent.elapsed().as_secs_f64() * 1000.0);
            assert_eq!(serde_json::from_slice::<serde_json::Value>(&body).unwrap()["status"], "complete", "{body:?}");
            sleep(Duration::from_millis(50)).await;
        }
        samples
    })
}

/// What a caller does once it has sent its text.
#[derive(Clone, Copy)]
enum Then {
    /// Until the node closes the connection.
    Read,
    /// It reads the status and no more, for longer than the node bears.
    Stall,
}

/// Returns what became of the callers.
async fn strike(server: &Server, site: &Site, large: &str, waiting: &[String]) -> String {
    let (address, answers) = (server.url.trim_start_matches("http://"), Cell::new([0_u32; 4]));
    let request = |line: &str, body: &str| {
        format!(
            "{line} HTTP/1.1\r\nhost: localhost\r\nconnection: close\r\ncontent-length: {}\r\n\r\n{body}",
            body.len()
        )
    };
    let submit = |namespace, name, context| {
        request("POST /v1/tasks", &json!({"namespace": namespace, "name": name, "context": context}).to_string())
    };
    let call = async |text: &str, then| {
        let (mut stream, mut start) = (TcpStream::connect(address).await.unwrap(), [0; "HTTP/1.1 2".len()]);
        _ = (stream.write_all(text.as_bytes()).await, stream.read_exact(&mut start).await);
        let mut counts = answers.get();
        counts[b"245".iter().position(|class| *class == start[9]).unwrap_or(3)] += 1;
        answers.set(counts);
        match then {
            Then::Stall if start[9] == b'2' => sleep(Duration::from_secs(30)).await,
            _ => _ = tokio::io::copy(&mut stream, &mut tokio::io::sink()).await,
        }
    };
    // Each of `texts` is a caller. They begin over two seconds, and rest for `pause` before they come again.
    let crowd = async |texts: Vec<String>, then, pause| {
        let count = texts.len() as u32;
        join_all((0..).zip(texts).map(async |(index, text)| {
            sleep(Duration::from_secs(2) * index / count).await;
            loop {
                call(&text, then).await;
                sleep(pause).await;
            }
        }))
        .await;
    };

    let (nested, seconds) = ((0..18).fold(json!(1), |inner, _| json!({"kid": inner})), Duration::from_secs);
    let whole = submit("test", "waits", json!({}));
    let halves = ["", &whole[..30], &whole[..whole.len() - 9]].into_iter().map(String::from);
    let follow = |task| request(&format!("GET /v1/tasks/{task}/events"), "");
    let crowds = [
        (vec![submit("test", "schema", nested); 4], Then::Read, Duration::from_millis(200)),
        (vec![submit("fetching", "job", json!({"url": site.url("/slow/15")})); 200], Then::Read, LENGTH),
        (vec![request("GET /v1/tasks?name=large&per_page=30&payloads=false", ""); 6], Then::Read, seconds(1)),
        (vec![request("GET /v1/tasks?name=large&per_page=30", "")], Then::Read, seconds(10)),
        (vec![request(&format!("GET /v1/tasks/{large}"), ""); 200], Then::Stall, seconds(30)),
        (halves.cycle().take(2000).collect(), Then::Read, seconds(1)),
        (waiting.iter().map(follow).collect(), Then::Read, seconds(5)),
        (vec![submit("looping", "a", json!({}))], Then::Read, seconds(20)),
        (vec![submit("sleeping", "job", json!({"nap_ms": 3_000_000})); 600], Then::Read, LENGTH),
    ];
    _ = tokio::time::timeout(LENGTH, join_all(crowds.map(|(texts, then, pause)| crowd(texts, then, pause)))).await;
    let [served, refused, shed, dropped] = answers.get();
    format!("{served} requests got 2xx, {refused} 4xx and {shed} 5xx, and {dropped} connections were closed unanswered")
}
