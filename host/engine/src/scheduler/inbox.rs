//! How the rest of the node speaks to the scheduler.

use jiff::Timestamp;
use stepwell_model::id::TaskId;
use stepwell_model::record::TaskRecord;
use stepwell_model::run::Claim;
use stepwell_model::task::{Event, Refusal, RunReport};
use stepwell_store::{Committed, StoreError};
use tokio::sync::{mpsc, oneshot};

use super::group::{CommitGroup, First, Item};
use super::polls::Poll;

pub(super) enum Message {
    Commit(Item),
    Poll(Poll),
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

/// Slots bound the appends and the ended runs in it, admission the new tasks, and the API's budget what workers send.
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

    /// For a run that has no slot here, or that goes on. It is applied in the next commit. `None` if the scheduler has ended.
    pub(crate) async fn apply(&self, task: TaskId, event: Event) -> Option<Result<Result<(), Refusal>, StoreError>> {
        let (reply, answer) = oneshot::channel();
        self.send(Message::Commit(First::Event(task, event, reply).into()));
        answer.await.ok()
    }

    /// The same for the end of a worker's run, with no answer. If it is lost, the claim's lease runs out.
    pub(super) fn report(&self, report: RunReport) {
        let (task, event) = (report.claim.step.task, Event::RunEnded(report.into()));
        self.send(Message::Commit(First::Event(task, event, oneshot::channel().0).into()));
    }

    pub(crate) fn poll(&self, poll: Poll) {
        self.send(Message::Poll(poll));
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
