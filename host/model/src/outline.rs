//! A task's steps as users see them: workers and instances in place of their step, and nothing that is skipped or may yet be.

use std::borrow::Cow;

use crate::id::Position;
use crate::record::{FoldedBatch, StepRecord, TaskRecord};
use crate::revision::Revision;
use crate::state::StepState;
use crate::template::{Step, StepKind};

/// A step with its place in the graph.
#[derive(Debug, Clone, Copy)]
pub struct Placed<'a> {
    pub record: &'a StepRecord,
    pub declared: &'a Step,
    /// A batch counts as its workers, and a skipped step not at all.
    pub total_parents: u32,
    pub completed_parents: u32,
}

impl<'a> Placed<'a> {
    pub fn name(&self) -> Cow<'a, str> {
        self.declared.name_of(self.record.worker.as_ref())
    }
}

/// A visible step of the template, with the steps that stand for it: itself, or its workers.
pub struct Group<'a> {
    pub position: Position,
    pub declared: &'a Step,
    /// Of a folded batch, only those that were read.
    pub steps: Vec<Placed<'a>>,
    pub folded: Option<&'a FoldedBatch>,
}

impl Group<'_> {
    /// Those in `error` that hold nothing up.
    pub fn handled(&self) -> u32 {
        let read = || self.steps.iter().filter(|step| step.record.is_handled_failure()).count() as u32;
        self.folded.map_or_else(read, |batch| batch.counts.handled)
    }

    /// Also those that were not read.
    pub fn count(&self, state: StepState) -> u32 {
        count(self.folded, self.steps.iter().map(|step| step.record), state)
    }

    pub fn total(&self) -> u32 {
        StepState::ALL.iter().map(|&state| self.count(state)).sum()
    }
}

fn count<'a>(folded: Option<&FoldedBatch>, read: impl Iterator<Item = &'a StepRecord>, state: StepState) -> u32 {
    folded
        .and_then(|batch| batch.counts.of(state))
        .unwrap_or_else(|| read.filter(|step| step.state == state).count() as u32)
}

pub struct Outline<'a> {
    revision: &'a Revision,
    /// One for each step of the template.
    nodes: Vec<Node<'a>>,
}

struct Node<'a> {
    record: &'a StepRecord,
    /// Skipped ones too.
    workers: Vec<&'a StepRecord>,
    folded: Option<&'a FoldedBatch>,
    /// It comes after a decision that is not made or a batch that is not planned; or its loop or its `finally` has not begun.
    is_undecided: bool,
    has_instances: bool,
}

impl Node<'_> {
    fn is_skipped(&self) -> bool {
        self.record.state == StepState::Skipped && !self.is_undecided && !self.has_instances
    }

    fn shown_workers(&self) -> impl Iterator<Item = &StepRecord> + Clone {
        self.workers.iter().copied().filter(|worker| worker.state != StepState::Skipped)
    }

    /// How many steps it stands for, and how many of those are done.
    fn tally(&self) -> (u32, u32) {
        let handled = || self.workers.iter().filter(|worker| worker.is_handled_failure()).count() as u32;
        match &self.workers[..] {
            _ if self.is_skipped() => (0, 0),
            [] => (1, self.record.is_done().into()),
            _ => {
                let handled = self.folded.map_or_else(handled, |batch| batch.counts.handled);
                StepState::ALL.iter().fold((0, handled), |(total, done), &state| {
                    let count = count(self.folded, self.shown_workers(), state);
                    (total + count, done + if state.is_done() { count } else { 0 })
                })
            }
        }
    }
}

impl<'a> Outline<'a> {
    pub fn of(revision: &'a Revision, task: &'a TaskRecord) -> Self {
        let mut outline = Self::new(revision, &task.steps);
        task.folded.iter().for_each(|batch| outline.nodes[batch.of as usize].folded = Some(batch));
        outline
    }

    /// `steps` are all of a task's, by position.
    pub fn new(revision: &'a Revision, steps: impl IntoIterator<Item = &'a StepRecord>) -> Self {
        let mut nodes: Vec<Node<'a>> = Vec::with_capacity(revision.template.steps.len());
        for record in steps {
            match &record.worker {
                None => nodes.push(Node {
                    record,
                    workers: Vec::new(),
                    folded: None,
                    is_undecided: false,
                    has_instances: false,
                }),
                Some(worker) => nodes[worker.of as usize].workers.push(record),
            }
        }
        let is_open = |&at: &Position| match (revision.step(at).kind, &nodes[at as usize]) {
            (StepKind::Decision, node) => !node.record.is_done(),
            (StepKind::BatchWorker, node) => node.workers.is_empty() && !node.is_skipped(),
            _ => false,
        };
        let mut frontier: Vec<_> = revision.graph.positions().filter(is_open).collect();
        while let Some(open) = frontier.pop() {
            let members = if nodes[open as usize].is_undecided { revision.members(open) } else { &[] };
            for &later in revision.graph.dependents(open).iter().chain(members) {
                let node = &mut nodes[later as usize];
                if !node.is_skipped() && !std::mem::replace(&mut node.is_undecided, true) {
                    frontier.push(later);
                }
            }
        }
        let is_dormant = |at: Position| nodes[at as usize].is_skipped() && !nodes[at as usize].record.is_bypassed;
        let awaits_finally = revision.finally().all(is_dormant);
        for (at, step) in revision.template.declared_steps().iter().enumerate() {
            let may_open = |parent: &Node<'_>| {
                parent.is_undecided
                    || !parent.record.state.has_ended()
                    || parent.workers.iter().any(|own| !own.state.has_ended())
            };
            if step.control.is_repeated && !nodes[at].workers.is_empty() {
                nodes[at].has_instances = true;
            } else if step.control.is_repeated {
                nodes[at].is_undecided = step.control.parent.is_some_and(|parent| may_open(&nodes[parent as usize]));
            } else if step.control.is_in_finally {
                nodes[at].is_undecided |= awaits_finally;
            }
        }
        Self { revision, nodes }
    }

    /// In the template's order, and a batch in its cursors' order. `stepwell.get_step_readiness_status` is the SQL twin.
    pub fn visible(&self) -> Vec<Placed<'a>> {
        self.groups().into_iter().flat_map(|group| group.steps).collect()
    }

    /// The same, by the template's steps.
    pub fn groups(&self) -> Vec<Group<'a>> {
        let tallies: Vec<_> = self.nodes.iter().map(Node::tally).collect();
        let mut groups = Vec::with_capacity(self.nodes.len());
        for (at, node) in (0..).zip(&self.nodes).filter(|(_, node)| !node.is_skipped() && !node.is_undecided) {
            let parents = self.revision.graph.dependencies(at).iter().map(|&parent| tallies[parent as usize]);
            let (total_parents, completed_parents) = parents.fold((0, 0), |sum, one| (sum.0 + one.0, sum.1 + one.1));
            let declared = self.revision.step(at);
            let records = if declared.has_workers() { &node.workers[..] } else { &[node.record] };
            let placed = |&record: &&'a StepRecord| {
                let is_instance = declared.control.is_repeated && declared.undoes.is_none();
                let (total_parents, completed_parents) =
                    if is_instance { self.parents_in_instance(record) } else { (total_parents, completed_parents) };
                Placed { record, declared, total_parents, completed_parents }
            };
            let steps = Vec::from_iter(records.iter().filter(|record| record.state != StepState::Skipped).map(placed));
            let has_any = !steps.is_empty() || node.folded.is_some() && declared.control.is_repeated;
            groups.extend(has_any.then_some(Group { position: at, declared, steps, folded: node.folded }));
        }
        groups
    }

    /// How many there are, and how many are done. One that was not read is done if the step has begun.
    fn parents_in_instance(&self, record: &StepRecord) -> (u32, u32) {
        let declared = record.declared();
        self.revision.graph.dependencies(declared).iter().fold((0, 0), |(total, done), &parent| {
            let (row, read) =
                (self.revision.row_beside((record.position, declared), parent), &self.nodes[parent as usize].workers);
            match read.binary_search_by_key(&row, |own| own.position).map(|at| read[at]) {
                Ok(parent) if parent.state == StepState::Skipped => (total, done),
                Ok(parent) => (total + 1, done + u32::from(parent.is_done())),
                Err(_) => (total + 1, done + u32::from(record.state != StepState::Pending)),
            }
        })
    }

    /// How often its `when` has passed it over.
    pub fn passed_over(&self, step: Position) -> u32 {
        let Node { record, workers, folded, .. } = &self.nodes[step as usize];
        let read = || workers.iter().chain([record]).filter(|own| own.is_passed_over()).count() as u32;
        folded.map_or_else(read, |batch| batch.counts.passed_over)
    }

    /// For a `repeat`: the number of its latest round, which may have yet to begin.
    pub fn round(&self, step: Position) -> Option<u32> {
        self.revision.step(step).control.repeat.as_ref()?;
        let latest = self.nodes[self.revision.body(step) as usize].workers.last()?.worker.as_ref()?;
        Some(self.revision.enclosing(latest.of, Some(&latest.batch_id)).first()?.number)
    }

    /// The template's steps that will never run.
    pub fn skipped(&self) -> impl Iterator<Item = (&'a Step, &'a StepRecord)> {
        let steps = self.revision.template.steps.iter().zip(&self.nodes);
        steps.filter(|(step, node)| node.is_skipped() && step.undoes.is_none()).map(|(step, node)| (step, node.record))
    }

    /// Whether the step's results are in the task's.
    pub fn is_in_result(&self, step: Position) -> bool {
        let has_results = |at: Position| match &self.nodes[at as usize] {
            Node { workers, record, .. } if workers.is_empty() => record.state == StepState::Complete,
            Node { workers, folded, .. } => count(*folded, workers.iter().copied(), StepState::Complete) > 0,
        };
        self.revision.is_in_result(step, has_results, |at| self.nodes[at as usize].record.is_bypassed)
    }

    pub fn is_skipped(&self, step: Position) -> bool {
        self.nodes[step as usize].is_skipped()
    }

    /// Why a row is not among the visible ones.
    pub fn why_hidden(&self, record: &StepRecord) -> String {
        let (node, step) = (&self.nodes[record.declared() as usize], self.revision.step(record.declared()));
        let why = match &step.control.when {
            Some(when) if record.is_passed_over() => {
                return format!("was skipped, as `when: {}` is false", when.source());
            }
            _ if record.worker.is_some() && record.state == StepState::Skipped => "was skipped",
            _ if node.is_skipped() && step.undoes.is_some() => "has not been needed",
            _ if node.is_skipped() => "was skipped",
            _ if step.control.is_repeated => "stands for its instances; put an index or a round in place of each `*`",
            _ if node.is_undecided && record.state == StepState::Skipped => "is in `finally`, which has not begun",
            _ if node.is_undecided => "waits for a decision or a batch plan, and may never run",
            _ => "stands for its batch's workers; name one of them",
        };
        why.into()
    }
}
