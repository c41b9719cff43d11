//! Paused namespaces and templates. A `name` of `None` stands for the whole namespace.

use stepwell_model::action::Operator;
use stepwell_model::scope::Scope;
use stepwell_model::wait_status::Pause;

use crate::rows::Stored;
use crate::{Store, StoreError};

impl Store {
    pub async fn pauses(&self, scope: &Scope) -> Result<Vec<Pause>, StoreError> {
        let sql = "select namespace, nullif(name, '') as name, paused_at, operator::json from stepwell.pauses
                   where $1::text[] is null or namespace = any ($1)
                   order by 1, 2";
        self.report(sql, &[&scope.names()]).await
    }

    pub async fn pause(&self, namespace: &str, name: Option<&str>, by: &Operator) -> Result<(), StoreError> {
        let sql = "insert into stepwell.pauses (namespace, name, operator) values ($1, $2, $3) on conflict do nothing";
        self.all(sql, &[&namespace, &name.unwrap_or_default(), &Stored(by)]).await.map(drop)
    }

    /// [`Store::release_held`] then queues its steps again, and looks at the rate limits that it held shut.
    pub async fn resume(&self, namespace: &str, name: Option<&str>) -> Result<(), StoreError> {
        let sql = "with resumed as (delete from stepwell.pauses where namespace = $1 and name = $2)
                   select stepwell.wake_limiters(array(select id from stepwell.limiters where due_at is not null))";
        self.all(sql, &[&namespace, &name.unwrap_or_default()]).await.map(drop)
    }
}
