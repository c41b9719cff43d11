//! A history can run beside a real database. That goes first, and the one in memory follows it wherever there is a choice.

use std::collections::HashSet;
use std::sync::Arc;

use stepwell_model::id::{NodeId, TaskId};
use stepwell_model::run::Claim;
use stepwell_model::task::{Assumptions, Command, Plan, Refusal, Timer, Views, plan};
use uuid::Uuid;

use crate::check::{Checked, Rule, Violation, ensure};
use crate::database::{Conflict, Database};
use crate::history::{Action, Loss, Submission};
use crate::node::Node;
use crate::transcript::{Operation, Snapshot};
use crate::world::World;

/// The real database, with its nodes' caches. It reports a difference by panicking.
pub trait Leader {
    fn perform(&mut self, operation: &Operation);

    fn commit(&mut self, request: Request<'_>) -> Choices;

    /// After each of those, with all tasks in the order of their creation.
    fn compare(&mut self, tasks: &[Snapshot]);
}

#[derive(Debug, Clone, Copy)]
pub struct Request<'a> {
    pub node: NodeId,
    pub commands: &'a [Command],
    pub slots: u32,
    /// The node's cache must stay as it was.
    pub is_answer_lost: bool,
}

/// What a commit was free to choose, and what came of it.
#[derive(Debug, Default)]
pub struct Choices {
    /// The tasks that it loaded, and so fired all the due timers of. Some may have no command.
    pub loaded: Vec<TaskId>,
    /// Of the other tasks, the timers that were due when the node last loaded them.
    pub remembered: Vec<(TaskId, Timer)>,
    /// Those at which it joined the line.
    pub full_limiters: HashSet<Uuid>,
    /// How many steps it claimed without queueing them.
    pub skipped_queue: u32,
    /// By the queue, after the write.
    pub handed_out: Vec<Claim>,
    /// One for each command.
    pub outcomes: Vec<Result<(), Refusal>>,
}

/// A real node plans when it commits, by its own guess of the database's time. That runs on while the database's clock
/// stands, so no two times of the history may be less than a second apart.
pub(crate) fn for_real_nodes(action: Action) -> Option<Action> {
    let whole = |ms: i64| (ms + 999).div_euclid(1000) * 1000;
    match action {
        Action::Plan { .. } | Action::Skew { .. } | Action::Rerun { .. } => None,
        Action::Tick { ms } => Some(Action::Tick { ms: whole(ms) }),
        Action::Submit { node, request } => {
            let run_in_ms = request.run_in_ms.map(whole);
            let deadline_in_ms = request.deadline_in_ms.map(whole);
            Some(Action::Submit { node, request: Submission { run_in_ms, deadline_in_ms, ..request } })
        }
        action => Some(action),
    }
}

impl World<'_> {
    /// In place of [`World::commit`].
    pub(crate) fn follow_commit(&mut self, index: usize, slots: u32, loss: Option<Loss>) -> Checked {
        let Self { database, leader: Some(leader), nodes, .. } = self else { return Ok(()) };
        let node = &mut nodes[index];
        let mut commands = std::mem::take(&mut node.outbox);
        let is_answer_lost = loss == Some(Loss::Answer);
        let choices = leader.commit(Request { node: node.id, commands: &commands, slots, is_answer_lost });
        for &task in &choices.loaded {
            if commands.iter().all(|command| command.subject() != Some(task)) {
                commands.push(Command::FireTimers(task));
            }
        }

        let plan = node.plan_as_chosen(database, &commands, &choices)?;
        ensure!(plan.outcomes.starts_with(&choices.outcomes), Rule::Rows, "{choices:?} is not {:?}", plan.outcomes);
        database.write(&plan)?;
        let mut written = Vec::from_iter(plan.writes.keys().copied());
        for claim in &choices.handed_out {
            let queued = database.queue().find(|(step, _)| *step == claim.step);
            let is_written = written.contains(&claim.step.task);
            let own = queued.and_then(|(step, attempt)| database.claim(step, attempt, node.id, is_written));
            ensure!(own == Some(*claim), Rule::Rows, "{claim:?} is handed out, where the queue has {own:?}");
            written.push(claim.step.task);
        }
        leader.compare(&database.snapshots());
        self.conclude_commit(index, commands, plan, choices.handed_out, loss)
    }
}

impl Node {
    /// From current views, so that whatever a stale one has let through is a difference.
    fn plan_as_chosen(&mut self, database: &Database, commands: &[Command], choices: &Choices) -> Checked<Plan> {
        self.views = Views::new();
        for task in &database.tasks {
            database.load(&mut self.views, task.info.id, 0..task.steps.len() as u32);
        }
        for (id, view) in self.views.iter_mut().filter(|(id, _)| !choices.loaded.contains(id)) {
            Arc::make_mut(view).due.retain(|timer| choices.remembered.contains(&(*id, *timer)));
        }
        self.assumed = Assumptions {
            free_slots: choices.skipped_queue,
            pauses: database.pauses.clone(),
            full_limiters: choices.full_limiters.clone(),
            ..Assumptions::default()
        };
        loop {
            let plan = plan(&self.views, commands, &self.assumed, self.now(database)).expect("every step is loaded");
            match database.conflict(&plan, &self.views, &self.assumed) {
                None => return Ok(plan),
                Some(Conflict::NewTask(id, refusal)) => {
                    self.assumed.refused.insert(id, refusal);
                    self.catalog = database.catalog;
                }
                Some(conflict) => return Err(Violation::new(Rule::Limits, format!("{conflict:?} is let through"))),
            }
        }
    }
}
