//! Runs a handler natively, under `cargo test`, with no server and no sandbox.

mod durable;
mod events;
mod world;

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

pub use durable::Started;
pub use events::Published;
use serde::Serialize;
use serde_json::{Map, Value, json};
pub(crate) use world::classify;

use crate::context::{Call, Checkpoint, Context, Host, Next};
use crate::durable::Awaited;
use crate::handler::Entry;
use crate::http::{Progress, Request, Response};
use crate::{Error, FailureStrategy, Result, StepHandler, TriggerEvent, cause, payload};

/// A step that exists only in a test. Like a real one, it keeps its checkpoint from one run to the next.
#[derive(Clone)]
pub struct FakeContext {
    call: Call,
    ancestors: Vec<(String, String)>,
    cause: Option<String>,
    suspends: bool,
    recorded: Rc<RefCell<Recorded>>,
    world: Rc<RefCell<world::World>>,
    durable: Rc<RefCell<durable::Durable>>,
}

#[derive(Default)]
struct Recorded {
    checkpoints: Vec<Checkpoint>,
    logs: Vec<String>,
    metadata: Map<String, Value>,
    next: Next,
    published: Vec<Published>,
}

thread_local! {
    /// Tests run on threads of their own, and the logger is global.
    static LOGS: RefCell<Vec<String>> = const { RefCell::new(Vec::new()) };
}

fn json(value: impl Serialize) -> String {
    serde_json::to_string(&value).expect("a test's value can be written as JSON")
}

impl Default for FakeContext {
    fn default() -> Self {
        let call = Call {
            callable: String::new(),
            task_uuid: "00000000-0000-7000-8000-000000000001".into(),
            step_uuid: "00000000-0000-8000-8000-000000000000".into(),
            correlation_id: "00000000-0000-7000-8000-000000000001".into(),
            step_name: "step".into(),
            attempt: 1,
            max_attempts: 3,
            context: "{}".into(),
            config: "{}".into(),
            inputs: None,
        };
        Self {
            call,
            ancestors: Vec::new(),
            cause: None,
            suspends: false,
            recorded: Rc::default(),
            world: Rc::default(),
            durable: Rc::default(),
        }
    }
}

impl FakeContext {
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the task's context.
    pub fn input(mut self, context: impl Serialize) -> Self {
        self.call.context = json(context);
        self
    }

    /// Sets the step's `initialization`.
    pub fn config(mut self, config: impl Serialize) -> Self {
        self.call.config = json(config);
        self
    }

    /// Adds a completed ancestor.
    pub fn dependency(mut self, step: &str, result: impl Serialize) -> Self {
        self.ancestors.push((step.into(), json(result)));
        self
    }

    /// Makes it a task that a schedule started for this time, written in UTC as `2030-01-31T09:00:00Z`.
    #[track_caller]
    pub fn scheduled_for(mut self, time: &str) -> Self {
        assert!(cause::parse_time(time).is_some(), "`{time}` is no time in UTC; write it as 2030-01-31T09:00:00Z");
        self.cause = Some(json(json!({"scheduled_for": time})));
        self
    }

    /// Makes it a task that a trigger started for this event.
    pub fn trigger_event(mut self, event: TriggerEvent<impl Serialize>) -> Self {
        self.cause = Some(format!(r#"{{"event":{}}}"#, json(event)));
        self
    }

    /// Sets the template's `batch_config.batch_size`, for an analyzer.
    pub fn batch_size(mut self, size: u64) -> Self {
        self.call.inputs = Some(json(json!({"batch_config": {"batch_size": size}})));
        self
    }

    /// Makes the step the only worker of a batch.
    pub fn batch(self, start: impl Serialize, end: impl Serialize, strategy: FailureStrategy) -> Self {
        let (start, end) = (json!(start), json!(end));
        let size = end.as_u64().zip(start.as_u64()).map_or(0, |(end, start)| end.saturating_sub(start));
        self.worker(
            json!({"batch_id": "001", "start_cursor": start, "end_cursor": end, "batch_size": size}),
            strategy,
            1,
        )
    }

    /// Sets the `batch_size` of the worker's cursor, which is otherwise the length of a numeric range, or 0.
    pub fn items(mut self, count: u64) -> Self {
        let mut inputs: Value = payload::read("the inputs", self.call.inputs.as_deref()).unwrap_or_default();
        inputs["cursor"]["batch_size"] = count.into();
        self.call.inputs = Some(json(inputs));
        self
    }

    /// Makes the step the worker that stands for no batches.
    pub fn no_op_batch(self) -> Self {
        let cursor = json!({"batch_id": "000", "start_cursor": 0, "end_cursor": 0, "batch_size": 0});
        self.worker(cursor, FailureStrategy::FailFast, 0)
    }

    fn worker(mut self, cursor: Value, strategy: FailureStrategy, batches: u64) -> Self {
        let metadata = json!({"failure_strategy": strategy, "batch_index": 0, "total_batches": batches});
        self.call.inputs = Some(json(json!({"cursor": cursor, "batch_metadata": metadata, "is_no_op": batches == 0})));
        self
    }

    /// Sets which attempt this is, and of how many.
    pub fn attempt(mut self, attempt: u32, max_attempts: u32) -> Self {
        (self.call.attempt, self.call.max_attempts) = (attempt, max_attempts);
        self
    }

    /// Sets the callable, for a handler whose name ends in `*`.
    pub fn callable(mut self, callable: &str) -> Self {
        self.call.callable = callable.into();
        self
    }

    /// Starts from a checkpoint, as if an earlier run had saved it.
    pub fn checkpoint(self, cursor: impl Serialize, items_processed: u64, results: impl Serialize) -> Self {
        let checkpoint = Checkpoint { cursor: json(cursor), items_processed, accumulated_results: Some(json(results)) };
        self.recorded.borrow_mut().checkpoints.push(checkpoint);
        self
    }

    /// Suspends the handler at every checkpoint, as a busy host may. That proves that it can go on from each.
    pub fn suspend_at_checkpoints(mut self) -> Self {
        self.suspends = true;
        self
    }

    /// For calling a handler's function directly.
    pub fn context(&self) -> Context {
        let checkpoint = self.recorded.borrow().checkpoints.last().cloned();
        Context::new(self.call.clone(), checkpoint, self.clone())
    }

    /// Runs one attempt to its result or error, calling the handler again after each suspension.
    pub fn run<H: StepHandler>(&self) -> Result<Value> {
        if log::set_logger(&ThreadLogger).is_ok() {
            log::set_max_level(log::LevelFilter::Trace);
        }
        let Entry { name, run, .. } = Entry::of::<H>();
        let step = if self.call.callable.is_empty() { self.clone().callable(name) } else { self.clone() };
        LOGS.take();
        loop {
            self.recorded.borrow_mut().published.clear();
            let context = step.context();
            let outcome = run(&context);
            let mut recorded = self.recorded.borrow_mut();
            recorded.logs.append(&mut LOGS.take());
            (recorded.metadata, recorded.next) = (context.take_metadata(), context.take_next());
            match outcome {
                Err(error) if error.is_suspension() => recorded.check_progress()?,
                outcome => return payload::read("the result", Some(&outcome?)),
            }
        }
    }

    /// The cursor of each checkpoint so far.
    pub fn cursors(&self) -> Vec<Value> {
        let cursor = |saved: &Checkpoint| serde_json::from_str(&saved.cursor).unwrap_or_default();
        self.recorded.borrow().checkpoints.iter().map(cursor).collect()
    }

    /// The steps that the last run routed to, if it was a decision.
    pub fn route(&self) -> Option<Vec<String>> {
        let Next::Route(steps) = self.recorded.borrow().next.clone() else { return None };
        Some(steps)
    }

    /// The start and end of each cursor that the last run planned, if it was an analyzer.
    pub fn plan(&self) -> Option<Vec<(Value, Value)>> {
        let Next::Batches { cursors, .. } = self.recorded.borrow().next.clone() else { return None };
        let value = |text: &str| serde_json::from_str(text).unwrap_or_default();
        Some(cursors.iter().map(|cursor| (value(&cursor.start), value(&cursor.end))).collect())
    }

    /// What went through the `log` crate, each line as `LEVEL message`.
    pub fn logs(&self) -> Vec<String> {
        self.recorded.borrow().logs.clone()
    }

    /// What the last run gave to [`Context::set_metadata`].
    pub fn metadata(&self) -> Value {
        self.recorded.borrow().metadata.clone().into()
    }
}

impl Recorded {
    /// The host's rule, without which a handler that ignores its checkpoint would hang the test.
    fn check_progress(&self) -> Result<()> {
        match self.checkpoints.last_chunk::<101>() {
            Some(recent) if recent.iter().all(|saved| saved.cursor == recent[0].cursor) => {
                Err(Error::refusal("invalid_result", "the checkpoint's cursor never advances"))
            }
            _ => Ok(()),
        }
    }
}

impl Host for FakeContext {
    fn ancestors(&self) -> Vec<String> {
        self.ancestors.iter().map(|(name, _)| name.clone()).collect()
    }

    fn result_of(&self, step: &str) -> Option<String> {
        self.ancestors.iter().find(|(name, _)| name == step).map(|(_, result)| result.clone())
    }

    fn cause(&self) -> Option<String> {
        self.cause.clone()
    }

    fn save(&self, checkpoint: &Checkpoint) -> Result<()> {
        self.recorded.borrow_mut().checkpoints.push(checkpoint.clone());
        if self.suspends { Err(Error::suspended()) } else { Ok(()) }
    }

    fn send(&self, request: &Request) -> Result<Response> {
        self.world.borrow_mut().send(request)
    }

    fn start(&self, request: &Request) -> u32 {
        self.world.borrow_mut().start(request)
    }

    fn next(&self, among: &[u32], timeout: Option<Duration>) -> Option<(u32, Progress)> {
        let mut world = self.world.borrow_mut();
        world.next(among).or_else(|| {
            let (id, answer) = self.durable.borrow_mut().answer(among, timeout)?;
            world.answer(id, answer.map(|json| Response::new(200, json)));
            world.next(&[id])
        })
    }

    fn abort(&self, id: u32) {
        self.world.borrow_mut().abort(id);
        self.durable.borrow_mut().open.remove(&id);
    }

    fn open_wait(&self, awaited: &Awaited) -> u32 {
        let id = self.world.borrow_mut().new_id();
        self.durable.borrow_mut().open.insert(id, awaited.clone());
        id
    }

    fn start_task(&self, template: &str, context: &str) -> String {
        self.start_child(template, serde_json::from_str(context).unwrap_or_default())
    }

    fn note_sleep(&self, duration: Duration) {
        self.durable.borrow_mut().slept.push(duration);
    }

    fn stream(&self, name: &str, data: &str) {
        self.durable.borrow_mut().streamed.push((name.into(), serde_json::from_str(data).unwrap_or_default()));
    }

    fn publish(&self, name: &str, payload: &str, metadata: Option<&str>) {
        self.record_event(name, payload, metadata);
    }

    fn secret(&self, name: &str) -> Result<String> {
        self.world.borrow().secret(name)
    }

    fn sql(&self, _: &str, statement: &str, parameters: &str) -> Result<String> {
        self.world.borrow_mut().sql(statement, parameters)
    }
}

struct ThreadLogger;

impl log::Log for ThreadLogger {
    fn enabled(&self, _: &log::Metadata<'_>) -> bool {
        true
    }

    fn log(&self, record: &log::Record<'_>) {
        let line = format!("{} {}", record.level(), record.args());
        LOGS.with_borrow_mut(|logs| logs.push(line));
    }

    fn flush(&self) {}
}
