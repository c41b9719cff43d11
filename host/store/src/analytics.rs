//! Figures about many tasks. Their SQL is `migrations/functions/analytics.sql`.

use std::collections::HashMap;

use stepwell_model::analytics::{Bottlenecks, Bucket, NamespaceLoad, Performance, Totals};
use stepwell_model::scope::Scope;

use crate::connection::Params;
use crate::rows::Count;
use crate::{Store, StoreError};

impl Store {
    pub async fn performance(&self, scope: &Scope, hours: u32) -> Result<Performance, StoreError> {
        let sql = "select task_throughput as total_tasks, active_tasks_count as active_tasks,
                       completion_count as completed_tasks, error_count as failed_tasks, completion_rate, error_rate,
                       avg_task_duration as average_task_duration_seconds,
                       avg_step_duration as average_step_duration_seconds,
                       ceil(task_throughput::numeric / $1::integer) as tasks_per_hour,
                       ceil(step_throughput::numeric / $1) as steps_per_hour,
                       system_health_score, analysis_period_start, calculated_at
                   from stepwell.get_analytics_metrics(now() - make_interval(hours => $1), $2)";
        only(self.report(sql, &[&Count(hours), &scope.names()]).await?)
    }

    pub async fn bottlenecks(
        &self,
        scope: &Scope,
        minutes: u32,
        limit: u32,
        min_executions: u32,
    ) -> Result<Bottlenecks, StoreError> {
        let slowest = |what| {
            format!(
                "select * from stepwell.get_slowest_{what}(
                     now() - make_interval(mins => $4), limit_count => $1, min_executions => $2, namespaces => $3
                 )"
            )
        };
        let (limit, least, namespaces) = (Count(limit), Count(min_executions), scope.names());
        Ok(Bottlenecks {
            slow_steps: self.report(&slowest("steps"), &[&limit, &least, &namespaces, &Count(minutes)]).await?,
            slow_tasks: self.report(&slowest("tasks"), &[&limit, &least, &namespaces, &Count(minutes)]).await?,
            counts: only(self.report("select * from stepwell.get_system_health_counts($1)", &[&namespaces]).await?)?,
        })
    }

    pub async fn timeline(&self, scope: &Scope, minutes: u32) -> Result<(Vec<Bucket>, Totals), StoreError> {
        let params: Params<'_> = &[&Count(minutes), &scope.names()];
        let buckets = self.report("select * from stepwell.get_timeline($1, $2)", params).await?;
        Ok((buckets, only(self.report("select * from stepwell.get_period_totals($1, $2)", params).await?)?))
    }

    pub async fn load(&self) -> Result<Vec<NamespaceLoad>, StoreError> {
        self.report("select * from stepwell.namespace_load order by namespace", &[]).await
    }

    /// How many steps wait for a slot, in each namespace that has any.
    pub async fn backlog(&self) -> Result<HashMap<String, u64>, StoreError> {
        let sql = "select namespace, count(*) from stepwell.queue where worker_queue is null group by namespace";
        let rows = self.all(sql, &[]).await?;
        rows.iter().map(|row| Ok((row.try_get(0)?, row.try_get::<_, i64>(1)?.unsigned_abs()))).collect()
    }

    /// In transactions. While a snapshot this old is open, vacuum cannot clear the queue's dead rows.
    pub async fn oldest_snapshot_age(&self) -> Result<i32, StoreError> {
        let sql = "select coalesce(max(greatest(age(backend_xmin), age(backend_xid))), 0)
                   from pg_stat_activity where datname = current_database()";
        Ok(self.one(sql, &[]).await?.try_get(0)?)
    }
}

fn only<T>(mut rows: Vec<T>) -> Result<T, StoreError> {
    rows.pop().ok_or_else(|| StoreError::unreadable("a row is missing"))
}
