use std::collections::BTreeSet;
use std::sync::{Condvar, Mutex};
use std::time::Duration;

use stepwell::{Context, Error, RawValue, Result, Value, json, log, step_handler};

stepwell::handlers![echo, gated, nap, nap_async, count, on_tokio, chatter, announce, receipt, fetch, misuse, trigger];

static FLAGS: (Mutex<BTreeSet<String>>, Condvar) = (Mutex::new(BTreeSet::new()), Condvar::new());

/// Flags pass between a test and its handler.
pub fn raise(flag: &str) {
    FLAGS.0.lock().unwrap().insert(flag.into());
    FLAGS.1.notify_all();
}

pub fn wait_for(flag: &str) {
    let is_down = |flags: &mut BTreeSet<String>| !flags.contains(flag);
    let timed_out = FLAGS.1.wait_timeout_while(FLAGS.0.lock().unwrap(), Duration::from_secs(60), is_down).unwrap().1;
    assert!(!timed_out.timed_out(), "{flag}");
}

struct RaiseOnDrop(String);

impl Drop for RaiseOnDrop {
    fn drop(&mut self) {
        raise(&self.0);
    }
}

#[step_handler]
fn echo(input: Box<RawValue>, context: &Context) -> Result<(Box<RawValue>, Vec<String>)> {
    Ok((input, context.get_dependency_result_keys()))
}

/// Blocks with no call of the SDK.
#[step_handler]
fn gated(#[input] flag: String, context: &Context) -> Result<()> {
    wait_for(&flag);
    raise(&format!("{flag}: cancelled is {}", context.is_cancelled()));
    Ok(())
}

#[step_handler]
fn nap(#[input] flag: String, context: &Context) -> Result<()> {
    let _guard = RaiseOnDrop(flag);
    loop {
        context.sleep(Duration::MAX);
    }
}

#[step_handler]
async fn nap_async(#[input] flag: String) -> Result<()> {
    let _guard = RaiseOnDrop(flag);
    std::future::pending().await
}

/// Ignores its checkpoints' errors.
#[step_handler]
fn count(context: &Context) -> Result<()> {
    (1..=3).for_each(|done| _ = context.save_checkpoint(done, done, ()));
    Ok(())
}

#[step_handler]
async fn on_tokio() -> Result<u32> {
    tokio::time::sleep(Duration::from_millis(1)).await;
    stepwell::time::sleep(Duration::from_millis(1)).await;
    let slow = async { tokio::spawn(async { tokio::time::sleep(Duration::from_millis(5)).await }).await.map(|()| 7) };
    Ok(stepwell::time::timeout(Duration::from_secs(60), slow).await??)
}

#[step_handler]
fn chatter(#[input] flag: String, #[input] count: usize, context: &Context) -> Result<()> {
    (0..count).for_each(|_| log::warn!("{:1000}", ""));
    (0..count).try_for_each(|number| context.stream("tick", json!([number, " ".repeat(1000)])))?;
    wait_for(&flag);
    Ok(())
}

#[step_handler]
fn announce(context: &Context) -> Result<()> {
    context.publish_with("good", 1, json!({"by": "me"}));
    context.publish("bad", f64::NAN);
    Ok(())
}

#[step_handler]
fn receipt(#[input] fail: bool, context: &Context) -> Result<()> {
    context.publish("shaped", 2);
    if fail { Err(Error::permanent("no receipt")) } else { Ok(()) }
}

#[step_handler]
fn fetch(#[input] url: String, context: &Context) -> Result<String> {
    Ok(context.http().get(url).bearer(context.secret("pay-key")?).send()?.raise_for_status()?.text().into())
}

/// Ignores the SDK's errors.
#[step_handler]
fn misuse(#[input] what: String, context: &Context) -> Result<()> {
    match what.as_str() {
        "sql" => _ = context.sql("shop").execute("select 1", ()),
        "signal" => _ = context.wait_for_signal::<Value>("go", None),
        "child" => _ = context.start_task("a/b", ()),
        "secret" => _ = context.secret("no.such-é"),
        what => panic!("no {what}"),
    }
    Ok(())
}

#[step_handler]
fn trigger(context: &Context) -> Result<Value> {
    Ok(json!(context.trigger_event::<Value>()?))
}
