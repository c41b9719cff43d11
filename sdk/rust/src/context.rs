use std::cell::{Cell, RefCell};
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use crate::durable::Awaited;
use crate::http::{Progress, Request, Response};
use crate::payload::{member, read, write};
use crate::{Cursor, Error, Result};

/// What a handler knows about its step, and its way to the host.
///
/// The typed getters read what is missing as null: ask for an `Option` where it may be, and for anything else to have
/// the step fail for good with a message that names it.
pub struct Context {
    call: Call,
    host: Box<dyn Host>,
    checkpoint: RefCell<Option<Checkpoint>>,
    metadata: RefCell<Map<String, Value>>,
    next: RefCell<Next>,
    /// The checkpoint is then a finished batch's report.
    pub(crate) has_processed_items: Cell<bool>,
    /// Signals, with their payloads, that the host gave to a future which was dropped before it read them. Oldest first.
    pub(crate) unread_signals: RefCell<Vec<(Awaited, String)>>,
}

/// What a step decided about the steps after it.
#[derive(Debug, Clone, Default)]
#[cfg_attr(not(target_family = "wasm"), allow(dead_code, reason = "only the host reads all of a plan"))]
pub(crate) enum Next {
    #[default]
    Dependents,
    Route(Vec<String>),
    Batches {
        worker_template: Option<String>,
        cursors: Vec<Cursor>,
        total_items: u64,
    },
}

#[derive(Debug, Clone)]
pub(crate) struct Call {
    pub(crate) callable: String,
    pub(crate) task_uuid: String,
    pub(crate) step_uuid: String,
    pub(crate) correlation_id: String,
    pub(crate) step_name: String,
    pub(crate) attempt: u32,
    pub(crate) max_attempts: u32,
    pub(crate) context: String,
    pub(crate) config: String,
    pub(crate) inputs: Option<String>,
}

#[derive(Debug, Clone)]
pub(crate) struct Checkpoint {
    pub(crate) cursor: String,
    pub(crate) items_processed: u64,
    pub(crate) accumulated_results: Option<String>,
}

/// The sandbox, a worker, or a test's fake.
pub(crate) trait Host {
    fn ancestors(&self) -> Vec<String>;
    fn result_of(&self, step: &str) -> Option<String>;
    fn cause(&self) -> Option<String>;
    fn save(&self, checkpoint: &Checkpoint) -> Result<()>;
    fn send(&self, request: &Request) -> Result<Response>;
    fn start(&self, request: &Request) -> u32;
    /// `None` once `timeout` has passed.
    fn next(&self, among: &[u32], timeout: Option<Duration>) -> Option<(u32, Progress)>;
    fn abort(&self, id: u32);
    /// Gives an id for `next` and `abort`.
    fn open_wait(&self, awaited: &Awaited) -> u32;
    fn start_task(&self, template: &str, context: &str) -> String;
    /// For the fake's record. The sleep itself is a timeout of `next`.
    fn note_sleep(&self, _: Duration) {}
    fn stream(&self, name: &str, data: &str);
    fn publish(&self, name: &str, payload: &str, metadata: Option<&str>);
    fn secret(&self, name: &str) -> Result<String>;
    fn sql(&self, database: &str, statement: &str, parameters: &str) -> Result<String>;
    #[cfg(not(target_family = "wasm"))]
    fn is_cancelled(&self) -> bool {
        false
    }
    /// Opens a wait that has progress each time the waker is woken, from any thread. Only a worker has other threads.
    #[cfg(not(target_family = "wasm"))]
    fn open_waker(&self) -> Option<(u32, std::task::Waker)> {
        None
    }
}

impl Context {
    pub(crate) fn new(call: Call, checkpoint: Option<Checkpoint>, host: impl Host + 'static) -> Self {
        Self {
            call,
            host: Box::new(host),
            checkpoint: checkpoint.into(),
            metadata: RefCell::default(),
            next: RefCell::default(),
            has_processed_items: Cell::default(),
            unread_signals: RefCell::default(),
        }
    }

    pub(crate) fn host(&self) -> &dyn Host {
        &*self.host
    }

    pub fn task_uuid(&self) -> &str {
        &self.call.task_uuid
    }

    /// The same on every attempt, so it serves as an idempotency key.
    pub fn step_uuid(&self) -> &str {
        &self.call.step_uuid
    }

    pub fn correlation_id(&self) -> &str {
        &self.call.correlation_id
    }

    pub fn step_name(&self) -> &str {
        &self.call.step_name
    }

    /// The template's `callable`.
    pub fn handler_name(&self) -> &str {
        &self.call.callable
    }

    /// Counts from 1. Going on after a suspension or a lost node is the same attempt.
    pub fn attempt(&self) -> u32 {
        self.call.attempt
    }

    pub fn max_attempts(&self) -> u32 {
        self.call.max_attempts
    }

    pub fn is_retry(&self) -> bool {
        self.attempt() > 1
    }

    /// A failure now is final.
    pub fn is_last_retry(&self) -> bool {
        self.attempt() >= self.max_attempts()
    }

    /// On a worker: the step was cancelled, has timed out or was given back, and nothing more of this run counts.
    ///
    /// It is always false in the sandbox, where the host ends the run.
    pub fn is_cancelled(&self) -> bool {
        #[cfg(not(target_family = "wasm"))]
        return self.host.is_cancelled();
        #[cfg(target_family = "wasm")]
        false
    }

    /// The task's whole context. `Box<RawValue>` gives it untouched.
    pub fn input<T: DeserializeOwned>(&self) -> Result<T> {
        read("the task's context", Some(&self.call.context))
    }

    /// One key of the task's context.
    pub fn get_input<T: DeserializeOwned>(&self, key: &str) -> Result<T> {
        read(format_args!("`{key}` of the task's context"), member(&self.call.context, key))
    }

    pub fn get_input_or<T: DeserializeOwned>(&self, key: &str, default: T) -> Result<T> {
        Ok(self.get_input::<Option<T>>(key)?.unwrap_or(default))
    }

    /// The step's whole `initialization`.
    pub fn config<T: DeserializeOwned>(&self) -> Result<T> {
        read("the step's initialization", Some(&self.call.config))
    }

    /// One key of the step's `initialization`.
    pub fn get_config<T: DeserializeOwned>(&self, key: &str) -> Result<T> {
        read(format_args!("`{key}` of the step's initialization"), member(&self.call.config, key))
    }

    /// What the engine gives this step alone: a worker's cursor, or a batchable step's `batch_config`.
    pub fn step_inputs<T: DeserializeOwned>(&self) -> Result<T> {
        read("the step's inputs", self.raw_inputs())
    }

    pub(crate) fn raw_inputs(&self) -> Option<&str> {
        self.call.inputs.as_deref()
    }

    /// The result of a step that this one depends on, directly or not.
    pub fn get_dependency_result<T: DeserializeOwned>(&self, step: &str) -> Result<T> {
        read(format_args!("the result of the ancestor `{step}`"), self.host.result_of(step).as_deref())
    }

    /// A value inside an ancestor's result, by the keys that lead to it.
    pub fn get_dependency_field<T: DeserializeOwned>(&self, step: &str, path: &[&str]) -> Result<T> {
        let result = self.host.result_of(step);
        let field = path.iter().fold(result.as_deref(), |object, key| member(object?, key));
        read(format_args!("`{}` in the result of the ancestor `{step}`", path.join(".")), field)
    }

    /// The names of the completed ancestors, in the template's order.
    pub fn get_dependency_result_keys(&self) -> Vec<String> {
        self.host.ancestors()
    }

    /// The results of the ancestors whose names begin with `prefix`, in the template's order, and a batch's workers in their
    /// cursors'.
    pub fn get_all_dependency_results<T: DeserializeOwned>(&self, prefix: &str) -> Result<Vec<T>> {
        self.each_dependency_result(prefix).collect()
    }

    /// The same, fetched one at a time, for a batch too large to hold.
    pub fn each_dependency_result<T: DeserializeOwned>(&self, prefix: &str) -> impl Iterator<Item = Result<T>> {
        let names = self.host.ancestors().into_iter().filter(move |name| name.starts_with(prefix));
        names.map(|name| self.get_dependency_result(&name))
    }

    pub fn has_checkpoint(&self) -> bool {
        self.checkpoint.borrow().is_some()
    }

    pub fn checkpoint_cursor<T: DeserializeOwned>(&self) -> Result<Option<T>> {
        read("the checkpoint's cursor", self.checkpoint.borrow().as_ref().map(|saved| saved.cursor.as_str()))
    }

    pub fn checkpoint_items_processed(&self) -> u64 {
        self.checkpoint.borrow().as_ref().map_or(0, |saved| saved.items_processed)
    }

    pub fn accumulated_results<T: DeserializeOwned>(&self) -> Result<Option<T>> {
        let checkpoint = self.checkpoint.borrow();
        read("the checkpoint's results", checkpoint.as_ref().and_then(|saved| saved.accumulated_results.as_deref()))
    }

    /// Commits the step's progress, and starts its fuel and timeout afresh.
    ///
    /// The host may end the run here and call the handler again later, so begin a handler by reading the checkpoint.
    pub fn save_checkpoint(&self, cursor: impl Serialize, items_processed: u64, results: impl Serialize) -> Result<()> {
        let checkpoint = Checkpoint {
            cursor: write("the checkpoint's cursor", &cursor)?,
            items_processed,
            accumulated_results: Some(write("the checkpoint's results", &results)?),
        };
        self.host.save(&checkpoint)?;
        self.checkpoint.replace(Some(checkpoint));
        Ok(())
    }

    /// Commits the step's progress and gives up its slot. Return what this returns.
    pub fn checkpoint_yield<T>(
        &self,
        cursor: impl Serialize,
        items_processed: u64,
        results: impl Serialize,
    ) -> Result<T> {
        self.save_checkpoint(cursor, items_processed, results).and(Err(Error::suspended()))
    }

    /// Adds a detail that the API shows beside the result. Later steps don't see it.
    pub fn set_metadata(&self, key: impl Into<String>, value: impl Into<Value>) {
        self.metadata.borrow_mut().insert(key.into(), value.into());
    }

    pub(crate) fn take_metadata(&self) -> Map<String, Value> {
        self.metadata.take()
    }

    pub(crate) fn set_next(&self, next: Next) {
        self.next.replace(next);
    }

    pub(crate) fn take_next(&self) -> Next {
        self.next.take()
    }
}
