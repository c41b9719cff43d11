//! The checker's own memory of a task: what was asked of it and accepted, and how it stood after the last commit.

use jiff::{SignedDuration, Timestamp};
use stepwell_model::action::Action;
use stepwell_model::branching::Branching;
use stepwell_model::id::TaskId;
use stepwell_model::json::Json;
use stepwell_model::run::RunEnd;
use stepwell_model::state::TaskState;
use stepwell_model::task::{Command, Event, Refusal, RunReport, Status, WaitKind};
use stepwell_model::template::Step;

use super::runs::{MAX_LOSSES, is_at_most_once, max_attempts};
use super::{Checked, Checker, Rule, ensure, is_done};
use crate::catalog::StepSet;
use crate::database::{Database, StoredTask};

pub(super) struct Record {
    /// Of its limits.
    pub(super) key: usize,
    /// Between the time at which its creation was planned, by that node's clock, and its commit.
    pub(super) lag: SignedDuration,
    pub(super) state: TaskState,
    pub(super) was_undoing: bool,
    pub(super) steps: Vec<StepRecord>,
    /// An operator has asked for it to be undone.
    pub(super) is_undo_asked: bool,
    /// An operator has ended it with no undoing, or with no more of it.
    pub(super) is_stopped: bool,
    pub(super) is_replaced: bool,
    /// Its rate has counted it, or cannot be told to have.
    pub(super) has_begun: bool,
}

#[derive(Clone)]
pub(super) struct StepRecord {
    pub(super) status: Status,
    /// The run that may report.
    pub(super) claim: Option<u32>,
    pub(super) last_claim: u32,
    /// Since its last reset, as are the next four.
    pub(super) attempts: u32,
    /// How often its handler was called.
    pub(super) entries: u32,
    pub(super) losses: u32,
    pub(super) losses_in_a_row: u32,
    pub(super) child: Option<TaskId>,
    /// Its last run is a reason to fail for good.
    pub(super) may_fail: bool,
    /// Its last run was interrupted, so its attempt goes on.
    pub(super) is_interrupted: bool,
    /// The last that was accepted, with the steps that it leaves out.
    pub(super) result: Option<Json>,
    pub(super) left_out: StepSet,
    pub(super) is_ended_by_hand: bool,
    /// By hand, when its undo's turn may have passed.
    pub(super) is_completed_late: bool,
    pub(super) has_signal: bool,
    /// Of its last sleep, wait for a signal or backoff.
    pub(super) waits_since: Option<Timestamp>,
}

impl Record {
    pub(super) fn new(key: usize, lag: SignedDuration) -> Self {
        Self {
            key,
            lag,
            state: TaskState::Pending,
            was_undoing: false,
            steps: Vec::new(),
            is_undo_asked: false,
            is_stopped: false,
            is_replaced: false,
            has_begun: false,
        }
    }

    pub(super) fn grow(&mut self, task: &StoredTask) {
        self.steps.resize_with(task.steps.len(), || StepRecord {
            status: Status::Pending,
            claim: None,
            last_claim: 0,
            attempts: 0,
            entries: 0,
            losses: 0,
            losses_in_a_row: 0,
            child: None,
            may_fail: false,
            is_interrupted: false,
            result: None,
            left_out: 0,
            is_ended_by_hand: false,
            is_completed_late: false,
            has_signal: false,
            waits_since: None,
        });
    }

    /// After the checks of a commit.
    pub(super) fn update(&mut self, task: &StoredTask, now: Timestamp) {
        self.state = task.head.state;
        self.was_undoing = task.head.undoing.is_some();
        for (record, (_, step)) in self.steps.iter_mut().zip(task.instances()) {
            if step.status != record.status
                && matches!(step.status, Status::Waiting(WaitKind::Signal | WaitKind::Sleep) | Status::BackingOff)
            {
                record.waits_since = Some(now);
            }
            record.status = step.status;
            record.claim = record.claim.filter(|_| matches!(step.status, Status::Running(_)));
        }
    }
}

impl StepRecord {
    fn accept_result(&mut self, result: &Json, branching: &Branching) {
        self.result = Some(result.clone());
        self.left_out = branching.skipped.iter().map(|position| 1 << position).sum();
    }

    fn accept_report(&mut self, report: &RunReport, step: &Step) -> Checked {
        let (position, run) = (report.claim.step.position, report.claim.run);
        ensure!(self.claim.take() == Some(run), Rule::Promise, "run {run} of step {position} reports with no claim");
        self.is_interrupted = matches!(report.end, RunEnd::Suspended | RunEnd::Released | RunEnd::Lost);
        let is_lost = report.end == RunEnd::Lost;
        self.losses += u32::from(is_lost);
        self.losses_in_a_row = if is_lost { self.losses_in_a_row + 1 } else { 0 };
        self.child = report.child.as_ref().map(|child| child.id).or(self.child);
        self.may_fail = match &report.end {
            RunEnd::Failed(error) => !error.retryable || self.attempts >= max_attempts(step),
            RunEnd::Lost => is_at_most_once(step) || self.losses >= MAX_LOSSES,
            // Its workers may be too many, or its child a duplicate.
            _ => !report.branching.batches.is_empty() || report.child.is_some(),
        };
        if let RunEnd::Succeeded(success) = &report.end {
            self.accept_result(&success.result, &report.branching);
        }
        Ok(())
    }

    fn accept_action(&mut self, action: &Action, branching: &Branching, is_undoing: bool) {
        self.claim = None;
        self.is_interrupted = false;
        self.is_ended_by_hand = !matches!(action, Action::Reset { .. });
        match action {
            Action::Reset { .. } => {
                self.attempts = 0;
                self.entries = 0;
                self.losses = 0;
                self.losses_in_a_row = 0;
                self.child = None;
            }
            Action::Resolve => {}
            Action::Complete { result, .. } => {
                self.accept_result(result, branching);
                self.is_completed_late = is_undoing;
            }
        }
    }
}

impl Checker<'_> {
    pub(super) fn record_command(
        &mut self,
        database: &Database,
        command: &Command,
        outcome: &Result<(), Refusal>,
    ) -> Checked {
        let index = database.index(command.task());
        match (command, outcome, index) {
            (Command::Create { replaces, .. }, ..) => {
                ensure!(outcome.is_ok() == index.is_some(), Rule::Promise, "a creation's answer {outcome:?} is untrue");
                if let Some(last) = replaces.filter(|_| outcome.is_ok()).and_then(|last| database.index(last)) {
                    self.records[last].is_replaced = true;
                }
            }
            (Command::Apply(_, Event::RunEnded(report)), Err(refusal), Some(index)) => {
                let is_held = database.tasks[index].claims().any(|(_, claim)| claim == report.claim);
                ensure!(!is_held, Rule::Promise, "{:?} is held, but its report gets {refusal:?}", report.claim);
            }
            (Command::Apply(_, event), Ok(()), Some(index)) => {
                if let Event::RanAhead(report) = event {
                    self.check_run_ahead(database, index, report)?;
                }
                let record = &mut self.records[index];
                match event {
                    Event::RunEnded(report) | Event::RanAhead(report) => {
                        let (task, position) = (&database.tasks[index], report.claim.step.position);
                        record.steps[position as usize]
                            .accept_report(report, task.info.revision.step(task.declared(position)))?;
                    }
                    Event::Act { step, action, branching, .. } => {
                        let is_undoing = database.tasks[index].head.undoing.is_some();
                        record.steps[*step as usize].accept_action(action, branching, is_undoing);
                        // The step may have come to a limit, and so begun the task, in this very commit.
                        record.has_begun = true;
                    }
                    Event::Signal { step, .. } => {
                        let before = record.steps[*step as usize].status;
                        let is_late = is_done(before) || matches!(before, Status::Queued | Status::Cancelled);
                        ensure!(!is_late, Rule::Waits, "a signal is accepted for step {step}, which is {before:?}");
                        record.steps[*step as usize].has_signal = true;
                        // Likewise, its wait may have begun and ended in this commit.
                        record.has_begun |= database.tasks[index].step(*step).status != Status::Pending;
                    }
                    Event::End { undo: true, .. } => record.is_undo_asked = true,
                    Event::End { undo: false, .. } => record.is_stopped = true,
                    Event::Created | Event::Claimed(_) | Event::Timer(_) | Event::Replaced => {}
                }
            }
            _ => {}
        }
        Ok(())
    }
}
