//! The checker's own memory of a task: what was asked of it and accepted, and how it stood after the last commit.

use super::runs::{MAX_LOSSES, is_at_most_once, max_attempts};
use super::{Checked, Checker, Rule, ensure, is_done};
use crate::catalog::StepSet;
use crate::database::{Database, StoredTask};
use jiff::{SignedDuration, Timestamp};
use stepwell_model::action::Action;
use stepwell_model::branching::Branching;
use stepwell_model::durable::Awaited;
use stepwell_model::flow::Preparation;
use stepwell_model::id::TaskId;
use stepwell_model::json::Json;
use stepwell_model::run::{RunEnd, StepError};
use stepwell_model::state::{Ending, TaskState};
use stepwell_model::task::{Closing, Command, Event, Refusal, RunReport, Status, WaitKind};

#[derive(Clone)]
pub(super) struct Record {
    /// Of its limits.
    pub(super) key: usize,
    /// Between the time at which its creation was planned, by that node's clock, and its commit.
    pub(super) lag: SignedDuration,
    pub(super) state: TaskState,
    pub(super) was_undoing: bool,
    pub(super) was_ever_undone: bool,
    pub(super) closing: Option<Closing>,
    /// When its `finally` began, if that cut a run off.
    pub(super) stopped_runs_at: Option<Timestamp>,
    /// Of each signal that was accepted.
    pub(super) payloads: Vec<Json>,
    /// Those that appends have, in their order.
    pub(super) journalled: Vec<Json>,
    pub(super) steps: Vec<StepRecord>,
    /// An operator has asked for it to be undone.
    pub(super) is_undo_asked: bool,
    /// An operator has ended it with no undoing, or with no more of it.
    pub(super) is_stopped: bool,
    pub(super) is_forced: bool,
    pub(super) is_replaced: bool,
    /// A rerun has replaced the step that started it.
    pub(super) is_orphan: bool,
    /// It was rerun, or is made of a task that was.
    pub(super) is_rerun: bool,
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
    /// Runs that only evaluated expressions.
    pub(super) preparations: u32,
    pub(super) is_prepared: bool,
    /// As its last preparation gave it.
    pub(super) signal_name: Option<String>,
    /// When its `until` was last found false.
    pub(super) round_ended_at: Option<Timestamp>,
    /// As its last run said.
    pub(super) awaited: Option<Awaited>,
    pub(super) is_passed_over: bool,
    /// Its last run was lost, and may have acted.
    pub(super) is_effect_unknown: bool,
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
            was_ever_undone: false,
            is_orphan: false,
            is_rerun: false,
            closing: None,
            stopped_runs_at: None,
            payloads: Vec::new(),
            journalled: Vec::new(),
            is_forced: false,
            steps: Vec::new(),
            is_undo_asked: false,
            is_stopped: false,
            is_replaced: false,
            has_begun: false,
        }
    }

    pub(super) fn grow(&mut self, task: &StoredTask) {
        self.steps.resize(task.steps.len(), StepRecord::NEW);
    }

    /// By the commit at hand.
    pub(super) fn has_run_cut_off(&self, task: &StoredTask) -> bool {
        let mut steps = self.steps.iter().zip(task.instances());
        steps.any(|(record, (_, step))| record.claim.is_some() && step.status == Status::Cancelled)
    }

    /// After the checks of a commit.
    pub(super) fn update(&mut self, task: &StoredTask, now: Timestamp) {
        self.state = task.head.state;
        self.was_undoing = task.head.undoing.is_some();
        self.was_ever_undone |= self.was_undoing;
        if self.closing.is_none() && task.head.closing.is_some() && self.has_run_cut_off(task) {
            self.stopped_runs_at = Some(now);
        }
        self.closing.clone_from(&task.head.closing);
        for (record, (_, step)) in self.steps.iter_mut().zip(task.instances()) {
            if step.status != record.status
                && matches!(step.status, Status::Waiting(WaitKind::Signal | WaitKind::Sleep) | Status::BackingOff)
            {
                record.waits_since = Some(now);
            }
            record.status = step.status;
            record.is_prepared = step.is_prepared;
            record.claim = record.claim.filter(|_| matches!(step.status, Status::Running(_)));
        }
    }
}

impl StepRecord {
    pub(super) const NEW: Self = Self {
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
        preparations: 0,
        is_prepared: false,
        signal_name: None,
        round_ended_at: None,
        awaited: None,
        is_passed_over: false,
        is_effect_unknown: false,
        waits_since: None,
    };

    fn accept_result(&mut self, result: &Json, branching: &Branching) {
        self.result = Some(result.clone());
        self.left_out = branching.skipped.iter().map(|position| 1 << position).sum();
    }

    fn accept_report(&mut self, report: &RunReport, task: &StoredTask, now: Timestamp) -> Checked {
        let (position, run) = (report.claim.step.position, report.claim.run);
        ensure!(self.claim.take() == Some(run), Rule::Promise, "run {run} of step {position} reports with no claim");
        let step = task.info.revision.step(task.declared(position));
        self.awaited.clone_from(&report.awaited);
        let is_audited = task.audit.iter().any(|row| (row.0, row.1) == (position, run));
        if let Some(preparation) = report.preparation.as_ref().filter(|_| !is_audited) {
            self.accept_preparation(preparation, now);
            return Ok(());
        }
        // One that was only to evaluate expressions cannot have acted.
        let is_harmless = is_at_most_once(step) && !self.is_prepared && step.needs_preparation();
        let is_lost = report.end == RunEnd::Lost && !is_harmless;
        self.is_interrupted =
            matches!(report.end, RunEnd::Suspended | RunEnd::Released | RunEnd::Lost) && report.preparation.is_none();
        self.is_effect_unknown =
            (is_lost || report.end == StepError::cut_off().into()) && !step.capabilities.is_empty();
        self.losses += u32::from(is_lost);
        self.losses_in_a_row = if is_lost { self.losses_in_a_row + 1 } else { 0 };
        self.child = report.child.as_ref().map(|child| child.id).or(self.child);
        self.may_fail = match (&report.end, &report.preparation) {
            (RunEnd::Failed(error), _) => !error.retryable || self.attempts >= max_attempts(step),
            (RunEnd::Lost, _) => is_lost && (is_at_most_once(step) || self.losses >= MAX_LOSSES),
            // Its instances or workers may be too many, or its child a duplicate.
            (_, Some(preparation)) => matches!(preparation, Preparation::Instances { .. }),
            (_, None) => !report.branching.batches.is_empty() || report.child.is_some(),
        };
        if let RunEnd::Succeeded(success) = &report.end {
            self.accept_result(&success.result, &report.branching);
        }
        Ok(())
    }

    fn accept_preparation(&mut self, preparation: &Preparation, now: Timestamp) {
        self.preparations += 1;
        self.attempts = 0;
        self.losses_in_a_row = 0;
        self.is_interrupted = false;
        match preparation {
            Preparation::PassOver => self.is_passed_over = true,
            Preparation::Proceed => {}
            Preparation::AwaitSignal(name) => self.signal_name = Some(name.clone()),
            Preparation::Instances { .. } => self.round_ended_at = self.is_prepared.then_some(now),
        }
        self.is_prepared = true;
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
                        let step = &mut record.steps[report.claim.step.position as usize];
                        step.accept_report(report, &database.tasks[index], database.now)?;
                    }
                    Event::Act { step, action, branching, .. } => {
                        let head = &database.tasks[index].head;
                        let is_undoing = head.undoing.is_some() || head.closing.is_some();
                        record.steps[*step as usize].accept_action(action, branching, is_undoing);
                        // The step may have come to a limit, and so begun the task, in this very commit.
                        record.has_begun = true;
                    }
                    Event::Signal { step, payload, .. } => {
                        let (task, own) = (&database.tasks[index], &record.steps[*step as usize]);
                        let declared = task.info.revision.step(*step);
                        let is_late = match own.status {
                            Status::Skipped if declared.control.is_in_finally => record.closing.is_some(),
                            Status::Queued => own.is_prepared || !declared.needs_preparation(),
                            before => is_done(before) || before == Status::Cancelled,
                        };
                        ensure!(
                            !is_late,
                            Rule::Signals,
                            "a signal is accepted for step {step}, which is {:?}",
                            own.status
                        );
                        record.payloads.push(payload.clone());
                        // Likewise, its wait may have begun and ended in this commit.
                        record.has_begun |= task.head.is_started;
                    }
                    Event::Appended(claim, append) => {
                        let step = &mut record.steps[claim.step.position as usize];
                        ensure!(step.claim == Some(claim.run), Rule::Promise, "{claim:?} appends with no claim");
                        if step.losses > 0 {
                            (step.losses, step.losses_in_a_row) = (0, 0);
                        }
                        record.journalled.extend(append.signal.iter().map(|(_, payload)| payload.clone()));
                    }
                    Event::Mail { payload, .. } => record.payloads.push(payload.clone()),
                    Event::End { ending: Ending::ForcedCancel, .. } => {
                        (record.is_stopped, record.is_forced) = (true, true)
                    }
                    Event::End { undo: true, .. } => record.is_undo_asked = true,
                    Event::End { undo: false, .. } => record.is_stopped = true,
                    Event::Created
                    | Event::Claimed(_)
                    | Event::Timer(_)
                    | Event::Replaced
                    | Event::Expect { .. }
                    | Event::Rewound(_)
                    | Event::Restarted(_) => {}
                }
            }
            _ => {}
        }
        Ok(())
    }
}
