//! Commits outside the scheduler's loop, on a pooled connection: for operators, for services, and for changes so large
//! that they would hold the loop up. They claim nothing, so what they make ready goes through the queue.

use stepwell_model::id::{NodeId, StepId};
use stepwell_model::run::{Claim, Outcome};
use stepwell_model::task::{Command, Effect};
use stepwell_store::{Commit, Committed, Store, StoreError, TaskCache};

use super::inbox::{Inbox, Message};
use crate::lifecycle::CurrentLease;
use crate::reporter::Reporter;

#[derive(Clone)]
pub(crate) struct Committer {
    pub(crate) store: Store,
    pub(crate) lease: CurrentLease,
    pub(crate) reporter: Reporter,
    pub(crate) scheduler: Inbox,
}

impl Committer {
    pub(crate) fn node(&self) -> NodeId {
        self.lease.node()
    }

    pub(crate) async fn commit(&self, commands: &[Command]) -> Result<Committed, StoreError> {
        let committed =
            Box::pin(self.store.commit(&mut TaskCache::default(), Commit::of(self.node(), commands))).await?;
        self.announce(&committed);
        Ok(committed)
    }

    /// For a commit that the store has made together with something else.
    pub(crate) fn announce(&self, committed: &Committed) {
        self.reporter.committed(committed, |_| None);
        let mut withdrawn = Vec::new();
        for task in &committed.tasks {
            withdrawn.extend(task.changes.effects.iter().filter_map(|effect| match effect {
                Effect::Audit(row) if row.outcome == Outcome::Cancelled => Some(Claim {
                    step: StepId { task: task.info.id, position: row.position },
                    run: row.run,
                    attempt: row.attempt,
                }),
                _ => None,
            }));
        }
        if !committed.tasks.is_empty() {
            self.scheduler.send(Message::Changed(committed.tasks.iter().map(|task| task.info.id).collect(), withdrawn));
        }
    }
}
