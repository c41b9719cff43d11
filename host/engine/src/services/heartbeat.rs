//! The heartbeat. Claims last as long as their node's lease, however long their steps take.

use std::time::Duration;

use stepwell_model::id::NodeId;
use stepwell_model::node::NodeProfile;
use stepwell_store::{Store, StoreError};
use tokio::sync::watch;
use tokio::time::{Instant, sleep, timeout, timeout_at};
use tokio_util::sync::CancellationToken;
use uuid::Uuid;

use crate::lifecycle::{CurrentLease, Lease};
use crate::outage::{OUTAGE_PAUSE, Outage};

/// Enough to try a few hosts.
const LONGEST_JOIN: Duration = Duration::from_secs(12);

pub(crate) struct Heartbeat {
    store: Store,
    profile: NodeProfile,
    length: Duration,
    current: watch::Sender<Lease>,
    /// Counted from before the request that got the lease, so it never ends later than the database's.
    until: Instant,
    outage: Outage,
}

impl Heartbeat {
    pub(crate) async fn join(store: &Store, profile: NodeProfile, length: Duration) -> Result<Self, StoreError> {
        let store = store.dedicated();
        let (lease, until) = new_lease(&store, &profile, length).await?;
        Ok(Self { store, profile, length, current: watch::Sender::new(lease), until, outage: Outage::of("heartbeats") })
    }

    pub(crate) fn lease(&self) -> CurrentLease {
        CurrentLease(self.current.subscribe())
    }

    pub(crate) async fn run(mut self, stopped: CancellationToken) {
        let keep = async {
            loop {
                self.renew_until_lost().await;
                self.rejoin().await;
            }
        };
        stopped.run_until_cancelled(keep).await;
        let lease = self.current.borrow().clone();
        lease.lost.cancel();
        self.outage.note(self.store.leave(lease.node).await);
    }

    async fn renew_until_lost(&mut self) {
        let Lease { node, lost } = self.current.borrow().clone();
        let mut until = self.until;
        let mut pause = self.length / 3;
        loop {
            let beat = async {
                sleep(pause).await;
                (Instant::now(), self.store.renew(node, self.length).await)
            };
            let Ok((sent, renewed)) = timeout_at(until, beat).await else { break };
            match self.outage.note(renewed) {
                Some(true) => (until, pause) = (sent + self.length, self.length / 3),
                Some(false) => break,
                None => pause = OUTAGE_PAUSE,
            }
        }
        tracing::warn!(%node, "the lease has run out: stopping this node's runs and joining again");
        lost.cancel();
        self.store.abandon_connections();
    }

    async fn rejoin(&mut self) {
        loop {
            // A new connection each time, as the old one may hang.
            self.store = self.store.dedicated();
            let joined =
                timeout(self.length.max(LONGEST_JOIN), new_lease(&self.store, &self.profile, self.length)).await;
            let joined = joined.unwrap_or_else(|_| Err(StoreError::Unavailable("it gives no answer".into())));
            if let Some((lease, until)) = self.outage.note(joined) {
                self.until = until;
                self.current.send_replace(lease);
                return;
            }
            sleep(OUTAGE_PAUSE).await;
        }
    }
}

async fn new_lease(store: &Store, profile: &NodeProfile, length: Duration) -> Result<(Lease, Instant), StoreError> {
    let (node, until) = (NodeId(Uuid::now_v7()), Instant::now() + length);
    store.join(node, profile, length).await?;
    Ok((Lease { node, lost: CancellationToken::new() }, until))
}
