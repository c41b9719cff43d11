//! How the rest of the node speaks to the scheduler.

use std::sync::Arc;

use jiff::Timestamp;
use stepwell_model::durable::Append;
use stepwell_model::id::TaskId;
use stepwell_model::record::TaskRecord;
use stepwell_model::run::Claim;
use stepwell_model::task::Refusal;
use stepwell_store::{Committed, StoreError};
use tokio::sync::{mpsc, oneshot};

use super::group::{CommitGroup, First, Item};

pub(super) enum Message {
    Commit(Item),
    /// Steps may be in the queue. The sender, if any, is dropped once this node has tried to claim.
    Queued(Option<oneshot::Sender<()>>),
    /// A commit outside the loop has changed these tasks, and taken away these claims.
    Changed(Vec<TaskId>, Vec<Claim>),
    /// What the loop had set aside has been committed, or cannot be.
    Settled(CommitGroup, Result<Committed, StoreError>),
}

pub(crate) struct Created {
    pub(crate) at: Timestamp,
    /// `None` if it must be read.
    pub(crate) record: Option<TaskRecord>,
    /// Steps that ran ahead were committed with it.
    pub(crate) has_results: bool,
}

/// Slots bound the appends and the ended runs in it, and admission the new tasks.
#[derive(Clone)]
pub(crate) struct Inbox(mpsc::UnboundedSender<Message>);

pub(crate) struct Messages(pub(super) mpsc::UnboundedReceiver<Message>);

impl Inbox {
    pub(crate) fn new() -> (Self, Messages) {
        let (sender, receiver) = mpsc::unbounded_channel();
        (Self(sender), Messages(receiver))
    }

    /// Once the scheduler has ended the message is dropped, and with it any channel for a reply.
    pub(super) fn send(&self, message: Message) {
        _ = self.0.send(message);
    }

    /// It goes with the next commit. `None` if the scheduler has ended.
    pub(crate) async fn append(
        &self,
        claim: Claim,
        append: Arc<Append>,
    ) -> Option<Result<Result<(), Refusal>, StoreError>> {
        let (reply, answer) = oneshot::channel();
        self.send(Message::Commit(First::Append(claim, append, reply).into()));
        answer.await.ok()
    }

    /// Steps may be in the queue.
    pub(crate) fn notify(&self) {
        self.send(Message::Queued(None));
    }

    /// The same, and waits until this node has tried to claim them.
    pub(crate) async fn notify_and_wait(&self) {
        let (claiming, claimed) = oneshot::channel();
        self.send(Message::Queued(Some(claiming)));
        _ = claimed.await;
    }
}
