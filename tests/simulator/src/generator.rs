//! Chooses the next action of a history. It looks at the world, so that most actions find something to act on.

use fastrand::Rng;
use stepwell_model::id::{Position, StepId};
use stepwell_model::task::{Command, Event, Status};
use stepwell_model::template::StepKind;

use crate::catalog::KEYS;
use crate::client::number_of;
use crate::database::StoredTask;
use crate::history::{Action, Loss, Repair, RunOutcome, Stop, Submission};
use crate::templates::TEMPLATES;
use crate::world::{NODES, World};

/// No node's clock is further off.
pub(crate) const MAX_SKEW_MS: i64 = 3000;

type Choice = fn(&mut Generator, &World<'_>) -> Option<Action>;

/// Each with its usual weight, and whether a history may go without it.
const CHOICES: [(Choice, u32, bool); 17] = [
    (Generator::submit, 12, false),
    (Generator::finish, 40, false),
    (Generator::append, 25, false),
    (Generator::poll, 16, false),
    (Generator::fire_timers, 16, false),
    (Generator::tick, 5, false),
    (Generator::reclaim, 12, false),
    (Generator::signal, 5, true),
    (Generator::repair_failed, 20, true),
    (Generator::repair_any, 2, true),
    (Generator::repair_undo, 8, true),
    (Generator::race_with_run, 2, true),
    (Generator::stop, 2, true),
    (Generator::rerun, 2, true),
    (Generator::lose_node, 2, true),
    (Generator::pause, 1, true),
    (Generator::unsettle, 3, true),
];

/// Each history has a mix of its own, as one fault often hides another.
pub(crate) struct Generator {
    rng: Rng,
    weights: [u32; CHOICES.len()],
    nodes: usize,
    actions_left: u32,
    tasks_left: u32,
    /// Tasks of one template meet at its limits.
    template: usize,
    failure_odds: f32,
    loss_odds: f32,
    /// That a node lets commands gather.
    delay_odds: f32,
    /// That steps run ahead of a new task or of an ended run.
    ahead_odds: f32,
    /// Has just been given a command.
    sender: Option<usize>,
    has_run_ahead: bool,
    /// The second half of a race.
    follow_up: Option<Action>,
}

impl Generator {
    pub(crate) fn new(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let mut one_of = |odds: [f32; 3]| odds[rng.usize(..3)];
        Self {
            failure_odds: one_of([0.05, 0.3, 0.55]),
            loss_odds: one_of([0.0, 0.05, 0.2]),
            delay_odds: one_of([0.05, 0.3, 0.7]),
            ahead_odds: one_of([0.0, 0.3, 0.8]),
            weights: CHOICES.map(|(_, weight, is_optional)| weight * if is_optional { rng.u32(..3) } else { 1 }),
            nodes: rng.usize(1..=NODES),
            actions_left: rng.u32(10..160),
            tasks_left: [1, 1, 2, 3][rng.usize(..4)],
            template: [0, 0, 0, 1][rng.usize(..4)],
            sender: None,
            has_run_ahead: false,
            follow_up: None,
            rng,
        }
    }

    pub(crate) fn next(&mut self, world: &World<'_>) -> Option<Action> {
        self.actions_left = self.actions_left.checked_sub(1)?;
        if let Some(action) = self.follow_up.take() {
            return Some(action);
        }
        if let Some(action) = self.run_ahead(world) {
            self.has_run_ahead = true;
            return Some(action);
        }
        self.has_run_ahead = false;
        if let Some(node) = self.sender.take().filter(|_| self.rng.f32() >= self.delay_odds) {
            return Some(self.commit(node));
        }
        let is_idle = |world: &World<'_>| {
            world.database.tasks.iter().all(|task| task.head.state.has_ended())
                && world.nodes.iter().all(|node| node.outbox.is_empty() && node.planned.is_none())
        };
        if is_idle(world) {
            let is_rerun = self.one_in(3);
            return is_rerun.then(|| self.rerun(world)).flatten().or_else(|| self.submit(world));
        }
        // A tick is always possible, so this ends.
        loop {
            let mut draw = self.rng.u32(..self.weights.iter().sum::<u32>());
            let at = self.weights.iter().position(|&weight| draw.checked_sub(weight).map(|rest| draw = rest).is_none());
            if let Some(action) = CHOICES[at?].0(self, world) {
                return Some(action);
            }
        }
    }

    fn pick<T>(&mut self, among: impl Iterator<Item = T>) -> Option<T> {
        among.zip(1..).filter(|(_, count)| self.rng.u32(..*count) == 0).map(|(item, _)| item).last()
    }

    fn one_in(&mut self, cases: u32) -> bool {
        self.rng.u32(..cases) == 0
    }

    fn node(&mut self) -> usize {
        self.rng.usize(..self.nodes)
    }

    fn sender(&mut self) -> usize {
        let node = self.node();
        *self.sender.insert(node)
    }

    /// Now and then one that has ended.
    fn task<'a>(&mut self, world: &'a World<'_>) -> Option<&'a StoredTask> {
        let may_have_ended = self.one_in(10);
        self.pick(world.database.tasks.iter().filter(|task| may_have_ended || !task.head.state.has_ended()))
    }

    fn commit(&mut self, node: usize) -> Action {
        let slots = [0, 1, 2, 8, 8][self.rng.usize(..5)];
        if self.rng.f32() < self.delay_odds / 3.0 {
            return Action::Plan { node, slots };
        }
        let loss = (self.rng.f32() < self.loss_odds).then(|| if self.one_in(3) { Loss::Request } else { Loss::Answer });
        Action::Commit { node, slots, skip: usize::from(self.one_in(4)), loss }
    }

    fn submit(&mut self, world: &World<'_>) -> Option<Action> {
        self.tasks_left = self.tasks_left.checked_sub(1)?;
        let run_in_ms = self.one_in(8).then(|| self.rng.i64(-1000..8000));
        let request = Submission {
            task: world.next_task,
            template: if self.one_in(8) { self.rng.usize(..TEMPLATES) } else { self.template },
            key: self.rng.usize(..KEYS),
            identity: self.one_in(4).then_some(0),
            priority: self.rng.i32(-1..=1),
            run_in_ms,
            deadline_in_ms: self.one_in(8).then(|| run_in_ms.unwrap_or(0) + self.rng.i64(1..20_000)),
            replaces: self.one_in(12).then_some(world.next_task - 1),
        };
        Some(Action::Submit { node: self.sender(), request })
    }

    fn finish(&mut self, world: &World<'_>) -> Option<Action> {
        let runs =
            world.nodes.iter().enumerate().flat_map(|(at, node)| node.runs.iter().map(move |run| (at, run.step)));
        let (node, step) = self.pick(runs)?;
        self.sender = Some(node);
        // A task that fails at once reaches little.
        let has_progress = world.database.task(step.task)?.audit.len() >= 2;
        let failure_odds = if has_progress { self.failure_odds } else { self.failure_odds / 3.0 };
        let waits = world.database.task(step.task)?.is_durable(step.position) && self.rng.bool();
        let outcome = if waits { RunOutcome::Suspend } else { self.outcome(failure_odds) };
        let (task, choice) = (number_of(step.task), self.rng.u8(..));
        Some(Action::Finish { node, task, step: step.position, outcome, choice, child: world.next_task })
    }

    fn append(&mut self, world: &World<'_>) -> Option<Action> {
        let runs =
            world.nodes.iter().enumerate().flat_map(|(at, node)| node.runs.iter().map(move |run| (at, run.step)));
        let is_durable =
            |step: &StepId| world.database.task(step.task).is_some_and(|task| task.is_durable(step.position));
        let (node, step) = self.pick(runs.filter(|(_, step)| is_durable(step)))?;
        self.sender = Some(node);
        let (task, choice) = (number_of(step.task), self.rng.u8(..));
        Some(Action::Append { node, task, step: step.position, choice, child: world.next_task })
    }

    fn outcome(&mut self, failure_odds: f32) -> RunOutcome {
        match self.rng.u8(..7) {
            _ if self.rng.f32() >= failure_odds => RunOutcome::Succeed,
            0 | 1 => RunOutcome::FailForNow,
            2..=4 => RunOutcome::FailForGood,
            5 => RunOutcome::Suspend,
            _ => RunOutcome::Release,
        }
    }

    fn run_ahead(&mut self, world: &World<'_>) -> Option<Action> {
        let node = self.sender.filter(|_| !self.has_run_ahead)?;
        let may_follow =
            matches!(world.nodes[node].outbox.last()?, Command::Create { .. } | Command::Apply(_, Event::RunEnded(_)));
        (may_follow && self.rng.f32() < self.ahead_odds).then(|| Action::RunAhead {
            node,
            runs: self.rng.u8(1..6),
            outcome: self.outcome(self.failure_odds),
            choice: self.rng.u8(..),
        })
    }

    fn poll(&mut self, world: &World<'_>) -> Option<Action> {
        let node = self.node();
        let has_commands = !world.nodes[node].outbox.is_empty() || world.nodes[node].planned.is_some();
        (has_commands || world.database.queue().next().is_some()).then(|| self.commit(node))
    }

    fn fire_timers(&mut self, world: &World<'_>) -> Option<Action> {
        let task =
            self.pick(world.database.tasks.iter().filter(|task| task.due(world.database.now).next().is_some()))?;
        Some(Action::FireTimers { node: self.sender(), task: number_of(task.info.id) })
    }

    fn tick(&mut self, _: &World<'_>) -> Option<Action> {
        Some(Action::Tick { ms: if self.one_in(30) { 86_400_000 } else { self.rng.i64(1..5000) } })
    }

    fn reclaim(&mut self, world: &World<'_>) -> Option<Action> {
        if world.lost_claims().next().is_some() {
            return Some(Action::Reap { node: self.sender() });
        }
        let node = self.node();
        if !world.has_lease(world.nodes[node].id) {
            return self.one_in(3).then_some(Action::Crash { node });
        }
        world.unknown_claims(node).next()?;
        self.sender = Some(node);
        Some(Action::Recover { node })
    }

    fn signal(&mut self, world: &World<'_>) -> Option<Action> {
        let task = self.task(world)?;
        let steps = (0..).zip(&task.info.revision.template.steps);
        let (step, _) = self.pick(steps.filter(|(_, step)| step.is_durable || step.kind == StepKind::Signal))?;
        Some(Action::Signal { node: self.sender(), task: number_of(task.info.id), step, key: self.rng.u8(..2) })
    }

    fn repair_failed(&mut self, world: &World<'_>) -> Option<Action> {
        let task = self.task(world)?;
        let (step, _) = self.pick(task.instances().filter(|(_, step)| step.status == Status::Failed))?;
        Some(self.repair(
            task,
            step,
            &[Repair::Reset, Repair::Reset, Repair::Resolve, Repair::Complete, Repair::Complete],
        ))
    }

    fn repair_any(&mut self, world: &World<'_>) -> Option<Action> {
        let task = self.task(world)?;
        let may_have_ended = self.one_in(8);
        let (step, _) = self.pick(task.instances().filter(|(_, step)| may_have_ended || !step.status.has_ended()))?;
        Some(self.repair(
            task,
            step,
            &[Repair::Reset, Repair::Resolve, Repair::Resolve, Repair::Complete, Repair::Complete],
        ))
    }

    /// One that waits behind another, which takes a late completion or a full batch and so is rare.
    fn repair_undo(&mut self, world: &World<'_>) -> Option<Action> {
        let task = self.task(world).filter(|task| task.head.undoing.is_some())?;
        let (step, _) = self.pick(task.instances().filter(|(_, step)| step.status == Status::Pending))?;
        Some(self.repair(task, step, &[Repair::Resolve, Repair::Complete]))
    }

    /// An operator completes a step just before its run ends, and both go into one commit.
    fn race_with_run(&mut self, world: &World<'_>) -> Option<Action> {
        let finish @ Action::Finish { node, task, step, .. } = self.finish(world)? else { return None };
        self.follow_up = Some(finish);
        Some(Action::Repair { node, task, step, how: Repair::Complete, choice: self.rng.u8(..) })
    }

    fn repair(&mut self, task: &StoredTask, step: Position, ways: &[Repair]) -> Action {
        let how = ways[self.rng.usize(..ways.len())];
        Action::Repair { node: self.sender(), task: number_of(task.info.id), step, how, choice: self.rng.u8(..) }
    }

    fn stop(&mut self, world: &World<'_>) -> Option<Action> {
        let task = self.task(world)?;
        // A task that is stopped at once has nothing to undo.
        if task.audit.len() < 2 && !self.one_in(4) {
            return None;
        }
        let how = [Stop::Cancel, Stop::Cancel, Stop::GiveUp, Stop::GiveUp, Stop::Resolve][self.rng.usize(..5)];
        let how = if self.one_in(if task.head.closing.is_some() { 2 } else { 12 }) { Stop::ForcedCancel } else { how };
        Some(Action::Stop { node: self.sender(), task: number_of(task.info.id), how, undo: !self.one_in(4) })
    }

    fn rerun(&mut self, world: &World<'_>) -> Option<Action> {
        let task = self.pick(world.database.tasks.iter().filter(|task| task.audit.len() >= 2))?;
        let may_be_idle = self.one_in(6);
        let (from, _) = self.pick(task.instances().filter(|(_, step)| may_be_idle || step.runs > 0))?;
        Some(Action::Rerun { node: self.node(), task: number_of(task.info.id), from, successor: world.next_task })
    }

    fn lose_node(&mut self, _: &World<'_>) -> Option<Action> {
        let node = self.node();
        Some(if self.rng.bool() { Action::Crash { node } } else { Action::ExpireLease { node } })
    }

    fn pause(&mut self, world: &World<'_>) -> Option<Action> {
        let template = self.rng.bool().then_some(self.template);
        Some(if world.database.pauses.is_empty() { Action::Pause { template } } else { Action::Resume { template } })
    }

    /// Makes what a node believes wrong or incomplete.
    fn unsettle(&mut self, world: &World<'_>) -> Option<Action> {
        Some(match self.rng.u8(..5) {
            0 => Action::Register,
            1 | 2 => Action::Skew { node: self.node(), ms: self.rng.i64(-MAX_SKEW_MS..=MAX_SKEW_MS) },
            _ => Action::Evict { node: self.node(), task: number_of(self.task(world)?.info.id) },
        })
    }
}
