//! Commits a run's journal, streamed items and log while it goes on.
//!
//! An answer need not be committed before the handler sees it, only before the handler acts on it. So one commit before each
//! call carries the last answer too, and a handler that makes no next call gets one a moment later.

use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use jiff::Timestamp;
use parking_lot::Mutex;
use stepwell_model::durable::{Append, Awaited, StreamItem};
use stepwell_model::id::TaskId;
use stepwell_model::json::Json;
use stepwell_model::run::RunEnd;
use stepwell_model::task::NewTask;
use tokio::sync::Notify;
use tokio::time::sleep;

use crate::Halt;
use crate::clock::Clock;
use crate::reach::Reach;

/// Long enough for a handler to come to its next call.
const DELAY: Duration = Duration::from_millis(2);

/// Most runs have ended by then, and store their logs with their ends.
const LOG_DELAY: Duration = Duration::from_millis(500);

/// A handler that streams more than this waits for the commit.
const MAX_PENDING_BYTES: usize = 1 << 20;
const MAX_PENDING_ITEMS: usize = 1000;

/// The task behind a step's own run.
#[async_trait::async_trait]
pub trait TaskHost: Send + Sync {
    /// Returns once it is committed.
    async fn append(&self, append: Append) -> Result<(), Halt>;

    /// Checks a child, which an append then creates.
    async fn new_child(&self, template: &str, context: Json) -> Result<Arc<NewTask>, Halt>;

    async fn look(&self, awaited: &Awaited) -> Result<Look, Halt>;

    /// Returns when another look may find more than the last did.
    async fn changed(&self);
}

pub struct Look {
    /// By the database's clock.
    pub now: Timestamp,
    pub found: Option<Found>,
    /// No other step needs the run's slot, and its node is not leaving.
    pub may_linger: bool,
}

pub enum Found {
    Signal(String, Json),
    /// With its result, or why it has none.
    Child(TaskId, Result<Json, String>),
}

#[derive(Default)]
pub(crate) struct Appender {
    /// `None` in a replay, and for a run that is no step's own.
    host: Mutex<Option<(Arc<dyn TaskHost>, Clock)>>,
    /// All but the segment and the log.
    pending: Mutex<(Append, usize)>,
    last: tokio::sync::Mutex<Last>,
    has_news: Notify,
    /// Set when a durable run ends to wait.
    pub(crate) awaited: Mutex<Option<Awaited>>,
}

/// The latest append. Whoever waits for it may be dropped, so the next to come takes it over.
#[derive(Default)]
enum Last {
    #[default]
    Committed,
    UnderWay(BoxFuture<'static, Result<(), Halt>>),
    /// Nothing may follow it.
    Failed(RunEnd),
}

impl Last {
    async fn settle(&mut self) -> Result<(), Halt> {
        if let Self::UnderWay(append) = self {
            *self = append.await.map_or_else(|Halt(end)| Self::Failed(*end), |()| Self::Committed);
        }
        if let Self::Failed(end) = self { Err(end.clone().into()) } else { Ok(()) }
    }
}

impl Appender {
    pub(crate) fn begin_run(&self, host: Option<Arc<dyn TaskHost>>, clock: Clock) {
        *self.host.lock() = host.map(|host| (host, clock));
    }

    pub(crate) fn host(&self) -> Option<(Arc<dyn TaskHost>, Clock)> {
        self.host.lock().clone()
    }

    pub(crate) fn note_news(&self) {
        self.has_news.notify_one();
    }

    /// For what goes with the journal's latest record.
    pub(crate) fn attach(&self, attach: impl FnOnce(&mut Append)) {
        attach(&mut self.pending.lock().0);
    }

    /// Returns whether the handler must wait for a commit.
    pub(crate) fn add_item(&self, item: StreamItem) -> bool {
        let (pending, bytes) = &mut *self.pending.lock();
        *bytes += item.data.as_str().len();
        pending.items.push(item);
        self.note_news();
        *bytes > MAX_PENDING_BYTES || pending.items.len() >= MAX_PENDING_ITEMS
    }
}

impl Reach {
    /// Returns once all that the run has learnt and written so far is committed.
    pub(crate) async fn commit(&self) -> Result<(), Halt> {
        let Some((_, clock)) = self.appender.host() else { return Ok(()) };
        clock.paused(self.append()).await
    }

    async fn append(&self) -> Result<(), Halt> {
        let mut last = self.appender.last.lock().await;
        last.settle().await?;
        let is_held = self.tape.journal().is_some_and(|journal| journal.transaction().is_some());
        let Some((host, _)) = self.appender.host().filter(|_| !is_held) else { return Ok(()) };
        let append = Append { logs: self.log.take_unstored(), ..self.take_append() };
        if !append.is_empty() {
            *last = Last::UnderWay(async move { host.append(append).await }.boxed());
        }
        last.settle().await
    }

    fn take_append(&self) -> Append {
        let (pending, _) = std::mem::take(&mut *self.appender.pending.lock());
        let segment = self.tape.journal().and_then(|journal| journal.take_segment());
        Append { segment, max_items: self.outside.limits.stream_items, ..pending }
    }

    /// Goes on beside the guest, and returns only if the run must end.
    pub(crate) async fn keep_appending(&self) -> RunEnd {
        loop {
            // Boxed, or they would be much of every run's future.
            tokio::select! {
                () = self.appender.has_news.notified() => Box::pin(sleep(DELAY)).await,
                () = self.log.written() => {
                    _ = Box::pin(tokio::time::timeout(LOG_DELAY, self.appender.has_news.notified())).await;
                }
            }
            if self.tape.journal().is_none_or(|journal| journal.has_news())
                && let Err(Halt(end)) = Box::pin(self.append()).await
            {
                return *end;
            }
        }
    }

    /// What is left goes with the run's report. If an earlier append has failed, the run ends as that one says.
    pub(crate) async fn last_append(&self, end: &RunEnd) -> Result<Option<Append>, RunEnd> {
        self.appender.host.lock().take();
        self.appender.last.lock().await.settle().await.map_err(|Halt(end)| *end)?;
        let is_mid_call = *end == RunEnd::Released && self.tape.journal().is_some_and(|journal| !journal.has_news());
        // The run has not seen these through, and the report's commit could not refuse them alone.
        let is_whole = |append: &Append| append.child.is_none() && append.signal.is_none();
        Ok(Some(self.take_append()).filter(|append| !append.is_empty() && !is_mid_call && is_whole(append)))
    }
}
