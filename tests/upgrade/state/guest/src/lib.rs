//! The handlers of the stored tasks. They use no SDK, which keeps the fixture small.
//!
//! Each piece of work leaves a file in `/ledger`, so the test sees what ran without asking the engine. `held`, `broken`
//! and `work` get past a certain point only once the test has made the file `/ledger/open`. A build with an
//! attachment stands for one in which `broken` is fixed.

use std::fs::{self, File};
use std::hash::{BuildHasher, RandomState};
use std::time::{Duration, SystemTime};

use stepwell::handler::types::{Batch, BatchPlan, Checkpoint, Failure, Next, Success};
use stepwell::handler::{ancestors, attachment, checkpoints, log};

wit_bindgen::generate!({ path: "../source/wit", world: "handler" });

const BATCHES: u64 = 4;
const ITEMS_PER_BATCH: u64 = 3;

struct Handlers;

impl Guest for Handlers {
    fn handlers() -> Vec<HandlerInfo> {
        let names = ["echo", "note", "held", "flaky", "broken", "describe", "route", "plan", "work", "worldly"];
        names.map(|name| HandlerInfo { name: name.into(), methods: Vec::new() }).into()
    }

    fn run(call: Call) -> Outcome {
        log::write(log::Level::Info, &format!("attempt {} of {}", call.attempt, call.step_name));
        match call.callable.as_str() {
            "echo" => success(call.context, Next::Dependents),
            "held" => {
                wait_until_open();
                note(&call, Next::Dependents)
            }
            "flaky" if call.attempt == 1 => failure("try again".into(), true),
            "broken" if !is_open() && attachment::read().is_none() => failure("out of order".into(), false),
            "describe" => describe(&call),
            "route" => note(&call, Next::Route(vec!["left".into()])),
            "plan" => note(&call, Next::Batches(plan())),
            "work" => work(&call),
            "worldly" => worldly(),
            _ => note(&call, Next::Dependents),
        }
    }
}

/// Gives the results of its ancestors.
fn note(call: &Call, next: Next) -> Outcome {
    enter_in_ledger(call, &call.step_name);
    let field = |name: &String| format!("{name:?}:{}", ancestors::get(name).unwrap_or("null".into()));
    success(format!(r#"{{"saw":{{{}}}}}"#, Vec::from_iter(ancestors::names().iter().map(field)).join(",")), next)
}

/// Tells which revision and which build it runs on.
fn describe(call: &Call) -> Outcome {
    enter_in_ledger(call, &call.step_name);
    let build = String::from_utf8(attachment::read().unwrap_or_default()).unwrap_or_default();
    success(format!(r#"{{"build":{build:?},"config":{}}}"#, call.config), Next::Dependents)
}

fn plan() -> BatchPlan {
    let batch = |index: u64| Batch {
        batch_id: format!("{:03}", index + 1),
        start_cursor: (index * ITEMS_PER_BATCH).to_string(),
        end_cursor: ((index + 1) * ITEMS_PER_BATCH).to_string(),
        batch_size: ITEMS_PER_BATCH,
    };
    let batches = (0..BATCHES).map(batch).collect();
    BatchPlan { worker_template: None, batches, total_items: BATCHES * ITEMS_PER_BATCH }
}

/// Saves a checkpoint after each item. Every worker but the first is held before its last item.
fn work(call: &Call) -> Outcome {
    let saved = call.checkpoint.as_ref();
    let mut items = saved.and_then(|saved| saved.accumulated_results.clone()).unwrap_or("[]".into());
    for item in saved.map_or(0, |saved| saved.items_processed)..ITEMS_PER_BATCH {
        if item + 1 == ITEMS_PER_BATCH && !call.step_name.contains("_001") {
            wait_until_open();
        }
        enter_in_ledger(call, &format!("{}#{item}", call.step_name));
        items = items.replace(']', &format!("{}{item}]", if item == 0 { "" } else { "," }));
        let (cursor, accumulated_results) = ((item + 1).to_string(), Some(items.clone()));
        checkpoints::save(&Checkpoint { cursor, items_processed: item + 1, accumulated_results });
    }
    let inputs = call.inputs.as_deref().unwrap_or("null");
    success(format!(r#"{{"items":{items},"inputs":{inputs}}}"#), Next::Dependents)
}

/// Fails with what only a recording can give again.
fn worldly() -> Outcome {
    let (now, drawn) = (SystemTime::UNIX_EPOCH.elapsed(), RandomState::new().hash_one(0));
    let (file, before) = (fs::read_to_string("/ledger/greeting").ok(), ancestors::get("first"));
    failure(format!("{now:?} {drawn} {file:?} {before:?}"), false)
}

fn enter_in_ledger(call: &Call, work: &str) {
    let entered =
        (0..100).any(|repeat| File::create_new(format!("/ledger/{} {work} {repeat}", call.task_uuid)).is_ok());
    assert!(entered, "cannot write to the ledger");
}

fn is_open() -> bool {
    fs::metadata("/ledger/open").is_ok()
}

fn wait_until_open() {
    while !is_open() {
        std::thread::sleep(Duration::from_millis(100));
    }
}

fn success(value: String, next: Next) -> Outcome {
    Outcome::Success(Success { value, metadata: Some(r#"{"from":"the guest"}"#.into()), next })
}

fn failure(message: String, retryable: bool) -> Outcome {
    Outcome::Failure(Failure {
        message,
        error_type: if retryable { "retryable_error" } else { "permanent_error" }.into(),
        error_code: Some("as_planned".into()),
        retryable,
        retry_after_ms: None,
        backtrace: None,
        metadata: None,
    })
}

export!(Handlers);
