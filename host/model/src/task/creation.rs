//! A new task gets a row for every step of its template.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::Timestamp;
use uuid::Uuid;

use super::transition::{Applied, Transition};
use super::{Binding, Head, Instance, Policy, Status, Task, TaskInfo, TaskRequest, TimerKind};
use crate::id::{RevisionId, TaskId};
use crate::revision::Revision;
use crate::state::TaskState;
use crate::template::Step;

/// A request that has been checked against its template, and is yet to be stored.
#[derive(Debug, Clone)]
pub struct NewTask {
    pub id: TaskId,
    pub revision: Arc<Revision>,
    /// The newest revision of any template when `revision` was chosen. See [`super::Refusal::Outdated`].
    pub catalog: RevisionId,
    pub identity: Option<Uuid>,
    /// How far its priority moves it up the queue, in milliseconds of waiting.
    pub head_start_ms: i64,
    pub request: TaskRequest,
    /// From [`crate::template::Template::bindings`].
    pub bindings: Arc<[Binding]>,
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

impl Transition<'_> {
    pub(super) fn create(&mut self) -> Applied {
        self.note_progress();
        let graph = &self.revision.graph;
        for position in graph.positions() {
            let Step { undoes, control, .. } = self.revision.step(position);
            // An undo waits for its turn and not for its dependency.
            let awaited = if undoes.is_some() { 0 } else { self.revision.awaited(position) };
            // An undo and `finally` are skipped until they are needed, and a step in a loop leaves the work to its instances.
            let is_dormant = undoes.is_some() || control.is_in_finally || control.is_repeated;
            let status = if is_dormant { Status::Skipped } else { Status::Pending };
            self.add_step(position, Instance { status, ..Instance::pending(None, awaited, self.now.at) }, None);
        }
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
