//! What clients and operators ask for, as the API would turn it into commands.

use std::sync::{Arc, LazyLock};

use jiff::SignedDuration;
use serde_json::json;
use stepwell_model::action::{Action, Operator};
use stepwell_model::branching::Next;
use stepwell_model::id::{Position, StepId, TaskId};
use stepwell_model::json::Json;
use stepwell_model::outline::Outline;
use stepwell_model::record::{StepRecord, Worker};
use stepwell_model::state::Ending;
use stepwell_model::task::{Command, Event, Instance, NewTask, TaskRequest};
use stepwell_model::template::Wait;
use uuid::Uuid;

use crate::coverage::Seen;
use crate::database::StoredTask;
use crate::durable::signal_name;
use crate::executor::next_after;
use crate::history::{Repair, Stop, Submission, TaskNumber};
use crate::world::World;

pub(crate) static OPERATOR: LazyLock<Arc<Operator>> =
    LazyLock::new(|| Operator { name: "ada".into(), reason: "simulated".into(), authenticated_as: None }.into());

/// The number is in the place of a version 7 UUID's time.
pub(crate) fn number_of(id: TaskId) -> TaskNumber {
    (id.0.as_u128() >> 80) as TaskNumber
}

impl World<'_> {
    /// The seed is part of it, so that many histories can share a real database.
    pub(crate) fn task_id(&self, number: TaskNumber) -> TaskId {
        TaskId(Uuid::from_u128(u128::from(number) << 80 | 0x7000_8000 << 48 | u128::from(self.seed as u32) << 24))
    }

    pub(crate) fn new_task(&self, node: usize, submission: Submission, parent: Option<StepId>) -> Option<Arc<NewTask>> {
        let workflow = self.catalog.workflows.get(submission.template)?;
        let context = workflow.contexts.get(submission.key)?;
        let after = |ms| self.database.now + SignedDuration::from_millis(ms);
        let request = TaskRequest {
            priority: submission.priority,
            run_at: submission.run_in_ms.map(after),
            deadline: submission.deadline_in_ms.map(after),
            parent,
            ..TaskRequest::new(context.json.clone())
        };
        Some(Arc::new(NewTask {
            id: self.task_id(submission.task),
            revision: workflow.revision.clone(),
            catalog: self.nodes[node].catalog,
            search: Default::default(),
            identity: submission.identity.map(|identity| Uuid::from_u64_pair(self.seed, identity.into())),
            head_start_ms: 0,
            request,
            bindings: context.bindings.clone(),
        }))
    }

    pub(crate) fn submit(&self, node: usize, submission: Submission) -> Option<Command> {
        let replaces = submission.replaces.and_then(|last| self.task(last)).map(|last| last.info.id);
        Some(Command::Create { task: self.new_task(node, submission, None)?, replaces, since: None })
    }

    pub(crate) fn signal(&self, task: TaskNumber, step: Position, key: u8) -> Option<Command> {
        let task = self.task(task)?;
        let declared = task.info.revision.template.steps.get(step as usize)?;
        let name = match &declared.wait {
            Some(Wait::Signal { name, .. }) => name.replace("${{ context.key }}", &key.to_string()),
            _ => declared.is_durable.then(|| signal_name(key))?,
        };
        // Unlike any other signal's.
        let payload = Json::of(&json!({"name": name, "number": self.seen.count(Seen::Action)})).ok()?;
        let by = OPERATOR.clone();
        let event = if declared.has_mailbox() || declared.is_durable {
            Event::Mail { name, payload, by }
        } else {
            Event::Signal { step, payload, by }
        };
        Some(Command::Apply(task.info.id, event))
    }

    pub(crate) fn stop(&self, task: TaskNumber, how: Stop, undo: bool) -> Command {
        let (ending, undo) = match how {
            Stop::Cancel => (Ending::Cancel, undo),
            Stop::ForcedCancel => (Ending::ForcedCancel, false),
            Stop::GiveUp => (Ending::GiveUp, undo),
            Stop::Resolve => (Ending::Resolve, false),
        };
        Command::Apply(self.task_id(task), Event::End { ending, undo, by: OPERATOR.clone() })
    }

    pub(crate) fn repair(&self, task: TaskNumber, step: Position, how: Repair, choice: u8) -> Option<Command> {
        let task = self.task(task).filter(|task| is_visible(task, step))?;
        let (revision, declared) = (&task.info.revision, task.declared(step));
        let action = match how {
            Repair::Reset => Action::Reset { keep_checkpoint: true, keep_journal: choice > 63, build: None },
            Repair::Resolve => Action::Resolve,
            Repair::Complete => {
                Action::Complete { result: by_hand(next_after(revision, declared, choice))?, metadata: None }
            }
        };
        let branching =
            action.branching(revision, declared, &self.catalog.workflows[task.template()].limits).ok()?.into();
        Some(Command::Apply(task.info.id, Event::Act { step, action, branching, by: OPERATOR.clone() }))
    }
}

fn is_visible(task: &StoredTask, step: Position) -> bool {
    let record = |(position, step): (Position, &Instance)| StepRecord {
        position,
        worker: step.worker_of.map(|of| Worker { of, batch_id: String::new() }),
        state: step.status.state(),
        is_bypassed: step.status.is_bypassed(),
        attempts: step.attempts,
        changed_at: step.changed_at,
        claimed_at: step.claimed_at,
        failed_at: step.failed_at,
        retry_at: step.retry_at,
    };
    let records = Vec::from_iter(task.instances().map(record));
    Outline::new(&task.info.revision, &records).visible().iter().any(|placed| placed.record.position == step)
}

/// An operator gives a route or a plan inside the result.
fn by_hand(next: Next) -> Option<Json> {
    let result = match next {
        Next::Dependents => json!({}),
        Next::Route(names) => json!({"decision_point_outcome": {"type": "create_steps", "step_names": names}}),
        Next::Batches(plan) => json!({"batch_processing_outcome": {
            "type": "create_batches", "worker_template_name": plan.worker_template, "cursor_configs": plan.cursors,
        }}),
    };
    Json::of(&result).ok()
}
