//! Does to the real store what a history asks, and holds what it has stored to the simulator's snapshots.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use fastrand::Rng;
use jiff::Timestamp;
use serde_json::json;
use stepwell_model::checkpoint::{Checkpoint, SavedCheckpoint};
use stepwell_model::id::{NodeId, TaskId};
use stepwell_model::json::Json;
use stepwell_model::limits::Limits;
use stepwell_model::revision::Revision;
use stepwell_model::run::Claim;
use stepwell_model::task::{EntryKey, Task};
use stepwell_simulator::{Catalog, Choices, Leader, Operation, Request, Row, START, Snapshot};
use stepwell_store::{Store, TaskCache};

use super::commit::Queue;
use super::stored::{StoredTask, Tables};
use super::{graph, outline, readiness};
use crate::database::Database;
use crate::nodes::operator;

/// Each history has the tables to itself, so that they can be read whole.
const CLEAR_TASKS: &str = "
    do $$ declare name text; begin
        for name in select tablename from pg_tables join information_schema.columns on table_name = tablename
            where schemaname = 'stepwell' and table_schema = 'stepwell' and column_name = 'task_id'
            union all select 'tasks'
        loop
            execute format('delete from stepwell.%I', name);
        end loop;
    end $$";

pub(super) struct Postgres<'a> {
    pub(super) database: &'a Database,
    /// As a node's scheduler has it.
    pub(super) dedicated: Store,
    pub(super) rng: Rng,
    pub(super) reached: Reached,
    /// The history's templates, as they are registered here.
    pub(super) revisions: Vec<Arc<Revision>>,
    pub(super) caches: HashMap<NodeId, TaskCache>,
    /// As the last operation left them.
    pub(super) tasks: BTreeMap<TaskId, StoredTask>,
    /// Also those that have ended.
    pub(super) claims: Vec<Claim>,
    /// To be checked against the next snapshots.
    pub(super) queue: Option<Queue>,
    pauses: Vec<String>,
    tables: Tables,
    checks_readers: bool,
}

/// How often the histories have reached what the simulator does not count.
#[derive(Debug, Default, Clone, Copy)]
pub(super) struct Reached {
    pub(super) stale_views: u32,
    pub(super) poison_steps: u32,
    pub(super) timer_passes: u32,
    pub(super) checkpoints_saved: u32,
    pub(super) checkpoints_refused: u32,
    pub(super) graphs: u32,
}

impl<'a> Postgres<'a> {
    pub(super) fn new(database: &'a Database, checks_readers: bool) -> Self {
        Self {
            database,
            dedicated: database.store.dedicated(),
            rng: Rng::with_seed(0),
            reached: Reached::default(),
            revisions: Vec::new(),
            caches: HashMap::new(),
            tasks: BTreeMap::new(),
            claims: Vec::new(),
            queue: None,
            pauses: Vec::new(),
            tables: Tables::prepare(database),
            checks_readers,
        }
    }

    pub(super) fn begin(&mut self, seed: u64) {
        self.database.execute(CLEAR_TASKS);
        self.database.execute("vacuum stepwell.tasks, stepwell.steps, public.clock");
        self.database.set_clock(START);
        let files = Catalog::of(seed).workflows.into_iter().map(|own| serde_json::from_str(&own.file).unwrap());
        self.revisions = files.map(|file| self.database.register(&file)).collect();
        self.rng.seed(seed);
        self.caches.clear();
        self.claims.clear();
    }

    /// This also sets the store's clock.
    pub(super) fn release_held(&self) {
        self.database.block_on(self.dedicated.release_held(1000)).unwrap();
    }

    fn set_pause(&mut self, name: &str, is_paused: bool) {
        let Database { store, .. } = self.database;
        self.pauses.retain(|pause| pause != name);
        let (namespace, template) = name.split_once('/').unwrap();
        let template = Some(template).filter(|template| !template.is_empty());
        if is_paused {
            self.pauses.push(name.into());
            self.database.block_on(store.pause(namespace, template, &operator())).unwrap();
        } else {
            self.database.block_on(store.resume(namespace, template)).unwrap();
            self.release_held();
        }
    }

    fn check_checkpoint_fence(&mut self) {
        let Some(&claim) = self.rng.choice(self.claims.iter().rev().take(6)) else { return };
        let is_held = self.tasks[&claim.step.task].snapshot.rows.iter().any(|row| {
            matches!(*row, (EntryKey::Claim(step), Row::Claim { run, .. }) if (step, run) == (claim.step.position, claim.run))
        });
        let checkpoint = Checkpoint { cursor: Json::empty_object(), items_processed: 0, accumulated_results: None };
        let saved = SavedCheckpoint::after(None, checkpoint, START, &Limits::default()).unwrap();
        assert_eq!(self.database.block_on(self.dedicated.save_checkpoint(claim, &saved)).unwrap(), is_held);
        self.reached.checkpoints_saved += u32::from(is_held);
        self.reached.checkpoints_refused += u32::from(!is_held);
    }

    fn check_readers(&mut self, before: &BTreeMap<TaskId, StoredTask>) {
        let has_changed =
            |task: &&StoredTask| before.get(&task.snapshot.id).is_none_or(|old| old.snapshot != task.snapshot);
        let changed = Vec::from_iter(self.tasks.values().filter(has_changed));
        for task in &changed {
            let revision = self.revisions.iter().find(|revision| revision.id == task.revision).unwrap();
            outline::check(self.database, &task.snapshot, revision);
            readiness::check_steps(self.database, task, revision);
            // They are slow, and little that they say changes.
            if graph::is_whole(&task.snapshot, revision) && self.rng.u8(..10) == 0 {
                graph::check(self.database, &task.snapshot, revision);
                self.reached.graphs += 1;
            }
        }
        // A paused step is among the ready ones until the queue comes to it.
        if !changed.is_empty() && self.pauses.is_empty() {
            readiness::check_ready_tasks(self.database, &self.tasks);
        }
    }
}

impl Leader for Postgres<'_> {
    fn perform(&mut self, operation: &Operation) {
        match operation {
            Operation::Join(node) => self.database.join(*node),
            Operation::ExpireLease(node) => self.database.block_on(self.dedicated.leave(*node)).unwrap(),
            Operation::SetClock(now) => {
                self.database.set_clock(*now);
                self.release_held();
            }
            Operation::SetPause { name, is_paused } => self.set_pause(name, *is_paused),
            Operation::Register => {
                self.database.register(
                    &json!({"namespace": "other", "name": "t", "version": 1, "steps": [{"name": "s", "handler": "h"}]}),
                );
            }
        }
    }

    fn commit(&mut self, request: Request<'_>) -> Choices {
        self.send(request)
    }

    fn compare(&mut self, expected: &[Snapshot]) {
        let before = std::mem::replace(&mut self.tasks, self.tables.read(self.database));
        assert_eq!(self.tasks.len(), expected.len(), "the number of tasks");
        for expected in expected {
            let found = &self.tasks[&expected.id].snapshot;
            // The parts first, for a shorter message.
            assert_eq!(found.rows, expected.rows, "{expected}");
            found.steps.iter().zip(&expected.steps).for_each(|(found, step)| assert_eq!(found, step, "{expected}"));
            assert_eq!(found, expected);
        }
        for view in self.caches.values().flat_map(|cache| cache.views.values()) {
            check_view(view, &self.tasks[&view.info.id]);
        }
        if let Some(queue) = self.queue.take().filter(|_| self.pauses.is_empty()) {
            queue.check(expected);
        }
        self.check_checkpoint_fence();
        if self.checks_readers {
            self.check_readers(&before);
        }
    }
}

/// A node follows what the queue hands out by `Event::Claimed`, so this holds the SQL of a claim to that, to the microsecond.
fn check_view(view: &Task, StoredTask { snapshot, instances, .. }: &StoredTask) {
    assert!(view.version <= snapshot.version, "a view is ahead of {snapshot}");
    if view.version < snapshot.version {
        return;
    }
    assert_eq!(view.head, snapshot.head, "{snapshot}");
    assert_eq!(Vec::from_iter(view.batches.clone()), snapshot.batches, "{snapshot}");
    for (&position, step) in &view.steps {
        let mut step = step.clone();
        step.retry_at = step.retry_at.map(|due| Timestamp::from_microsecond(due.as_microsecond()).unwrap());
        assert_eq!(step, instances[position as usize], "a view's step {position}, where {snapshot}");
    }
}
