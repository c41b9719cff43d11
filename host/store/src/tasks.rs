//! Reading tasks.

use std::collections::HashMap;
use std::sync::Arc;

use stepwell_model::component::Digest;
use stepwell_model::id::{RevisionId, StepId, TaskId};
use stepwell_model::json::Json;
use stepwell_model::outline::Outline;
use stepwell_model::record::{StepRecord, TaskRecord};
use stepwell_model::state::{StepState, TaskState};
use stepwell_model::task::{Reruns, TaskInfo, TaskRequest};
use stepwell_model::wait_status::WaitStatus;
use tokio_postgres::Row;
use uuid::Uuid;

use crate::rows::{Columns, StepRow};
use crate::steps::{Pages, STEPS_PER_PAGE, rows_at};
use crate::{Store, StoreError};

/// What every step of a task needs from the task's row.
#[derive(Debug)]
pub struct TaskInputs {
    pub info: TaskInfo,
    pub context: Json,
    pub overrides: Overrides,
    pub cause: Option<Json>,
    pub reruns: Option<Arc<Reruns>>,
}

/// Whether contexts and results are read. Where they are not, each context is `{}` and there is no result.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Payloads {
    Read,
    Omit,
}

/// From a component of the template to the build that runs in its place.
pub type Overrides = HashMap<Digest, Digest>;

/// From `stepwell.tasks t`.
const INFO_COLUMNS: &str = "
    t.revision_id, coalesce(t.correlation_id, t.id) as correlation_id, t.created_at, t.traceparent,
    t.was_in_dlq and exists (
        select from stepwell.task_transitions where task_id = t.id and state = 'blocked_by_failures'
    ) as was_blocked";

const OVERRIDES: &str =
    "(select json_object_agg(replaced, component)::text from stepwell.mends where task_id = $1) as overrides";

impl Store {
    /// Newest first. An unknown id is left out.
    pub async fn tasks(&self, ids: &[TaskId], payloads: Payloads) -> Result<Vec<TaskRecord>, StoreError> {
        let ids: Vec<_> = ids.iter().map(|id| id.0).collect();
        let max_bytes = (payloads == Payloads::Omit).then_some(0_i64);
        let sql = format!("select * from stepwell.read_tasks($1, $2, {})", STEPS_PER_PAGE - 1);
        self.whole_tasks(&self.all(&sql, &[&ids, &max_bytes]).await?).await
    }

    /// `rows` are from `read_tasks`, each with the first page of its steps.
    pub(crate) async fn whole_tasks(&self, rows: &[Row]) -> Result<Vec<TaskRecord>, StoreError> {
        let mut records = Vec::with_capacity(rows.len());
        for row in rows {
            let mut record = task_record(row)?;
            if record.steps.len() == STEPS_PER_PAGE {
                let has_payloads = row.try_get::<_, Option<&str>>("context")?.is_some();
                Box::pin(self.read_further_steps(&mut record, has_payloads)).await?;
            } else if record.result.len() > 1 && record.steps.iter().any(|step| step.is_bypassed) {
                // The statement looks only at direct dependents.
                let revision = self.revision(record.revision).await?;
                let outline = Outline::new(&revision, &record.steps);
                record.result.retain(|(position, _)| outline.is_in_result(record.steps[*position as usize].declared()));
            }
            records.push(record);
        }
        Ok(records)
    }

    /// Each page is from a later moment than the last, which shows only while the task runs.
    async fn read_further_steps(&self, record: &mut TaskRecord, has_payloads: bool) -> Result<(), StoreError> {
        let sql = format!(
            "select array(
                 select (position, worker_of, batch_id, state, attempts, changed_at, claimed_at, failed_at, retry_at, null, is_bypassed)
                     ::stepwell.step_summary
                 from {} s order by position
             )",
            rows_at("steps")
        );
        let mut pages = Pages::after_the_first();
        while let Some((firsts, lasts)) = pages.next(record.steps.len()) {
            let page: Vec<StepRow> = self.one(&sql, &[&record.id.0, &firsts, &lasts]).await?.try_get(0)?;
            record.steps.extend(page.into_iter().map(|step| step.split().0));
        }
        if !has_payloads {
            return Ok(());
        }

        // The first page could not see which of its steps have dependents that are complete.
        let revision = self.revision(record.revision).await?;
        let outline = Outline::new(&revision, &record.steps);
        let is_in_result = Vec::from_iter(revision.graph.positions().map(|step| outline.is_in_result(step)));
        let is_wanted = |step: &StepRecord| step.state == StepState::Complete && is_in_result[step.declared() as usize];
        record.result.retain(|(position, _)| is_wanted(&record.steps[*position as usize]));
        let further = Vec::from_iter(
            record.steps[STEPS_PER_PAGE..].iter().filter(|step| is_wanted(step)).map(|step| step.position),
        );
        let sql =
            format!("select position, result from {} s where result is not null order by position", rows_at("steps"));
        let mut pages = Pages::of(Some(&further));
        while let Some((firsts, lasts)) = pages.next(0) {
            for row in self.all(&sql, &[&record.id.0, &firsts, &lasts]).await? {
                record.result.push((row.count("position")?, row.stored("result")?));
            }
        }
        Ok(())
    }

    /// For each task, a number that changes whenever it or one of its steps does.
    pub async fn task_versions(&self, tasks: &[TaskId]) -> Result<Vec<(TaskId, i64)>, StoreError> {
        let sql = "select id, version::bigint from stepwell.tasks where id = any ($1)";
        let ids: Vec<_> = tasks.iter().map(|id| id.0).collect();
        self.all(sql, &[&ids]).await?.iter().map(|row| Ok((TaskId(row.try_get(0)?), row.try_get(1)?))).collect()
    }

    pub async fn task_state(&self, task: TaskId) -> Result<Option<(TaskState, RevisionId)>, StoreError> {
        let row = self.optional("select state, revision_id from stepwell.tasks where id = $1", &[&task.0]).await?;
        row.map(|row| Ok((row.word("state")?, RevisionId(row.try_get("revision_id")?)))).transpose()
    }

    /// Those that have ended or are blocked.
    pub async fn ended_or_blocked(&self, tasks: &[TaskId]) -> Result<Vec<TaskId>, StoreError> {
        let sql = "select id from stepwell.tasks
                   where id = any ($1) and (stepwell.has_ended(state) or state = 'blocked_by_failures')";
        let ids: Vec<_> = tasks.iter().map(|id| id.0).collect();
        self.all(sql, &[&ids]).await?.iter().map(|row| Ok(TaskId(row.try_get(0)?))).collect()
    }

    pub async fn task_inputs(&self, task: TaskId) -> Result<Option<TaskInputs>, StoreError> {
        let sql = format!("select {INFO_COLUMNS}, t.context, t.cause, {OVERRIDES}, (select reruns from stepwell.controls where task_id = $1)
             from stepwell.tasks t where t.id = $1");
        let Some(row) = self.optional(&sql, &[&task.0]).await? else { return Ok(None) };
        let info = self.task_info(task, &row).await?;
        let overrides = row.maybe_stored("overrides")?.unwrap_or_default();
        let (cause, reruns) = (row.maybe_stored("cause")?, row.maybe_stored("reruns")?);
        Ok(Some(TaskInputs { info, context: row.stored("context")?, overrides, cause, reruns }))
    }

    /// From [`INFO_COLUMNS`], which `stepwell.held_claim` gives too.
    pub(crate) async fn task_info(&self, id: TaskId, row: &Row) -> Result<TaskInfo, StoreError> {
        Ok(TaskInfo {
            id,
            revision: self.revision(RevisionId(row.try_get("revision_id")?)).await?,
            correlation_id: row.try_get("correlation_id")?,
            created_at: row.try_get("created_at")?,
            caller: row.maybe_word("traceparent")?,
            was_blocked: row.try_get("was_blocked")?,
        })
    }

    /// By identity.
    pub async fn tasks_with_identities(&self, identities: &[Uuid]) -> Result<HashMap<Uuid, TaskId>, StoreError> {
        let rows =
            self.all("select identity, id from stepwell.tasks where identity = any ($1)", &[&identities]).await?;
        rows.iter().map(|row| Ok((row.try_get(0)?, TaskId(row.try_get(1)?)))).collect()
    }

    pub async fn overrides(&self, task: TaskId) -> Result<Overrides, StoreError> {
        Ok(self.one(&format!("select {OVERRIDES}"), &[&task.0]).await?.maybe_stored("overrides")?.unwrap_or_default())
    }
}

pub(crate) fn task_record(row: &Row) -> Result<TaskRecord, StoreError> {
    let (mut steps, mut result) = (Vec::new(), Vec::new());
    for (step, value) in row.try_get::<_, Vec<StepRow>>("steps")?.into_iter().map(StepRow::split) {
        result.extend(value.map(|value| (step.position, value)));
        steps.push(step);
    }
    let wait_status: WaitStatus = row.maybe_stored("wait_status")?.unwrap_or_default();
    Ok(TaskRecord {
        id: TaskId(row.try_get("id")?),
        revision: RevisionId(row.try_get("revision_id")?),
        state: row.word("state")?,
        unfinished: row.count("unfinished")?,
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
            cause: None,
            run_at: wait_status.run_at,
            deadline: wait_status.deadline,
            parent: wait_status.parent.and_then(|parent| StepId::from_uuid(parent.task_uuid, parent.step_uuid)),
        },
        search: row.maybe_stored("search")?.unwrap_or_default(),
        wait_status,
        created_at: row.try_get("created_at")?,
        changed_at: row.try_get("changed_at")?,
        steps,
        folded: Vec::new(),
        result,
    })
}
