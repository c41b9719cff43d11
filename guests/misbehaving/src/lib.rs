//! Handlers that do what handlers must not. Each may fail only its own step.
//!
//! They use the WIT directly, because an SDK would stop several of them before the host could.

use std::hint::black_box;
use std::io::Write;
use std::time::Duration;

use stepwell::handler::types::{Checkpoint, Failure, Next, Success};
use stepwell::handler::{checkpoints, log};

wit_bindgen::generate!({ path: "../../wit", world: "handler" });

const MIB: usize = 1 << 20;

type Handler = fn() -> Outcome;

const HANDLERS: &[(&str, Handler)] = &[
    ("loop", || forever(|| ())),
    ("loop_on_host_calls", loop_on_host_calls),
    ("loop_on_bulk_memory", loop_on_bulk_memory),
    ("sleep", || forever(|| std::thread::sleep(Duration::from_secs(3600)))),
    ("recurse", || success(recurse(0).to_string())),
    ("allocate", || forever(|| _ = black_box(vec![1_u8; MIB].leak()))),
    ("panic", || panic!("the cart is on fire")),
    ("exit", || std::process::exit(0)),
    ("flood_log", flood_log),
    ("garbage", || success("{not json".into())),
    ("huge_result", || success(format!("\"{}\"", "x".repeat(5 * MIB)))),
    ("vast_result", || success(format!("\"{}\"", "x".repeat(40 * MIB)))),
    ("deep_result", || success("[".repeat(100_000) + &"]".repeat(100_000))),
    ("huge_error", huge_error),
    ("route_without_deciding", route_without_deciding),
    ("suspend_without_checkpoint", || Outcome::Suspended),
    ("garbage_checkpoint", || forever(|| save("{not json".into()))),
    ("huge_checkpoint", || forever(|| save(format!("\"{}\"", "x".repeat(2 * MIB))))),
    ("stuck_checkpoint", || forever(|| save("1".into()))),
    ("stuck_across_runs", stuck_across_runs),
    ("look_around", look_around),
];

struct Misbehaving;

impl Guest for Misbehaving {
    fn handlers() -> Vec<HandlerInfo> {
        HANDLERS.iter().map(|(name, _)| HandlerInfo { name: (*name).into(), methods: Vec::new() }).collect()
    }

    fn run(call: Call) -> Outcome {
        HANDLERS.iter().find(|(name, _)| *name == call.callable).expect("only listed handlers are called").1()
    }
}

export!(Misbehaving);

fn success(value: String) -> Outcome {
    Outcome::Success(Success { value, metadata: None, next: Next::Dependents })
}

fn save(cursor: String) {
    checkpoints::save(&Checkpoint { cursor, items_processed: 0, accumulated_results: None });
}

fn forever(mut act: impl FnMut()) -> Outcome {
    loop {
        act();
        black_box(());
    }
}

/// Makes the host copy a megabyte for a few units of fuel.
fn loop_on_host_calls() -> Outcome {
    let message = "x".repeat(MIB);
    forever(|| log::write(log::Level::Info, &message))
}

fn loop_on_bulk_memory() -> Outcome {
    let mut memory = vec![0_u8; 32 * MIB];
    forever(|| black_box(&mut memory).fill(1))
}

fn recurse(depth: u64) -> u64 {
    if black_box(false) { depth } else { black_box(recurse(depth + 1)) + 1 }
}

fn flood_log() -> Outcome {
    for line in 0..20_000 {
        log::write(log::Level::Info, &format!("line {line}"));
        println!("{}", "x".repeat(100));
        _ = std::io::stderr().write_all(&[0xFF; 100]);
    }
    success("\"done\"".into())
}

fn huge_error() -> Outcome {
    Outcome::Failure(Failure {
        message: "\0é".repeat(MIB / 2),
        error_type: "t".repeat(MIB),
        error_code: Some("\0".into()),
        retryable: false,
        retry_after_ms: Some(u64::MAX),
        backtrace: Some("b".repeat(MIB)),
        metadata: Some("{not json".into()),
    })
}

fn route_without_deciding() -> Outcome {
    Outcome::Success(Success { value: "{}".into(), metadata: None, next: Next::Route(Vec::new()) })
}

fn stuck_across_runs() -> Outcome {
    save("1".into());
    Outcome::Suspended
}

/// Reports what it can reach, which must be nothing but its own `/tmp`.
fn look_around() -> Outcome {
    let variables = std::env::vars_os().count();
    let folders = ["/", ".", "/tmp"].iter().filter(|path| std::fs::read_dir(path).is_ok()).count();
    let can_listen = std::net::TcpListener::bind("127.0.0.1:0").is_ok();
    success(format!(r#"{{"variables":{variables},"folders":{folders},"can_listen":{can_listen}}}"#))
}
