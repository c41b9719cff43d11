//! Tells which features a commit has used.

use stepwell_model::action::Action;
use stepwell_model::flow::Preparation;
use stepwell_model::id::Position;
use stepwell_model::run::{HostError, RunEnd};
use stepwell_model::state::TaskState;
use stepwell_model::task::{Command, Event, Refusal, Status, WaitKind};
use stepwell_model::template::{OnError, StepKind};

use super::{Case, is_done};
use crate::coverage::{Coverage, Seen};
use crate::database::Database;

pub(super) fn note_command(database: &Database, command: &Command, outcome: &Result<(), Refusal>, seen: &mut Coverage) {
    let event = if let Command::Apply(_, event) = command { Some(event) } else { None };
    match (event, outcome) {
        (_, Err(Refusal::Duplicate)) => seen.note(Seen::DuplicateTask),
        (_, Err(Refusal::Outdated)) => seen.note(Seen::OutdatedCatalog),
        (Some(Event::RanAhead(_)), Err(_)) => seen.note(Seen::RanAheadDropped),
        (Some(Event::Appended(..)), Err(_)) => seen.note(Seen::AppendRefused),
        (_, Err(Refusal::ClaimLost)) => seen.note(Seen::ClaimLost),
        (Some(Event::Signal { .. } | Event::Mail { .. }), Err(_)) => seen.note(Seen::SignalRefused),
        (Some(Event::Act { .. }), Err(_)) => seen.note(Seen::ActionRefused),
        _ => {}
    }
    let (Some(event), Ok(()), Some(task)) = (event, outcome, database.task(command.task())) else { return };
    match event {
        Event::RunEnded(report) => {
            let position = report.claim.step.position;
            let has_failed = task.step(position).status == Status::Failed;
            let is_lost = report.end == RunEnd::Lost;
            seen.note_if(is_lost, Seen::LostRun);
            seen.note_if(is_lost && has_failed && task.step(position).losses == 1, Seen::AtMostOnceCutOff);
            seen.note_if(is_lost && task.step(position).losses_in_a_row > 1, Seen::PoisonStep);
            seen.note_if(has_failed && !report.branching.batches.is_empty(), Seen::TooManySteps);
            match task.step(position).status {
                _ if report.awaited.is_none() => {}
                Status::Waiting(_) => seen.note(Seen::DurableWait),
                Status::Cancelled => seen.note(Seen::DurableWaitUndone),
                _ => seen.note(Seen::WokenAtOnce),
            }
            let is_of_instances = matches!(report.preparation, Some(Preparation::Instances { .. }));
            seen.note_if(has_failed && is_of_instances, Seen::TooManyInstances);
            if let RunEnd::Failed(error) = &report.end {
                seen.note_if(error.error_type == HostError::RepeatExhausted.as_str(), Seen::RoundsExhausted);
                seen.note_if(
                    error.error_type == HostError::ChildFailed.as_str() && error.retryable,
                    Seen::ChildRetried,
                );
            }
            if let Some(Preparation::AwaitSignal(_)) = report.preparation {
                seen.note_if(task.step(position).has_signal, Seen::SignalTaken);
            }
            if let Some(child) = &report.child {
                seen.note(if database.task(child.id).is_some() { Seen::ChildStarted } else { Seen::ChildRefused });
            }
        }
        Event::Appended(_, append) => {
            seen.note(Seen::Appended);
            seen.note_if(append.child.is_some(), Seen::DurableChild);
            seen.note_if(append.signal.is_some(), Seen::SignalJournalled);
        }
        Event::RanAhead(_) => {
            seen.note(Seen::RanAhead);
            seen.note_if(task.version == 1 && task.head.state.has_ended(), Seen::EndedInFirstCommit);
        }
        Event::Signal { step, .. } => {
            seen.note(if task.step(*step).status == Status::Pending { Seen::SignalEarly } else { Seen::SignalInTime });
        }
        Event::Mail { payload, .. } => {
            seen.note_if(task.kept_signals.iter().any(|(_, own)| own == payload), Seen::SignalKept);
        }
        Event::Act { step, action, .. } => {
            seen.note_if(task.step(*step).in_loop.is_some(), Seen::InstanceRepaired);
            let is_late = task.head.undoing.is_some() && task.info.revision.step(task.declared(*step)).undoes.is_none();
            seen.note_if(is_late && task.step(*step).worker_of.is_some(), Seen::WorkerRepairedWhileUndoing);
            seen.note_if(task.head.undoing.is_some() && !is_late, Seen::UndoRepaired);
            seen.note_if(task.step(*step).waiting_on > 0, Seen::EndedBeforeAncestors);
            seen.note(match action {
                Action::Reset { .. } => Seen::StepReset,
                Action::Resolve if is_late => Seen::ResolvedWhileUndoing,
                Action::Resolve => Seen::StepResolved,
                Action::Complete { .. } if is_late => Seen::CompletedWhileUndoing,
                Action::Complete { .. } => Seen::StepCompletedByHand,
            });
        }
        _ => {}
    }
}

pub(super) fn note_changes(case: Case<'_>, seen: &mut Coverage) {
    note_task(case, seen);
    note_finally(case, seen);
    let task = case.task;
    for (position, step) in task.instances().filter(|&(position, step)| step.status != case.status_before(position)) {
        let declared = case.declared(position);
        let record = &case.record.steps[position as usize];
        note_flow(case, position, seen);
        match step.status {
            Status::Skipped => seen.note_if(declared.undoes.is_none() && task.version > 1, Seen::StepSkipped),
            Status::Waiting(WaitKind::Concurrency) => seen.note(Seen::StepWaitedForSlot),
            Status::Waiting(WaitKind::RateLimit) => seen.note(Seen::StepWaitedForRate),
            Status::Running(_) => {
                seen.note_if(step.attempts > 1, Seen::Retried);
                seen.note_if(
                    declared.kind == StepKind::Signal && !step.has_signal && !task.is_unprepared(position),
                    Seen::SignalTimedOut,
                );
                seen.note_if(declared.kind == StepKind::Sleep && record.waits_since.is_some(), Seen::Slept);
                if declared.kind == StepKind::DeferredConvergence {
                    let mut dependencies = case.workflow.revision.graph.dependencies(task.declared(position)).iter();
                    seen.note_if(
                        step.in_loop.is_none() && dependencies.any(|&at| task.step(at).status == Status::Skipped),
                        Seen::ConvergenceAfterSkip,
                    );
                }
                if let Some(batch) = step.batch().and_then(|of| task.batches.get(&of)) {
                    seen.note(Seen::WorkerRan);
                    seen.note_if(batch.next_worker <= batch.last_worker, Seen::BatchFull);
                }
            }
            Status::Complete if case.original_of(position).is_some() => {
                seen.note(if step.worker_of.is_some() { Seen::WorkerUndone } else { Seen::StepUndone });
            }
            Status::Complete => {
                let is_by_child = step.child.is_some() && !record.is_ended_by_hand;
                seen.note_if(is_by_child && case.record.was_undoing, Seen::ChildCompletedWhileUndoing);
            }
            _ => {}
        }
        let is_stopped = step.status == Status::Cancelled || is_done(step.status) && record.is_ended_by_hand;
        seen.note_if(is_stopped && matches!(record.status, Status::Running(_)), Seen::RunStopped);
    }
}

fn note_task(case: Case<'_>, seen: &mut Coverage) {
    let Case { task, record, .. } = case;
    let is_undone = task.head.undoing.is_some();
    match task.head.wait {
        Some(WaitKind::Start) => seen.note(Seen::TaskWaitedToStart),
        Some(WaitKind::Concurrency) => seen.note(Seen::TaskWaitedForSlot),
        Some(WaitKind::RateLimit) => seen.note(Seen::TaskWaitedForRate),
        _ => {}
    }
    seen.note_if(task.version == 1 && task.policy.bindings.iter().any(|own| own.limiter.is_some()), Seen::KeyedLimit);
    let is_by_itself = !record.is_stopped && !record.is_undo_asked;
    match task.head.state {
        state if state == record.state => return,
        TaskState::BlockedByFailures => seen.note(if is_undone { Seen::UndoBlocked } else { Seen::TaskBlocked }),
        TaskState::Complete => seen.note(Seen::TaskCompleted),
        TaskState::ResolvedManually => seen.note(Seen::TaskResolved),
        TaskState::Error if is_by_itself && !is_undone => seen.note(Seen::DeadlineMissed),
        TaskState::Error => seen.note(Seen::TaskFailed),
        TaskState::Cancelled if !is_by_itself => seen.note(Seen::TaskCancelled),
        TaskState::Cancelled if record.is_replaced => seen.note(Seen::TaskReplaced),
        TaskState::Cancelled => seen.note(if is_undone { Seen::ChildUndone } else { Seen::ChildCancelled }),
        TaskState::Pending | TaskState::StepsInProcess | TaskState::WaitingForRetry => {}
    }
    seen.note_if(is_undone && record.is_stopped, Seen::UndosDropped);
}

/// For a step whose status has changed.
fn note_flow(case: Case<'_>, position: Position, seen: &mut Coverage) {
    let (step, declared) = (case.task.step(position), case.declared(position));
    let loops_around = |row, kind| case.outwards(row).skip(1).filter(|&at| case.declared(at).kind == kind).count();
    match (step.status, case.original_of(position)) {
        (Status::PassedOver, _) => seen.note(Seen::PassedOver),
        (Status::Handled, _) if declared.control.on_error == OnError::Continue => seen.note(Seen::FailureHandled),
        (Status::Handled, _) => seen.note(Seen::FailureCaught),
        (Status::Waiting(WaitKind::Sleep), _) => seen.note_if(declared.kind == StepKind::Repeat, Seen::RoundWaited),
        (Status::OPEN, _) => {
            seen.note_if(case.record.steps[position as usize].round_ended_at.is_some(), Seen::NextRound);
            seen.note_if(declared.kind.is_loop() && step.in_loop.is_some(), Seen::NestedLoop);
            seen.note_if(case.task.members(position).any(|item| case.waits_for_room(item)), Seen::LoopFull);
        }
        (Status::Complete, Some(original)) => {
            seen.note_if(loops_around(original, StepKind::ForEach) > 0, Seen::ItemUndone);
            seen.note_if(loops_around(original, StepKind::Repeat) > 0, Seen::RoundUndone);
        }
        (Status::Complete, None) => {
            seen.note_if(declared.kind == StepKind::Group, Seen::GroupCompleted);
            seen.note_if(loops_around(position, StepKind::ForEach) > 0, Seen::ItemRan);
        }
        _ => {}
    }
}

fn note_finally(case: Case<'_>, seen: &mut Coverage) {
    let Case { task, record, .. } = case;
    let Some(closing) = &task.head.closing else { return };
    seen.note_if(task.head.state == TaskState::BlockedByFailures, Seen::FinallyBlocked);
    seen.note_if(record.is_forced, Seen::FinallyDropped);
    if case.has_just_stopped() {
        seen.note_if(record.was_undoing, Seen::FinallyAfterUndoing);
        seen.note_if(task.head.wait.is_some(), Seen::FinallyWaitedForRuns);
        seen.note(match closing.ends_as {
            TaskState::Complete => Seen::FinallyAfterCompletion,
            TaskState::Cancelled => Seen::FinallyAfterCancel,
            TaskState::ResolvedManually => Seen::FinallyAfterResolution,
            _ if closing.by.iter().any(|by| by.reason.contains("deadline")) => Seen::FinallyAfterDeadline,
            _ => Seen::FinallyAfterFailure,
        });
    }
}
