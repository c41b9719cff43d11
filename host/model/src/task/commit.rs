//! Puts the changes of many tasks together for one commit.
//!
//! A node assumes that its views are current, that limiters have room and that nothing new is paused. PostgreSQL checks
//! all of that, and writes nothing if any is wrong. The node then corrects its assumptions, and plans again.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::ops::Range;
use std::sync::Arc;

use jiff::Timestamp;
use uuid::Uuid;

use super::{
    Changes, Effect, Entry, EntryKey, Event, NewTask, Refusal, Rejected, Rerun, Task, Timer, TimerKind, WaitKind, apply,
};
use crate::flow::Preparation;
use crate::id::{Position, TaskId};
use crate::node::Served;
use crate::record::Stamp;
use crate::template::Template;

/// Shared, so that a [`super::Lookahead`] needs no copy.
pub type Views = HashMap<TaskId, Arc<Task>>;

#[derive(Debug, Clone)]
pub enum Command {
    /// `replaces` is cancelled only if `task` is created.
    Create {
        task: Arc<NewTask>,
        replaces: Option<TaskId>,
        /// When steps began to run ahead of its creation, by the database's clock.
        since: Option<Timestamp>,
    },
    /// The new task of a rerun.
    CreateSuccessor(Arc<Rerun>),
    Apply(TaskId, Event),
    /// Every command fires the due timers of its task first. This one does no more.
    FireTimers(TaskId),
}

impl Command {
    pub fn create(task: &Arc<NewTask>) -> Self {
        Self::Create { task: task.clone(), replaces: None, since: None }
    }

    pub fn task(&self) -> TaskId {
        match self {
            Self::Create { task, .. } => task.id,
            Self::CreateSuccessor(rerun) => rerun.target(),
            Self::Apply(task, _) | Self::FireTimers(task) => *task,
        }
    }

    /// The stored task that it needs a view of.
    pub fn subject(&self) -> Option<TaskId> {
        match self {
            Self::Create { replaces, .. } => *replaces,
            Self::CreateSuccessor(_) => None,
            // It follows a command that has, or that creates the task.
            Self::Apply(_, Event::RanAhead(_)) => None,
            Self::Apply(task, _) | Self::FireTimers(task) => Some(*task),
        }
    }

    /// The names whose mailboxes must be in its task's view. Only a view that is loaded under the task's lock has any.
    pub fn mailboxes(&self) -> &[String] {
        match self {
            Self::Apply(_, Event::Mail { name, .. }) => std::slice::from_ref(name),
            Self::Apply(_, Event::Appended(_, append)) if let Some((name, _)) = &append.signal => {
                std::slice::from_ref(name)
            }
            Self::Apply(_, Event::RunEnded(report)) => match (&report.preparation, &report.awaited) {
                (Some(Preparation::AwaitSignal(name)), _) => std::slice::from_ref(name),
                (_, Some(awaited)) => &awaited.signals,
                _ => &[],
            },
            _ => &[],
        }
    }

    /// The step that it is sure to need.
    pub fn step(&self) -> Option<Position> {
        match self {
            Self::Apply(_, Event::RunEnded(report)) => Some(report.claim.step.position),
            Self::Apply(_, Event::Appended(claim, _)) => Some(claim.step.position),
            Self::Apply(_, Event::Claimed(step) | Event::Signal { step, .. } | Event::Act { step, .. }) => Some(*step),
            Self::Apply(_, Event::Expect { step, .. }) => *step,
            _ => None,
        }
    }
}

/// What a node believes of the database, beside its views.
#[derive(Debug, Clone, Default)]
pub struct Assumptions {
    /// How many steps may skip the queue. If more become ready, all of them enter it, and it decides which run.
    pub free_slots: u32,
    pub served: Arc<Served>,
    /// Each as `NAMESPACE/NAME`, with no name for a whole namespace.
    pub pauses: Vec<String>,
    /// A wait at one of these joins the line.
    pub full_limiters: HashSet<Uuid>,
    /// New tasks that the database has turned down.
    pub refused: HashMap<TaskId, Refusal>,
}

impl Assumptions {
    pub fn may_claim(&self, Template { namespace, name, .. }: &Template) -> bool {
        let covers = |pause: &String| {
            pause.split_once('/').is_some_and(|(paused, only)| paused == namespace && (only.is_empty() || only == name))
        };
        self.served.includes(namespace) && !self.pauses.iter().any(covers)
    }
}

#[derive(Debug)]
pub struct Plan {
    pub now: Stamp,
    /// In the order of their ids, which is the order of their locks.
    pub writes: BTreeMap<TaskId, TaskWrite>,
    /// One for each command. A refusal holds only if the view that it came from was current.
    pub outcomes: Vec<Result<(), Refusal>>,
    /// Some step has skipped the queue, or has run ahead.
    pub rests_on_pauses: bool,
}

#[derive(Debug)]
pub struct TaskWrite {
    /// For a task that this commit creates: its request, and the blank view that the changes are to.
    pub new: Option<(Arc<NewTask>, Task)>,
    pub changes: Changes,
}

/// Steps to load before planning again.
#[derive(Debug, PartialEq)]
pub struct Missing {
    pub task: TaskId,
    pub steps: Range<Position>,
}

/// A task that is not among `views` is taken not to exist.
pub fn plan(views: &Views, commands: &[Command], assumed: &Assumptions, now: Stamp) -> Result<Plan, Vec<Missing>> {
    let mut planner = Planner {
        views,
        assumed,
        now,
        writes: BTreeMap::new(),
        identities: HashSet::new(),
        missing: BTreeMap::new(),
        with_refusals: HashSet::new(),
        unexpected: HashSet::new(),
        rests_on_pauses: false,
    };
    let mut outcome =
        |command: &Command| planner.command(command).inspect_err(|_| _ = planner.with_refusals.insert(command.task()));
    let outcomes = commands.iter().map(&mut outcome).collect();
    planner.take_slots();
    planner.claim();
    if !planner.missing.is_empty() {
        return Err(planner.missing.into_iter().map(|(task, steps)| Missing { task, steps }).collect());
    }
    let mut writes = planner.writes;
    writes.retain(|id, write| write.new.is_some() || write.changes.rows() > 0 || views[id].head != write.changes.head);
    Ok(Plan { now, writes, outcomes, rests_on_pauses: planner.rests_on_pauses })
}

struct Planner<'a> {
    views: &'a Views,
    assumed: &'a Assumptions,
    now: Stamp,
    writes: BTreeMap<TaskId, TaskWrite>,
    /// Of the tasks that this commit creates.
    identities: HashSet<Uuid>,
    missing: BTreeMap<TaskId, Range<Position>>,
    /// What has run ahead in these tasks may rest on a result that will never be stored.
    with_refusals: HashSet<TaskId>,
    /// See [`Event::Expect`].
    unexpected: HashSet<TaskId>,
    rests_on_pauses: bool,
}

impl Planner<'_> {
    fn command(&mut self, command: &Command) -> Result<(), Refusal> {
        match command {
            Command::Create { task, replaces, since } => {
                self.check_new(task)?;
                self.create(task, *since);
                // One that has ended needs no replacing.
                replaces.iter().for_each(|last| _ = self.apply(*last, &Event::Replaced));
                Ok(())
            }
            Command::CreateSuccessor(rerun) => {
                let task = &rerun.request.successor;
                self.check_new(task)?;
                let mut blank = task.blank(self.now.at);
                blank.policy.reruns = Some(rerun.target_reruns().into());
                self.insert(task, blank, &Event::Restarted(rerun.clone()));
                Ok(())
            }
            Command::Apply(id, _) if self.unexpected.contains(id) => Err(Refusal::Changed),
            Command::Apply(id, event @ Event::Expect { .. }) => {
                self.apply(*id, event).inspect_err(|_| _ = self.unexpected.insert(*id))
            }
            Command::Apply(id, event @ Event::RunEnded(report)) => {
                let Some(child) = &report.child else { return self.apply(*id, event) };
                if let Err(refusal) = self.check_new(child) {
                    return self.apply(*id, &Event::RunEnded(report.without_child(&refusal).into()));
                }
                self.apply_with_child(*id, event, child)
            }
            Command::Apply(id, event @ Event::Appended(_, append)) if let Some(child) = &append.child => {
                self.check_new(child)?;
                self.apply_with_child(*id, event, child)
            }
            Command::Apply(id, event @ Event::RanAhead(_)) => {
                if self.with_refusals.contains(id) || !self.may_claim(*id) {
                    return Err(Refusal::ClaimLost);
                }
                self.apply(*id, event).inspect(|()| self.rests_on_pauses = true)
            }
            Command::Apply(id, event) => self.apply(*id, event),
            Command::FireTimers(id) => self.begin(*id),
        }
    }

    fn apply_with_child(&mut self, id: TaskId, event: &Event, child: &Arc<NewTask>) -> Result<(), Refusal> {
        self.apply(id, event)?;
        let starts_it = |effect: &Effect| matches!(effect, Effect::StartChild(own) if own.id == child.id);
        if self.writes.get(&id).is_some_and(|write| write.changes.effects.iter().rev().any(starts_it)) {
            self.create(child, None);
        }
        Ok(())
    }

    fn check_new(&self, task: &NewTask) -> Result<(), Refusal> {
        match self.assumed.refused.get(&task.id) {
            Some(refusal) => Err(refusal.clone()),
            None if task.identity.is_some_and(|identity| self.identities.contains(&identity)) => {
                Err(Refusal::Duplicate)
            }
            None => Ok(()),
        }
    }

    fn create(&mut self, task: &Arc<NewTask>, since: Option<Timestamp>) {
        let mut blank = task.blank(self.now.at);
        blank.info.created_at = since.unwrap_or(self.now.at);
        self.insert(task, blank, &Event::Created);
    }

    fn insert(&mut self, task: &Arc<NewTask>, blank: Task, first: &Event) {
        self.identities.extend(task.identity);
        self.writes.insert(task.id, TaskWrite { changes: Changes::none(&blank), new: Some((task.clone(), blank)) });
        // Nothing of a new task can be refused.
        _ = self.apply(task.id, first);
    }

    fn begin(&mut self, id: TaskId) -> Result<(), Refusal> {
        if !self.writes.contains_key(&id) {
            let task = self.views.get(&id).ok_or(Refusal::NoSuchTask)?;
            self.writes.insert(id, TaskWrite { new: None, changes: Changes::none(task) });
            let mut due = task.due.clone();
            due.sort_by_key(|timer| (timer.kind, timer.step));
            due.into_iter().try_for_each(|timer| self.apply(id, &Event::Timer(timer)))?;
        }
        Ok(())
    }

    fn apply(&mut self, id: TaskId, event: &Event) -> Result<(), Refusal> {
        self.begin(id)?;
        let Some(TaskWrite { new, changes }) = self.writes.get_mut(&id).filter(|_| !self.missing.contains_key(&id))
        else {
            return Ok(());
        };
        let task = new.as_ref().map_or_else(|| &*self.views[&id], |(_, blank)| blank);
        match apply(task, event, self.now, changes) {
            Ok(()) => Ok(()),
            Err(Rejected::Refused(refusal)) => Err(refusal),
            Err(Rejected::Missing(steps)) => {
                self.missing.insert(id, steps);
                Ok(())
            }
        }
    }

    /// Each row that this commit adds, with its task.
    fn added(&self) -> impl Iterator<Item = (TaskId, &EntryKey, &Entry)> {
        self.writes.iter().flat_map(|(id, write)| write.changes.added.iter().map(|(key, entry)| (*id, key, entry)))
    }

    /// Admits what has come to a `concurrency` limiter, unless that is known to be full. Tasks go first, as their steps
    /// may then come to one.
    fn take_slots(&mut self) {
        for of_steps in [false, true] {
            let asks = self.added().filter_map(|(id, key, _)| match key {
                EntryKey::Wait(step, WaitKind::Concurrency, Some(limiter))
                    if step.is_some() == of_steps && !self.assumed.full_limiters.contains(&limiter.id) =>
                {
                    Some((id, Timer { step: *step, kind: TimerKind::Admitted }))
                }
                _ => None,
            });
            Vec::from_iter(asks).into_iter().for_each(|(id, timer)| _ = self.apply(id, &Event::Timer(timer)));
        }
    }

    fn may_claim(&self, id: TaskId) -> bool {
        let task = self.writes.get(&id).map(|write| write.task(id, self.views));
        task.is_some_and(|task| self.assumed.may_claim(&task.info.revision.template))
    }

    fn claim(&mut self) {
        let ready = self.added().filter_map(|(id, key, entry)| match (key, entry) {
            (EntryKey::Queue(step), Entry::Queue { is_poison: false, for_worker: None, .. }) if self.may_claim(id) => {
                Some((id, *step))
            }
            _ => None,
        });
        let ready = Vec::from_iter(ready.take(self.assumed.free_slots as usize + 1));
        if ready.len() <= self.assumed.free_slots as usize {
            self.rests_on_pauses |= !ready.is_empty();
            ready.into_iter().for_each(|(id, step)| _ = self.apply(id, &Event::Claimed(step)));
        }
    }
}

impl TaskWrite {
    /// The view that its changes are to.
    pub fn task<'a>(&'a self, id: TaskId, views: &'a Views) -> &'a Task {
        self.new.as_ref().map_or_else(|| &*views[&id], |(_, blank)| blank)
    }
}
