//! A durable step never sleeps through what it waits for, and its children do not outlive a task that is stopped.

use stepwell_model::id::Position;
use stepwell_model::state::TaskState;
use stepwell_model::task::{Status, TimerKind};

use super::{Case, Checked, Rule, ensure};

pub(super) fn check(case: Case<'_>) -> Checked {
    for position in (0..case.task.steps.len() as Position).filter(|&at| case.is_in_durable_wait(at)) {
        let awaited = case.record.steps[position as usize].awaited.iter().flat_map(|own| &own.signals);
        for name in awaited {
            let is_kept = case.task.kept_signals.iter().any(|(own, _)| own == name);
            ensure!(!is_kept, Rule::Signals, "`{name}` is kept, while the durable step {position} waits for it");
        }
    }
    Ok(())
}

pub(super) fn check_child(parent: Case<'_>, position: Position, child: Case<'_>) -> Checked {
    let (own, head, step) = (&parent.task.head, &child.task.head, parent.declared(position));
    let awaited =
        parent.record.steps[position as usize].awaited.as_ref().filter(|_| parent.is_in_durable_wait(position));
    if head.state.has_ended() && awaited.is_some_and(|awaited| awaited.children.contains(&child.task.info.id)) {
        let is_told =
            parent.task.timers().any(|(timer, _)| timer.step == Some(position) && timer.kind != TimerKind::Elapsed);
        ensure!(is_told, Rule::Children, "step {position} waits for a child that has ended");
    }

    let is_stopped = match step.control.is_in_finally {
        true => parent.record.is_forced,
        false => {
            parent.ends_as() != TaskState::Complete && (own.state.has_ended() || own.closing.is_some())
                || own.undoing.is_some() && step.undoes.is_none()
        }
    };
    let is_told = child.task.timers().any(|(timer, _)| matches!(timer.kind, TimerKind::Cancel | TimerKind::Undo));
    let is_stopping = head.state.has_ended() || head.undoing.is_some() || head.closing.is_some() || is_told;
    ensure!(is_stopping || !is_stopped, Rule::Children, "a child of the durable step {position} outlives its parent");
    Ok(())
}

impl Case<'_> {
    pub(super) fn is_in_durable_wait(self, position: Position) -> bool {
        matches!(self.task.step(position).status, Status::Waiting(kind) if !kind.is_limit())
            && self.task.is_durable(position)
    }
}
