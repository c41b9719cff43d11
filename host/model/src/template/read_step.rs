//! Reads a step, and an environment's overrides of it.

use std::collections::BTreeMap;

use super::env::{self, EnvValue, WrittenEnv};
use super::fields::{Field, Fields};
use super::read_capabilities::{Asked, capabilities};
use super::read_control::{self, Places};
use super::{
    Control, Isolation, Lifecycle, Record, Step, StepKind, UNDO, read_events, read_kind, read_waits, read_worker,
    variables,
};
use crate::component::ComponentRef;
use crate::fault::{Faults, Location};
use crate::grants::Capability;
use crate::id::Position;
use crate::limits::{Limits, StepLimits};
use crate::retry::{MAX_DELAY, RetryPolicy};
use crate::yaml::{self, Entry};

/// A step as far as it could be read, with the places that later checks point to.
#[derive(Debug)]
pub(super) struct StepDraft {
    /// Its `component` is a placeholder until it is bound.
    pub(super) step: Step,
    pub(super) isolation: Option<Isolation>,
    pub(super) record: Option<Record>,
    pub(super) capabilities: Asked,
    env: WrittenEnv,
    pub(super) component: Option<(ComponentRef, Location)>,
    pub(super) name_at: Location,
    pub(super) dependencies_at: Vec<Location>,
    /// One for each of its events.
    pub(super) publishers_at: Vec<Location>,
    /// `None` if the handler could not be read, which is a fault already.
    pub(super) callable_at: Option<Location>,
    pub(super) wait_at: Location,
    pub(super) durable_at: Option<Location>,
    pub(super) expressions_at: Places,
    /// A group's steps, until they are laid out flat.
    pub(super) members: Vec<Self>,
    /// With only its handler read.
    compensate: Option<Box<Self>>,
    initialization: Vec<Entry>,
}

/// What an entry of `environments.NAME.steps` changes.
pub(super) struct Override {
    initialization: Vec<Entry>,
    timeout_seconds: Option<u64>,
    retry: Option<RetryPolicy>,
}

impl StepDraft {
    /// A step with a name is kept whatever else is wrong with it, so that its dependents are not blamed too.
    pub(super) fn read(field: Field<'_>, limits: &Limits, faults: &mut Faults) -> Option<Self> {
        let mut fields = Field { key: "a step", ..field }.map(faults)?;
        let name = fields.require("name", "charge", faults);
        let dependencies = fields.either("dependencies", "depends_on", faults).map(|field| field.list(faults));
        let (dependencies, dependencies_at) = (dependencies.into_iter().flatten())
            .filter_map(|field| Some((field.text(faults)?.to_owned(), field.location())))
            .unzip();
        let kind = read_kind::kind(&mut fields, faults);
        let (lifecycle, max_attempts) = Lifecycle::read(&mut fields, faults);
        let usual = RetryPolicy::default();
        let (publishes_events, publishers_at) = read_events::declarations(&mut fields, faults).into_iter().unzip();
        let running = Self::running(name.unwrap_or(field).location(), &mut fields, limits, faults);
        let mut draft = Self {
            step: Step {
                name: name.and_then(|name| name.label(255, faults)).unwrap_or_default().into(),
                description: fields.get("description").and_then(|field| field.text(faults)).map(Into::into),
                kind: kind.unwrap_or_default(),
                dependencies,
                retry: retry(&mut fields, faults)
                    .unwrap_or(RetryPolicy { max_attempts: max_attempts.unwrap_or(usual.max_attempts), ..usual }),
                result_schema: fields.get("result_schema").and_then(|field| field.schema(faults)),
                batch_config: read_kind::batch_config(&mut fields, kind.unwrap_or_default(), faults),
                lifecycle,
                publishes_events,
                flow_limits: read_waits::flow_limits(&mut fields, faults),
                ..running.step
            },
            isolation: fields.get("isolation").and_then(|field| field.word(faults)),
            record: fields.get("record").and_then(|field| field.word(faults)),
            dependencies_at,
            publishers_at,
            ..running
        };
        let durable = fields.get("durable").filter(|field| field.boolean(faults) == Some(true));
        draft.step.is_durable = durable.is_some();
        draft.durable_at = durable.map(|field| field.location());
        if let Some(kind) = kind {
            draft.step.worker = read_worker::queue(field, &mut fields, kind, faults);
            if let (Some(at), Some(_)) = (draft.durable_at, &draft.step.worker) {
                let message =
                    format!("step `{}` cannot be durable, as no journal sees a worker's calls", draft.step.name);
                faults.error(at, message, || "remove `durable` or `worker`".into());
            }
            let places = &mut draft.expressions_at;
            *draft.step.control = read_control::control(&mut fields, draft.step.kind, places, faults);
            if let Some((wait, at)) = read_waits::wait(&mut fields, &draft.step, places, faults) {
                (draft.step.wait, draft.wait_at) = (Some(wait), at);
            }
            draft.members = Self::read_members(&mut fields, draft.step.kind, limits, faults);
        }
        match fields.get("handler") {
            handler if !draft.step.kind.has_handler() => draft.refuse_what_needs_a_handler(handler, faults),
            Some(handler) => {
                draft.read_handler(handler, faults).into_iter().for_each(|rest| rest.warn_of_the_rest(faults))
            }
            None if kind.is_some() => fields.missing("handler", "{callable: orders.charge}", faults).unwrap_or(()),
            None => {}
        }
        draft.compensate = fields.get("compensate").map(|field| Self::compensation(field, faults).into());
        fields.allow(&["system_dependency", "composition", "signal", "sleep", "task", "steps", "value", "http"]);
        fields.allow(&["when", "with", "on_error", "for_each", "parallelism", "repeat", "worker"]);
        fields.warn_of_the_rest(faults);
        (!draft.step.name.is_empty()).then_some(draft)
    }

    fn read_members(fields: &mut Fields<'_>, kind: StepKind, limits: &Limits, faults: &mut Faults) -> Vec<Self> {
        let example = "[{name: charge, handler: orders.charge}]";
        let field =
            if kind == StepKind::Group { fields.require("steps", example, faults) } else { fields.get("steps") };
        let Some(field) = field else { return Vec::new() };
        if kind != StepKind::Group {
            let message = format!("a step of type `{kind}` has no `steps`");
            faults.error(field.location(), message, || "remove its `type`, to make it a group".into());
            return Vec::new();
        }
        if matches!(&*field.node.value, yaml::Value::List(items) if items.is_empty()) {
            faults.error(field.location(), "the group has no steps", || "give it one, or remove it".into());
        }
        let items = field.list(faults);
        items
            .into_iter()
            .filter_map(|item| stacker::maybe_grow(256 << 10, 2 << 20, || Self::read(item, limits, faults)))
            .collect()
    }

    /// The loop that this step becomes the body of. It takes the step's place in the graph.
    pub(super) fn take_loop(&mut self, kind: StepKind, control: Control) -> Self {
        let own = &mut self.step;
        // A failed item leaves a null in the list, but a failed round ends its loop.
        let on_error =
            if kind == StepKind::Repeat { std::mem::take(&mut own.control.on_error) } else { own.control.on_error };
        let step = Step {
            name: own.name.clone(),
            description: own.description.take(),
            kind,
            dependencies: std::mem::take(&mut own.dependencies),
            control: Control { when: own.control.when.take(), on_error, ..control }.into(),
            ..Step::blank()
        };
        Self {
            step,
            dependencies_at: std::mem::take(&mut self.dependencies_at),
            expressions_at: self.expressions_at.clone(),
            ..Self::blank(self.name_at)
        }
    }

    pub(super) fn has_undo(&self) -> bool {
        self.compensate.is_some()
    }
    /// Once it has its template's defaults.
    pub(super) fn check_durable(&self, faults: &mut Faults) {
        let Some(at) = self.durable_at else { return };
        let (why, hint) = match (self.step.isolation, self.step.record) {
            _ if !self.step.kind.has_handler() => ("runs no handler", "remove `durable`"),
            (Isolation::Reuse, _) => {
                ("has `isolation: reuse`, and a reused instance cannot be replayed", "give it `isolation: fresh`")
            }
            (_, Record::Never) => {
                ("has `record: never`, and a journal records all that it learns", "give it `record: failures`")
            }
            _ => return,
        };
        faults.error(at, format!("step `{}` cannot be durable, as it {why}", self.step.name), || hint.into());
    }

    fn refuse_what_needs_a_handler(&self, handler: Option<Field<'_>>, faults: &mut Faults) {
        let events = self.step.publishes_events.iter().zip(&self.publishers_at);
        let publishers = events.filter(|(event, _)| event.publisher.is_some()).map(|(_, at)| ("`publisher`", *at));
        let limits = (!self.step.flow_limits.is_empty() && !self.step.kind.is_sandboxed())
            .then_some(("`concurrency` or `rate_limit`", self.name_at));
        for (what, at) in
            handler.map(|field| ("`handler`", field.location())).into_iter().chain(limits).chain(publishers)
        {
            let message = format!("a step of type `{}` runs no code, and takes no {what}", self.step.kind);
            faults.error(at, message, || "remove it, or give it to a step before or after".into());
        }
    }

    fn compensation(field: Field<'_>, faults: &mut Faults) -> Self {
        let mut undo = Self::blank(field.location());
        if let Some(rest) = undo.read_handler(field, faults) {
            rest.refuse_the_rest(faults);
        }
        undo
    }

    /// The step that undoes this one, which is at `position`. It runs as this one does, but for its handler.
    pub(super) fn take_undo(&mut self, position: Position) -> Option<Self> {
        let (undo, original) = (*self.compensate.take()?, self.step.clone());
        let is_batch = original.kind == StepKind::BatchWorker;
        let step = Step {
            name: format!("{}{UNDO}", original.name),
            description: None,
            kind: if is_batch { StepKind::BatchWorker } else { StepKind::Standard },
            handler: undo.step.handler,
            dependencies: vec![original.name],
            result_schema: None,
            batch_config: original.batch_config.filter(|_| is_batch),
            publishes_events: Vec::new(),
            wait: None,
            flow_limits: Default::default(),
            undoes: Some(position),
            control: Control {
                is_repeated: original.control.is_repeated,
                with: original.control.with,
                ..Control::default()
            }
            .into(),
            ..original
        };
        let component = undo.component.or_else(|| self.component.clone());
        Some(Self { step, component, capabilities: self.capabilities.clone(), env: self.env.clone(), ..undo })
    }

    /// A subscriber has the keys of a handler, and those of a step that say what it may use.
    pub(super) fn of_subscriber(at: Location, fields: &mut Fields<'_>, limits: &Limits, faults: &mut Faults) -> Self {
        let mut draft = Self::running(at, fields, limits, faults);
        draft.read_handler_keys(fields, faults);
        draft.step.name = draft.step.handler.callable.clone();
        Self { isolation: Some(Isolation::Fresh), record: Some(Record::Never), ..draft }
    }

    /// With only what a run may use.
    fn running(name_at: Location, fields: &mut Fields<'_>, limits: &Limits, faults: &mut Faults) -> Self {
        let (timeout_seconds, limits) = (timeout(fields, limits, faults), step_limits(fields, limits, faults));
        let step = Step { timeout_seconds, limits, ..Step::blank() };
        Self {
            step,
            capabilities: capabilities(fields, faults),
            env: env::read(fields, faults),
            ..Self::blank(name_at)
        }
    }

    fn blank(name_at: Location) -> Self {
        Self {
            step: Step::blank(),
            isolation: None,
            record: None,
            capabilities: Asked::default(),
            env: WrittenEnv::new(),
            wait_at: name_at,
            durable_at: None,
            expressions_at: Places::new(),
            members: Vec::new(),
            compensate: None,
            component: None,
            name_at,
            dependencies_at: Vec::new(),
            publishers_at: Vec::new(),
            callable_at: None,
            initialization: Vec::new(),
        }
    }

    /// Returns the keys that are left, if it is written with keys.
    fn read_handler<'a>(&mut self, field: Field<'a>, faults: &mut Faults) -> Option<Fields<'a>> {
        if field.scalar().is_some() {
            self.read_callable(field, faults);
            return None;
        }
        let mut fields = field.map(faults)?;
        self.read_handler_keys(&mut fields, faults);
        Some(fields)
    }

    fn read_handler_keys(&mut self, fields: &mut Fields<'_>, faults: &mut Faults) {
        if let Some(callable) = fields.require("callable", "orders.charge", faults) {
            self.read_callable(callable, faults);
        }
        if let Some(method) = fields.get("method").and_then(|field| field.label(255, faults)) {
            self.step.handler.method = method.into();
        }
        self.step.handler.resolver = fields.get("resolver").and_then(|field| field.label(255, faults)).map(Into::into);
        self.component = component(fields, faults);
        self.initialize(&initialization(fields, faults));
    }

    fn read_callable(&mut self, field: Field<'_>, faults: &mut Faults) {
        if let Some(callable) = field.label(500, faults) {
            self.step.handler.callable = callable.into();
            self.callable_at = Some(field.location());
        }
    }

    /// Takes the template's `capabilities` and `env`, key by key. Naming a secret in `env` asks for it.
    pub(super) fn inherit(&mut self, capabilities: &Asked, env: &WrittenEnv) {
        for (key, list) in capabilities {
            self.capabilities.entry(key).or_insert_with(|| list.clone());
        }
        for (name, value) in env {
            self.env.entry(name.clone()).or_insert_with(|| value.clone());
        }
        for (name, (value, location)) in &self.env {
            if let EnvValue::Secret { secret } = value {
                self.capabilities.entry("secrets").or_default().push((Capability::Secret(secret.clone()), *location));
            }
            self.step.env.insert(name.clone(), value.clone());
        }
        self.step.capabilities = self.capabilities.values().flatten().map(|(asked, _)| asked.clone()).collect();
    }

    pub(super) fn apply(&mut self, change: &Override) {
        self.initialize(&change.initialization);
        self.step.timeout_seconds = change.timeout_seconds.or(self.step.timeout_seconds);
        self.step.retry = change.retry.unwrap_or(self.step.retry);
    }

    pub(super) fn fill_variables(&mut self, vars: &BTreeMap<String, String>, faults: &mut Faults) {
        if self.step.handler.initialization.as_str().contains("${") {
            self.step.handler.initialization = yaml::object(&variables::fill(&self.initialization, vars, faults));
        }
        for (name, (value, location)) in &self.env {
            if let EnvValue::Text(text) = value {
                self.step.env.insert(name.clone(), EnvValue::Text(variables::fill_at(*location, text, vars, faults)));
            }
        }
    }

    /// A shallow merge.
    fn initialize(&mut self, entries: &[Entry]) {
        if !entries.is_empty() {
            let keys: std::collections::HashSet<_> = entries.iter().map(|entry| &entry.key).collect();
            self.initialization.retain(|old| !keys.contains(&old.key));
            self.initialization.extend_from_slice(entries);
            self.step.handler.initialization = yaml::object(&self.initialization);
        }
    }
}

impl Override {
    pub(super) fn read(fields: &mut Fields<'_>, limits: &Limits, faults: &mut Faults) -> Self {
        let initialization = fields.get("handler").and_then(|field| field.map(faults)).map(|mut handler| {
            let entries = initialization(&mut handler, faults);
            handler.warn_of_the_rest(faults);
            entries
        });
        Self {
            initialization: initialization.unwrap_or_default(),
            timeout_seconds: timeout(fields, limits, faults),
            retry: retry(fields, faults),
        }
    }
}

fn initialization(handler: &mut Fields<'_>, faults: &mut Faults) -> Vec<Entry> {
    handler.get("initialization").and_then(|field| field.entries(faults)).unwrap_or_default().to_vec()
}

pub(super) fn component(fields: &mut Fields<'_>, faults: &mut Faults) -> Option<(ComponentRef, Location)> {
    let field = fields.get("component")?;
    let hint = || "write NAME, NAME@sha256:HEX or sha256:HEX".into();
    let parsed = field.text(faults)?.parse::<ComponentRef>();
    let reference = parsed.map_err(|error| faults.error(field.location(), error.to_string(), hint)).ok()?;
    Some((reference, field.location()))
}

fn timeout(fields: &mut Fields<'_>, limits: &Limits, faults: &mut Faults) -> Option<u64> {
    let hint = "the operator's ceiling is `limits.max_timeout_seconds`; a checkpoint starts the timeout afresh";
    fields.get("timeout_seconds")?.number(1..=limits.max_timeout_seconds, hint, faults)
}

pub(super) fn step_limits(fields: &mut Fields<'_>, limits: &Limits, faults: &mut Faults) -> StepLimits {
    let Some(mut fields) = fields.get("limits").and_then(|field| field.map(faults)) else {
        return StepLimits::default();
    };
    let mut up_to = |key, ceiling| {
        fields.get(key)?.number(1..=ceiling, &format!("the operator's ceiling is `limits.max_{key}`"), faults)
    };
    let asked =
        StepLimits { fuel: up_to("fuel", limits.max_fuel), memory_mb: up_to("memory_mb", limits.max_memory_mb) };
    fields.refuse_the_rest(faults);
    asked
}

pub(super) fn retry(fields: &mut Fields<'_>, faults: &mut Faults) -> Option<RetryPolicy> {
    let mut fields = fields.get("retry")?.map(faults)?;
    let default = RetryPolicy::default();
    let mut up_to = |key, most, hint| fields.get(key)?.number(0..=most, hint, faults);
    let attempts = up_to("max_attempts", 1_000_000_000, "it counts the first run");
    let longest = MAX_DELAY.as_millis() as u64;
    let backoff_base_ms = up_to("backoff_base_ms", longest, "it is in milliseconds").unwrap_or(default.backoff_base_ms);
    let max_backoff_ms = up_to("max_backoff_ms", longest, "it is in milliseconds");
    let policy = RetryPolicy {
        retryable: fields.get("retryable").and_then(|field| field.boolean(faults)).unwrap_or(default.retryable),
        max_attempts: attempts.map_or(default.max_attempts, |attempts| attempts.max(1) as u32),
        backoff: fields.get("backoff").and_then(|field| field.word(faults)).unwrap_or(default.backoff),
        backoff_base_ms,
        // A default cap must not undercut a base that the template did set.
        max_backoff_ms: max_backoff_ms.unwrap_or(default.max_backoff_ms.max(backoff_base_ms)),
    };
    fields.warn_of_the_rest(faults);
    Some(policy)
}
