//! Whether what a rerun keeps still fits the revision that it goes on with.

use super::RerunRow;
use super::fates::{Fate, Fates, chooses, is_chosen_by};
use super::rows::Rows;
use crate::id::Position;
use crate::revision::Revision;
use crate::task::{NewTask, Status, Task, WaitKind};
use crate::template::Step;

pub(super) fn check(task: &Task, rows: &Rows<'_>, fates: &Fates, successor: &NewTask) -> Result<(), String> {
    let revision = &successor.revision;
    if task.head.state.has_ended() {
        check_undone_once(task, rows, fates, revision)?;
    }
    if revision.id == rows.revision.id {
        return Ok(());
    }
    let unfit = |why: String| format!("what the task has kept does not fit {}: {why}", revision.title());
    for row in rows.positions() {
        let is_made_anew = fates.of(row) == Fate::Repeat && rows.step(row).worker_of.is_none();
        if fates.of(row) != Fate::Drop && !is_made_anew {
            check_row(rows, fates, row, revision).map_err(unfit)?;
        }
    }
    if !task.head.state.has_ended() {
        let policy = successor.blank(task.info.created_at).policy;
        for kind in [WaitKind::Concurrency, WaitKind::RateLimit] {
            let held = task.policy.limiter(&rows.revision.template, None, kind).map(|own| own.id);
            if held.is_some() && held != policy.limiter(&revision.template, None, kind).map(|own| own.id) {
                return Err(unfit(format!("it is under a `{kind}` that is gone or has another key; cancel it first")));
            }
        }
    }
    Ok(())
}

/// Two tasks must not both have an effect to undo.
fn check_undone_once(task: &Task, rows: &Rows<'_>, fates: &Fates, revision: &Revision) -> Result<(), String> {
    let Some(successor) = task.policy.reruns.as_ref().and_then(|reruns| reruns.successors.last()) else {
        return Ok(());
    };
    let can_be_undone = |&row: &Position| {
        let is_in = |own: &Revision| own.position(&rows.declared(row).name).and_then(|at| own.undo_of(at)).is_some();
        fates.of(row) == Fate::Keep
            && rows.step(row).status == Status::Complete
            && (is_in(rows.revision) || is_in(revision))
    };
    rows.positions().find(can_be_undone).map_or(Ok(()), |row| {
        Err(format!(
            "the task was run again as task {successor}, which may have undone `{}`; rerun that task",
            rows.name(row)
        ))
    })
}

fn check_row(rows: &Rows<'_>, fates: &Fates, row: Position, revision: &Revision) -> Result<(), String> {
    let (step, old, name) = (rows.step(row), rows.declared(row), rows.name(row));
    let at =
        revision.position(&old.name).ok_or_else(|| format!("it has no step `{}`; rerun from before it", old.name))?;
    let new = revision.step(at);
    let refuse = |why: &str| Err(format!("step `{name}` {why}; rerun from that step, or from before it"));
    let role = |own: &Step| (own.kind, own.control.is_repeated, own.control.is_in_finally, own.undoes.is_some());
    if role(old) != role(new) {
        return refuse("is of another kind there");
    }
    if fates.of(row) == Fate::Repeat {
        return Ok(());
    }

    let old_at = rows.declared_at(row);
    let has_same_steps = match old.kind.is_loop() {
        true => {
            names(rows.revision, rows.revision.rows_of_instance(old_at))
                == names(revision, revision.rows_of_instance(at))
        }
        false => {
            fates.of(row) == Fate::Reopen
                || names(rows.revision, rows.revision.members(old_at)) == names(revision, revision.members(at))
        }
    };
    if !has_same_steps {
        return refuse("has other steps in it there");
    }
    let waits_alike = (&old.wait, &old.flow_limits, &old.worker, old.is_durable)
        == (&new.wait, &new.flow_limits, &new.worker, new.is_durable);
    if fates.of(row) == Fate::Keep && !step.status.has_ended() && step.status != Status::Pending && !waits_alike {
        return refuse("is under way, and has another wait, limit or worker there");
    }
    if step.batch().is_some() {
        return Ok(());
    }

    for dependency in new.dependencies.iter().filter(|name| !old.dependencies.contains(name)) {
        let known = rows.revision.position(dependency);
        let known = known.filter(|&own| rows.revision.step(own).control.parent == old.control.parent);
        let is_done = |own: Position| fates.of(own) == Fate::Keep && rows.step(own).status.is_done();
        if !known.is_some_and(|own| is_done(rows.beside(row, own))) {
            return refuse(&format!("depends on `{dependency}` there, which has yet to run"));
        }
    }
    if step.status == Status::Complete && chooses(rows, row) {
        let offered = names(rows.revision, rows.revision.graph.dependents(old_at));
        let mut branches = revision.graph.dependents(at).iter().filter(|&&later| is_chosen_by(revision, at, later));
        if let Some(&branch) = branches.find(|&&later| !offered.contains(&revision.step(later).name.as_str())) {
            return refuse(&format!("made its choice before there was a `{}` to choose", revision.step(branch).name));
        }
    }
    Ok(())
}

fn names<'a>(revision: &'a Revision, steps: &[Position]) -> Vec<&'a str> {
    steps.iter().map(|&step| revision.step(step).name.as_str()).collect()
}

/// A run that goes on knows its ancestors, its branches and itself by their old positions.
pub(super) fn check_running_steps(old: &Rows<'_>, rows: &[RerunRow], revision: &Revision) -> Result<(), String> {
    let Some(running) = rows.iter().find(|row| row.is_running()).and_then(|row| row.source) else { return Ok(()) };
    let (before, after) = (&old.revision.template.steps, &revision.template.steps);
    let is_alike = |(a, b): (&Step, &Step)| (&a.name, a.kind, &a.dependencies) == (&b.name, b.kind, &b.dependencies);
    let has_same_graph = before.len() == after.len() && before.iter().zip(after).all(is_alike);
    if has_same_graph && (0..).zip(rows).all(|(position, row)| row.source == Some(position)) {
        return Ok(());
    }
    Err(format!(
        "step `{}` is running, and the rerun would change the steps around it; try again once it has ended",
        old.name(running)
    ))
}
