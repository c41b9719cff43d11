//! The memory of all runs together.
//!
//! Runs that each hold some and need more would wait for each other for ever, so one at a time may overdraw.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::Notify;

/// A run that holds less has not been instantiated, so no other can be waiting for it to end.
const STARTED_BYTES: u64 = 1 << 20;

/// The overdraft passes to a run that needs this many times as much. A small one may only be asleep.
const TAKEOVER_FACTOR: u64 = 4;

/// Orders runs by their age.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Ticket(u64);

#[derive(Clone, Copy)]
pub(crate) struct Claimant<'a> {
    pub(crate) namespace: &'a str,
    pub(crate) held: u64,
    pub(crate) run: Option<Ticket>,
}

pub(crate) struct Budget {
    limit: u64,
    /// The part of `limit` that is kept for namespaces which hold less than half of this.
    reserved: u64,
    ledger: Mutex<Ledger>,
    freed: Notify,
}

#[derive(Default)]
struct Ledger {
    held: u64,
    by_namespace: HashMap<String, u64>,
    running: BTreeSet<Ticket>,
    next_ticket: u64,
    overdraft: Option<Overdraft>,
}

#[derive(Clone, Copy)]
struct Overdraft {
    run: Ticket,
    /// All that the run holds, and the part of it that is past the limit.
    held: u64,
    overdrawn: u64,
}

impl Budget {
    pub(crate) fn new(limit: u64, reserved_percent: u8) -> Arc<Self> {
        let reserved = limit / 100 * u64::from(reserved_percent);
        Arc::new(Self { limit, reserved, ledger: Mutex::default(), freed: Notify::new() })
    }

    pub(crate) fn begin_run(&self) -> Ticket {
        let mut ledger = self.ledger.lock();
        let ticket = Ticket(ledger.next_ticket);
        ledger.next_ticket += 1;
        ledger.running.insert(ticket);
        ticket
    }

    pub(crate) fn end_run(&self, run: Ticket) {
        let mut ledger = self.ledger.lock();
        ledger.running.remove(&run);
        ledger.overdraft.take_if(|overdraft| overdraft.run == run);
        self.freed.notify_waiters();
    }

    pub(crate) fn try_take(&self, claimant: Claimant<'_>, bytes: u64) -> bool {
        let mut ledger = self.ledger.lock();
        let of_namespace = ledger.by_namespace.get(claimant.namespace).copied().unwrap_or(0);
        // An overdraft takes nothing from what is reserved.
        let overdrawn = ledger.overdraft.map_or(0, |overdraft| overdraft.overdrawn);
        let fits = ledger.held + bytes <= self.limit - self.reserved
            || (of_namespace < self.reserved / 2 && ledger.held + bytes <= self.limit + overdrawn);
        if !(fits || ledger.try_overdraw(claimant, bytes)) {
            return false;
        }
        ledger.held += bytes;
        match ledger.by_namespace.get_mut(claimant.namespace) {
            Some(held) => *held += bytes,
            None => _ = ledger.by_namespace.insert(claimant.namespace.into(), bytes),
        }
        true
    }

    pub(crate) fn give_back(&self, claimant: Claimant<'_>, bytes: u64) {
        let mut ledger = self.ledger.lock();
        ledger.held -= bytes;
        ledger.by_namespace.get_mut(claimant.namespace).into_iter().for_each(|held| *held -= bytes);
        if ledger.held <= self.limit - self.reserved {
            ledger.overdraft = None;
        } else if let Some(own) = ledger.overdraft.as_mut().filter(|overdraft| Some(overdraft.run) == claimant.run) {
            (own.held, own.overdrawn) = (claimant.held - bytes, own.overdrawn.saturating_sub(bytes));
        }
        self.freed.notify_waiters();
    }

    /// Asks `is_granted` again whenever the answer may have changed.
    pub(crate) async fn until(&self, is_granted: impl Fn() -> bool) {
        loop {
            let freed = self.freed.notified();
            if is_granted() {
                return;
            }
            freed.await;
        }
    }
}

impl Ledger {
    fn try_overdraw(&mut self, claimant: Claimant<'_>, bytes: u64) -> bool {
        let Some(run) = claimant.run else { return false };
        let held = claimant.held + bytes;
        let is_eligible = claimant.held >= STARTED_BYTES || self.running.first() == Some(&run);
        let overdrawn = match self.overdraft {
            Some(own) if own.run == run => own.overdrawn + bytes,
            other if is_eligible && other.is_none_or(|other| held > TAKEOVER_FACTOR * other.held) => bytes,
            _ => return false,
        };
        self.overdraft = Some(Overdraft { run, held, overdrawn });
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MIB: u64 = 1 << 20;

    struct Run<'a>(&'a Budget, Claimant<'a>);

    impl<'a> Run<'a> {
        fn begin(budget: &'a Budget, namespace: &'a str) -> Self {
            Self(budget, Claimant { namespace, held: 0, run: Some(budget.begin_run()) })
        }

        fn takes(&mut self, mebibytes: u64) -> bool {
            let is_granted = self.0.try_take(self.1, mebibytes * MIB);
            self.1.held += u64::from(is_granted) * mebibytes * MIB;
            is_granted
        }
    }

    impl Drop for Run<'_> {
        fn drop(&mut self) {
            self.0.end_run(self.1.run.unwrap());
            self.0.give_back(self.1, self.1.held);
        }
    }

    #[test]
    fn one_run_at_a_time_overdraws_though_the_oldest_sleeps() {
        let budget = Budget::new(100 * MIB, 0);
        let [mut asleep, mut a, mut b, mut new] = [(); 4].map(|()| Run::begin(&budget, "own"));
        assert!(asleep.takes(2) && a.takes(49) && b.takes(49));
        assert!(!new.takes(2));
        assert!(b.takes(60) && b.takes(10) && !a.takes(60));
        drop(b);
        assert!(a.takes(60));
    }

    #[test]
    fn a_small_run_that_overdraws_and_sleeps_holds_up_no_large_one() {
        let budget = Budget::new(100 * MIB, 0);
        let [mut asleep, mut large] = [(); 2].map(|()| Run::begin(&budget, "own"));
        assert!(asleep.takes(2) && large.takes(98) && asleep.takes(1) && large.takes(20));
    }

    #[test]
    fn the_reserve_is_for_a_namespace_that_holds_little_even_beside_an_overdraft() {
        let budget = Budget::new(100 * MIB, 10);
        let [mut a, mut b, mut quiet] = ["flood", "flood", "quiet"].map(|namespace| Run::begin(&budget, namespace));
        assert!(a.takes(45) && b.takes(44) && a.takes(50) && !b.takes(2));
        assert!(quiet.takes(3) && quiet.takes(3) && !quiet.takes(3));
    }
}
