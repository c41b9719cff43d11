//! What a node does around its commits.

use std::sync::Arc;
use std::time::Duration;

use serde_json::{Value, json};
use stepwell_model::action::Operator;
use stepwell_model::branching::{Cursor, Next, Plan};
use stepwell_model::id::{CatalogVersion, NodeId, TaskId};
use stepwell_model::json::Json;
use stepwell_model::limits::Limits;
use stepwell_model::node::NodeProfile;
use stepwell_model::revision::Revision;
use stepwell_model::run::{Claim, RunEnd, Success};
use stepwell_model::task::{Command, Event, NewTask, RunReport, TaskRequest};
use stepwell_store::{Capacity, Commit, Committed, Store, StoreError, TaskCache};
use uuid::Uuid;

use crate::database::Database;

const SLOTS: u32 = 10;

pub(crate) fn operator() -> Operator {
    Operator { name: "ada".into(), reason: "testing".into(), authenticated_as: None }
}

pub(crate) fn new_task(revision: &Arc<Revision>) -> Arc<NewTask> {
    Arc::new(NewTask {
        id: TaskId(Uuid::now_v7()),
        revision: revision.clone(),
        catalog: CatalogVersion(revision.id.0),
        search: Default::default(),
        identity: None,
        head_start_ms: 0,
        request: TaskRequest::new(Json::empty_object()),
        bindings: Arc::default(),
    })
}

/// A batch that can be undone, and a signal that keeps its task from ending.
pub(crate) fn batch_template() -> Value {
    json!({"namespace": "n", "name": "batch", "version": 1, "steps": [
        {"name": "plan", "type": "batchable", "handler": "h"},
        {"name": "work", "type": "batch_worker", "handler": "h", "compensate": "h", "dependencies": ["plan"],
         "batch_config": {"parallelism": 3 * SLOTS}},
        {"name": "hold", "type": "signal", "signal": {"name": "go"}, "dependencies": ["work"]},
    ]})
}

/// For the first step of [`batch_template`].
pub(crate) fn planned(revision: &Revision, claim: Claim, workers: u32) -> Command {
    let edge = Json::empty_object();
    let cursor = |id: u32| Cursor {
        batch_id: id.to_string(),
        start_cursor: edge.clone(),
        end_cursor: edge.clone(),
        batch_size: 1,
    };
    let next =
        Next::Batches(Plan { worker_template: Some("work".into()), cursors: (0..workers).map(cursor).collect() });
    branched(revision, claim, next)
}

/// A success with a route or a plan.
pub(crate) fn branched(revision: &Revision, claim: Claim, next: Next) -> Command {
    let success = Success { result: Json::empty_object(), metadata: None, next };
    let limits = Limits { task_steps: 100_000, ..Limits::default() };
    let branching = revision.accept(claim.step.position, &success, &limits).unwrap();
    let report = RunReport { branching, ..RunReport::new(claim, RunEnd::Succeeded(success), 0.5) };
    Command::Apply(claim.step.task, Event::RunEnded(report.into()))
}

pub(crate) fn succeeded(claim: Claim) -> Command {
    let success = Success { result: Json::empty_object(), metadata: None, next: Next::Dependents };
    Command::Apply(claim.step.task, Event::RunEnded(RunReport::new(claim, RunEnd::Succeeded(success), 0.5).into()))
}

impl Database {
    pub(crate) fn join(&self, node: NodeId) {
        let profile = NodeProfile {
            name: "test".into(),
            role: "all".into(),
            version: String::new(),
            namespaces: None,
            slots: SLOTS,
        };
        self.block_on(self.store.join(node, &profile, Duration::from_secs(3600))).unwrap();
    }
}

pub(crate) struct Node {
    /// The steps that it has claimed, and has yet to report on.
    pub(crate) runs: Vec<Claim>,
    pub(crate) slots: u32,
    pub(crate) lock_first: bool,
    pub(crate) max_rows: usize,
    pub(crate) id: NodeId,
    store: Store,
    cache: TaskCache,
}

impl Node {
    pub(crate) fn join(database: &Database) -> Self {
        let id = NodeId(Uuid::now_v7());
        database.join(id);
        let store = database.store.dedicated();
        Self {
            runs: Vec::new(),
            slots: SLOTS,
            lock_first: false,
            max_rows: usize::MAX,
            id,
            store,
            cache: TaskCache::default(),
        }
    }

    pub(crate) fn commit(&mut self, database: &Database, commands: &[Command]) -> Result<Committed, StoreError> {
        let capacity = Capacity { open_slots: self.slots - self.runs.len() as u32, ..Capacity::default() };
        let commit = Commit {
            node: self.id,
            commands,
            demands: &[],
            capacity,
            lock_first: self.lock_first,
            max_rows: self.max_rows,
            lock_timeout: None,
        };
        let committed = database.block_on(self.store.commit(&mut self.cache, commit))?;
        assert!(committed.outcomes.iter().all(Result::is_ok), "{:?}", committed.outcomes);
        self.runs.extend(&committed.claimed);
        Ok(committed)
    }

    /// Returns the claim of its first step.
    pub(crate) fn start_task(&mut self, database: &Database, revision: &Arc<Revision>) -> Claim {
        self.commit(database, &[Command::Create { task: new_task(revision), replaces: None, since: None }]).unwrap();
        self.runs.pop().unwrap()
    }
}
