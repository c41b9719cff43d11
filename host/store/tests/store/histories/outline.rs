//! Which steps users see, worked out the slow and obvious way, and the API's outline held to that.

use std::collections::BTreeSet;

use stepwell_model::id::Position;
use stepwell_model::outline::{Outline, Placed};
use stepwell_model::revision::Revision;
use stepwell_model::state::StepState;
use stepwell_model::task::Status;
use stepwell_model::template::StepKind;
use stepwell_simulator::Snapshot;
use stepwell_store::Payloads;

use crate::database::Database;

#[derive(Debug, PartialEq)]
pub(super) struct Visible {
    pub(super) position: Position,
    pub(super) state: StepState,
    pub(super) total_parents: u32,
    pub(super) completed_parents: u32,
}

pub(super) fn check(database: &Database, task: &Snapshot, revision: &Revision) {
    let record = database.block_on(database.store.tasks(&[task.id], Payloads::Read)).unwrap().remove(0);
    assert_eq!(record.state, task.head.state);
    let seen = |Placed { record, total_parents, completed_parents, .. }: Placed<'_>| Visible {
        position: record.position,
        state: record.state,
        total_parents,
        completed_parents,
    };
    let mut found = Vec::from_iter(Outline::new(revision, &record.steps).visible().into_iter().map(seen));
    found.sort_by_key(|step| step.position);
    assert_eq!(found, visible(task, revision), "the outline, where {task}");

    let with_result = |at: Position| (at, task.steps[at as usize].result.clone().unwrap());
    assert_eq!(record.result, Vec::from_iter(last_completed(task, revision).into_iter().map(with_result)), "{task}");
}

/// By position.
pub(super) fn visible(task: &Snapshot, revision: &Revision) -> Vec<Visible> {
    let mut visible = Vec::new();
    for declared in revision.graph.positions().filter(|&at| !is_undecided(task, revision, at)) {
        for position in standing_for(task, revision, declared) {
            let parents = revision.graph.dependencies(declared).iter();
            let parents = match task.steps[position as usize].instance.in_loop {
                Some(_) => Vec::from_iter(parents.map(|&parent| revision.row_beside((position, declared), parent))),
                None => Vec::from_iter(parents.flat_map(|&parent| standing_for(task, revision, parent))),
            };
            let parents = parents.into_iter().map(|parent| status(task, parent)).filter(|own| !is_skipped(*own));
            visible.push(Visible {
                position,
                state: status(task, position).state(),
                total_parents: parents.clone().count() as u32,
                completed_parents: parents.filter(|own| own.is_done()).count() as u32,
            });
        }
    }
    visible.sort_by_key(|step| step.position);
    visible
}

pub(super) fn status(task: &Snapshot, position: Position) -> Status {
    task.steps[position as usize].instance.status
}

fn is_skipped(status: Status) -> bool {
    status.state() == StepState::Skipped
}

/// A step of the template itself, or its workers or instances.
fn standing_for(task: &Snapshot, revision: &Revision, declared: Position) -> Vec<Position> {
    let own = (0..).zip(&task.steps).filter(|(at, step)| match revision.step(declared).has_workers() {
        true => step.instance.worker_of == Some(declared),
        false => *at == declared,
    });
    own.map(|(position, _)| position).filter(|&position| !is_skipped(status(task, position))).collect()
}

fn is_undecided(task: &Snapshot, revision: &Revision, declared: Position) -> bool {
    let follows_open_choice = |&up: &Position| match (status(task, up), revision.step(up).kind) {
        (status, _) if is_skipped(status) => false,
        (status, StepKind::Decision) if !status.is_done() => true,
        _ => standing_for(task, revision, up).is_empty() || is_undecided(task, revision, up),
    };
    let step = revision.step(declared);
    !step.control.is_repeated
        && (revision.graph.dependencies(declared).iter().any(follows_open_choice)
            || step
                .control
                .parent
                .is_some_and(|group| !is_skipped(status(task, group)) && is_undecided(task, revision, group)))
}

/// The completed steps that no completed step depends on.
fn last_completed(task: &Snapshot, revision: &Revision) -> BTreeSet<Position> {
    let completed = |declared| {
        let steps = (0..).zip(&task.steps).filter(move |(at, step)| step.instance.worker_of.unwrap_or(*at) == declared);
        let is_batch = revision.step(declared).kind == StepKind::BatchWorker;
        steps.map(|(at, _)| at).filter(move |&at| status(task, at) == Status::Complete && !(is_batch && at == declared))
    };
    let is_last = |&at: &Position| followers(task, revision, at).into_iter().all(|later| completed(later).count() == 0);
    revision.graph.positions().filter(|&at| revision.is_top_level(at)).filter(is_last).flat_map(completed).collect()
}

/// Its dependents, and those of each that is bypassed.
fn followers(task: &Snapshot, revision: &Revision, declared: Position) -> Vec<Position> {
    let dependents = revision.graph.dependents(declared).iter().copied();
    let bypassed = dependents.clone().filter(|&later| status(task, later).is_bypassed());
    dependents.chain(bypassed.flat_map(|later| followers(task, revision, later))).collect()
}
