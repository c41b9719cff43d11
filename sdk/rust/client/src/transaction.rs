//! Submits a task on the application's own connection to Stepwell's database.

use serde::Serialize;
use sqlx::PgExecutor;
use uuid::Uuid;

use crate::NewTask;

// Ids and times travel as text, so that sqlx needs none of its features for them.
const SUBMIT: &str = "
    select stepwell.submit(
        $1::text, $2::text,
        idempotency_key => $3, priority => $4, correlation_id => $5::text::uuid,
        initiator => $6, source_system => $7, reason => $8, tags => $9,
        run_at => $10::text::timestamptz, deadline => $11::text::timestamptz
    )::text";

/// Gives the id of a task that exists if, and only if, the caller's transaction commits. It never commits by itself.
///
/// A node checks the request after the commit, and [`Task::refusal`](crate::Task::refusal) says if it was refused.
///
/// ```no_run
/// # async fn example(pool: sqlx::PgPool) -> sqlx::Result<()> {
/// use stepwell_client::{NewTask, submit_in};
///
/// let mut transaction = pool.begin().await?;
/// sqlx::query("insert into orders values (17)").execute(&mut *transaction).await?;
/// let task = submit_in(&mut *transaction, NewTask::new("shop", "fulfil", serde_json::json!({"order": 17}))).await?;
/// transaction.commit().await?;
/// # Ok(())
/// # }
/// ```
pub async fn submit_in(executor: impl PgExecutor<'_>, task: NewTask<impl Serialize>) -> sqlx::Result<Uuid> {
    if task.parent_correlation_id.is_some() {
        let message = "`stepwell.submit` takes no `parent_correlation_id`; leave it out, or use `Client::create`";
        return Err(sqlx::Error::InvalidArgument(message.into()));
    }
    let version = task.version.map(|version| format!("@{version}")).unwrap_or_default();
    let context = serde_json::to_string(&task.context).map_err(|error| sqlx::Error::Encode(error.into()))?;
    let id: String = sqlx::query_scalar(SUBMIT)
        .bind(format!("{}/{}{version}", task.namespace, task.name))
        .bind(context)
        .bind(task.idempotency_key)
        .bind(task.priority)
        .bind(task.correlation_id.map(|id| id.to_string()))
        .bind(task.initiator)
        .bind(task.source_system)
        .bind(task.reason)
        .bind(task.tags)
        .bind(task.run_at)
        .bind(task.deadline)
        .fetch_one(executor)
        .await?;
    id.parse().map_err(|error: uuid::Error| sqlx::Error::Decode(error.into()))
}
