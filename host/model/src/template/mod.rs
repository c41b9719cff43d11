//! Templates: reading Tasker's YAML, checking it, and binding it to components.

mod check_expressions;
mod control;
pub mod diff;
mod draft;
mod editor_schema;
mod env;
mod fields;
mod flatten;
mod ineffective;
mod kind;
mod lifecycle;
pub mod pasted;
mod read;
mod read_capabilities;
mod read_control;
mod read_environments;
mod read_events;
mod read_kind;
mod read_schedules;
mod read_search;
mod read_step;
mod read_triggers;
mod read_waits;
mod read_worker;
mod stored_form;
#[cfg(test)]
pub(crate) mod tests;
mod trigger_loops;
mod variables;
mod waits;
pub mod withdrawal;

use std::borrow::Cow;
use std::cmp::Ordering;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

pub(crate) use control::ANY_INSTANCE;
pub use control::{Control, ForEach, OnError, Repeat};
pub use draft::{Bound, Drafts, Wanted};
pub use editor_schema::editor_schema;
pub use env::EnvValue;
pub use kind::{BatchConfig, FailureStrategy, StepKind};
pub use lifecycle::Lifecycle;
pub use read::{Reading, check_namespace};
use serde::{Deserialize, Serialize};
pub use waits::{FlowLimits, Limit, OnFailure, Wait};

use crate::component::Digest;
use crate::event::{Declaration, Subscriber, Trigger};
use crate::grants::Capabilities;
use crate::id::Position;
use crate::identity::IdentityStrategy;
use crate::json::Json;
use crate::limits::StepLimits;
use crate::record::Worker;
use crate::retry::RetryPolicy;
use crate::schedule::Schedule;
use crate::words::word_enum;

pub(crate) const UNDO: &str = ":undo";

word_enum! {
    #[derive(Default)]
    pub enum Isolation {
        /// Each run gets a new instance.
        #[default]
        Fresh = "fresh",
        /// A run may get an instance that has run the same step before.
        Reuse = "reuse",
    }
}

word_enum! {
    #[derive(Default)]
    pub enum CommitMode {
        /// Steps with no capabilities may run ahead, and share a commit.
        #[default]
        AsNeeded = "as_needed",
        EveryStep = "every_step",
    }
}

impl CommitMode {
    fn is_default(&self) -> bool {
        *self == Self::default()
    }
}

word_enum! {
    /// Which of a step's runs keep their recording.
    pub enum Record {
        Always = "always",
        Failures = "failures",
        Never = "never",
    }
}

/// A template with its environment's overrides applied. Its JSON is what a revision stores, under Tasker's key
/// names, so a new field needs a default.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Template {
    #[serde(rename = "namespace_name")]
    pub namespace: String,
    pub name: String,
    pub version: String,
    pub description: Option<String>,
    pub metadata: Option<Json>,
    pub identity_strategy: IdentityStrategy,
    pub input_schema: Option<Json>,
    /// Those that it declares, with `finally` last, and then an undo for each `compensate`, in the order in which they would run.
    pub steps: Vec<Step>,
    #[serde(default)]
    pub triggers: Vec<Trigger>,
    #[serde(default)]
    pub subscribers: Vec<Subscriber>,
    #[serde(default)]
    pub schedules: Vec<Schedule>,
    #[serde(default)]
    pub on_failure: OnFailure,
    /// From when the task may start.
    pub deadline_seconds: Option<u64>,
    #[serde(default, rename = "gates")]
    pub flow_limits: FlowLimits,
    #[serde(default, skip_serializing_if = "CommitMode::is_default")]
    pub commit: CommitMode,
    /// From a name to a JSON Pointer into the context.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub search: BTreeMap<String, String>,
}

impl Template {
    /// Of its steps and subscribers, each once.
    pub fn components(&self) -> BTreeSet<Digest> {
        let subscribers = self.subscribers.iter().map(|subscriber| &subscriber.step);
        self.steps.iter().chain(subscribers).filter_map(Step::bound_component).collect()
    }

    /// Without the undos.
    pub fn declared_steps(&self) -> &[Step] {
        &self.steps[..self.steps.partition_point(|step| step.undoes.is_none())]
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Step {
    pub name: String,
    pub description: Option<String>,
    #[serde(rename = "type")]
    pub kind: StepKind,
    /// Blank unless its kind has one.
    pub handler: Handler,
    /// Blank unless it [has one](Self::has_component).
    pub component: Digest,
    /// The queue whose workers run it, in place of a sandbox.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub worker: Option<Arc<str>>,
    pub dependencies: Vec<String>,
    pub retry: RetryPolicy,
    pub timeout_seconds: Option<u64>,
    pub limits: StepLimits,
    pub isolation: Isolation,
    pub capabilities: Capabilities,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub env: BTreeMap<String, EnvValue>,
    pub record: Record,
    #[serde(default, rename = "durable", skip_serializing_if = "std::ops::Not::not")]
    pub is_durable: bool,
    pub result_schema: Option<Json>,
    /// Only a batchable step and a batch worker have one.
    pub batch_config: Option<BatchConfig>,
    /// Its own, over its template's.
    #[serde(default)]
    pub lifecycle: Lifecycle,
    #[serde(default)]
    pub publishes_events: Vec<Declaration>,
    pub wait: Option<Wait>,
    #[serde(default, rename = "gates")]
    pub flow_limits: FlowLimits,
    /// For an undo, its original.
    pub undoes: Option<Position>,
    #[serde(default, skip_serializing_if = "Control::is_empty")]
    pub control: Box<Control>,
}

impl Step {
    /// A step with no name and no component yet, and every default.
    fn blank() -> Self {
        Self {
            name: String::new(),
            description: None,
            kind: StepKind::default(),
            handler: Handler::calling("", Json::empty_object()),
            component: Digest::UNBOUND,
            worker: None,
            dependencies: Vec::new(),
            retry: RetryPolicy::default(),
            timeout_seconds: None,
            limits: StepLimits::default(),
            isolation: Isolation::default(),
            is_durable: false,
            capabilities: Capabilities::default(),
            env: BTreeMap::new(),
            record: Record::Never,
            result_schema: None,
            batch_config: None,
            lifecycle: Lifecycle::default(),
            publishes_events: Vec::new(),
            wait: None,
            flow_limits: FlowLimits::default(),
            undoes: None,
            control: Box::default(),
        }
    }

    /// How one of its publishers is run: under its limits, with nothing to reach but its ancestors' results.
    pub fn publisher(&self, callable: &str) -> Self {
        Self {
            name: self.name.clone(),
            handler: Handler::calling(callable, self.handler.initialization.clone()),
            retry: self.retry,
            timeout_seconds: self.timeout_seconds,
            limits: self.limits,
            ..Self::blank()
        }
    }

    /// It acts on the world and may not be tried again, so the host never starts it a second time by itself. A durable
    /// step is started again, and fails only if its journal has a write that was in flight.
    pub fn is_at_most_once(&self) -> bool {
        !self.retry.retryable && self.has_effects() && !self.is_durable
    }

    pub fn has_effects(&self) -> bool {
        self.worker.is_some() || !self.capabilities.is_empty() && self.kind.is_sandboxed()
    }

    pub fn has_component(&self) -> bool {
        self.kind.has_handler() && self.worker.is_none()
    }

    /// Its `retry`, unless its child has one.
    pub fn retry_policy(&self) -> RetryPolicy {
        if let Some(Wait::Task { retry: Some(own), .. }) = self.wait { own } else { self.retry }
    }

    /// How many of its workers or its instances may be under way at once.
    pub fn parallelism(&self) -> u32 {
        let of_batch = || self.batch_config.as_ref()?.parallelism;
        let of_loop = self.control.for_each.as_ref().map(|own| own.parallelism);
        of_loop.or_else(of_batch).unwrap_or(BatchConfig::DEFAULT_PARALLELISM)
    }

    pub fn bound_component(&self) -> Option<Digest> {
        self.has_component().then_some(self.component)
    }

    /// What follows the last `*` of its name.
    pub(crate) fn name_in_instance(&self) -> &str {
        self.name.rsplit(ANY_INSTANCE).next().unwrap_or_default()
    }

    pub fn worker_name(&self, batch_id: &str) -> String {
        if self.control.is_repeated {
            return [batch_id, self.name_in_instance()].concat();
        }
        match self.name.strip_suffix(UNDO).filter(|_| self.undoes.is_some()) {
            Some(original) => format!("{original}_{batch_id}{UNDO}"),
            None => format!("{}_{batch_id}", self.name),
        }
    }

    /// Its own name, or that of one of its workers.
    pub fn name_of(&self, worker: Option<&Worker>) -> Cow<'_, str> {
        worker.map_or(Cow::Borrowed(&self.name), |worker| self.worker_name(&worker.batch_id).into())
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Handler {
    pub callable: String,
    pub method: String,
    pub resolver: Option<String>,
    pub initialization: Json,
}

impl Handler {
    fn calling(callable: &str, initialization: Json) -> Self {
        Self { callable: callable.into(), method: "call".into(), resolver: None, initialization }
    }
}

/// Orders versions by their numeric parts, so `1.10` is above `1.9`, and `2.0-rc1` just below `2.0`.
pub fn compare_versions(a: &str, b: &str) -> Ordering {
    /// Length first orders digits as numbers, however many there are.
    fn numbers(text: &str) -> Vec<(usize, &str)> {
        let runs = text.split(|c: char| !c.is_ascii_digit()).filter(|run| !run.is_empty());
        runs.map(|run| run.trim_start_matches('0')).map(|digits| (digits.len(), digits)).collect()
    }
    fn key(version: &str) -> impl Ord {
        let (release, preview) = version.split_once('-').unwrap_or((version, ""));
        let is_preview = preview.starts_with(char::is_alphabetic);
        (numbers(release), !is_preview, numbers(preview), version)
    }
    key(a).cmp(&key(b))
}
