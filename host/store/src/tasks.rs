//! Reading and ending tasks, and firing their timers.

use std::collections::HashMap;
use std::time::Duration;

use jiff::Timestamp;
use stepwell_model::action::Operator;
use stepwell_model::circumstances::Circumstances;
use stepwell_model::component::Digest;
use stepwell_model::id::{NodeId, RevisionId, StepId, TaskId};
use stepwell_model::json::Json;
use stepwell_model::record::TaskRecord;
use stepwell_model::state::{Ending, TaskState};
use stepwell_model::task::TaskRequest;
use stepwell_model::trace::TraceParent;
use tokio_postgres::Row;
use uuid::Uuid;

use crate::rows::{Columns, Count, StepRow, Stored, Word};
use crate::{Store, StoreError};

/// What every step of a task needs from the task's row.
#[derive(Debug)]
pub struct TaskInputs {
    pub revision: RevisionId,
    pub correlation_id: Uuid,
    pub context: Json,
    pub mends: Overrides,
    pub created_at: Timestamp,
    pub traceparent: Option<TraceParent>,
    pub was_blocked: bool,
    pub is_controlled: bool,
}

/// Whether contexts and results are read. Where they are not, each context is `{}` and there is no result.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Payloads {
    Read,
    Omit,
}

/// From a component of the template to the build that runs in its place.
pub type Overrides = HashMap<Digest, Digest>;

const MENDS: &str =
    "(select json_object_agg(replaced, component)::text from stepwell.mends where task_id = $1) as mends";

#[derive(Debug)]
pub struct FiredTimers {
    pub fired: u32,
    /// Until the next timer is due, if there is one.
    pub next_in: Option<Duration>,
}

impl Store {
    /// Newest first. An unknown id is left out.
    pub async fn tasks(&self, ids: &[TaskId], payloads: Payloads) -> Result<Vec<TaskRecord>, StoreError> {
        let ids: Vec<_> = ids.iter().map(|id| id.0).collect();
        let max_bytes = (payloads == Payloads::Omit).then_some(0_i64);
        self.all("select * from stepwell.read_tasks($1, $2)", &[&ids, &max_bytes])
            .await?
            .iter()
            .map(task_record)
            .collect()
    }

    /// For each task, a number that changes whenever it or one of its steps does.
    pub async fn task_versions(&self, tasks: &[TaskId]) -> Result<Vec<(TaskId, i64)>, StoreError> {
        // A row's `xmin` is the transaction that last wrote it.
        let sql = "select t.id, t.xmin::text::bigint + (
                       select coalesce(sum(s.xmin::text::bigint), 0)::bigint from stepwell.steps s where s.task_id = t.id
                   )
                   from stepwell.tasks t where t.id = any ($1)";
        let ids: Vec<_> = tasks.iter().map(|id| id.0).collect();
        self.all(sql, &[&ids]).await?.iter().map(|row| Ok((TaskId(row.try_get(0)?), row.try_get(1)?))).collect()
    }

    pub async fn task_state(&self, task: TaskId) -> Result<Option<(TaskState, RevisionId)>, StoreError> {
        let row = self.optional("select state, revision_id from stepwell.tasks where id = $1", &[&task.0]).await?;
        row.map(|row| Ok((row.word("state")?, RevisionId(row.try_get("revision_id")?)))).transpose()
    }

    /// Those that have ended or are blocked.
    pub async fn at_rest(&self, tasks: &[TaskId]) -> Result<Vec<TaskId>, StoreError> {
        let sql = "select id from stepwell.tasks
                   where id = any ($1) and (stepwell.has_ended(state) or state = 'blocked_by_failures')";
        let ids: Vec<_> = tasks.iter().map(|id| id.0).collect();
        self.all(sql, &[&ids]).await?.iter().map(|row| Ok(TaskId(row.try_get(0)?))).collect()
    }

    pub async fn task_inputs(&self, task: TaskId) -> Result<Option<TaskInputs>, StoreError> {
        let sql = format!(
            "select revision_id, coalesce(correlation_id, id), context, created_at, traceparent, is_controlled, {MENDS},
                 was_in_dlq and exists (
                     select from stepwell.task_transitions where task_id = $1 and state = 'blocked_by_failures'
                 ) as was_blocked
             from stepwell.tasks where id = $1"
        );
        let Some(row) = self.optional(&sql, &[&task.0]).await? else { return Ok(None) };
        Ok(Some(TaskInputs {
            revision: RevisionId(row.try_get(0)?),
            correlation_id: row.try_get(1)?,
            context: row.stored("context")?,
            mends: row.maybe_stored("mends")?.unwrap_or_default(),
            created_at: row.try_get("created_at")?,
            traceparent: row.maybe_word("traceparent")?,
            was_blocked: row.try_get("was_blocked")?,
            is_controlled: row.try_get("is_controlled")?,
        }))
    }

    pub async fn mends(&self, task: TaskId) -> Result<Overrides, StoreError> {
        Ok(self.one(&format!("select {MENDS}"), &[&task.0]).await?.maybe_stored("mends")?.unwrap_or_default())
    }

    /// Returns the state that the task was in. One that had ended is left as it is.
    pub async fn end_task(&self, task: TaskId, ending: Ending, by: &Operator) -> Result<Option<TaskState>, StoreError> {
        let sql = "select stepwell.end_task($1, $2, $3, $4, $5) as was";
        let row = self.one(sql, &[&task.0, &Word(ending.state()), &Stored(by), &by.name, &Stored(&by.reason)]).await?;
        Ok(row.maybe_word("was")?)
    }

    pub async fn fire_timers(&self, node: NodeId, limit: u32) -> Result<FiredTimers, StoreError> {
        let row = self.one("select * from stepwell.fire_timers($1, $2)", &[&node.0, &Count(limit)]).await?;
        Ok(FiredTimers { fired: row.count("fired")?, next_in: row.next_in()? })
    }
}

pub(crate) fn task_record(row: &Row) -> Result<TaskRecord, StoreError> {
    let (mut steps, mut result) = (Vec::new(), Vec::new());
    for (step, value) in row.try_get::<_, Vec<StepRow>>("steps")?.into_iter().map(StepRow::split) {
        result.extend(value.map(|value| (step.position, value)));
        steps.push(step);
    }
    let circumstances: Circumstances = row.maybe_stored("circumstances")?.unwrap_or_default();
    Ok(TaskRecord {
        id: TaskId(row.try_get("id")?),
        revision: RevisionId(row.try_get("revision_id")?),
        state: row.word("state")?,
        request: TaskRequest {
            context: row.maybe_stored("context")?.unwrap_or_else(Json::empty_object),
            priority: row.try_get("priority")?,
            idempotency_key: row.try_get("idempotency_key")?,
            fallback_key: None,
            correlation_id: row.try_get("correlation_id")?,
            parent_correlation_id: row.try_get("parent_correlation_id")?,
            initiator: row.try_get("initiator")?,
            source_system: row.try_get("source_system")?,
            reason: row.try_get("reason")?,
            tags: row.try_get("tags")?,
            traceparent: row.maybe_word("traceparent")?,
            run_at: circumstances.run_at,
            deadline: circumstances.deadline,
            parent: circumstances.parent.and_then(|parent| StepId::from_uuid(parent.task_uuid, parent.step_uuid)),
        },
        circumstances,
        created_at: row.try_get("created_at")?,
        changed_at: row.try_get("changed_at")?,
        steps,
        result,
    })
}
