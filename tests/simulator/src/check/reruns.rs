//! A rerun repeats its step and all after it, keeps the other results, and is the one way to a second result.

use stepwell_model::id::Position;
use stepwell_model::task::{Rerun, Status};
use stepwell_model::template::StepKind;

use super::record::{Record, StepRecord};
use super::{Case, Checked, Checker, Rule, ensure};
use crate::coverage::{Coverage, Seen};
use crate::database::{Database, moved};

impl Checker<'_> {
    /// Before it is written. From then on the task that goes on is held to every other rule.
    pub(crate) fn check_rerun(
        &mut self,
        database: &Database,
        rerun: &Rerun,
        from: Position,
        seen: &mut Coverage,
    ) -> Checked {
        let Some(index) = database.index(rerun.request.task) else { return Ok(()) };
        let case = self.case(database, index);
        check_fates(case, rerun, from)?;
        note_sightings(case, rerun, seen);
        let record = case.record_after(rerun);
        if rerun.is_new_task {
            self.records.push(record);
            return Ok(());
        }
        self.records[index] = record;
        for (child, record) in database.tasks.iter().zip(&mut self.records) {
            let parent = child.policy.parent.filter(|parent| parent.task == rerun.request.task);
            record.is_orphan |= parent.is_some_and(|parent| !is_kept(rerun, parent.position));
        }
        Ok(())
    }
}

fn is_kept(rerun: &Rerun, old: Position) -> bool {
    moved(rerun, old).is_some_and(|(_, row)| row.is_kept)
}

fn check_fates(case: Case<'_>, rerun: &Rerun, from: Position) -> Checked {
    let Case { task, workflow, .. } = case;
    ensure!(rerun.is_new_task == task.head.state.has_ended(), Rule::Reruns, "a {} task is misjudged", task.head.state);
    let (origin, is_one_row) = (task.declared(from), task.step(from).worker_of.is_some());
    let has_origin =
        !workflow.step(origin).control.is_repeated || task.instances().any(|(_, own)| own.worker_of == Some(origin));
    for position in (0..).zip(&task.steps).filter(|(_, step)| step.result.is_some()).map(|(position, _)| position) {
        let (own, declared, is_kept) = (task.declared(position), case.declared(position), is_kept(rerun, position));
        if declared.undoes.is_some() || declared.control.is_in_finally {
            ensure!(!is_kept, Rule::Reruns, "step {position} is kept, and so would not run when it is needed");
            continue;
        }
        let is_in_origin = workflow.outwards(own).any(|at| at == origin);
        let is_around = workflow.outwards(origin).any(|at| at == own);
        let is_after = workflow
            .outwards(own)
            .any(|later| workflow.outwards(origin).any(|at| workflow.ancestors[later as usize] >> at & 1 == 1));
        let is_in_a_round = workflow
            .outwards(origin)
            .any(|at| workflow.step(at).kind == StepKind::Repeat && workflow.outwards(own).any(|other| other == at));
        let must_repeat = match is_one_row {
            true => case.outwards(position).any(|at| at == from) || case.comes_before(from, position),
            false => is_in_origin || is_after && has_origin && task.step(position).worker_of.is_none(),
        };
        ensure!(!(must_repeat && is_kept), Rule::Reruns, "step {position} is kept, though step {from} runs again");
        let was_undone = case.undos_of(position).any(|status| matches!(status, Status::Complete | Status::Resolved));
        ensure!(!(was_undone && is_kept), Rule::Reruns, "step {position} is kept, though it was undone");
        // In a task that ended otherwise, what was undone or cut short takes more with it.
        let is_whole = !rerun.is_new_task || task.instances().all(|(_, step)| super::is_done(step.status));
        let is_apart = !(is_in_origin || is_around || is_after || is_in_a_round);
        let must_stay = is_apart && is_whole && !case.may_be_undone() && !case.record.was_ever_undone;
        ensure!(is_kept || !must_stay, Rule::Reruns, "step {position} loses its result, and step {from} is no cause");
    }
    Ok(())
}

fn note_sightings(case: Case<'_>, rerun: &Rerun, seen: &mut Coverage) {
    let running = || case.task.claims().map(|(_, claim)| is_kept(rerun, claim.step.position));
    seen.note(if rerun.is_new_task { Seen::RerunAsNewTask } else { Seen::RerunInPlace });
    seen.note_if(running().any(|is_kept| !is_kept), Seen::RerunStoppedRun);
    seen.note_if(running().any(|is_kept| is_kept), Seen::RerunBesideRun);
    seen.note_if(rerun.repeated.iter().any(|step| step.was_undone), Seen::RerunAfterUndo);
    seen.note_if(!rerun.dropped.is_empty(), Seen::RerunDroppedRows);
    seen.note_if((0..).zip(&rerun.rows).any(|(at, row)| row.source != Some(at)), Seen::RerunMovedRows);
}

impl Case<'_> {
    fn record_after(self, rerun: &Rerun) -> Record {
        let Self { task, record, .. } = self;
        let steps = rerun.rows.iter().filter_map(|row| {
            let old = &record.steps[row.source? as usize];
            let own = match row.is_kept {
                true => old.clone(),
                false => {
                    StepRecord { last_claim: old.last_claim, is_prepared: row.step.is_prepared, ..StepRecord::NEW }
                }
            };
            Some(match rerun.is_new_task {
                true => StepRecord { last_claim: 0, waits_since: None, is_completed_late: false, ..own },
                false => own,
            })
        });
        let stays = |old| moved(rerun, old).is_some_and(|(_, row)| row.step.has_signal);
        let signals = (0..).zip(&task.steps).filter(|(old, _)| stays(*old)).flat_map(|(_, step)| &step.signal);
        let mut payloads = Vec::from_iter(signals.chain(task.kept_signals.iter().map(|(_, own)| own)).cloned());
        let before = match rerun.is_new_task {
            true => Record::new(record.key, super::waits::MAX_SKEW),
            false => record.clone(),
        };
        payloads.extend(before.journalled.iter().cloned());
        Record { steps: steps.collect(), payloads, is_rerun: true, ..before }
    }
}
