//! Running ahead. A step with no capabilities can touch nothing, so its result need not be committed before its dependents
//! run. A [`Lookahead`] finds those dependents in memory, and their reports then reach [`super::plan`] as
//! [`Event::RanAhead`], behind the command that they follow from.

use std::sync::Arc;

use super::transition::{Applied, Transition};
use super::{Changes, Entry, EntryKey, Event, NewTask, Refusal, RunReport, Task, Timer, TimerKind, apply};
use crate::id::{Position, StepId};
use crate::record::Stamp;
use crate::revision::Revision;
use crate::run::{Claim, RunEnd};
use crate::template::{CommitMode, Isolation, OnFailure, StepKind};

impl Revision {
    /// Whether the step may run before its claim is committed, and its dependents before its result is. A worker may not.
    pub fn may_run_ahead(&self, position: Position) -> bool {
        self.template.commit == CommitMode::AsNeeded
            && self.template.steps.get(position as usize).is_some_and(|step| {
                let is_pure = step.kind == StepKind::Value
                    || step.has_component()
                        && step.capabilities.is_empty()
                        && step.isolation == Isolation::Fresh
                        && !step.is_durable;
                is_pure && !(step.has_workers() || step.needs_preparation() || step.control.is_in_finally)
            })
    }
}

/// A task as it will be if all that has run ahead is committed. It only predicts: the commit decides again.
pub struct Lookahead {
    task: Arc<Task>,
    changes: Changes,
    now: Stamp,
}

/// The claims are those of the runs that may begin next. There is `None` if something now waits for the commit.
impl Lookahead {
    pub fn after_creation(task: &NewTask, now: Stamp) -> Option<(Self, Vec<Claim>)> {
        let revision = &task.revision;
        revision.roots(false).all(|root| revision.may_run_ahead(root)).then_some(())?;
        let mut lookahead = Self::of(task.blank(now.at).into(), now);
        lookahead.claim_after(&Event::Created).map(|claims| (lookahead, claims))
    }

    /// For a run whose claim is in `task`.
    pub fn after_run(task: Arc<Task>, report: &Arc<RunReport>, now: Stamp) -> Option<(Self, Vec<Claim>)> {
        // An earlier run may have been lost to a step that ran ahead of it, and that one must get a claim to be found by.
        (report.claim.run == 1 && task.info.revision.may_run_ahead(report.claim.step.position)).then_some(())?;
        let mut lookahead = Self::of(task, now);
        lookahead.follow(report).map(|claims| (lookahead, claims))
    }

    /// Whether a run's report may go into the commit, or must wait for a claim.
    pub fn may_include(&self, report: &RunReport) -> bool {
        match report.end {
            // A plan may be too large to share a commit.
            RunEnd::Succeeded(_) => report.branching.batches.is_empty(),
            // A task that fails lets its running steps end, and must know which those are.
            RunEnd::Failed(_) => {
                let claims = self.changes.added.keys().filter(|key| matches!(key, EntryKey::Claim(_)));
                self.task.info.revision.template.on_failure == OnFailure::Block || claims.count() == 1
            }
            RunEnd::Suspended => report.is_passed_over(),
            RunEnd::Released | RunEnd::Lost => false,
        }
    }

    pub fn follow(&mut self, report: &Arc<RunReport>) -> Option<Vec<Claim>> {
        (!matches!(report.end, RunEnd::Failed(_)) && self.may_include(report)).then_some(())?;
        self.claim_after(&Event::RunEnded(report.clone()))
    }

    fn of(task: Arc<Task>, now: Stamp) -> Self {
        Self { changes: Changes::none(&task), task, now }
    }

    fn claim_after(&mut self, event: &Event) -> Option<Vec<Claim>> {
        let Self { task, changes, now } = self;
        apply(task, event, *now, changes).ok()?;
        let mut claims = Vec::new();
        for key in changes.added.keys() {
            match key {
                EntryKey::Queue(position) => claims.push(first_claim(task, changes, *position)?),
                EntryKey::Claim(_) | EntryKey::Timer(Timer { kind: TimerKind::Deadline, .. }) => {}
                EntryKey::Timer(_) | EntryKey::Wait(..) => return None,
            }
        }
        claims.iter().try_for_each(|claim| apply(task, &Event::Claimed(claim.step.position), *now, changes)).ok()?;
        Some(claims)
    }
}

/// `None` unless `changes` have made the step ready for the first time, and it may run ahead.
fn first_claim(task: &Task, changes: &Changes, position: Position) -> Option<Claim> {
    let Entry::Queue { attempt, .. } = *changes.added.get(&EntryKey::Queue(position))? else { return None };
    let is_first = changes.steps.get(&position)?.step.runs == 0;
    let claim = Claim { step: StepId { task: task.info.id, position }, run: 1, attempt };
    (is_first && task.info.revision.may_run_ahead(position)).then_some(claim)
}

impl Transition<'_> {
    /// A step that an earlier commit made ready may have had other inputs than the run was given.
    pub(super) fn end_run_ahead(&mut self, report: &Arc<RunReport>) -> Applied {
        let position = report.claim.step.position;
        if first_claim(self.task, self.changes, position) != Some(report.claim) {
            return Err(Refusal::ClaimLost.into());
        }
        self.claim(position)?;
        if let Some(during) = &report.during {
            let began = Stamp { at: during.start, ..self.now };
            let step = self.step_mut(position)?;
            (step.enqueued, step.claimed_at) = (Some(began), Some(began.at));
        }
        self.end_run(report, true)
    }
}
