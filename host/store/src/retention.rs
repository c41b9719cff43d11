//! Deleting old tasks. Its SQL is `migrations/functions/retention.sql`.

use std::time::Duration;

use futures_util::stream::BoxStream;
use futures_util::{StreamExt, TryStreamExt};
use stepwell_model::id::TaskId;
use uuid::Uuid;

use crate::rows::Count;
use crate::{Store, StoreError};

/// One batch of a walk over the old tasks.
#[derive(Debug)]
pub struct Expiry<'a> {
    pub after: Option<TaskId>,
    pub max_age: Duration,
    /// A task stays until these have had its events.
    pub consumers: &'a [String],
    pub limit: u32,
}

#[derive(Debug)]
pub struct Expired {
    pub deleted: usize,
    /// Where to go on, unless the walk is over.
    pub last: Option<TaskId>,
}

/// Every row of some tasks, each as a line of JSON.
pub type Rows = BoxStream<'static, Result<String, StoreError>>;

impl Store {
    /// Deletes old refusals and events that have no task. Returns whether there may be more.
    pub async fn expire_strays(&self, expiry: Expiry<'_>) -> Result<bool, StoreError> {
        let sql = "select stepwell.delete_expired_strays(make_interval(secs => $1), $2, $3)";
        Ok(self
            .one(sql, &[&expiry.max_age.as_secs_f64(), &expiry.consumers, &Count(expiry.limit)])
            .await?
            .try_get(0)?)
    }

    /// `export` gets the first task and all the rows. Nothing is deleted unless it succeeds.
    pub async fn expire<E: From<StoreError>, F: Future<Output = Result<(), E>>>(
        &self,
        expiry: Expiry<'_>,
        export: Option<impl FnOnce(TaskId, Rows) -> F>,
    ) -> Result<Expired, E> {
        self.unless_abandoned(async {
            let mut client = self.client().await?;
            let transaction = client.transaction().await.map_err(StoreError::from)?;
            let lock = async {
                let sql = "select * from stepwell.lock_expired_tasks($1, make_interval(secs => $2), $3, $4)";
                let (after, seconds) = (expiry.after.map_or(Uuid::nil(), |task| task.0), expiry.max_age.as_secs_f64());
                let row =
                    transaction.query_one(sql, &[&after, &seconds, &expiry.consumers, &Count(expiry.limit)]).await?;
                Ok::<(Option<Uuid>, Vec<Uuid>), StoreError>((row.try_get("last")?, row.try_get("expired")?))
            };
            let (last, ids) = lock.await?;
            if let Some(&first) = ids.first() {
                if let Some(export) = export {
                    let rows = transaction.query_raw("select * from stepwell.export_tasks($1)", [&ids]).await;
                    let lines = rows.map_err(StoreError::from)?.map(|row| row?.try_get(0));
                    export(TaskId(first), lines.err_into().boxed()).await?;
                }
                transaction.execute("select stepwell.delete_tasks($1)", &[&ids]).await.map_err(StoreError::from)?;
            }
            transaction.commit().await.map_err(StoreError::from)?;
            Ok(Expired { deleted: ids.len(), last: last.map(TaskId) })
        })
        .await
    }
}
