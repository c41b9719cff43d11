//! Well-behaved handlers, written with the Rust SDK as a user would write them.

mod batches;
mod decisions;
mod durable;
mod events;
mod files;
mod helpers;
mod library;
mod streams;
mod world;

use std::collections::BTreeMap;
use std::hash::{BuildHasher, RandomState};
use std::hint::black_box;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};
use stepwell::{Context, Error, RawValue, Result, Value, json, log, step_handler};

stepwell::handlers![
    square,
    add,
    multiply,
    mean,
    mix,
    increment,
    echo,
    ancestors,
    describe,
    charge,
    refund,
    resolved,
    flaky,
    fail,
    crash,
    not_json,
    allocate,
    speak,
    count,
    nap,
    burn,
    hold,
    leak,
    fresh,
    library::library,
    decisions::route,
    decisions::Decide,
    batches::plan,
    batches::Plan,
    batches::work,
    batches::Work,
    batches::show_batch,
    batches::slow_work,
    batches::gather,
    batches::Gather,
    durable::durable_script,
    durable::durable_rounds,
    durable::durable_signing,
    durable::durable_file,
    durable::durable_attempts,
    durable::durable_reading,
    events::announce,
    events::receipt,
    events::note,
    events::cause,
    files::read_file,
    files::write_file,
    files::use_folder,
    files::fill_folder,
    files::append_polling,
    files::change_files,
    streams::overlap,
    streams::read_stream,
    streams::give_up,
    world::read_env,
    world::http_call,
    world::wasi_call,
    world::api_call,
    world::ApiCall,
    world::sign,
    world::sql_run,
    world::sql_query,
    world::sql_round_trip,
    world::worldly,
    world::ledger,
];

static RUNS: AtomicU32 = AtomicU32::new(0);

#[derive(Serialize, Deserialize)]
struct Number<T> {
    value: T,
}

/// The `value` of each step that `from` lists, where `input` is the task's context.
fn operands<T: serde::de::DeserializeOwned>(context: &Context) -> Result<Vec<T>> {
    let read = |step: &String| match step.as_str() {
        "input" => context.input::<Number<T>>(),
        step => context.get_dependency_result(step),
    };
    context.get_config::<Vec<String>>("from")?.iter().map(|step| Ok(read(step)?.value)).collect()
}

#[step_handler]
fn square(context: &Context) -> Result<Number<u64>> {
    Ok(Number { value: operands::<u64>(context)?[0].pow(2) })
}

#[step_handler]
fn add(#[config] by: f64, context: &Context) -> Result<Number<f64>> {
    Ok(Number { value: operands::<f64>(context)?[0] + by })
}

#[step_handler]
fn multiply(#[config] by: f64, context: &Context) -> Result<Number<f64>> {
    Ok(Number { value: operands::<f64>(context)?[0] * by })
}

#[step_handler]
fn mean(context: &Context) -> Result<Number<f64>> {
    let values = operands::<f64>(context)?;
    Ok(Number { value: values.iter().sum::<f64>() / values.len() as f64 })
}

/// The benchmark's step: a hash of its name and its parents' values.
#[step_handler]
fn mix(context: &Context) -> Result<Number<u64>> {
    let seed = context.step_name().bytes().next().unwrap_or_default().into();
    Ok(Number { value: operands::<u64>(context)?.iter().fold(seed, |hash, value| (hash * 31 + value) % 1_000_003) })
}

#[step_handler]
fn increment(number: Number<i64>) -> Result<Number<i64>> {
    Ok(Number { value: number.value + 1 })
}

#[step_handler]
fn echo(context: Box<RawValue>) -> Result<Box<RawValue>> {
    Ok(context)
}

/// The names that it is offered, and what it gets for each name in `ask`.
#[step_handler]
fn ancestors(#[config] ask: Vec<String>, context: &Context) -> Result<Value> {
    let answer = |step| Ok((step, context.get_dependency_result::<Value>(step)?));
    let results: BTreeMap<_, _> = ask.iter().map(String::as_str).map(answer).collect::<Result<_>>()?;
    Ok(json!({"names": context.get_dependency_result_keys(), "results": results}))
}

#[step_handler]
fn describe(context: &Context) -> Result<Value> {
    context.set_metadata("note", "from the handler");
    Ok(json!({
        "task_uuid": context.task_uuid(),
        "step_uuid": context.step_uuid(),
        "correlation_id": context.correlation_id(),
        "step_name": context.step_name(),
        "handler_name": context.handler_name(),
        "attempt": context.attempt(),
        "max_attempts": context.max_attempts(),
        "config": context.config::<Value>()?,
    }))
}

#[step_handler("Shop::Payments")]
fn charge() -> Result<&'static str> {
    Ok("charged")
}

#[step_handler("Shop::Payments", method = "refund")]
fn refund() -> Result<&'static str> {
    Ok("refunded")
}

#[step_handler("dynamic.*")]
fn resolved(context: &Context) -> Result<String> {
    Ok(context.handler_name().into())
}

#[step_handler]
fn flaky(#[input] failures: u32, #[input] retry_after_ms: Option<u64>, context: &Context) -> Result<Value> {
    log::info!("attempt {}", context.attempt());
    if context.attempt() > failures {
        return Ok(json!({"attempt": context.attempt()}));
    }
    let error = Error::retryable(format!("failure {} of {failures}", context.attempt()));
    Err(retry_after_ms.map(Duration::from_millis).into_iter().fold(error, Error::retry_after))
}

#[step_handler]
fn fail(#[input] message: Option<String>) -> Result<()> {
    Err(Error::permanent(message.as_deref().unwrap_or("declined")).with_code("card_declined").with_metadata("tries", 1))
}

#[step_handler]
fn crash(#[input] message: String) -> Result<()> {
    helpers::explode(message)
}

/// A Rust set is an array and a cycle cannot be built, so a map with keys that are not text stands in for both.
#[step_handler]
fn not_json(#[input] kind: String) -> Result<impl Serialize> {
    #[derive(Serialize)]
    #[serde(untagged)]
    enum Bad {
        Number(f64),
        Map(BTreeMap<(u8, u8), u8>),
    }
    let bad = if kind == "nan" { Bad::Number(f64::NAN) } else { Bad::Map([((1, 2), 3)].into()) };
    Ok(BTreeMap::from([("outer", BTreeMap::from([("bad", bad)]))]))
}

#[step_handler]
fn allocate(#[input] at_once: bool) -> Result<()> {
    loop {
        let mut more = Vec::<u8>::new();
        _ = more.try_reserve(if at_once { 2000 << 20 } else { 1 << 20 });
        black_box(more).leak();
    }
}

#[step_handler]
fn speak(#[input] message: String) -> Result<()> {
    log::warn!("{message}");
    println!("{message}");
    eprintln!("{message}");
    Ok(())
}

#[derive(Deserialize)]
struct Counting {
    items: u64,
    every: u64,
    /// The first attempt fails after this many items.
    fail_after: Option<u64>,
    #[serde(default)]
    yields: bool,
    #[serde(default)]
    nap_ms: u64,
    #[serde(default)]
    spins: u64,
}

/// Counts items, with a checkpoint after each `every`. `nap_ms` and `spins` are the cost of an item.
#[step_handler]
fn count(job: Counting, context: &Context) -> Result<Value> {
    let started_at = context.checkpoint_cursor()?.unwrap_or(0);
    let mut total = context.accumulated_results()?.unwrap_or(0);
    for done in started_at + 1..=job.items {
        std::thread::sleep(Duration::from_millis(job.nap_ms));
        spin(job.spins);
        total += 1;
        if job.fail_after == Some(done) && !context.is_retry() {
            return Err(Error::retryable(format!("stopped after item {done}")));
        }
        if done % job.every == 0 && job.yields {
            return context.checkpoint_yield(done, done, total);
        }
        if done % job.every == 0 {
            context.save_checkpoint(done, done, total)?;
        }
    }
    Ok(json!({"total": total, "started_at": started_at}))
}

fn now_ms() -> Result<u128> {
    Ok(SystemTime::UNIX_EPOCH.elapsed()?.as_millis())
}

#[step_handler]
fn nap(#[input] nap_ms: u64) -> Result<Value> {
    let began = now_ms()?;
    std::thread::sleep(Duration::from_millis(nap_ms));
    Ok(json!({"began": began, "ended": now_ms()?}))
}

fn spin(times: u64) {
    (0..times).for_each(|turn| _ = black_box(turn));
}

#[step_handler]
fn burn(#[input] spins: u64) -> Result<()> {
    spin(spins);
    Ok(())
}

/// Holds memory through a nap.
#[step_handler]
fn hold(#[input] megabytes: usize, #[input] nap_ms: u64) -> Result<Value> {
    let _memory = black_box(vec![1_u8; megabytes << 20]);
    nap(nap_ms)
}

/// Never frees what it takes. Returns how many runs this instance had before.
#[step_handler]
fn leak(#[input] megabytes: usize) -> Result<u32> {
    black_box(vec![1_u8; megabytes << 20]).leak();
    Ok(RUNS.fetch_add(1, Ordering::Relaxed))
}

/// What would give away a reused instance.
#[step_handler]
fn fresh() -> Result<Value> {
    Ok(json!({"earlier_runs": RUNS.fetch_add(1, Ordering::Relaxed), "random": RandomState::new().hash_one(0)}))
}
