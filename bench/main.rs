//! `make bench`. Name parts to run only those: `engine`, `latency`, `stored`, `scale`, `outbound`, `overload`,
//! `hostile`, `guarded`, `retention`, `nodes`, `soak`, `waiting`, `languages`, `against`, `policies`, `growth`,
//! `loops`, `expressions`, `durable`, `applications`, `operating`.

#![allow(clippy::unwrap_used, reason = "a benchmark that cannot go on should stop")]

mod against;
mod applications;
mod control_flow;
mod durable;
mod engine;
mod floor;
mod growth;
mod guarded;
#[allow(dead_code, unused_imports, reason = "the tests use the rest")]
#[path = "../tests/harness/mod.rs"]
mod harness;
mod hostile;
mod languages;
mod latency;
mod load;
mod nodes;
mod operating;
mod outbound;
mod overload;
mod policies;
mod retention;
mod scale;
mod site;
mod soak;
mod stored;
mod waiting;

/// As in the binary, since the sandbox is also measured in this process.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() {
    let chosen: Vec<_> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    let parts: [(&str, fn()); _] = [
        ("engine", engine::run),
        ("latency", latency::run),
        ("stored", stored::run),
        ("scale", scale::run),
        ("outbound", outbound::run),
        ("overload", overload::run),
        ("hostile", hostile::run),
        ("guarded", guarded::run),
        ("retention", retention::run),
        ("nodes", nodes::run),
        ("soak", soak::run),
        ("waiting", waiting::run),
        ("languages", languages::run),
        ("against", against::run),
        ("policies", policies::run),
        ("growth", growth::run),
        ("loops", control_flow::loops),
        ("expressions", control_flow::expressions),
        ("durable", durable::run),
        ("applications", applications::run),
        ("operating", operating::run),
    ];
    for (_, run) in parts.iter().filter(|(name, _)| chosen.is_empty() || chosen.iter().any(|part| part == name)) {
        run();
    }
}

/// By nearest rank.
fn percentile(samples: &mut [f64], fraction: f64) -> f64 {
    samples.sort_by(f64::total_cmp);
    samples[(samples.len() as f64 * fraction).ceil() as usize - 1]
}

/// The median, with the lowest and the highest.
fn spread(samples: &mut [f64], decimals: usize) -> String {
    let median = percentile(samples, 0.5);
    format!("{median:.decimals$} ({:.decimals$}–{:.decimals$})", samples[0], samples[samples.len() - 1])
}

fn verdict(goal: &str, measured: String, is_met: bool) {
    println!("{:7} {goal}: {measured}", if is_met { "met" } else { "MISSED" });
}
