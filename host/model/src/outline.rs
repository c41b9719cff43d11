//! A task's steps as users see them: workers in place of their batch, and nothing that is skipped or may yet be.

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
    workers: Vec<&'a StepRecord>,
    folded: Option<&'a FoldedBatch>,
    /// It comes after a decision that is not made or a batch that is not planned.
    is_undecided: bool,
}

impl Node<'_> {
    fn is_skipped(&self) -> bool {
        self.record.state == StepState::Skipped
    }

    /// How many steps it stands for, and how many of those are done.
    fn tally(&self) -> (u32, u32) {
        match &self.workers[..] {
            _ if self.is_skipped() => (0, 0),
            [] => (1, self.record.state.is_done().into()),
            workers => StepState::ALL.iter().fold((0, 0), |(total, done), &state| {
                let count = count(self.folded, workers.iter().copied(), state);
                (total + count, done + if state.is_done() { count } else { 0 })
            }),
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
                None => nodes.push(Node { record, workers: Vec::new(), folded: None, is_undecided: false }),
                Some(worker) => nodes[worker.of as usize].workers.push(record),
            }
        }
        let is_open = |&at: &Position| match (revision.step(at).kind, &nodes[at as usize]) {
            (StepKind::Decision, node) => !node.record.state.is_done(),
            (StepKind::BatchWorker, node) => node.workers.is_empty() && !node.is_skipped(),
            _ => false,
        };
        let mut frontier: Vec<_> = revision.graph.positions().filter(is_open).collect();
        while let Some(open) = frontier.pop() {
            for &later in revision.graph.dependents(open) {
                let node = &mut nodes[later as usize];
                if !node.is_skipped() && !std::mem::replace(&mut node.is_undecided, true) {
                    frontier.push(later);
                }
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
            let records = if declared.kind == StepKind::BatchWorker { &node.workers[..] } else { &[node.record] };
            let steps = Vec::from_iter(records.iter().map(|record| Placed {
                record,
                declared,
                total_parents,
                completed_parents,
            }));
            groups.extend((!steps.is_empty()).then_some(Group { position: at, declared, steps, folded: node.folded }));
        }
        groups
    }

    /// The template's steps that will never run.
    pub fn skipped(&self) -> impl Iterator<Item = (&'a Step, &'a StepRecord)> {
        let steps = self.revision.template.steps.iter().zip(&self.nodes);
        steps.filter(|(step, node)| node.is_skipped() && step.undoes.is_none()).map(|(step, node)| (step, node.record))
    }

    /// Whether the step's results are in the task's: it has some, and no dependent of it has.
    pub fn is_in_result(&self, step: Position) -> bool {
        let has_results = |&at: &Position| match &self.nodes[at as usize] {
            Node { workers, record, .. } if workers.is_empty() => record.state == StepState::Complete,
            Node { workers, folded, .. } => count(*folded, workers.iter().copied(), StepState::Complete) > 0,
        };
        has_results(&step) && !self.revision.graph.dependents(step).iter().any(has_results)
    }

    pub fn is_skipped(&self, step: Position) -> bool {
        self.nodes[step as usize].is_skipped()
    }

    /// Why a step of the template is not among the visible ones.
    pub fn why_hidden(&self, step: Position) -> &'static str {
        match &self.nodes[step as usize] {
            node if node.is_skipped() && self.revision.step(step).undoes.is_some() => "has not been needed",
            node if node.is_skipped() => "was skipped",
            node if node.is_undecided => "waits for a decision or a batch plan, and may never run",
            _ => "stands for its batch's workers; name one of them",
        }
    }
}
