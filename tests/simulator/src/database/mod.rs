//! What PostgreSQL does for the state machine, in memory: it stores rows, fences writes, and runs the queue and limiters.

mod limiters;
mod mail;
mod queue;
mod rerun;
mod write;

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use jiff::Timestamp;
use stepwell_model::id::{CatalogVersion, NodeId, Position, StepId, TaskId};
use stepwell_model::json::Json;
use stepwell_model::run::{Claim, Outcome};
use stepwell_model::task::{Batch, EntryKey, Head, Instance, NewTask, Policy, Task, TaskInfo, Timer, Views};

use crate::catalog::START;
use crate::templates::TEMPLATES;
pub(crate) use limiters::Token;
pub(crate) use rerun::moved;
pub(crate) use write::Conflict;

pub(crate) struct Database {
    pub(crate) now: Timestamp,
    /// In the order of their creation. A history has few, so nothing has an index.
    pub(crate) tasks: Vec<StoredTask>,
    pub(crate) tokens: Vec<Token>,
    /// Sorted.
    pub(crate) pauses: Vec<String>,
    pub(crate) catalog: CatalogVersion,
    pub(crate) leases: Vec<NodeId>,
}

pub(crate) struct StoredTask {
    pub(crate) request: Arc<NewTask>,
    pub(crate) info: TaskInfo,
    pub(crate) policy: Policy,
    pub(crate) version: u32,
    pub(crate) head: Head,
    /// By position.
    pub(crate) steps: Vec<StoredStep>,
    pub(crate) batches: BTreeMap<Position, Batch>,
    pub(crate) rows: Vec<(EntryKey, Row)>,
    /// Each with its step and its run.
    pub(crate) audit: Vec<(Position, u32, Outcome)>,
    pub(crate) has_dead_letter: bool,
    /// By name, the oldest first.
    pub(crate) kept_signals: Vec<(String, Json)>,
    /// Those that have gone into journals.
    pub(crate) dropped_signals: Vec<Json>,
}

pub(crate) struct StoredStep {
    pub(crate) instance: Instance,
    pub(crate) result: Option<Json>,
    pub(crate) signal: Option<Json>,
    /// Of its last wait for a signal, if that had a mailbox: each name, and when it began.
    pub(crate) named_waits: Vec<(String, Timestamp)>,
    /// For a row in a loop, the name of its instance.
    pub(crate) scope: Option<Arc<str>>,
    /// For the undo of a worker, that worker.
    pub(crate) undoes_worker: Option<Position>,
}

/// Of work in flight.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Row {
    Queue { attempt: u32, is_poison: bool },
    Claim { node: NodeId, run: u32, attempt: u32 },
    Timer(Timestamp),
    Wait { is_admitted: bool },
}

impl Database {
    pub(crate) fn new() -> Self {
        let catalog = CatalogVersion(TEMPLATES as i64);
        Self { now: START, tasks: Vec::new(), tokens: Vec::new(), pauses: Vec::new(), catalog, leases: Vec::new() }
    }

    pub(crate) fn index(&self, id: TaskId) -> Option<usize> {
        self.tasks.iter().position(|task| task.info.id == id)
    }

    pub(crate) fn task(&self, id: TaskId) -> Option<&StoredTask> {
        self.index(id).map(|index| &self.tasks[index])
    }

    pub(crate) fn is_paused(&self, task: &StoredTask) -> bool {
        let name = &task.info.revision.template.name;
        self.pauses.iter().any(|pause| pause.ends_with('/') || pause.ends_with(name))
    }

    /// Adds `steps` and those of due timers to the view of a task, or to a new one if that is of another version.
    pub(crate) fn load(&self, views: &mut Views, id: TaskId, steps: Range<Position>) {
        let Some(task) = self.task(id) else { return };
        if views.get(&id).is_some_and(|view| view.version != task.version) {
            views.remove(&id);
        }
        let view = views.entry(id).or_insert_with(|| {
            Arc::new(Task {
                info: task.info.clone(),
                policy: task.policy.clone(),
                version: task.version,
                head: task.head.clone(),
                steps: BTreeMap::new(),
                batches: task.batches.clone(),
                due: Vec::new(),
                mailboxes: BTreeMap::new(),
            })
        });
        let view = Arc::make_mut(view);
        view.due = task.due(self.now).collect();
        view.mailboxes = task.mailboxes();
        for position in steps.chain(view.due.iter().filter_map(|timer| timer.step)) {
            view.steps.extend(task.steps.get(position as usize).map(|step| (position, step.instance.clone())));
        }
    }

    pub(crate) fn claims(&self) -> impl Iterator<Item = (NodeId, Claim)> {
        self.tasks.iter().flat_map(StoredTask::claims)
    }
}

impl StoredTask {
    pub(crate) fn step(&self, position: Position) -> &Instance {
        &self.steps[position as usize].instance
    }

    pub(crate) fn instances(&self) -> impl Iterator<Item = (Position, &Instance)> + Clone {
        (0..).zip(self.steps.iter().map(|step| &step.instance))
    }

    /// The template's step that it is, or is a worker of.
    pub(crate) fn declared(&self, position: Position) -> Position {
        self.step(position).worker_of.unwrap_or(position)
    }

    /// Its place in the catalog.
    pub(crate) fn template(&self) -> usize {
        self.info.revision.id.0 as usize - 1
    }

    pub(crate) fn timers(&self) -> impl Iterator<Item = (Timer, Timestamp)> {
        self.rows.iter().filter_map(|row| match row {
            (EntryKey::Timer(timer), Row::Timer(due)) => Some((*timer, *due)),
            _ => None,
        })
    }

    pub(crate) fn due(&self, now: Timestamp) -> impl Iterator<Item = Timer> {
        self.timers().filter(move |(_, due)| *due <= now).map(|(timer, _)| timer)
    }

    pub(crate) fn claims(&self) -> impl Iterator<Item = (NodeId, Claim)> {
        self.rows.iter().filter_map(|row| match *row {
            (EntryKey::Claim(position), Row::Claim { node, run, attempt }) => {
                Some((node, Claim { step: StepId { task: self.info.id, position }, run, attempt }))
            }
            _ => None,
        })
    }

    /// For a timer that another task or a limiter sets, which may be there already.
    fn notify(&mut self, timer: Timer, now: Timestamp) {
        if self.timers().all(|(own, _)| own != timer) {
            self.rows.push((EntryKey::Timer(timer), Row::Timer(now)));
        }
    }
}
