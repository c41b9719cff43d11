//! Which steps run, worked out the slow and obvious way: from states alone, with no counter and none of the engine's
//! graph code.

use std::collections::BTreeSet;

use stepwell_model::state::{Progress, StepEvent, StepState, TaskEvent, TaskState};
use stepwell_model::template::StepKind;

#[derive(Clone)]
pub(super) struct Declared {
    pub(super) name: String,
    pub(super) kind: StepKind,
    /// Indexes into the same list, all lower than its own.
    pub(super) parents: Vec<usize>,
    pub(super) parallelism: usize,
}

struct Node {
    declared: Declared,
    state: StepState,
    workers: Vec<(String, StepState)>,
    is_unwanted: bool,
}

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Seen {
    pub(super) name: String,
    pub(super) state: &'static str,
    pub(super) total_parents: u32,
    pub(super) completed_parents: u32,
}

pub(super) struct ModelTask {
    pub(super) state: TaskState,
    pub(super) started: bool,
    nodes: Vec<Node>,
}

fn is_under_way(state: StepState) -> bool {
    matches!(state, StepState::Enqueued | StepState::InProgress | StepState::WaitingForRetry)
}

impl Node {
    fn is_batch(&self) -> bool {
        self.declared.kind == StepKind::BatchWorker
    }

    /// The steps that it stands for.
    fn steps(&self) -> Vec<(String, StepState)> {
        match self.state {
            StepState::Skipped => Vec::new(),
            _ if self.is_batch() => self.workers.clone(),
            state => vec![(self.declared.name.clone(), state)],
        }
    }
}

impl ModelTask {
    pub(super) fn new(template: &[Declared]) -> Self {
        let node = |declared| Node { declared, state: StepState::Pending, workers: Vec::new(), is_unwanted: false };
        Self { state: TaskState::Pending, started: false, nodes: template.iter().cloned().map(node).collect() }
    }

    fn states(&mut self) -> impl Iterator<Item = (&str, &mut StepState)> {
        self.nodes.iter_mut().flat_map(|Node { declared, state, workers, .. }| {
            let workers = workers.iter_mut().map(|(name, state)| (name.as_str(), state));
            [(declared.name.as_str(), state)].into_iter().chain(workers)
        })
    }

    pub(super) fn state_of(&mut self, step: &str) -> &mut StepState {
        self.states().find(|(name, _)| *name == step).unwrap().1
    }

    pub(super) fn apply(&mut self, step: &str, event: StepEvent) {
        let state = self.state_of(step);
        *state = state.after(event).unwrap();
    }

    /// To every step that can take it. Returns how many did.
    pub(super) fn apply_to_all(&mut self, from: Option<StepState>, event: StepEvent) -> usize {
        let chosen = self.states().filter(|(_, state)| from.is_none_or(|from| from == **state));
        chosen.filter_map(|(_, state)| state.after(event).map(|next| *state = next).ok()).count()
    }

    fn children(&mut self, step: &str) -> impl Iterator<Item = &mut Node> {
        let at = self.nodes.iter().position(|node| node.declared.name == step).unwrap();
        self.nodes.iter_mut().filter(move |node| node.declared.parents.contains(&at))
    }

    pub(super) fn route(&mut self, decision: &str, chosen: &[String]) {
        for node in self.children(decision).filter(|node| node.declared.kind != StepKind::DeferredConvergence) {
            node.is_unwanted |= !chosen.contains(&node.declared.name);
        }
    }

    pub(super) fn plan(&mut self, planner: &str, worker: &str, ids: &[String]) {
        let no_op = ["000".to_owned()];
        for node in self.children(planner).filter(|node| node.is_batch()) {
            if node.declared.name == worker {
                let ids = if ids.is_empty() { &no_op[..] } else { ids };
                node.workers = ids.iter().map(|id| (format!("{worker}_{id}"), StepState::Pending)).collect();
            } else {
                node.is_unwanted = true;
            }
        }
    }

    /// Parents come first, so one pass is enough.
    pub(super) fn settle(&mut self) {
        if self.state.has_ended() {
            return;
        }
        for at in 0..self.nodes.len() {
            let parents: Vec<_> = self.nodes[at].declared.parents.iter().map(|&up| self.nodes[up].state).collect();
            let skipped = parents.iter().filter(|state| **state == StepState::Skipped).count();
            let (node, is_free) = (&mut self.nodes[at], parents.iter().all(|state| state.is_done()));
            let survives =
                skipped == 0 || (node.declared.kind == StepKind::DeferredConvergence && skipped < parents.len());
            match node.state {
                StepState::Pending if node.is_unwanted || !survives => node.state = StepState::Skipped,
                StepState::Pending if !node.is_batch() && is_free => node.state = StepState::Enqueued,
                StepState::Pending if node.workers.is_empty() => {}
                StepState::Pending if node.workers.iter().all(|(_, state)| state.is_done()) => {
                    node.state = StepState::Complete;
                }
                StepState::Pending if is_free => {
                    let busy = node.workers.iter().filter(|(_, state)| is_under_way(*state)).count();
                    let waiting = node.workers.iter_mut().filter(|(_, state)| *state == StepState::Pending);
                    waiting.take(node.declared.parallelism - busy).for_each(|(_, state)| *state = StepState::Enqueued);
                }
                _ => {}
            }
        }
        self.state = self.state.after(TaskEvent::Progressed(self.progress())).unwrap();
    }

    pub(super) fn progress(&self) -> Progress {
        let batches = self.nodes.iter().filter(|node| node.is_batch()).map(|node| node.state);
        Progress::of(self.started, self.nodes.iter().flat_map(Node::steps).map(|(_, state)| state).chain(batches))
    }

    fn is_undecided(&self, at: usize) -> bool {
        self.nodes[at].declared.parents.iter().any(|&up| match &self.nodes[up] {
            parent if parent.state == StepState::Skipped => false,
            parent if parent.declared.kind == StepKind::Decision && parent.state != StepState::Complete => true,
            parent => (parent.is_batch() && parent.workers.is_empty()) || self.is_undecided(up),
        })
    }

    pub(super) fn visible(&self) -> BTreeSet<Seen> {
        let mut visible = BTreeSet::new();
        for (_, node) in self.nodes.iter().enumerate().filter(|(at, _)| !self.is_undecided(*at)) {
            let parents: Vec<_> = node.declared.parents.iter().flat_map(|&up| self.nodes[up].steps()).collect();
            let total_parents = parents.len() as u32;
            let completed_parents = parents.iter().filter(|(_, state)| state.is_done()).count() as u32;
            let seen =
                |(name, state): (_, StepState)| Seen { name, state: state.as_str(), total_parents, completed_parents };
            visible.extend(node.steps().into_iter().map(seen));
        }
        visible
    }

    /// The completed steps that no completed step depends on.
    pub(super) fn result(&self) -> BTreeSet<String> {
        let completed = |node: &Node| node.steps().into_iter().filter(|(_, state)| *state == StepState::Complete);
        let is_covered = |at| self.nodes.iter().any(|n| n.declared.parents.contains(&at) && completed(n).count() > 0);
        let last = self.nodes.iter().enumerate().filter(|(at, _)| !is_covered(*at));
        last.flat_map(|(_, node)| completed(node)).map(|(name, _)| name).collect()
    }

    pub(super) fn has(&self, wanted: impl Fn(StepKind, StepState, usize) -> bool) -> bool {
        self.nodes.iter().any(|node| wanted(node.declared.kind, node.state, node.workers.len()))
    }
}
