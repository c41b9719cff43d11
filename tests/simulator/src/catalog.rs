//! The templates of a history, read by the real reader.

use std::sync::Arc;

use fastrand::Rng;
use jiff::{SignedDuration, Timestamp};
use serde_json::json;
use stepwell_model::component::{Component, ComponentRef, Digest, HandlerInfo};
use stepwell_model::id::{Position, RevisionId};
use stepwell_model::json::Json;
use stepwell_model::limits::Limits;
use stepwell_model::revision::Revision;
use stepwell_model::task::Binding;
use stepwell_model::template::{Drafts, Reading, Step};

use crate::database::StoredTask;
use crate::templates::{TEMPLATES, random_template};

/// The database's time when a history begins: the start of 2030.
pub const START: Timestamp = Timestamp::constant(1_893_456_000, 0);

/// Reading templates takes longer than running a history, so this many seeds in a row share theirs.
pub const SEEDS_PER_CATALOG: u64 = 16;

pub(crate) const KEYS: usize = 2;

/// Some of a template's steps, with a bit for each position.
pub(crate) type StepSet = u128;

#[derive(Debug)]
pub struct Catalog {
    pub workflows: Vec<Workflow>,
    number: u64,
}

#[derive(Debug)]
pub struct Workflow {
    /// As a user would register it. Its one handler is `h`.
    pub file: String,
    pub revision: Arc<Revision>,
    /// A task has room for one large batch, or a few loops, and so not always for more.
    pub(crate) limits: Limits,
    /// By key.
    pub(crate) contexts: Vec<Context>,
    pub(crate) dependencies: Vec<StepSet>,
    pub(crate) ancestors: Vec<StepSet>,
}

#[derive(Debug)]
pub(crate) struct Context {
    pub(crate) json: Json,
    pub(crate) bindings: Arc<[Binding]>,
    /// What a sleep's `until` points to.
    pub(crate) until: Timestamp,
}

impl Catalog {
    pub fn of(seed: u64) -> Self {
        let number = seed / SEEDS_PER_CATALOG;
        let mut rng = Rng::with_seed(!number);
        let read = |index| Workflow::read(random_template(&mut rng, index).to_string(), index);
        Self { workflows: (0..TEMPLATES).map(read).collect(), number }
    }

    pub(crate) fn key_of(&self, task: &StoredTask) -> usize {
        let contexts = &self.workflows[task.template()].contexts;
        contexts.iter().position(|context| context.json == task.request.request.context).expect("it has one of them")
    }

    pub(crate) fn serves(&self, seed: u64) -> bool {
        self.number == seed / SEEDS_PER_CATALOG
    }
}

impl Workflow {
    fn read(file: String, index: usize) -> Self {
        let handlers = vec![HandlerInfo { name: "h".into(), methods: Vec::new() }];
        let component = Component { digest: Digest::of(b""), handlers };
        let reading = Reading { limits: &Limits::default(), environment: "" };
        let drafts = Drafts::read(file.as_bytes(), reading, Some(&ComponentRef::Digest(component.digest)));
        let found = drafts.wanted().into_iter().map(|wanted| (wanted, component.clone())).collect();
        let mut bound = drafts.bind(&found, &[]).unwrap_or_else(|faults| panic!("{file} is refused: {faults:?}"));
        let revision =
            Revision::new(RevisionId(index as i64 + 1), 1, bound.templates.remove(0)).expect("it has no schemas");

        let context = |key| {
            let until = START + SignedDuration::from_secs(5 + 15 * key as i64);
            let json = Json::of(&json!({"key": key, "until": until})).expect("it is JSON");
            let bindings = revision.template.bindings(&json).expect("it has all that a template points to");
            Context { json, bindings, until }
        };
        let steps = &revision.template.steps;
        let named_by = |step: &Step| {
            (0..steps.len()).filter(|&at| step.dependencies.contains(&steps[at].name)).map(|at| 1 << at).sum()
        };
        let dependencies = Vec::from_iter(steps.iter().map(named_by));
        let contexts = (0..KEYS).map(context).collect();
        assert!(steps.len() <= StepSet::BITS as usize, "{file} is too large");
        let room = if steps.iter().any(|step| step.kind.is_loop()) { 24 } else { 4 };
        let limits = Limits { task_steps: steps.len() as u64 + room, ..Limits::default() };
        Self { file, limits, contexts, ancestors: closure(&dependencies), dependencies, revision: revision.into() }
    }

    pub(crate) fn step(&self, declared: Position) -> &Step {
        self.revision.step(declared)
    }

    /// The step, and then the groups and loops that it is in.
    pub(crate) fn outwards(&self, declared: Position) -> impl Iterator<Item = Position> {
        std::iter::successors(Some(declared), |&at| self.step(at).control.parent)
    }
}

/// The checks have their own, so that they share no fault with the model's graph.
fn closure(dependencies: &[StepSet]) -> Vec<StepSet> {
    let mut ancestors = dependencies.to_vec();
    for through in 0..ancestors.len() {
        let further = ancestors[through];
        ancestors.iter_mut().filter(|own| **own >> through & 1 == 1).for_each(|own| *own |= further);
    }
    ancestors
}
