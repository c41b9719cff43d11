//! The rows that a rerun starts from: the new revision's steps, and then the workers and instances that stay, with no gap.

use std::collections::HashMap;

use super::RerunRow;
use super::fates::{Fate, Fates};
use super::rows::Rows;
use crate::id::Position;
use crate::revision::Revision;
use crate::task::{Body, Instance, Status};
use crate::template::{Step, StepKind};

pub(super) struct Layout {
    pub(super) rows: Vec<RerunRow>,
    /// By old position.
    pub(super) moved_to: Vec<Option<Position>>,
}

/// What each row waits for is left to [`super::restart`].
pub(super) fn lay_out(old: &Rows<'_>, fates: &Fates, revision: &Revision, run_floor: u32) -> Layout {
    let declared = revision.template.steps.iter().map(|step| old.revision.position(&step.name));
    let added = old.positions().filter(|&row| old.step(row).worker_of.is_some() && fates.of(row) != Fate::Drop);
    let sources = Vec::from_iter(declared.chain(added.map(Some)));
    let mut moved_to = vec![None; old.positions().len()];
    for (position, source) in (0..).zip(&sources) {
        source.iter().for_each(|&source| moved_to[source as usize] = Some(position));
    }
    let moved = |row: Option<Position>| moved_to[row? as usize];

    let mut instances = HashMap::<Position, Body>::new();
    let mut rows = Vec::with_capacity(sources.len());
    for (position, &source) in (0..).zip(&sources) {
        let before = source.map(|source| old.step(source));
        let (worker_of, in_loop) = before.map_or((None, None), |own| (moved(own.worker_of), moved(own.in_loop)));
        let created =
            Instance { worker_of, in_loop, ..revision.created_row(worker_of.unwrap_or(position), worker_of.is_some()) };
        let fate = source.map_or(Fate::Repeat, |source| fates.of(source));
        let step = match (source, before) {
            (Some(source), Some(before)) if fate != Fate::Keep => {
                let steps = [old.declared(source), revision.step(worker_of.unwrap_or(position))];
                renewed(before, created, fate, steps, old.has_begun(source))
            }
            (_, Some(before)) => {
                let runs = if before.status == Status::Queued { before.runs.max(run_floor) } else { before.runs };
                Instance { worker_of, in_loop, runs, ..before.clone() }
            }
            _ => created,
        };
        if let Some(of_loop) = in_loop {
            instances.entry(of_loop).or_insert(Body { first: position, ..Body::default() }).end = position + 1;
        }
        rows.push(RerunRow { source, is_kept: fate == Fate::Keep, step });
    }

    for (position, RerunRow { step, .. }) in (0..).zip(&mut rows) {
        let declared = step.worker_of.unwrap_or(position);
        let Some(body) = step.body.as_mut().filter(|_| revision.step(declared).kind.is_loop()) else { continue };
        let Body { first, end, .. } = instances.get(&position).copied().unwrap_or_default();
        let first = match revision.step(declared).kind {
            StepKind::Repeat => end.saturating_sub(revision.rows_of_instance(declared).len() as Position),
            _ => first,
        };
        *body = Body { first, next: first + (body.next - body.first), end, ..*body };
    }
    Layout { rows, moved_to }
}

/// `steps` are its definitions in both revisions.
fn renewed(before: &Instance, created: Instance, fate: Fate, steps: [&Step; 2], has_begun: bool) -> Instance {
    let is_open = fate == Fate::Reopen && before.body.is_some();
    // A signal that has come and is in no result yet is not asked for again.
    let has_own_signal = steps.iter().all(|step| step.kind == StepKind::Signal && !step.has_mailbox());
    Instance {
        // With the rerun's own audit row.
        runs: before.runs + u32::from(has_begun),
        has_signal: before.has_signal && has_own_signal && before.status != Status::Complete,
        body: is_open.then(Body::default),
        is_prepared: is_open,
        ..created
    }
}
