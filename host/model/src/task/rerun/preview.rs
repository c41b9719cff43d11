//! What an operator is shown of a rerun's steps.

use super::rows::Rows;
use super::{RerunRow, RerunStep};
use crate::id::Position;
use crate::revision::Revision;
use crate::state::StepState;
use crate::task::Status;
use crate::template::{Step, StepKind};

pub(super) fn describe(rows: &Rows<'_>, row: Position) -> RerunStep {
    let step = rows.step(row);
    RerunStep {
        position: row,
        last_run: step.runs,
        name: rows.name(row).into(),
        state: step.status.state(),
        has_effects: has_effects(rows.declared(row)),
        was_undone: rows.was_undone(row),
    }
}

/// The steps of the new layout that have never begun, and may run. A loop that is to list its items stands for all that is in it.
pub(super) fn upcoming(
    old: &Rows<'_>,
    rows: &[RerunRow],
    unchosen: &[Position],
    revision: &Revision,
) -> Vec<RerunStep> {
    let describe = |(position, row): (Position, &RerunRow)| {
        let at = row.step.worker_of.unwrap_or(position);
        let step = revision.step(at);
        let may_run = match row.step.status {
            Status::Pending => row.step.body.is_none() && !unchosen.contains(&position),
            status => status == Status::Skipped && step.control.is_in_finally && !step.control.is_repeated,
        };
        let has_begun = |source: Position| {
            !old.is_dormant(source) && (old.has_begun(source) || !old.inside(source).is_empty() && step.is_batch())
        };
        let is_within = |inner: &Position| {
            std::iter::successors(Some(*inner), |&own| revision.step(own).control.parent).any(|own| own == at)
        };
        (may_run && !row.source.is_some_and(has_begun)).then(|| RerunStep {
            position,
            last_run: 0,
            name: row.source.map_or_else(|| step.name.clone(), |source| old.name(source).into()),
            state: StepState::Pending,
            has_effects: match step.kind.is_loop() {
                true => revision.graph.positions().filter(is_within).any(|inner| has_effects(revision.step(inner))),
                false => has_effects(step),
            },
            was_undone: false,
        })
    };
    (0..).zip(rows).filter_map(describe).collect()
}

fn has_effects(step: &Step) -> bool {
    step.has_effects() || step.kind == StepKind::Task || !step.publishes_events.is_empty()
}
