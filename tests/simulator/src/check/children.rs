//! A child is stopped or undone with its parent, or else completes the parent's step, which is then undone.

use stepwell_model::id::Position;
use stepwell_model::state::TaskState;
use stepwell_model::task::{Status, TimerKind, WaitKind};

use super::{Case, Checked, Checker, Rule, ensure};
use crate::database::Database;
use crate::executor::has_result;

impl Checker<'_> {
    /// Of the task as a parent, and as a child.
    pub(super) fn check_children(&self, database: &Database, index: usize) -> Checked {
        let id = database.tasks[index].info.id;
        for (at, child) in database.tasks.iter().enumerate() {
            let Some(step) = child.policy.parent.filter(|step| at == index || step.task == id) else { continue };
            let parent = database.index(step.task).map(|parent| self.case(database, parent));
            parent.map_or(Ok(()), |parent| check_child(parent, step.position, self.case(database, at)))?;
        }
        Ok(())
    }
}

fn check_child(parent: Case<'_>, position: Position, child: Case<'_>) -> Checked {
    if parent.task.is_durable(position) {
        return super::durable::check_child(parent, position, child);
    }
    let step = parent.task.step(position);
    let head = &child.task.head;
    let is_linked = step.child == Some(child.task.info.id);
    let is_told = child.task.timers().any(|(timer, _)| matches!(timer.kind, TimerKind::Cancel | TimerKind::Undo));
    let is_awaited = is_linked && step.status == Status::Waiting(WaitKind::Child);
    let is_stopping = head.state.has_ended() || head.undoing.is_some() || head.closing.is_some() || is_told;
    ensure!(is_awaited || is_stopping, Rule::Children, "the child of step {position} goes on with no parent");

    let is_parent_undone = parent.task.head.undoing.is_some();
    let is_ended_for_parent = head.state == TaskState::Cancelled
        && !(child.record.is_stopped || child.record.is_undo_asked || child.record.is_replaced);
    ensure!(
        !(is_awaited && is_ended_for_parent && !is_parent_undone),
        Rule::Children,
        "the child of step {position} is cancelled, though the step waits for it"
    );
    if is_awaited && is_parent_undone {
        let is_answered = parent.task.timers().any(|(timer, _)| timer.step == Some(position));
        ensure!(
            is_told || is_answered || head.closing.is_some(),
            Rule::Children,
            "step {position} is to be undone, and waits for its child to end"
        );
    }
    if is_linked && is_parent_undone && step.status == Status::Cancelled && !parent.record.is_stopped {
        // Its step did not complete and so has no undo. Only the child itself can undo its work.
        let is_left_standing = !child.may_be_undone() && (has_result(child.task) || is_ended_for_parent);
        ensure!(!is_left_standing, Rule::Children, "neither step {position} nor its child is undone");
    }
    Ok(())
}
