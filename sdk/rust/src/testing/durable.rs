//! The fake's signals, children, sleeps and stream.

use std::collections::{BTreeMap, VecDeque};
use std::rc::Rc;
use std::time::Duration;

use serde::Serialize;
use serde_json::{Value, json};

use super::{FakeContext, LOGS};
use crate::durable::{Awaited, CHILD_FAILED};
use crate::runtime::REACTOR;
use crate::{Error, Result};

/// A child task that a handler started.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Started {
    pub task_uuid: String,
    pub template: String,
    pub context: Value,
}

type StandIn = Rc<dyn Fn(Value) -> Result<Value>>;

#[derive(Default)]
pub(super) struct Durable {
    /// The payloads, by name.
    signals: BTreeMap<String, VecDeque<String>>,
    stand_ins: BTreeMap<String, StandIn>,
    started: Vec<Started>,
    /// Of the children that have a stand-in, by id.
    outcomes: BTreeMap<String, Result<String>>,
    pub(super) open: BTreeMap<u32, Awaited>,
    pub(super) slept: Vec<Duration>,
    pub(super) streamed: Vec<(String, Value)>,
}

impl FakeContext {
    /// Queues a signal. A wait for which none is queued reaches its timeout at once.
    pub fn signal(self, name: &str, payload: impl Serialize) -> Self {
        self.durable.borrow_mut().signals.entry(name.into()).or_default().push_back(super::json(payload));
        self
    }

    /// Gives each child of this template this result. A template with no `@VERSION` stands for every version.
    pub fn child_result(self, template: &str, result: impl Serialize) -> Self {
        let result = json!(result);
        self.child_with(template, move |_| Ok(result.clone()))
    }

    /// Ends each child of this template with no result.
    pub fn child_failure(self, template: &str, message: &str) -> Self {
        let error = Error::permanent(message);
        self.child_with(template, move |_| Err(error.clone()))
    }

    /// Works out each child's result from its context, as the child starts. An error fails the child.
    pub fn child_with(self, template: &str, stand_in: impl Fn(Value) -> Result<Value> + 'static) -> Self {
        self.durable.borrow_mut().stand_ins.insert(template.into(), Rc::new(stand_in));
        self
    }

    pub fn started(&self) -> Vec<Started> {
        self.durable.borrow().started.clone()
    }

    /// What was given to [`Context::sleep`](crate::Context::sleep) and its `async` form.
    pub fn slept(&self) -> Vec<Duration> {
        self.durable.borrow().slept.clone()
    }

    /// Each item's name and data.
    pub fn streamed(&self) -> Vec<(String, Value)> {
        self.durable.borrow().streamed.clone()
    }

    pub(super) fn start_child(&self, template: &str, context: Value) -> String {
        let stand_in = self.durable.borrow().stand_in(template);
        let outcome = stand_in.map(|stand_in| run_apart(|| stand_in(context.clone())));

        let mut durable = self.durable.borrow_mut();
        let task_uuid = format!("00000000-0000-7000-9000-{:012x}", durable.started.len() + 1);
        durable.started.push(Started { task_uuid: task_uuid.clone(), template: template.into(), context });
        if let Some(outcome) = outcome {
            let outcome = outcome.map(super::json).map_err(|error| error.with_code(CHILD_FAILED));
            durable.outcomes.insert(task_uuid.clone(), outcome);
        }
        task_uuid
    }
}

/// A stand-in may run the child's own handler on another fake, which must not see its parent's waits or log.
fn run_apart<T>(stand_in: impl FnOnce() -> T) -> T {
    let reactor = REACTOR.take();
    let logs = LOGS.take();
    let outcome = stand_in();
    REACTOR.set(reactor);
    LOGS.set(logs);
    outcome
}

impl Durable {
    fn stand_in(&self, template: &str) -> Option<StandIn> {
        self.stand_ins.get(template).or_else(|| self.stand_ins.get(template.split_once('@')?.0)).cloned()
    }

    /// Closes the first of these waits that has an answer. With no timeout, one that would never end gets an error.
    pub(super) fn answer(&mut self, among: &[u32], timeout: Option<Duration>) -> Option<(u32, Result<String>)> {
        let mut waits = among.iter().filter_map(|id| Some((*id, self.open.get(id)?)));
        let ready = waits.clone().find_map(|(id, awaited)| match awaited {
            Awaited::Signal(name) => Some((id, Ok(self.signals.get_mut(name)?.pop_front()?))),
            Awaited::Task(task_uuid) => Some((id, self.outcomes.get(task_uuid)?.clone())),
        });
        let (id, answer) = match ready {
            None if timeout.is_none() => waits.next().map(|(id, awaited)| (id, Err(self.missing(awaited))))?,
            ready => ready?,
        };
        self.open.remove(&id);
        Some((id, answer))
    }

    fn missing(&self, awaited: &Awaited) -> Error {
        Error::permanent(match awaited {
            Awaited::Signal(name) => format!("the test has no signal `{name}`; add one with `signal`"),
            Awaited::Task(task_uuid) => match self.started.iter().find(|child| child.task_uuid == *task_uuid) {
                Some(Started { template, .. }) => {
                    format!("the test has no stand-in for `{template}`; add one with `child_result`")
                }
                None => format!("the handler has started no child {task_uuid} in this test"),
            },
        })
    }
}
