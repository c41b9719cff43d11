//! Sleeps, signals, child tasks and live output. Signals and children need a step with `durable: true`.

mod child;
mod waits;

use std::time::Duration;

pub use child::Child;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
pub(crate) use waits::Awaited;
use waits::{Arrival, Waits};

use crate::payload::{read, write};
use crate::{Context, Error, Result};

/// The host's code, and the SDK's error type, for a child that ended with no result.
pub(crate) const CHILD_FAILED: &str = "child_failed";

/// What came first in [`Context::wait_for_any`].
#[derive(Debug, Clone, PartialEq)]
pub enum First<'a, Payload = Value> {
    Signal {
        name: String,
        payload: Payload,
    },
    /// It has ended, so [`Child::result`] returns at once.
    Child(Child<'a>),
}

impl Context {
    /// Adds an item to the task's stream, for clients that follow it. Any step may.
    pub fn stream(&self, name: &str, data: impl Serialize) -> Result<()> {
        self.host().stream(name, &write("the streamed item", &data)?);
        Ok(())
    }

    /// A durable step gives up its sandbox for a long sleep. Any other step keeps it.
    pub fn sleep(&self, duration: Duration) {
        self.host().note_sleep(duration);
        self.host().next(&[], Some(duration));
    }

    /// [`Self::sleep`], while the handler's other futures go on.
    pub async fn sleep_async(&self, duration: Duration) {
        self.host().note_sleep(duration);
        crate::time::sleep(duration).await;
    }

    /// Takes the next signal of this name, and gives its payload, or `None` at the timeout.
    ///
    /// `timeout` is a `Duration`, or `None` for no limit.
    pub fn wait_for_signal<T: DeserializeOwned>(
        &self,
        name: &str,
        timeout: impl Into<Option<Duration>>,
    ) -> Result<Option<T>> {
        let arrival = Waits::new(self, vec![Awaited::Signal(name.into())]).first(timeout.into());
        arrival.map(|arrival| payload(name, arrival)).transpose()
    }

    /// [`Self::wait_for_signal`], while the handler's other futures go on. Dropping it leaves the signal for a later wait.
    pub async fn wait_for_signal_async<T: DeserializeOwned>(
        &self,
        name: &str,
        timeout: impl Into<Option<Duration>>,
    ) -> Result<Option<T>> {
        let arrival = Waits::new(self, vec![Awaited::Signal(name.into())]).first_async(timeout.into()).await;
        arrival.map(|arrival| payload(name, arrival)).transpose()
    }

    /// Waits for the first of these signals and children, or gives `None` at the timeout. It takes no other signal.
    pub fn wait_for_any<'a, T: DeserializeOwned>(
        &self,
        signals: &[&str],
        children: &[Child<'a>],
        timeout: impl Into<Option<Duration>>,
    ) -> Result<Option<First<'a, T>>> {
        let arrival = Waits::new(self, awaited(signals, children)?).first(timeout.into());
        arrival.map(|arrival| first(signals, children, arrival)).transpose()
    }

    /// [`Self::wait_for_any`], while the handler's other futures go on.
    pub async fn wait_for_any_async<'a, T: DeserializeOwned>(
        &self,
        signals: &[&str],
        children: &[Child<'a>],
        timeout: impl Into<Option<Duration>>,
    ) -> Result<Option<First<'a, T>>> {
        let arrival = Waits::new(self, awaited(signals, children)?).first_async(timeout.into()).await;
        arrival.map(|arrival| first(signals, children, arrival)).transpose()
    }
}

fn payload<T: DeserializeOwned>(name: &str, arrival: Arrival) -> Result<T> {
    read(format_args!("the payload of the signal `{name}`"), Some(&arrival.answer?))
}

/// The signals, and then the children.
fn awaited(signals: &[&str], children: &[Child<'_>]) -> Result<Vec<Awaited>> {
    if signals.is_empty() && children.is_empty() {
        return Err(Error::refusal("validation_error", "`wait_for_any` needs at least one signal or child"));
    }
    let signals = signals.iter().map(|name| Awaited::Signal((*name).into()));
    Ok(signals.chain(children.iter().map(Child::awaited)).collect())
}

fn first<'a, T: DeserializeOwned>(signals: &[&str], children: &[Child<'a>], arrival: Arrival) -> Result<First<'a, T>> {
    if let Some(&name) = signals.get(arrival.index) {
        return Ok(First::Signal { name: name.into(), payload: payload(name, arrival)? });
    }
    let child = &children[arrival.index - signals.len()];
    child.keep(arrival)?;
    Ok(First::Child(child.clone()))
}
