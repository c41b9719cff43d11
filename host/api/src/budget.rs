//! Bounds the memory of all the requests that are being answered. One that does not fit is refused, and never queued.

use std::sync::Arc;

use parking_lot::Mutex;
use stepwell_engine::{EngineError, Meter};

use crate::error::Reply;

/// What a request counts as before its body, its rows and its answer.
const REQUEST_BYTES: usize = 32 << 10;

/// The last eighth of the budget is kept for requests that hold no more than this, and are no streams.
const SMALL_BYTES: usize = 128 << 10;

pub(crate) struct Budget(Arc<Ledger>);

struct Ledger {
    limit: usize,
    held: Mutex<usize>,
}

/// What one request holds, until the last byte of its answer is sent.
#[derive(Clone)]
pub(crate) struct Share(Arc<Account>);

struct Account {
    ledger: Arc<Ledger>,
    held: Mutex<usize>,
}

#[derive(Clone, Copy, PartialEq)]
enum Claim {
    Ordinary,
    /// It may last for hours, so it never gets the reserve.
    Stream,
    /// The bytes exist, and refusing would hide that the request has had its effect.
    Forced,
}

impl Budget {
    pub(crate) fn new(megabytes: u64) -> Self {
        Self(Arc::new(Ledger { limit: (megabytes as usize) << 20, held: Mutex::default() }))
    }

    pub(crate) fn admit(&self) -> Reply<Share> {
        let share = Share(Arc::new(Account { ledger: self.0.clone(), held: Mutex::default() }));
        share.resize(0).map(|()| share)
    }
}

impl Share {
    pub(crate) fn add(&self, bytes: usize) -> Reply<()> {
        room(self.0.try_add(bytes))
    }

    pub(crate) fn resize(&self, bytes: usize) -> Reply<()> {
        room(self.0.change(|_| REQUEST_BYTES + bytes, Claim::Ordinary))
    }

    pub(crate) fn resize_stream(&self, bytes: usize) -> Reply<()> {
        room(self.0.change(|_| REQUEST_BYTES + bytes, Claim::Stream))
    }

    pub(crate) fn force(&self, bytes: usize) {
        self.0.change(|_| REQUEST_BYTES + bytes, Claim::Forced);
    }

    /// Counts the rows that `work` reads.
    pub(crate) fn metering<F: Future>(&self, work: F) -> impl Future<Output = F::Output> + use<F> {
        stepwell_engine::metered(self.0.clone(), work)
    }
}

impl Account {
    fn change(&self, to: impl FnOnce(usize) -> usize, claim: Claim) -> bool {
        let (mut own, mut all, limit) = (self.held.lock(), self.ledger.held.lock(), self.ledger.limit);
        let (wanted, others, reserve) = (to(*own), *all - *own, limit / 8);
        // One that is nearly alone may have it all, so the largest upload that the settings allow does fit.
        let may_use_reserve = (claim == Claim::Ordinary && wanted <= SMALL_BYTES) || others < reserve;
        let fits = others + wanted <= if may_use_reserve { limit } else { limit - reserve };
        let is_granted = fits || claim == Claim::Forced || (wanted <= *own && claim == Claim::Ordinary);
        if is_granted {
            (*own, *all) = (wanted, others + wanted);
        }
        is_granted
    }
}

impl Meter for Account {
    fn try_add(&self, bytes: usize) -> bool {
        self.change(|held| held + bytes, Claim::Ordinary)
    }
}

impl Drop for Account {
    fn drop(&mut self) {
        *self.ledger.held.lock() -= *self.held.get_mut();
    }
}

fn room(is_granted: bool) -> Reply<()> {
    let refusal =
        "this node has all the requests that it can hold; try again later, or raise `server.request_memory_mb`";
    is_granted.then_some(()).ok_or_else(|| EngineError::Backpressure(refusal.into()).into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn large_answers_and_streams_leave_room_for_small_requests() {
        let budget = Budget::new(8);
        let [large, other] = [(); 2].map(|()| budget.admit().unwrap());
        large.resize((7 << 20) - 2 * REQUEST_BYTES).unwrap();
        assert!(other.resize(SMALL_BYTES).is_err() && other.resize(1000).is_ok());
        assert!(budget.admit().unwrap().resize_stream(0).is_err());
        drop(large);
        assert!(other.resize((8 << 20) - REQUEST_BYTES).is_ok() && budget.admit().is_err());
    }
}
