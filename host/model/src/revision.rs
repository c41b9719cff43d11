//! A registered template, ready to run. A revision never changes, so it can be cached for ever.

use std::borrow::Cow;
use std::collections::HashMap;

use crate::branching::{Branching, Next};
use crate::flow::Nesting;
use crate::graph::Graph;
use crate::id::{Position, RevisionId};
use crate::json::Json;
use crate::limits::Limits;
use crate::record::StepRecord;
use crate::run::{HostError, LogLevel, LogLine, RunEnd, StepError, Success};
use crate::schema::Schema;
use crate::template::{OnFailure, Step, StepKind, Template, UNDO, Wait};

#[derive(Debug)]
pub struct Revision {
    pub id: RevisionId,
    /// Counts the registrations of this version from 1.
    pub number: u32,
    pub template: Template,
    pub graph: Graph,
    pub(crate) nesting: Nesting,
    /// From each step that has a `compensate` to its undo.
    undos: HashMap<Position, Position>,
    positions: HashMap<String, Position>,
    input_schema: Option<Schema>,
    result_schemas: Vec<Option<Schema>>,
    /// By step, and by the place in its `publishes_events`.
    event_schemas: Vec<Vec<Option<Schema>>>,
}

impl Template {
    fn positions(&self) -> HashMap<String, Position> {
        self.steps.iter().map(|step| step.name.clone()).zip(0..).collect()
    }

    pub fn graph(&self) -> Graph {
        let positions = self.positions();
        let edges = |step: &Step| step.dependencies.iter().filter_map(|name| positions.get(name).copied()).collect();
        Graph::new(self.steps.iter().map(edges).collect())
    }
}

impl Revision {
    /// Fails only if a schema that compiled at registration no longer does.
    pub fn new(id: RevisionId, number: u32, template: Template) -> Result<Self, String> {
        let compile = |schema: &Option<Json>| schema.as_ref().map(Schema::compile).transpose();
        let of_events = |step: &Step| step.publishes_events.iter().map(|event| compile(&event.schema)).collect();
        Ok(Self {
            id,
            number,
            input_schema: compile(&template.input_schema)?,
            result_schemas: template.steps.iter().map(|step| compile(&step.result_schema)).collect::<Result<_, _>>()?,
            event_schemas: template.steps.iter().map(of_events).collect::<Result<_, String>>()?,
            ..Self::without_schemas(template)?
        })
    }

    /// For questions about its shape alone. It accepts any context and any result.
    pub fn without_schemas(template: Template) -> Result<Self, String> {
        Ok(Self {
            id: RevisionId(0),
            number: 0,
            graph: template.graph(),
            nesting: Nesting::of(&template.steps)?,
            undos: template.steps.iter().zip(0..).filter_map(|(step, at)| Some((step.undoes?, at))).collect(),
            positions: template.positions(),
            input_schema: None,
            result_schemas: template.steps.iter().map(|_| None).collect(),
            event_schemas: template
                .steps
                .iter()
                .map(|step| step.publishes_events.iter().map(|_| None).collect())
                .collect(),
            template,
        })
    }

    /// For messages.
    pub fn title(&self) -> String {
        let Template { namespace, name, version, .. } = &self.template;
        format!("revision {} of `{namespace}/{name}@{version}`", self.number)
    }

    /// A worker's own position is past the template's. Pass that of its `batch_worker` step.
    pub fn step(&self, position: Position) -> &Step {
        &self.template.steps[position as usize]
    }

    pub fn name_of(&self, record: &StepRecord) -> Cow<'_, str> {
        self.step(record.declared()).name_of(record.worker.as_ref())
    }

    pub fn position(&self, name: &str) -> Option<Position> {
        self.positions.get(name).copied()
    }

    /// The `batch_worker` step and the batch id that a worker's name is made of. The longest step name wins.
    pub fn worker<'a>(&self, name: &'a str) -> Option<(Position, &'a str)> {
        name.rmatch_indices('_').find_map(|(at, _)| {
            let step = self.position(&name[..at]).filter(|&step| self.step(step).kind == StepKind::BatchWorker)?;
            Some((step, &name[at + 1..]))
        })
    }

    /// Each step, an undo too, that could have a worker or an instance of this name, with that one's batch id.
    pub fn workers_named<'a>(&self, name: &'a str) -> impl Iterator<Item = (Position, &'a str)> {
        let undo = name.strip_suffix(UNDO).and_then(|original| self.worker(original));
        let undo = undo.and_then(|(original, id)| Some((self.undo_of(original)?, id)));
        self.worker(name).into_iter().chain(undo).chain(self.instances_named(name))
    }

    pub fn check_context(&self, context: &Json) -> Result<(), String> {
        let checked = self.input_schema.as_ref().map_or(Ok(()), |schema| schema.check(context));
        checked.map_err(|violations| format!("the context breaks the template's input_schema {violations}"))
    }

    pub fn undo_of(&self, step: Position) -> Option<Position> {
        self.undos.get(&step).copied()
    }

    /// Nothing in it waits, is limited or is undone.
    pub(crate) fn is_plain(&self) -> bool {
        let template = &self.template;
        template.on_failure == OnFailure::Block
            && self.undos.is_empty()
            && !self.has_durable_steps()
            && template.limits().next().is_none()
            && template.steps.iter().all(|step| step.wait.is_none())
    }

    pub fn has_durable_steps(&self) -> bool {
        self.template.steps.iter().any(|step| step.is_durable)
    }

    /// Each signal's name, with the step that waits for it.
    pub fn signals(&self) -> impl Iterator<Item = (&str, Position)> + Clone {
        self.template.steps.iter().zip(0..).filter_map(|(step, position)| match &step.wait {
            Some(Wait::Signal { name, .. }) => Some((name.as_str(), position)),
            _ => None,
        })
    }

    pub fn check_event(&self, step: Position, declaration: usize, payload: &Json) -> Result<(), String> {
        let schema = self.event_schemas[step as usize][declaration].as_ref();
        schema
            .map_or(Ok(()), |schema| schema.check(payload))
            .map_err(|why| format!("its payload breaks its schema {why}"))
    }

    /// Turns a success that [`Revision::accept`] refuses into a failure.
    pub fn judge(&self, step: Position, end: RunEnd, limits: &Limits) -> (RunEnd, Branching) {
        let RunEnd::Succeeded(success) = end else { return (end, Branching::default()) };
        match self.accept(step, &success, limits) {
            // A plan may be large, and has been read.
            Ok(branching) => (RunEnd::Succeeded(Success { next: Next::Dependents, ..success }), branching),
            Err(why) => (StepError::new(HostError::InvalidResult, why).into(), Branching::default()),
        }
    }

    /// For a handler's run. Where a schema is not enforced, what breaks it goes into the log.
    pub fn judge_with_log(
        &self,
        step: Position,
        end: RunEnd,
        limits: &Limits,
        log: &mut Vec<LogLine>,
    ) -> (RunEnd, Branching) {
        if let (RunEnd::Succeeded(success), false) = (&end, limits.enforce_result_schemas)
            && let Err(message) = self.check_result(step, &success.result)
        {
            log.push(LogLine { at: jiff::Timestamp::now(), level: LogLevel::Warn, message });
        }
        self.judge(step, end, limits)
    }

    /// Holds a success to its step's schema and kind, and says what it does to the task's other steps.
    pub fn accept(&self, step: Position, success: &Success, limits: &Limits) -> Result<Branching, String> {
        // The setting is for handlers from Tasker. A signal comes from outside.
        if self.step(step).kind == StepKind::Signal {
            self.check_result(step, &success.result)?;
        } else if limits.enforce_result_schemas {
            let remedy =
                "correct one or the other, or set `limits.enforce_result_schemas = false` to get only a warning";
            self.check_result(step, &success.result).map_err(|why| format!("{why}; {remedy}"))?;
        }
        self.branching(step, success, limits)
    }

    pub fn check_result(&self, step: Position, result: &Json) -> Result<(), String> {
        let checked = self.result_schemas[step as usize].as_ref().map_or(Ok(()), |schema| schema.check(result));
        checked.map_err(|violations| format!("the result breaks the step's result_schema {violations}"))
    }

    /// Whether the end of its run has any schema to check.
    pub fn has_schemas(&self, step: Position) -> bool {
        self.result_schemas[step as usize].is_some() || self.event_schemas[step as usize].iter().any(Option::is_some)
    }
}
