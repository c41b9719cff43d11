//! Moves and copies rows for a rerun. It mirrors `migrations/functions/rerun.sql`, for a task that stays on its revision.

use stepwell_model::id::{Position, StepId};
use stepwell_model::task::{EntryKey, Rerun, RerunRow, Timer};

use super::{Database, StoredStep};

/// The new position of an old row, and that row.
pub(crate) fn moved(rerun: &Rerun, old: Position) -> Option<(Position, &RerunRow)> {
    (0..).zip(&rerun.rows).find(|(_, row)| row.source == Some(old))
}

fn carried_over(old: &StoredStep, row: &RerunRow) -> StoredStep {
    StoredStep {
        instance: row.step.clone(),
        result: old.result.clone().filter(|_| row.is_kept),
        signal: old.signal.clone().filter(|_| row.step.has_signal),
        named_waits: old.named_waits.clone(),
        scope: old.scope.clone(),
        undoes_worker: None,
    }
}

impl Database {
    pub(crate) fn renumber_steps(&mut self, rerun: &Rerun) {
        let id = rerun.request.task;
        let to = |old| moved(rerun, old).map(|(position, _)| position);
        let kept = |old| moved(rerun, old).filter(|(_, row)| row.is_kept).map(|(position, _)| position);
        for token in self.tokens.iter_mut().filter(|token| token.task == id) {
            token.step = token.step.map(|old| to(old).unwrap_or(old));
        }
        for child in &mut self.tasks {
            let Some(parent) = child.policy.parent.filter(|parent| parent.task == id) else { continue };
            child.policy.parent = kept(parent.position).map(|position| StepId { task: id, position });
            child.version += u32::from(child.policy.parent != Some(parent) && !child.head.state.has_ended());
        }

        let Some(task) = self.tasks.iter_mut().find(|task| task.info.id == id) else { return };
        let steps = rerun.rows.iter().filter_map(|row| Some(carried_over(&task.steps[row.source? as usize], row)));
        task.steps = steps.collect();
        task.audit = task.audit.iter().filter_map(|&(old, run, outcome)| Some((to(old)?, run, outcome))).collect();
        task.rows.retain_mut(|(key, _)| match key {
            EntryKey::Timer(Timer { step: Some(own), .. }) => kept(*own).map(|new| *own = new).is_some(),
            EntryKey::Queue(own) | EntryKey::Claim(own) | EntryKey::Wait(Some(own), ..) => {
                to(*own).map(|new| *own = new).is_some()
            }
            _ => true,
        });
        task.batches.clear();
        task.policy.reruns = Some(rerun.reruns.clone().into());
    }

    /// Into the task that has just been created.
    pub(crate) fn copy_steps(&mut self, rerun: &Rerun) {
        let Some((new, older)) = self.tasks.split_last_mut() else { return };
        let Some(old) = older.iter_mut().find(|task| task.info.id == rerun.request.task) else { return };
        for ((position, row), step) in (0..).zip(&rerun.rows).zip(&mut new.steps) {
            let Some(source) = row.source else { continue };
            let StoredStep { result, signal, scope, .. } = carried_over(&old.steps[source as usize], row);
            (step.result, step.signal, step.scope) = (result, signal, scope);
            let audit = old.audit.iter().filter(|own| row.is_kept && own.0 == source);
            new.audit.extend(audit.map(|&(_, run, outcome)| (position, run, outcome)));
        }
        new.kept_signals.clone_from(&old.kept_signals);
        old.policy.reruns = Some(rerun.reruns.clone().into());
    }
}
