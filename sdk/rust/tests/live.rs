//! The worker against the server at `STEPWELL_URL`. The host's conformance suite has the handlers' other behaviours.

#![cfg(feature = "worker")]

use std::time::Duration;

use stepwell::worker::client::{Client, NewTask, Uuid};
use stepwell::worker::{Running, Worker};
use stepwell::{Context, Result, Value, json, log, step_handler};

stepwell::handlers![double, linger, count, receipt];

const TIMEOUT: Duration = Duration::from_secs(120);

#[step_handler]
fn double(#[input] n: u64) -> Result<u64> {
    log::info!("doubling {n}");
    Ok(n * 2)
}

#[step_handler]
fn receipt(context: &Context) -> Result<()> {
    log::info!("shaping");
    context.publish("rust.doubled", context.publication::<u64>()?.result);
    Ok(())
}

#[step_handler]
fn linger(context: &Context) -> Result<()> {
    context.stream("began", ())?;
    context.sleep(Duration::MAX);
    Ok(())
}

/// Its first run goes on until it is suspended.
#[step_handler]
fn count(context: &Context) -> Result<u32> {
    if !context.has_checkpoint() {
        context.stream("began", ())?;
        (1..u64::MAX).try_for_each(|done| context.save_checkpoint(done, done, ()))?;
    }
    Ok(context.attempt())
}

/// A template of one step, with a queue of its own.
struct Case {
    client: Client,
    name: String,
}

impl Case {
    async fn new(mut step: Value) -> Self {
        let (client, name) = (Client::from_env().unwrap(), format!("t{}", Uuid::new_v4().simple()));
        step["name"] = json!("only");
        step["worker"] = json!(name);
        let template = json!({"namespace": "rust_worker", "name": name, "version": "1.0.0", "steps": [step]});
        client.register(template.to_string(), None).await.unwrap();
        Self { client, name }
    }

    fn start_worker(&self) -> Running {
        Worker::new(format!("rust_worker/{}", self.name), STEPWELL_HANDLERS)
            .name("tested")
            .concurrency(1)
            .start()
            .unwrap()
    }

    async fn submit(&self, n: u64) -> Uuid {
        self.client.create(NewTask::new("rust_worker", &self.name, json!({"n": n}))).await.unwrap().task_uuid
    }

    async fn until_begun(&self, task: Uuid) {
        let item = tokio::time::timeout(TIMEOUT, self.client.stream(task, None).next()).await.unwrap();
        assert_eq!(item.unwrap().unwrap().name, "began");
    }

    async fn result(&self, task: Uuid) -> Value {
        self.client.wait(task, TIMEOUT).await.unwrap().result_as::<Value>().unwrap()["only"].take()
    }
}

async fn stop(worker: Running) {
    worker.stop();
    worker.wait().await.unwrap();
}

#[tokio::test]
#[ignore = "needs a server; run `sdk/rust/check client`"]
async fn a_step_and_its_publisher_run_and_each_line_is_logged_once() {
    let events = json!([{"name": "rust.doubled", "publisher": "receipt"}]);
    let case = Case::new(json!({"handler": "double", "publishes_events": events})).await;
    let worker = case.start_worker();
    let task = case.submit(1 << 62).await;
    assert_eq!(case.result(task).await, 1_u64 << 63);
    let logs = case.client.logs(task, "only").await.unwrap();
    let lines = Vec::from_iter(logs[0].lines.iter().map(|line| &line.message));
    assert_eq!(lines, ["doubling 4611686018427387904", "shaping"]);
    assert_eq!(case.client.audit(task, "only").await.unwrap()[0].worker_name, "tested");
    stop(worker).await;
}

#[tokio::test]
#[ignore = "needs a server; run `sdk/rust/check client`"]
async fn a_cancel_frees_the_slot() {
    let case = Case::new(json!({"handler": "linger", "timeout_seconds": 3600})).await;
    let worker = case.start_worker();
    for n in 0..2 {
        let task = case.submit(n).await;
        case.until_begun(task).await;
        assert_eq!(case.client.cancel(task).await.unwrap().status, "cancelled");
    }
    stop(worker).await;
}

#[tokio::test]
#[ignore = "needs a server; run `sdk/rust/check client`"]
async fn another_worker_goes_on_from_the_checkpoint_of_one_that_drained() {
    let case = Case::new(json!({"handler": "count", "retry": {"retryable": false}})).await;
    let first = case.start_worker();
    let task = case.submit(0).await;
    case.until_begun(task).await;
    stop(first).await;
    let second = case.start_worker();
    assert_eq!(case.result(task).await, 1);
    stop(second).await;
}
