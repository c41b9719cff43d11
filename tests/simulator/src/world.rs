//! The database, its nodes and the checker, and what each action does to them.

use jiff::SignedDuration;
use stepwell_model::id::{NodeId, TaskId};
use stepwell_model::run::{Claim, RunEnd};
use stepwell_model::task::{Command, RunReport};
use uuid::Uuid;

use crate::catalog::Catalog;
use crate::check::{Checked, Checker};
use crate::client::number_of;
use crate::coverage::{Coverage, Seen};
use crate::database::{Database, StoredTask};
use crate::executor;
use crate::history::{Action, TaskNumber};
use crate::leader::{Leader, for_real_nodes};
use crate::node::{Node, Planner};
use crate::templates::NAMESPACE;
use crate::transcript::{Operation, Transcript};

pub(crate) const NODES: usize = 3;

/// What is put to the test. The simulator's own tests plant bugs by replacing one or the other.
#[derive(Clone, Copy)]
pub(crate) struct Subject {
    pub(crate) plan: Planner,
    pub(crate) before_action: fn(&mut World<'_>),
}

pub(crate) struct World<'a> {
    pub(crate) seed: u64,
    pub(crate) catalog: &'a Catalog,
    pub(crate) database: Database,
    pub(crate) nodes: Vec<Node>,
    pub(crate) checker: Checker<'a>,
    pub(crate) seen: Coverage,
    /// No action has given a task this number, or a higher one.
    pub(crate) next_task: TaskNumber,
    pub(crate) transcript: Option<Transcript>,
    pub(crate) leader: Option<&'a mut dyn Leader>,
    subject: Subject,
    joins: u64,
}

impl<'a> World<'a> {
    pub(crate) fn new(seed: u64, catalog: &'a Catalog, subject: Subject, leader: Option<&'a mut dyn Leader>) -> Self {
        let mut world = Self {
            seed,
            catalog,
            database: Database::new(),
            nodes: Vec::new(),
            checker: Checker::new(catalog),
            seen: Coverage::default(),
            next_task: 1,
            transcript: None,
            leader,
            subject,
            joins: 0,
        };
        world.nodes = (0..NODES).map(|_| world.join()).collect();
        world
    }

    pub(crate) fn task(&self, number: TaskNumber) -> Option<&StoredTask> {
        self.database.tasks.iter().find(|task| number_of(task.info.id) == number)
    }

    pub(crate) fn has_lease(&self, node: NodeId) -> bool {
        self.database.leases.contains(&node)
    }

    pub(crate) fn perform(&mut self, action: Action) -> Checked {
        let Some(action) = (if self.leader.is_some() { for_real_nodes(action) } else { Some(action) }) else {
            return Ok(());
        };
        (self.subject.before_action)(self);
        self.seen.note(Seen::Action);
        match action {
            Action::Submit { node, request } => {
                self.next_task = self.next_task.max(request.task + 1);
                self.send(node, self.submit(node, request));
            }
            Action::Finish { node, task, step, outcome, choice, child } => {
                let runs = &mut self.nodes[node].runs;
                let run = runs.iter().position(|run| (number_of(run.step.task), run.step.position) == (task, step));
                let claim = run.map(|at| runs.remove(at));
                let report = claim.and_then(|claim| self.report(node, claim, outcome, choice, child));
                if report.as_ref().is_some_and(|report| report.child.is_some()) {
                    self.next_task = self.next_task.max(child + 1);
                }
                self.send(node, report.map(executor::command));
            }
            Action::Append { node, task, step, choice, child } => {
                self.next_task = self.next_task.max(child + 1);
                self.send(node, self.append(node, task, step, choice, child));
            }
            Action::RunAhead { node, runs, outcome, choice } => _ = self.run_ahead(node, runs, outcome, choice),
            Action::Signal { node, task, step, key } => self.send(node, self.signal(task, step, key)),
            Action::Repair { node, task, step, how, choice } => self.send(node, self.repair(task, step, how, choice)),
            Action::Stop { node, task, how, undo } => self.send(node, Some(self.stop(task, how, undo))),
            Action::FireTimers { node, task } => {
                self.nodes[node].must_lock = true;
                self.send(node, Some(Command::FireTimers(self.task_id(task))));
            }
            Action::Reap { node } => self.end_claims(node, self.lost_claims().collect(), &RunEnd::Lost),
            Action::Recover { node } => {
                let unknown = Vec::from_iter(self.unknown_claims(node));
                self.seen.note_if(!unknown.is_empty(), Seen::UnknownClaim);
                self.end_claims(node, unknown, &RunEnd::Released);
            }
            Action::Rerun { node, task, from, successor } => {
                self.next_task = self.next_task.max(successor + 1);
                self.rerun(node, task, from, successor)?;
            }
            Action::Plan { node, slots } => {
                let slots = self.usable(node, slots);
                self.nodes[node].planned = Some(self.nodes[node].prepare(&self.database, slots, &mut self.seen)?);
            }
            Action::Commit { node, slots, skip, loss } => self.commit(node, self.usable(node, slots), skip, loss)?,
            Action::Evict { node, task } => self.evict(node, self.task_id(task)),
            Action::ExpireLease { node } => self.expire_lease(node),
            Action::Crash { node } => {
                self.expire_lease(node);
                self.nodes[node] = self.join();
            }
            Action::Tick { ms } => {
                self.seen.note_if(ms > 3_600_000, Seen::ClockJump);
                let now = self.database.now + SignedDuration::from_millis(ms);
                self.database.set_clock(now);
                self.note(&Operation::SetClock(now));
            }
            Action::Skew { node, ms } => self.nodes[node].skew = SignedDuration::from_millis(ms),
            Action::Pause { template } => self.set_pause(template, true),
            Action::Resume { template } => self.set_pause(template, false),
            Action::Register => {
                self.database.catalog.0 += 1;
                self.note(&Operation::Register);
            }
        }
        Ok(())
    }

    pub(crate) fn lost_claims(&self) -> impl Iterator<Item = Claim> {
        self.database.claims().filter(|(holder, _)| !self.has_lease(*holder)).map(|(_, claim)| claim)
    }

    pub(crate) fn unknown_claims(&self, node: usize) -> impl Iterator<Item = Claim> {
        let node = &self.nodes[node];
        self.database
            .claims()
            .filter(|&(holder, claim)| holder == node.id && !node.knows(claim))
            .map(|(_, claim)| claim)
    }

    fn send(&mut self, node: usize, command: Option<Command>) {
        self.nodes[node].outbox.extend(command);
    }

    fn end_claims(&mut self, node: usize, claims: Vec<Claim>, end: &RunEnd) {
        self.nodes[node].must_lock |= !claims.is_empty();
        let reports = claims.into_iter().map(|claim| RunReport::new(claim, end.clone(), 0.5));
        self.nodes[node].outbox.extend(reports.map(executor::command));
    }

    fn usable(&self, node: usize, slots: u32) -> u32 {
        if self.has_lease(self.nodes[node].id) { slots } else { 0 }
    }

    fn evict(&mut self, node: usize, task: TaskId) {
        let node = &mut self.nodes[node];
        if node.planned.is_none() {
            node.views.remove(&task);
            node.assumed.full_limiters.clear();
        }
    }

    fn join(&mut self) -> Node {
        self.joins += 1;
        let id = NodeId(Uuid::from_u64_pair(self.seed, self.joins));
        self.database.leases.push(id);
        self.note(&Operation::Join(id));
        Node::new(id, self.database.catalog, self.subject.plan)
    }

    fn expire_lease(&mut self, node: usize) {
        let id = self.nodes[node].id;
        self.database.leases.retain(|own| *own != id);
        self.note(&Operation::ExpireLease(id));
    }

    fn set_pause(&mut self, template: Option<usize>, is_paused: bool) {
        let name = format!("{NAMESPACE}/{}", template.map_or(String::new(), |index| format!("t{index}")));
        self.database.set_pause(&name, is_paused);
        self.note(&Operation::SetPause { name, is_paused });
    }

    fn note(&mut self, operation: &Operation) {
        self.transcript.iter_mut().for_each(|transcript| transcript.push(&self.database));
        if let Some(leader) = &mut self.leader {
            leader.perform(operation);
            leader.compare(&self.database.snapshots());
        }
    }
}
