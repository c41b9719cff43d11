//! The tasks that the scheduler keeps in memory: those whose steps run here, and some whose steps it has just queued or
//! given to workers. So neither a run nor its commit usually reads anything.

use std::collections::HashMap;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use jiff::Timestamp;
use stepwell_model::id::{StepId, TaskId};
use stepwell_model::record::TaskRecord;
use stepwell_model::run::Claim;
use stepwell_model::task::{NewTask, Status, Task};
use stepwell_store::{ChangedTask, TaskCache};

use crate::executor::TaskData;

/// For all the tasks that only wait in the queue. Beyond it, a task is read again when its turn comes.
const MAX_QUEUED_BYTES: usize = 16 << 20;

/// By then another node has likely taken it.
const QUEUED_TIMEOUT: Duration = Duration::from_secs(30);

/// A larger task is not searched for queued steps.
const MAX_QUEUED_STEPS: usize = 64;

/// About what a task's entry takes, and each of its steps.
const TASK_BYTES: usize = 1024;
const STEP_BYTES: usize = 256;

#[derive(Default)]
pub(super) struct Tasks {
    pub(super) cache: TaskCache,
    entries: HashMap<TaskId, Entry>,
    queued_bytes: usize,
}

#[derive(Default)]
struct Entry {
    data: Arc<TaskData>,
    /// If this node created it.
    new: Option<Arc<NewTask>>,
    claims: u32,
    /// The task's, when `data` was begun. A rerun raises it, and replaces results.
    run_floor: u32,
    /// While it has no claim here: since when, and its size.
    queued: Option<(Instant, usize)>,
}

impl Entry {
    /// `view` is current. With none, only a step's first run is sure to have no rerun before it.
    fn follow(&mut self, view: Option<&Arc<Task>>, is_later_run: bool) {
        let run_floor = view.map(|view| view.policy.run_floor());
        if run_floor.map_or(is_later_run, |floor| floor != self.run_floor) {
            (self.data, self.new) = Default::default();
            self.run_floor = run_floor.unwrap_or(self.run_floor);
        }
        *self.data.view.lock() = view.map_or_else(Weak::new, Arc::downgrade);
    }
}

impl Tasks {
    /// Takes in what a commit has written. [`Self::forget_if_idle`] must follow.
    pub(super) fn changed(&mut self, ChangedTask { info, new, changes, .. }: &ChangedTask) {
        if let Some(new) = new {
            let data = TaskData::new(info.clone(), &new.request).into();
            self.entries.insert(info.id, Entry { data, new: Some(new.clone()), ..Entry::default() });
        }
        if let Some(entry) = self.entries.get_mut(&info.id) {
            entry.follow(self.cache.views.get(&info.id), false);
            for (position, change) in &changes.steps {
                if change.step.in_loop.is_none()
                    && (change.result.is_some() || change.step.status == Status::PassedOver)
                {
                    entry.data.remember(*position, change.result.as_ref());
                }
            }
        }
    }

    /// For a claim, until [`Self::release`].
    pub(super) fn hold(&mut self, Claim { step: StepId { task, .. }, run, .. }: Claim) -> Arc<TaskData> {
        let entry = self.entries.entry(task).or_default();
        entry.claims += 1;
        self.queued_bytes -= entry.queued.take().map_or(0, |(_, bytes)| bytes);
        entry.follow(self.cache.views.get(&task), run > 1);
        entry.data.clone()
    }

    pub(super) fn release(&mut self, task: TaskId) {
        self.entries.entry(task).and_modify(|entry| entry.claims -= 1);
        self.forget_if_idle(task);
    }

    pub(super) fn forget_if_idle(&mut self, task: TaskId) {
        let Some(entry) = self.entries.get_mut(&task) else {
            self.cache.views.remove(&task);
            return;
        };
        if entry.claims > 0 {
            return;
        }
        self.queued_bytes -= entry.queued.take().map_or(0, |(_, bytes)| bytes);
        let has_queued = |view: &&Arc<Task>| {
            let has_workers = || view.info.revision.template.steps.iter().any(|step| step.worker.is_some());
            let may_come_here =
                |status| status == Status::Queued || matches!(status, Status::Running(_)) && has_workers();
            view.steps.len() <= MAX_QUEUED_STEPS && view.steps.values().any(|step| may_come_here(step.status))
        };
        let bytes = self
            .cache
            .views
            .get(&task)
            .filter(has_queued)
            .map(|view| TASK_BYTES + STEP_BYTES * view.steps.len() + entry.data.bytes());
        if let Some(bytes) = bytes.filter(|bytes| self.queued_bytes + bytes <= MAX_QUEUED_BYTES) {
            entry.queued = Some((Instant::now(), bytes));
            self.queued_bytes += bytes;
        } else {
            self.entries.remove(&task);
            self.cache.views.remove(&task);
        }
    }

    /// For a task that something else has changed.
    pub(super) fn invalidate(&mut self, task: TaskId) {
        self.cache.views.remove(&task);
        self.forget_if_idle(task);
    }

    pub(super) fn expire(&mut self) {
        let is_old = |entry: &Entry| entry.queued.is_some_and(|(since, _)| since.elapsed() > QUEUED_TIMEOUT);
        let old = Vec::from_iter(self.entries.iter().filter(|(_, entry)| is_old(entry)).map(|(task, _)| *task));
        old.into_iter().for_each(|task| self.invalidate(task));
    }

    /// Whether some of its steps are under way, and not here.
    pub(super) fn is_shared(&self, task: TaskId) -> bool {
        self.cache
            .views
            .get(&task)
            .zip(self.entries.get(&task))
            .is_some_and(|(view, entry)| view.head.active > entry.claims)
    }

    pub(super) fn record(&self, task: TaskId, changed_at: Timestamp) -> Option<TaskRecord> {
        let entry = self.entries.get(&task)?;
        self.cache.views.get(&task)?.record(entry.new.as_ref()?, changed_at, |step| entry.data.known(step).flatten())
    }
}
