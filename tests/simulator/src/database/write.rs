//! A commit, which is written whole or not at all. It mirrors `stepwell.advance`.

use stepwell_model::id::{NodeId, Position, StepId, TaskId};
use stepwell_model::json::Json;
use stepwell_model::task::{
    Assumptions, Changes, CommitTime, Due, Effect, Entry, EntryKey, Limiter, NewWorker, Plan, Refusal, TaskWrite,
    Timer, Views, WaitKind,
};
use uuid::Uuid;

use super::{Database, Row, StoredStep, StoredTask};
use crate::check::{Checked, Rule, ensure};

/// Why a commit is refused.
#[derive(Debug)]
pub(crate) enum Conflict {
    Version,
    NewTask(TaskId, Refusal),
    Pauses,
    FullLimiter(Uuid),
}

impl Database {
    pub(crate) fn conflict(&self, plan: &Plan, views: &Views, assumed: &Assumptions) -> Option<Conflict> {
        for (&id, write) in &plan.writes {
            let Some((new, _)) = &write.new else {
                if self.task(id).map(|task| task.version) != Some(views[&id].version) {
                    return Some(Conflict::Version);
                }
                continue;
            };
            if new.catalog < self.catalog {
                return Some(Conflict::NewTask(id, Refusal::Outdated));
            }
            let is_twin = |task: &StoredTask| new.identity.is_some() && task.request.identity == new.identity;
            if self.task(id).is_some() || self.tasks.iter().any(is_twin) {
                return Some(Conflict::NewTask(id, Refusal::Duplicate));
            }
        }
        if plan.rests_on_pauses && assumed.pauses != self.pauses {
            return Some(Conflict::Pauses);
        }
        plan.writes.values().flat_map(|write| &write.changes.added).find_map(|added| match added {
            (EntryKey::Wait(_, _, Some(limiter)), Entry::Wait { is_admitted: true }) => {
                (self.members_after(plan, limiter) > limiter.max as usize).then_some(Conflict::FullLimiter(limiter.id))
            }
            _ => None,
        })
    }

    /// Its holders and its waiters.
    fn members_after(&self, plan: &Plan, limiter: &Limiter) -> usize {
        let is_member = |key: &&EntryKey| limiter_of(key).is_some_and(|own| own.id == limiter.id);
        let staying = |task: &StoredTask| {
            let is_removed = |key| plan.writes.get(&task.info.id).is_some_and(|own| own.changes.removed.contains(key));
            task.rows.iter().map(|(key, _)| key).filter(is_member).filter(|key| !is_removed(*key)).count()
        };
        let added = plan.writes.values().flat_map(|write| write.changes.added.keys()).filter(is_member);
        self.tasks.iter().map(staying).sum::<usize>() + added.count()
    }

    /// For a plan with no conflict. Fails where a key or a constraint of the schema would.
    pub(crate) fn write(&mut self, plan: &Plan) -> Checked {
        let time = self.commit_time(plan);
        for (&id, write) in &plan.writes {
            let index = self.index(id).unwrap_or(self.tasks.len());
            self.tasks.extend(StoredTask::blank(write, time));
            self.tasks[index].write(&write.changes, time, plan.now.node)?;
        }
        let mut touched = Vec::new();
        for (&id, TaskWrite { changes, .. }) in &plan.writes {
            touched.extend(changes.removed.iter().chain(changes.added.keys()).filter_map(limiter_of));
            for effect in &changes.effects {
                match effect {
                    Effect::Tell(other, timer) => {
                        self.index(*other).into_iter().for_each(|index| self.tasks[index].notify(*timer, time.actual));
                    }
                    &Effect::TellChildren { step, kind } => {
                        let is_meant =
                            |parent: StepId| parent.task == id && step.is_none_or(|own| own == parent.position);
                        let children = self.tasks.iter_mut().filter(|task| task.policy.parent.is_some_and(is_meant));
                        for child in children.filter(|child| !child.head.state.has_ended()) {
                            child.notify(Timer { step: None, kind }, time.actual);
                        }
                    }
                    Effect::SpendToken(step) => self.spend_token(id, *step),
                    Effect::ReturnToken(step, limiter) => {
                        self.return_token(id, *step);
                        touched.push(limiter);
                    }
                    _ => {}
                }
            }
        }
        touched.into_iter().for_each(|limiter| self.admit(limiter));
        Ok(())
    }

    pub(crate) fn commit_time(&self, plan: &Plan) -> CommitTime {
        CommitTime { assumed: plan.now.at, actual: self.now, clock: self.now }
    }
}

pub(super) fn limiter_of(key: &EntryKey) -> Option<&Limiter> {
    if let EntryKey::Wait(_, _, limiter) = key { limiter.as_ref() } else { None }
}

impl StoredTask {
    fn blank(write: &TaskWrite, time: CommitTime) -> Option<Self> {
        let (request, view) = write.new.as_ref()?;
        let mut task = Self {
            request: request.clone(),
            info: view.info.clone(),
            policy: view.policy.clone(),
            version: 0,
            head: view.head.clone(),
            steps: Vec::with_capacity(write.changes.steps.len()),
            batches: view.batches.clone(),
            rows: Vec::new(),
            audit: Vec::new(),
            has_dead_letter: false,
            kept_signals: Vec::new(),
            dropped_signals: Vec::new(),
        };
        task.info.created_at = time.actual;
        task.policy.deadline = task.policy.deadline.map(|due| Due::At(due.resolve(time.clock)));
        Some(task)
    }

    fn write(&mut self, changes: &Changes, time: CommitTime, node: NodeId) -> Checked {
        self.version += 1;
        self.head = changes.head.clone();
        self.batches.extend(&changes.batches);
        self.write_steps(changes, time)?;
        // A limiter counts its members by these, so only a timer may be deleted on a guess.
        for key in changes.removed.iter().filter(|key| !matches!(key, EntryKey::Timer(_))) {
            ensure!(self.rows.iter().any(|(own, _)| own == key), Rule::Rows, "{key:?} is deleted, but is not there");
        }
        self.rows.retain(|(key, _)| !changes.removed.contains(key));
        for key in &changes.removed {
            if let EntryKey::Wait(Some(step), WaitKind::Signal, _) = key {
                self.steps[*step as usize].named_waits.clear();
            }
        }
        for (key, entry) in &changes.added {
            ensure!(self.rows.iter().all(|(own, _)| own != key), Rule::Rows, "{key:?} is inserted twice");
            let row = match *entry {
                Entry::Queue { attempt, is_poison, .. } => Row::Queue { attempt, is_poison },
                Entry::Claim { run, attempt } => Row::Claim { node, run, attempt },
                Entry::Timer(due) => Row::Timer(due.resolve(time.clock)),
                Entry::Wait { is_admitted } => Row::Wait { is_admitted },
            };
            self.rows.push((key.clone(), row));
        }
        changes.effects.iter().try_for_each(|effect| self.write_effect(effect))?;
        changes.effects.iter().try_for_each(|effect| self.write_mail(effect, time.clock))?;
        // Entries are opened after others are closed, whatever the order of the effects.
        self.has_dead_letter |= changes.effects.iter().any(|effect| matches!(effect, Effect::OpenDeadLetter));
        Ok(())
    }

    fn write_steps(&mut self, changes: &Changes, time: CommitTime) -> Checked {
        for (&position, change) in &changes.steps {
            let mut instance = change.step.clone();
            instance.restamp(time);
            if change.is_new {
                ensure!(position as usize == self.steps.len(), Rule::Rows, "new step {position} is out of place");
                let (undoes_worker, scope) = match &change.new_worker {
                    Some(NewWorker::UndoOf(of)) => (Some(*of), None),
                    Some(NewWorker::OfInstance { name, .. }) => (None, Some(name.clone())),
                    Some(NewWorker::Planned { .. }) | None => (None, None),
                };
                let result = change.result.clone();
                self.steps.push(StoredStep {
                    instance,
                    result,
                    signal: None,
                    named_waits: Vec::new(),
                    scope,
                    undoes_worker,
                });
                continue;
            }
            let step = &mut self.steps[position as usize];
            step.instance = instance;
            if let Some(result) = &change.result {
                ensure!(step.result.is_none(), Rule::Promise, "step {position} gets a second result");
                step.result = Some(result.clone());
            }
        }
        Ok(())
    }

    pub(super) fn store_signal(&mut self, step: Position, payload: Json) -> Checked {
        let earlier = self.steps[step as usize].signal.replace(payload);
        ensure!(earlier.is_none(), Rule::Signals, "step {step} gets a second signal");
        Ok(())
    }

    fn write_effect(&mut self, effect: &Effect) -> Checked {
        match effect {
            Effect::Audit(row) => {
                let is_new = self.audit.iter().all(|&(position, run, _)| (position, run) != (row.position, row.run));
                ensure!(is_new, Rule::Rows, "run {} of step {} is audited twice", row.run, row.position);
                self.audit.push((row.position, row.run, row.outcome));
            }
            Effect::StoreSignal { step, payload, .. } => self.store_signal(*step, payload.clone())?,
            Effect::CloseDeadLetter { .. } => self.has_dead_letter = false,
            _ => {}
        }
        Ok(())
    }
}
