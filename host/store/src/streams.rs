//! The items that a task's steps have streamed.

use stepwell_model::durable::StreamItem;
use stepwell_model::id::TaskId;
use tokio_postgres::Row;

use crate::rows::Columns;
use crate::{Store, StoreError};

impl Store {
    /// Each with its number: one at least, and more as far as `max_bytes` go.
    pub async fn stream_items(
        &self,
        task: TaskId,
        after: i64,
        max_bytes: usize,
    ) -> Result<Vec<(i64, StreamItem)>, StoreError> {
        let sql = "select number, name, data
                   from (
                       select *, sum(octet_length(data)) over (order by number) - octet_length(data) as earlier_bytes
                       from stepwell.stream_items where task_id = $1 and number > $2
                       order by number limit 500
                   ) page
                   where earlier_bytes < $3 order by number";
        let item = |row: &Row| {
            Ok((row.try_get("number")?, StreamItem { name: row.try_get("name")?, data: row.stored("data")? }))
        };
        self.all(sql, &[&task.0, &after, &(max_bytes as i64)]).await?.iter().map(item).collect()
    }
}
