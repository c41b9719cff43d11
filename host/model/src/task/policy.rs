//! What a task waits for, and when it must end: partly from its template, and partly from its request.

use std::cell::LazyCell;
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use uuid::Uuid;

use super::{Reruns, TaskRequest, check_time};
use crate::id::{Position, StepId};
use crate::identity::digest_uuid;
use crate::json::Json;
use crate::template::{Limit, Template, Wait};
use crate::text::excerpt;
use crate::words::word_enum;

word_enum! {
    #[derive(PartialOrd, Ord)]
    pub enum WaitKind {
        /// The task's `run_at`.
        Start = "start",
        Signal = "signal",
        Sleep = "sleep",
        Child = "child",
        Concurrency = "concurrency",
        RateLimit = "rate_limit",
        /// Its template or its namespace is paused.
        Pause = "pause",
        /// No worker has claimed it from its queue.
        Worker = "worker",
        /// Those of a group or a loop.
        Steps = "steps",
        /// Before `finally`: the nodes that run the task's steps have yet to stop them.
        Stop = "stop",
    }
}

impl WaitKind {
    pub fn is_limit(self) -> bool {
        matches!(self, Self::Concurrency | Self::RateLimit)
    }
}

/// A span counts from its commit, on the database's clock.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Due {
    At(Timestamp),
    After(Duration),
}

impl Due {
    pub fn resolve(self, now: Timestamp) -> Timestamp {
        match self {
            Self::At(time) => time,
            Self::After(span) => now.checked_add(span).unwrap_or(Timestamp::MAX),
        }
    }
}

/// One limit with one key. All that have the same `id` count against each other.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Limiter {
    pub id: Uuid,
    /// The same for every key: see [`Template::limit_name`].
    pub name: String,
    /// As the task's own revision has it. A later revision may be more generous.
    pub max: u32,
    /// A rate's period.
    pub seconds: Option<u64>,
}

/// What a task's context gives to one of its waits. It is stored, so that no transition reads the context.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Binding {
    /// `None` for the task itself.
    pub step: Option<Position>,
    pub kind: WaitKind,
    /// For a limit with a `key`.
    pub limiter: Option<Uuid>,
    /// For a sleep with an `until`.
    pub until: Option<Timestamp>,
}

/// Empty for most tasks.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Policy {
    pub run_at: Option<Timestamp>,
    pub deadline: Option<Due>,
    /// The step that started it.
    pub parent: Option<StepId>,
    /// By step, the task's own first.
    pub bindings: Arc<[Binding]>,
    pub reruns: Option<Arc<Reruns>>,
}

impl Policy {
    pub(super) fn new(template: &Template, request: &TaskRequest, bindings: Arc<[Binding]>, now: Timestamp) -> Self {
        let own = template.deadline_seconds.map(|seconds| Due::After(Duration::from_secs(seconds)));
        let own = match request.run_at.filter(|&start| start > now) {
            Some(start) => own.map(|due| Due::At(due.resolve(start))),
            None => own,
        };
        let deadline = request.deadline.map(Due::At).into_iter().chain(own).min_by_key(|due| due.resolve(now));
        Self { run_at: request.run_at, deadline, parent: request.parent, bindings, reruns: None }
    }

    pub fn is_empty(&self) -> bool {
        self.run_at.is_none() && self.deadline.is_none() && self.parent.is_none() && self.bindings.is_empty()
    }

    /// See [`Reruns::run_floor`].
    pub fn run_floor(&self) -> u32 {
        self.reruns.as_ref().map_or(0, |reruns| reruns.run_floor)
    }

    pub(super) fn binding(&self, step: Option<Position>, kind: WaitKind) -> Option<&Binding> {
        let first = self.bindings.partition_point(|binding| binding.step < step);
        self.bindings[first..].iter().take_while(|binding| binding.step == step).find(|binding| binding.kind == kind)
    }

    /// `step` is one of the template's, or `None` for the task itself.
    pub fn limiter(&self, template: &Template, step: Option<Position>, kind: WaitKind) -> Option<Limiter> {
        let limit = template.limit(step, kind)?;
        let keyed = self.binding(step, kind).and_then(|binding| binding.limiter);
        Some(Limiter {
            id: keyed.unwrap_or_else(|| template.limiter_id(step, kind, "")),
            name: template.limit_name(step, kind),
            max: limit.limit,
            seconds: limit.per_seconds,
        })
    }
}

impl Template {
    pub(super) fn limit(&self, step: Option<Position>, kind: WaitKind) -> Option<&Limit> {
        let limits = step.map_or(&self.flow_limits, |at| &self.steps[at as usize].flow_limits);
        match kind {
            WaitKind::Concurrency => limits.concurrency.as_ref(),
            WaitKind::RateLimit => limits.rate_limit.as_ref(),
            _ => None,
        }
    }

    /// Each with its step, or `None` for the task's own, which come first.
    pub fn limits(&self) -> impl Iterator<Item = (Option<Position>, WaitKind, &Limit)> {
        let steps = [None].into_iter().chain((0..self.steps.len() as Position).map(Some));
        let places = steps.flat_map(|step| [(step, WaitKind::Concurrency), (step, WaitKind::RateLimit)]);
        places.filter_map(|(step, kind)| Some((step, kind, self.limit(step, kind)?)))
    }

    /// A limit is known by names, so all versions and revisions of a template share it.
    pub fn limit_name(&self, step: Option<Position>, kind: WaitKind) -> String {
        format!("{}/{}/{}/{kind}", self.namespace, self.name, self.step_name(step))
    }

    fn limiter_id(&self, step: Option<Position>, kind: WaitKind, key: &str) -> Uuid {
        digest_uuid(&[kind.as_str(), &self.namespace, &self.name, self.step_name(step), key].map(str::as_bytes))
    }

    fn step_name(&self, step: Option<Position>) -> &str {
        step.map_or("", |at| &self.steps[at as usize].name)
    }

    /// Fails if the context lacks a key or a time that the template points to.
    pub fn bindings(&self, context: &Json) -> Result<Arc<[Binding]>, String> {
        let context = LazyCell::new(|| context.to_value());
        let mut bindings = Vec::new();
        for (step, kind, limit) in self.limits() {
            if let Some(pointer) = &limit.key {
                let limiter = self.limiter_id(step, kind, &key(context.pointer(pointer), pointer, kind)?);
                bindings.push(Binding { step, kind, limiter: Some(limiter), until: None });
            }
        }
        for (position, step) in (0..).zip(&self.steps) {
            if let Some(Wait::SleepUntil(pointer)) = &step.wait {
                let until = time(context.pointer(pointer), pointer, &step.name)?;
                bindings.push(Binding {
                    step: Some(position),
                    kind: WaitKind::Sleep,
                    limiter: None,
                    until: Some(until),
                });
            }
        }
        bindings.sort_by_key(|binding| binding.step);
        Ok(if bindings.is_empty() { Arc::default() } else { bindings.into() })
    }
}

fn key(value: Option<&Value>, pointer: &str, kind: WaitKind) -> Result<String, String> {
    match value {
        Some(Value::String(text)) => Ok(text.clone()),
        Some(other @ (Value::Number(_) | Value::Bool(_))) => Ok(other.to_string()),
        _ => Err(format!("the context needs a text or a number at `{}`, the key of a `{kind}`", excerpt(pointer))),
    }
}

fn time(value: Option<&Value>, pointer: &str, step: &str) -> Result<Timestamp, String> {
    let time = value.and_then(Value::as_str).and_then(|text| text.parse().ok()).ok_or_else(|| {
        format!(
            "the context needs a time such as \"2030-01-31T09:00:00Z\" at `{}`, until which step `{step}` sleeps",
            excerpt(pointer)
        )
    })?;
    check_time(pointer, time).map(|()| time)
}
