//! A new task gets a row for every step of its template.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::Timestamp;
use uuid::Uuid;

use super::transition::{Applied, Transition};
use super::{Binding, Head, Instance, Policy, Status, Task, TaskInfo, TaskRequest, TimerKind};
use crate::id::{CatalogVersion, Position, TaskId};
use crate::revision::Revision;
use crate::search::SearchValues;
use crate::state::TaskState;
use crate::template::Step;

/// A request that has been checked against its template, and is yet to be stored.
#[derive(Debug, Clone)]
pub struct NewTask {
    pub id: TaskId,
    pub revision: Arc<Revision>,
    /// As it was when `revision` was chosen. See [`super::Refusal::Outdated`].
    pub catalog: CatalogVersion,
    pub identity: Option<Uuid>,
    /// How far its priority moves it up the queue, in milliseconds of waiting.
    pub head_start_ms: i64,
    pub request: TaskRequest,
    /// From [`crate::template::Template::bindings`].
    pub bindings: Arc<[Binding]>,
    pub search: SearchValues,
}

impl NewTask {
    pub fn info(&self, created_at: Timestamp) -> TaskInfo {
        TaskInfo {
            id: self.id,
            revision: self.revision.clone(),
            correlation_id: self.request.correlation_id.unwrap_or(self.id.0),
            created_at,
            caller: self.request.traceparent,
            was_blocked: false,
        }
    }

    /// What [`super::Event::Created`] is applied to.
    pub fn blank(&self, now: Timestamp) -> Task {
        Task {
            info: self.info(now),
            policy: Policy::new(&self.revision.template, &self.request, self.bindings.clone(), now),
            version: 0,
            head: Head {
                state: TaskState::Pending,
                unfinished: 0,
                active: 0,
                delayed: 0,
                is_started: false,
                wait: None,
                holds_slot: false,
                undoing: None,
                closing: None,
                was_in_dlq: false,
            },
            steps: BTreeMap::new(),
            batches: BTreeMap::new(),
            due: Vec::new(),
            mailboxes: BTreeMap::new(),
        }
    }
}

impl Revision {
    /// An undo and `finally` are skipped until they are needed, and a step in a loop leaves the work to its instances.
    pub(super) fn is_dormant(&self, step: Position) -> bool {
        let Step { undoes, control, .. } = self.step(step);
        undoes.is_some() || control.is_in_finally || control.is_repeated
    }

    /// The row that a step begins with, or with `is_worker` one of its workers or instances. It has no time yet.
    pub(super) fn created_row(&self, step: Position, is_worker: bool) -> Instance {
        // An undo waits for its turn and not for its dependency, and a worker for its batch.
        let awaited = if is_worker || self.step(step).undoes.is_some() { 0 } else { self.awaited(step) };
        let status = if self.is_dormant(step) && !is_worker { Status::Skipped } else { Status::Pending };
        Instance { status, ..Instance::pending(None, awaited, Timestamp::UNIX_EPOCH) }
    }
}

impl Transition<'_> {
    pub(super) fn create(&mut self) -> Applied {
        self.note_progress();
        for position in self.revision.graph.positions() {
            let step = Instance { changed_at: self.now.at, ..self.revision.created_row(position, false) };
            self.add_step(position, step, None);
        }
        self.begin()
    }

    /// For a new task that has its rows.
    pub(super) fn begin(&mut self) -> Applied {
        if self.changes.head.unfinished == 0 {
            return Ok(());
        }
        if let Some(deadline) = self.task.policy.deadline {
            self.set_timer(None, TimerKind::Deadline, deadline);
            if deadline.resolve(self.now.at) <= self.now.at {
                return self.miss_deadline();
            }
        }
        self.open(None)
    }
}
