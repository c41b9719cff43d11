//! The dead-letter queue. Its SQL is `migrations/functions/dlq.sql` and `staleness.sql`.

use jiff::Timestamp;
use stepwell_model::action::Operator;
use stepwell_model::dlq::{DlqGroup, DlqSettings, Entry, EntryFilter, Finding, Investigation, ReasonStats, Staleness};
use stepwell_model::id::TaskId;
use stepwell_model::scope::Scope;
use stepwell_model::state::TaskState;
use uuid::Uuid;

use crate::rows::{Columns, Count, Stored, Word};
use crate::{Store, StoreError};

impl Store {
    /// Newest first.
    pub async fn dlq_entries(
        &self,
        scope: &Scope,
        filter: &EntryFilter,
        limit: u32,
        offset: u32,
    ) -> Result<Vec<Entry>, StoreError> {
        let sql = "select e.id, e.task_id, t.namespace, r.name as task_name, e.original_state, e.reason, e.entered_at,
                       e.snapshot::json, e.resolution, e.resolved_at, e.resolved_by, e.notes::json, e.metadata::json,
                       e.updated_at, e.updated_by, e.entered_by::json
                   from stepwell.dlq_entries e
                   join stepwell.tasks t on t.id = e.task_id
                   join stepwell.revisions r on r.id = t.revision_id
                   where ($1::text[] is null or t.namespace = any ($1))
                       and ($2::uuid is null or e.task_id = $2)
                       and ($3::stepwell.dlq_resolution is null or e.resolution = $3)
                       and ($4::stepwell.dlq_reason is null or e.reason = $4)
                       and ($5::text is null or t.namespace = $5)
                       and ($6::text is null or r.name = $6)
                       and ($7::uuid is null or e.id = $7)
                       and (num_nonnulls($10::text, $11::text) = 0 or exists (
                           select from stepwell.failed_steps f
                           where f.task_id = e.task_id and holds_task_up and stepwell.is_failure(f, $10, $11)
                       ))
                   order by e.entered_at desc, e.id desc
                   limit $8 offset $9";
        let params = [
            &scope.names() as _,
            &filter.task.map(|task| task.0) as _,
            &filter.resolution.map(Word) as _,
            &filter.reason.map(Word) as _,
            &filter.namespace as _,
            &filter.name as _,
            &filter.entry as _,
            &i64::from(limit) as _,
            &i64::from(offset) as _,
            &filter.failure.step as _,
            &filter.failure.error_type.as_ref().map(Stored) as _,
        ];
        self.report(sql, &params).await
    }

    /// Largest first.
    pub async fn dlq_groups(&self, scope: &Scope, filter: &EntryFilter) -> Result<Vec<DlqGroup>, StoreError> {
        let sql = "select * from stepwell.dlq_groups
                   where ($1::text[] is null or namespace = any ($1)) and namespace = coalesce($2, namespace)
                       and name = coalesce($3, name) and dlq_reason = coalesce($4, dlq_reason)
                   order by count desc, oldest_at
                   limit 1000";
        self.report(sql, &[&scope.names(), &filter.namespace, &filter.name, &filter.reason.map(Word)]).await
    }

    /// Returns false, having written nothing, if that would reopen it beside another pending entry or for an ended task, or if
    /// it was last updated at another time than `seen`.
    pub async fn record_finding(
        &self,
        entry: Uuid,
        finding: &Finding,
        seen: Option<Timestamp>,
    ) -> Result<bool, StoreError> {
        // The task's row is held, as by everyone who opens or closes an entry.
        let sql = "with task as (
                       select t.id, t.state from stepwell.tasks t
                       where t.id = (select task_id from stepwell.dlq_entries where id = $1)
                       for no key update
                   )
                   update stepwell.dlq_entries e
                   set resolution = coalesce($2, resolution),
                       notes = coalesce($3, notes), has_own_notes = has_own_notes or $3 is not null,
                       resolved_by = coalesce($4, resolved_by), metadata = coalesce($5, metadata), updated_at = now(),
                       updated_by = $6,
                       resolved_at = case
                           when $2 = 'pending' then null when $2 <> resolution then now() else resolved_at
                       end
                   from task
                   where e.id = $1 and e.updated_at = coalesce($7, e.updated_at)
                       and ($2::stepwell.dlq_resolution is distinct from 'pending'
                           or not stepwell.has_ended(task.state) and not exists (
                               select from stepwell.dlq_entries
                               where task_id = task.id and resolution = 'pending' and id <> $1
                           ))
                   returning true";
        let Finding { resolution, notes, resolved_by, metadata, authenticated_as } = finding;
        let (notes, metadata) = (notes.as_ref().map(Stored), metadata.as_ref().map(Stored));
        Ok(self
            .optional(sql, &[&entry, &resolution.map(Word), &notes, resolved_by, &metadata, authenticated_as, &seen])
            .await?
            .is_some())
    }

    /// Returns the state that the task was in, and whether it had a pending entry. Either may rule a new one out.
    pub async fn send_to_dlq(&self, task: TaskId, by: &Operator) -> Result<Option<(TaskState, bool)>, StoreError> {
        let row = self.one("select * from stepwell.send_to_dlq($1, $2)", &[&task.0, &Stored(by)]).await?;
        Ok(row.maybe_word("task_was")?.zip(Some(row.try_get("was_pending")?)))
    }

    pub async fn dlq_stats(&self, scope: &Scope) -> Result<Vec<ReasonStats>, StoreError> {
        let sql = "select reason, count(*) as total_entries,
                       count(*) filter (where resolution = 'pending') as pending,
                       count(*) filter (where resolution = 'manually_resolved') as manually_resolved,
                       count(*) filter (where resolution = 'permanently_failed') as permanent_failures,
                       count(*) filter (where resolution = 'cancelled') as cancelled,
                       min(entered_at) as oldest_entry, max(entered_at) as newest_entry,
                       round(avg(extract(epoch from resolved_at - entered_at)) / 60, 2) as avg_resolution_time_minutes
                   from stepwell.dlq_entries
                   where $1::text[] is null or (select namespace from stepwell.tasks where id = task_id) = any ($1)
                   group by reason
                   order by reason";
        self.report(sql, &[&scope.names()]).await
    }

    /// Most urgent first.
    pub async fn investigations(&self, scope: &Scope, limit: u32) -> Result<Vec<Investigation>, StoreError> {
        let sql = "select * from stepwell.v_dlq_investigation_queue
                   where $1::text[] is null or namespace_name = any ($1)
                   order by priority_score desc, entered_at
                   limit $2";
        self.report(sql, &[&scope.names(), &i64::from(limit)]).await
    }

    /// Nearest to its threshold first.
    pub async fn staleness(&self, scope: &Scope, usual: DlqSettings, limit: u32) -> Result<Vec<Staleness>, StoreError> {
        let sql = "select * from stepwell.get_task_staleness($1, $2, $3)
                   where $4::text[] is null or namespace_name = any ($4)
                   order by used desc
                   limit $5";
        let [unstarted, retry, running] = thresholds(usual);
        self.report(sql, &[&unstarted, &retry, &running, &scope.names(), &i64::from(limit)]).await
    }

    /// Returns those that it entered.
    pub async fn enter_stale_tasks(&self, usual: DlqSettings, limit: u32) -> Result<Vec<TaskId>, StoreError> {
        let [unstarted, retry, running] = thresholds(usual);
        let sql = "select stepwell.enter_stale_tasks($1, $2, $3, $4)";
        let rows = self.all(sql, &[&unstarted, &retry, &running, &Count(limit)]).await?;
        rows.iter().map(|row| Ok(TaskId(row.try_get(0)?))).collect()
    }
}

fn thresholds(usual: DlqSettings) -> [Count; 3] {
    [
        usual.max_waiting_for_dependencies_minutes,
        usual.max_waiting_for_retry_minutes,
        usual.max_steps_in_process_minutes,
    ]
    .map(Count)
}
