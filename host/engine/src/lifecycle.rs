//! A node's membership, and its leaving.

use stepwell_model::id::NodeId;
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

/// The three stages of leaving.
#[derive(Clone, Default)]
pub(crate) struct Shutdown {
    /// It claims nothing more.
    pub(crate) draining: CancellationToken,
    /// Its running guests are stopped.
    pub(crate) abandoning: CancellationToken,
    /// Nothing runs any more.
    pub(crate) stopped: CancellationToken,
}

#[derive(Clone)]
pub(crate) struct Lease {
    pub(crate) node: NodeId,
    /// Stops every run that was claimed under this lease.
    pub(crate) lost: CancellationToken,
}

/// The node's latest lease. The heartbeat replaces one that is lost.
#[derive(Clone)]
pub(crate) struct CurrentLease(pub(crate) watch::Receiver<Lease>);

impl CurrentLease {
    /// It changes when a lease is lost.
    pub(crate) fn node(&self) -> NodeId {
        self.0.borrow().node
    }

    pub(crate) fn is_held(&self) -> bool {
        !self.0.borrow().lost.is_cancelled()
    }

    /// For a run: it is cancelled when this lease is lost.
    pub(crate) fn stop_token(&self) -> CancellationToken {
        self.0.borrow().lost.child_token()
    }
}
