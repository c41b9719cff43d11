//! Hands queued steps to a node. Like `claim.sql`, it writes the claim itself and does not call the model.

use stepwell_model::id::{NodeId, StepId};
use stepwell_model::run::Claim;
use stepwell_model::state::TaskState;
use stepwell_model::task::{EntryKey, Plan, Status};

use super::{Database, Row};

impl Database {
    /// The steps that are not paused, each with the attempt that its claim will belong to.
    pub(crate) fn queue(&self) -> impl Iterator<Item = (StepId, u32)> {
        self.tasks.iter().filter(|task| !self.is_paused(task)).flat_map(|task| {
            task.rows.iter().filter_map(|row| match *row {
                (EntryKey::Queue(position), Row::Queue { attempt, .. }) => {
                    Some((StepId { task: task.info.id, position }, attempt))
                }
                _ => None,
            })
        })
    }

    /// In the commit that has written `plan`. A commit raises a task's version once.
    pub(crate) fn hand_out(&mut self, plan: &Plan, skip: usize, slots: usize) -> Vec<Claim> {
        let mut claims: Vec<Claim> = Vec::new();
        for (step, attempt) in Vec::from_iter(self.queue().skip(skip).take(slots)) {
            let is_written =
                plan.writes.contains_key(&step.task) || claims.iter().any(|own| own.step.task == step.task);
            claims.extend(self.claim(step, attempt, plan.now.node, is_written));
        }
        claims
    }

    pub(crate) fn claim(&mut self, id: StepId, attempt: u32, node: NodeId, is_written: bool) -> Option<Claim> {
        let task = self.tasks.iter_mut().find(|task| task.info.id == id.task)?;
        let step = &mut task.steps[id.position as usize].instance;
        step.status = Status::Running(node);
        step.attempts = attempt;
        step.runs += 1;
        step.changed_at = self.now;
        step.claimed_at = Some(self.now);
        let run = step.runs;
        task.rows.retain(|(key, _)| *key != EntryKey::Queue(id.position));
        task.rows.push((EntryKey::Claim(id.position), Row::Claim { node, run, attempt }));
        task.version += u32::from(!is_written);
        if !std::mem::replace(&mut task.head.is_started, true) {
            task.head.state = TaskState::StepsInProcess;
        }
        self.spend_token(id.task, Some(id.position));
        self.spend_token(id.task, None);
        Some(Claim { step: id, run, attempt })
    }
}
