use std::cell::OnceCell;
use std::fmt;
use std::rc::Rc;
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::CHILD_FAILED;
use super::waits::{Arrival, Awaited, Waits};
use crate::payload::{read, write};
use crate::{Context, Result};

/// A task that this step started. Two handles are equal if they stand for the same task.
#[derive(Clone)]
pub struct Child<'a> {
    context: &'a Context,
    task_uuid: String,
    /// Its result or its failure, once a wait has given that. Clones share it.
    outcome: Rc<OnceCell<Result<String>>>,
}

impl Context {
    /// Starts a child task. `template` is `NAMESPACE/NAME` or `NAMESPACE/NAME@VERSION`, and `context` is an object, or
    /// `()` for an empty one.
    pub fn start_task(&self, template: &str, context: impl Serialize) -> Result<Child<'_>> {
        let context = write("the child's context", &context)?;
        Ok(self.child(self.host().start_task(template, if context == "null" { "{}" } else { &context })))
    }

    /// The handle of a child that this step started before its checkpoint.
    pub fn child(&self, task_uuid: impl Into<String>) -> Child<'_> {
        Child { context: self, task_uuid: task_uuid.into(), outcome: Rc::default() }
    }
}

impl Child<'_> {
    pub fn task_uuid(&self) -> &str {
        &self.task_uuid
    }

    /// Waits for the results of its last steps, as an object by their names, or gives `None` at the timeout. If it has
    /// ended with no result, the error is permanent, with the type `child_failed`.
    ///
    /// `timeout` is a `Duration`, or `None` for no limit.
    pub fn result<T: DeserializeOwned>(&self, timeout: impl Into<Option<Duration>>) -> Result<Option<T>> {
        if self.outcome.get().is_none()
            && let Some(arrival) = Waits::new(self.context, vec![self.awaited()]).first(timeout.into())
        {
            self.keep(arrival)?;
        }
        self.known_result()
    }

    /// [`Self::result`], while the handler's other futures go on.
    pub async fn result_async<T: DeserializeOwned>(&self, timeout: impl Into<Option<Duration>>) -> Result<Option<T>> {
        if self.outcome.get().is_none()
            && let Some(arrival) = Waits::new(self.context, vec![self.awaited()]).first_async(timeout.into()).await
        {
            self.keep(arrival)?;
        }
        self.known_result()
    }

    fn known_result<T: DeserializeOwned>(&self) -> Result<Option<T>> {
        let Some(outcome) = self.outcome.get() else { return Ok(None) };
        let result = outcome.as_deref().map_err(Clone::clone)?;
        read(format_args!("the result of the child {}", self.task_uuid), Some(result)).map(Some)
    }

    pub(super) fn awaited(&self) -> Awaited {
        Awaited::Task(self.task_uuid.clone())
    }

    /// Fails if it was the wait that failed, and not the child.
    pub(super) fn keep(&self, arrival: Arrival) -> Result<()> {
        match arrival.answer {
            Err(error) if error.error_type() != CHILD_FAILED => return Err(error),
            outcome => self.outcome.get_or_init(|| outcome),
        };
        Ok(())
    }
}

impl PartialEq for Child<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.task_uuid == other.task_uuid
    }
}

impl fmt::Debug for Child<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Child").field(&self.task_uuid).finish()
    }
}
