//! A task's live output.

use futures_util::{Stream, StreamExt, stream};
use stepwell_model::durable::StreamItem;
use stepwell_model::id::TaskId;
use tokio::sync::watch;

use crate::{Engine, EngineError};

/// What a reader holds at a time, beside one item of any size.
pub const STREAM_PAGE_BYTES: usize = 128 << 10;

struct Reader {
    engine: Engine,
    task: TaskId,
    changes: watch::Receiver<i64>,
    after: i64,
    /// As of before the last read, so that read has missed nothing.
    has_ended: bool,
}

impl Engine {
    /// The items after the one numbered `after`, each with its number, and then `None` once the task has ended. It reads
    /// only as fast as it is read, and stops short if the node or the database does.
    pub async fn stream(
        &self,
        task: TaskId,
        after: i64,
    ) -> Result<impl Stream<Item = Option<(i64, StreamItem)>> + use<>, EngineError> {
        let changes = self.node.watchers.followers.follow(task);
        let reader =
            Reader { engine: self.clone(), task, changes, after, has_ended: self.state(task).await?.has_ended() };
        let pages = stream::unfold(Some(reader), async |reader| {
            let mut reader = reader?;
            let page = reader.next_page().await?;
            Some(match page.is_empty() {
                true => (vec![None], None),
                false => (page.into_iter().map(Some).collect(), Some(reader)),
            })
        });
        Ok(pages.flat_map(stream::iter).take_until(self.node.shutdown.stopped.clone().cancelled_owned()))
    }
}

impl Reader {
    /// Empty at the end.
    async fn next_page(&mut self) -> Option<Vec<(i64, StreamItem)>> {
        loop {
            let page = self.engine.node.store.stream_items(self.task, self.after, STREAM_PAGE_BYTES).await.ok()?;
            self.after = page.last().map_or(self.after, |(number, _)| *number);
            if !page.is_empty() || self.has_ended {
                return Some(page);
            }
            self.changes.changed().await.ok()?;
            self.has_ended = self.engine.state(self.task).await.ok()?.has_ended();
        }
    }
}
