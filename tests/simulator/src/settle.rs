//! After a history the faults stop: runs succeed, signals come and an operator repairs what is blocked. All must then end.

use stepwell_model::state::TaskState;
use stepwell_model::task::{Status, TimerKind, WaitKind};

use crate::check::{Checked, Rule, Violation, ensure};
use crate::client::number_of;
use crate::database::StoredTask;
use crate::history::{Action, Repair, RunOutcome};
use crate::templates::TEMPLATES;
use crate::transcript::Snapshot;
use crate::world::{NODES, World};

/// Many times what the largest history needs.
const MAX_ACTIONS: usize = 20_000;

/// A step that has run this often is completed by hand, as its child or its signal may fail every time.
const MAX_RUNS: u32 = 3;

impl World<'_> {
    pub(crate) fn settle(&mut self) -> Checked {
        for template in (0..TEMPLATES).map(Some).chain([None]) {
            if !self.database.pauses.is_empty() {
                self.perform(Action::Resume { template })?;
            }
        }
        for node in 0..NODES {
            // One for a commit that is on its way, and one for the outbox.
            for _ in 0..2 {
                if self.nodes[node].planned.is_some() || !self.nodes[node].outbox.is_empty() {
                    self.perform(commit(node))?;
                }
            }
            let has_lease = self.has_lease(self.nodes[node].id);
            self.perform(if has_lease { Action::Recover { node } } else { Action::Crash { node } })?;
        }
        self.perform(Action::Reap { node: 0 })?;

        for _ in 0..MAX_ACTIONS {
            match self.next_work().or_else(|| self.next_help()).or_else(|| self.next_time()) {
                Some(action) => self.perform(action)?,
                None => return self.database.tasks.iter().try_for_each(check_finished),
            }
        }
        Err(Violation::new(Rule::Progress, "the tasks go on without end".into()))
    }

    fn next_work(&self) -> Option<Action> {
        for (node, own) in self.nodes.iter().enumerate() {
            if let Some(run) = own.runs.first() {
                let (task, step) = (number_of(run.step.task), run.step.position);
                // It goes by the step, so that taking another action out of the history does not change it.
                let choice = (self.seed as u8).wrapping_add(step as u8).wrapping_mul(37) % 128;
                return Some(Action::Finish {
                    node,
                    task,
                    step,
                    outcome: RunOutcome::Succeed,
                    choice,
                    child: self.next_task,
                });
            }
            if !own.outbox.is_empty() {
                return Some(commit(node));
            }
        }
        let database = &self.database;
        match database.tasks.iter().find(|task| task.due(database.now).next().is_some()) {
            Some(task) => Some(Action::FireTimers { node: 0, task: number_of(task.info.id) }),
            None => database.queue().next().map(|_| commit(0)),
        }
    }

    fn next_help(&self) -> Option<Action> {
        self.database.tasks.iter().find_map(|stored| {
            let task = number_of(stored.info.id);
            let is_listed = stored.head.state == TaskState::BlockedByFailures && stored.has_dead_letter;
            stored.instances().find_map(|(step, instance)| {
                let declared = stored.info.revision.step(stored.declared(step));
                let holds_it_up = match stored.head.closing {
                    Some(_) => declared.control.is_in_finally,
                    None => declared.undoes.is_some() == stored.head.undoing.is_some(),
                };
                match instance.status {
                    Status::Waiting(WaitKind::Signal) => {
                        let key = stored.named_waits(step).first().is_some_and(|(name, _)| name.ends_with("-1")).into();
                        Some(Action::Signal { node: 0, task, step: stored.declared(step), key })
                    }
                    Status::Failed if is_listed && holds_it_up => {
                        let how = if instance.runs < MAX_RUNS { Repair::Reset } else { Repair::Complete };
                        Some(Action::Repair { node: 0, task, step, how, choice: 0 })
                    }
                    _ => None,
                }
            })
        })
    }

    /// It waits for no deadline, which would end a task that is stuck and so hide it.
    fn next_time(&self) -> Option<Action> {
        let timers = self.database.tasks.iter().flat_map(StoredTask::timers);
        let timers = timers.filter(|(timer, _)| timer.kind != TimerKind::Deadline).map(|(_, due)| due);
        let next = timers.chain(self.database.tokens.iter().filter_map(|token| token.expires_at)).min()?;
        Some(Action::Tick { ms: next.duration_since(self.database.now).as_millis() as i64 + 1 })
    }
}

fn commit(node: usize) -> Action {
    Action::Commit { node, slots: 8, skip: 0, loss: None }
}

fn check_finished(task: &StoredTask) -> Checked {
    let number = number_of(task.info.id);
    ensure!(task.head.state.has_ended(), Rule::Progress, "nothing more can happen, and {}", Snapshot::of(task));
    ensure!(task.rows.is_empty(), Rule::Rows, "task {number} has left {:?} behind", task.rows);
    Ok(())
}
