//! Groups and loops are open while their steps are under way, and failures are handled only where the template says so.

use jiff::SignedDuration;
use stepwell_model::id::Position;
use stepwell_model::task::Status;
use stepwell_model::template::{OnError, StepKind};

use super::{Case, Checked, Rule, ensure, is_done, is_under_way};

pub(super) fn check(case: Case<'_>) -> Checked {
    for (position, step) in case.task.instances() {
        let (declared, record) = (case.declared(position), &case.record.steps[position as usize]);
        let continues = |at| case.workflow.step(at).control.on_error == OnError::Continue;
        let depth = if declared.kind == StepKind::BatchWorker { 1 } else { usize::MAX };
        let may_continue = case.workflow.outwards(case.task.declared(position)).take(depth).any(continues);
        let fits = match step.status {
            Status::Handled => may_continue && !record.is_effect_unknown,
            Status::Failed => !may_continue || record.is_effect_unknown,
            Status::PassedOver => record.is_passed_over,
            _ => true,
        };
        ensure!(fits, Rule::Containers, "step {position} should not be {:?}", step.status);
        if declared.kind.is_container() && (step.worker_of.is_some() || !declared.control.is_repeated) {
            check_container(case, position)?;
        }
    }
    Ok(())
}

fn check_container(case: Case<'_>, position: Position) -> Checked {
    let (task, declared) = (case.task, case.declared(position));
    let (status, record) = (task.step(position).status, &case.record.steps[position as usize]);
    let members = Vec::from_iter(task.members(position));
    let busy = case.busy_members(position).len();
    let may_be_busy = status == Status::OPEN || status == Status::Cancelled && task.head.undoing.is_some();
    ensure!(busy == 0 || may_be_busy, Rule::Containers, "step {position} is {status:?}, with steps under way");

    let statuses = members.iter().map(|&member| task.step(member).status);
    let open = statuses.filter(|&own| !is_done(own) && own != Status::Cancelled).count();
    // A rerun has opened it, in a task that has yet to start.
    let is_held = task.head.wait.is_some() && case.record.is_rerun;
    ensure!(
        status != Status::OPEN || open > 0 || is_held,
        Rule::Containers,
        "step {position} could close, and does not"
    );
    ensure!(!is_done(status) || open == 0, Rule::Containers, "step {position} is done, and its steps are not");
    if declared.kind == StepKind::Repeat {
        ensure!(open <= 1, Rule::Containers, "step {position} has two rounds at once");
    } else if declared.kind == StepKind::ForEach {
        ensure!(busy <= declared.parallelism() as usize, Rule::Limits, "loop {position} has {busy} items under way");
    }
    let every = declared.control.repeat.as_ref().and_then(|repeat| repeat.every_seconds);
    if let Some((since, seconds)) = record.round_ended_at.zip(every).filter(|_| status == Status::OPEN) {
        let has_waited = since + SignedDuration::from_secs(seconds as i64) <= case.database.now;
        ensure!(has_waited, Rule::Waits, "the next round of step {position} begins too soon");
    }
    Ok(())
}

impl Case<'_> {
    /// Those of a container's rows that are under way, or have a step within them that is.
    fn busy_members(self, container: Position) -> Vec<Position> {
        let under_way = self.task.instances().filter(|&(at, step)| at > container && is_under_way(step.status));
        let member = |(at, _)| self.outwards(at).find(|&own| self.task.container(own) == Some(container));
        let mut members = Vec::from_iter(under_way.filter_map(member));
        members.sort_unstable();
        members.dedup();
        members
    }

    /// Whether the row is part of an idle item of a loop that has no room for another.
    pub(super) fn waits_for_room(self, position: Position) -> bool {
        self.outwards(position).zip(self.outwards(position).skip(1)).any(|(item, of_loop)| {
            let (declared, busy) = (self.declared(of_loop), self.busy_members(of_loop));
            declared.kind == StepKind::ForEach && busy.len() >= declared.parallelism() as usize && !busy.contains(&item)
        })
    }
}
