//! Which rows a rerun keeps, and which run again.

use super::rows::Rows;
use crate::id::Position;
use crate::revision::Revision;
use crate::task::Status;
use crate::template::StepKind;
use crate::text::{excerpt, suggest};

/// A row may have several reasons, and gets the latest of these that any gives it.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Fate {
    Keep,
    /// A group, a loop or a batch that waits again for something in it.
    Reopen,
    /// It is as its task's creation would have made it.
    Repeat,
    /// A worker or an instance, of a plan or a list that is to be made again.
    Drop,
}

pub(super) struct Fates {
    by_row: Vec<Fate>,
    /// The branches that a decision which is kept did not choose.
    pub(super) unchosen: Vec<Position>,
}

impl Fates {
    /// `revision` is the one to go on with.
    pub(super) fn decide(rows: &Rows<'_>, from: &str, revision: &Revision, has_ended: bool) -> Result<Self, String> {
        let mut reasons = Vec::from_iter(named(rows, from, revision)?.into_iter().map(|row| (row, Fate::Repeat)));
        if has_ended {
            reasons.extend(rows.positions().filter_map(|row| Some((row, left_undone(rows, row)?))));
        }
        let mut fates = Self { by_row: rows.positions().map(|_| Fate::Keep).collect(), unchosen: Vec::new() };
        fates.spread(rows, revision, reasons);
        fates.find_unchosen(rows)?;
        fates.renew_idle_rows(rows);
        Ok(fates)
    }

    pub(super) fn of(&self, row: Position) -> Fate {
        self.by_row[row as usize]
    }

    /// To all that is in each row, and to all that has waited for it in either revision.
    fn spread(&mut self, rows: &Rows<'_>, revision: &Revision, mut reasons: Vec<(Position, Fate)>) {
        while let Some((row, fate)) = reasons.pop() {
            let (before, kind) = (self.of(row), rows.declared(row).kind);
            if before >= fate || rows.is_dormant(row) {
                continue;
            }
            self.by_row[row as usize] = fate;
            if fate >= Fate::Repeat {
                let within = if kind.is_loop() { Fate::Drop } else { fate };
                reasons.extend(rows.inside(row).iter().map(|&inner| (inner, within)));
            }
            if fate == Fate::Repeat && kind == StepKind::Batchable {
                let batches = rows.dependents(row).into_iter().filter(|&later| rows.declared(later).is_batch());
                reasons.extend(batches.flat_map(|batch| rows.inside(batch)).map(|&worker| (worker, Fate::Drop)));
            }
            if before != Fate::Keep || fate == Fate::Drop {
                continue;
            }
            let dependents = rows.dependents(row).into_iter().chain(new_dependents(rows, row, revision));
            reasons.extend(dependents.map(|later| (later, Fate::Repeat)));
            let Some(parent) = rows.parent(row) else { continue };
            reasons.push((parent, Fate::Reopen));
            if rows.declared(parent).kind == StepKind::Repeat {
                let rounds = rows.inside(parent);
                let later = rounds[rounds.partition_point(|&round| round <= row)..].iter();
                reasons.extend(later.take_while(|&&round| self.of(round) != Fate::Drop).map(|&own| (own, Fate::Drop)));
            }
        }
    }

    /// A route is not stored, and shows only in what is skipped. That tells nothing if what runs again may have skipped it too.
    fn find_unchosen(&mut self, rows: &Rows<'_>) -> Result<(), String> {
        let is_skipped = |row: &Position| rows.step(*row).status == Status::Skipped;
        let has_skipped_others = |&row: &Position| match rows.step(row).status {
            Status::Complete | Status::PassedOver => chooses(rows, row),
            status => status == Status::Handled,
        };
        let mut is_in_doubt = vec![false; self.by_row.len()];
        let mut frontier = Vec::from_iter(rows.positions().filter(|&row| self.of(row) != Fate::Keep));
        frontier.retain(has_skipped_others);
        while let Some(row) = frontier.pop() {
            let skipped = rows.dependents(row).into_iter().filter(is_skipped);
            frontier.extend(skipped.filter(|&later| !std::mem::replace(&mut is_in_doubt[later as usize], true)));
        }

        let is_kept_choice = |&row: &Position| {
            self.of(row) == Fate::Keep && rows.step(row).status == Status::Complete && chooses(rows, row)
        };
        let mut unchosen = Vec::new();
        for chooser in rows.positions().filter(is_kept_choice) {
            let is_branch =
                |&row: &Position| is_chosen_by(rows.revision, rows.declared_at(chooser), rows.declared_at(row));
            for branch in rows.dependents(chooser).into_iter().filter(is_skipped).filter(is_branch) {
                if is_in_doubt[branch as usize] {
                    let (chooser, branch) = (rows.name(chooser), rows.name(branch));
                    return Err(format!(
                        "it is not on record whether `{chooser}` chose `{branch}`, which a step that would run again \
                         may have skipped; rerun from a step before both"
                    ));
                }
                unchosen.push(branch);
            }
        }
        self.unchosen = unchosen;
        Ok(())
    }

    /// What has not begun is made anew, so that the new revision's graph decides what it waits for and whether it is skipped.
    fn renew_idle_rows(&mut self, rows: &Rows<'_>) {
        // It is in a container that stays as it is, with all that is in it.
        let mut is_sealed = vec![false; self.by_row.len()];
        for row in rows.positions() {
            let step = rows.step(row);
            is_sealed[row as usize] = rows.parent(row).is_some_and(|parent| {
                is_sealed[parent as usize]
                    || self.of(parent) == Fate::Keep && rows.step(parent).status != Status::Pending
            });
            self.by_row[row as usize] = match (self.of(row), step.status) {
                _ if rows.is_dormant(row) && step.worker_of.is_some() => Fate::Drop,
                _ if rows.is_dormant(row) => Fate::Repeat,
                (fate, _) if is_sealed[row as usize] => fate,
                (Fate::Keep, Status::OPEN) => Fate::Reopen,
                (Fate::Keep, Status::Skipped) => Fate::Repeat,
                (Fate::Keep, Status::Pending) if step.runs == 0 && step.body.is_none() => Fate::Repeat,
                (fate, _) => fate,
            };
        }
    }
}

/// The rows that `from` names.
fn named(rows: &Rows<'_>, from: &str, revision: &Revision) -> Result<Vec<Position>, String> {
    let declared = rows.revision.position(from);
    let is_named = |&row: &Position| match declared {
        Some(declared) => rows.declared_at(row) == declared,
        None => rows.name(row) == from,
    };
    let found = Vec::from_iter(rows.positions().filter(is_named));
    let Some(step) = found.first().map(|&row| rows.declared(row)) else {
        let hint = suggest(from, rows.revision.template.declared_steps().iter().map(|step| step.name.as_str()));
        return Err(format!("the task has no step `{}`; {hint}", excerpt(from)));
    };
    if step.undoes.is_some() || step.control.is_in_finally {
        return Err(format!("`{from}` is an undo or a step of `finally`; rerun from an ordinary step"));
    }
    if revision.position(&step.name).is_none() {
        return Err(format!("{} has no step `{}`; rerun from a step that both have", revision.title(), step.name));
    }
    let mut runnable = found.iter().filter(|&&row| !rows.is_dormant(row)).peekable();
    let around = std::iter::successors(step.control.parent, |&at| rows.revision.step(at).control.parent);
    let is_past = around.filter(|&at| !rows.is_dormant(at)).any(|at| rows.step(at).status.is_done());
    if runnable.peek().is_none() && is_past {
        return Err(format!("step `{from}` has no instance, and would have none again; rerun from its loop"));
    }
    if runnable.peek().is_some() && runnable.all(|&row| rows.step(row).status == Status::Skipped) {
        return Err(format!("step `{from}` was skipped, and would be again; rerun from the step that skipped it"));
    }
    Ok(found)
}

/// In a task that has ended: a row with no outcome to keep.
fn left_undone(rows: &Rows<'_>, row: Position) -> Option<Fate> {
    let step = rows.step(row);
    if !step.status.is_done() {
        let has_opened = step.body.is_some() || rows.declared(row).is_batch() && !rows.inside(row).is_empty();
        return Some(if has_opened { Fate::Reopen } else { Fate::Repeat });
    }
    // The route or the plan of a step that completes while its task is being undone is never applied.
    let is_choice_lost = || {
        let branches = rows.dependents(row);
        let has_come_up = |&later: &Position| {
            rows.step(later).enqueued.is_some() || rows.declared(later).is_batch() && !rows.inside(later).is_empty()
        };
        branches.iter().any(|&later| rows.step(later).status == Status::Cancelled) && !branches.iter().any(has_come_up)
    };
    let has_chosen = step.status == Status::Complete && chooses(rows, row);
    (rows.was_undone(row) || has_chosen && is_choice_lost()).then_some(Fate::Repeat)
}

pub(super) fn chooses(rows: &Rows<'_>, row: Position) -> bool {
    matches!(rows.declared(row).kind, StepKind::Decision | StepKind::Batchable)
}

/// Whether a dependent of a decision or a batchable step runs only if that has chosen it.
pub(super) fn is_chosen_by(revision: &Revision, chooser: Position, dependent: Position) -> bool {
    match revision.step(chooser).kind {
        _ if revision.step(dependent).undoes.is_some() => false,
        StepKind::Decision => !revision.is_convergence(dependent),
        _ => revision.step(dependent).kind == StepKind::BatchWorker,
    }
}

/// The rows that depend on this one in `revision`.
fn new_dependents(rows: &Rows<'_>, row: Position, revision: &Revision) -> Vec<Position> {
    let own = rows.declared(row);
    let Some(step) = revision.position(&own.name).filter(|_| rows.step(row).batch().is_none()) else {
        return Vec::new();
    };
    let dependents = revision.graph.dependents(step).iter();
    let known = dependents.filter_map(|&later| rows.revision.position(&revision.step(later).name));
    let is_beside = |&later: &Position| {
        rows.revision.step(later).undoes.is_none() && rows.revision.step(later).control.parent == own.control.parent
    };
    known.filter(is_beside).map(|later| rows.beside(row, later)).collect()
}
