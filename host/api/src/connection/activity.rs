//! What a connection waits for its client to do, and until when.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::time::{Instant, sleep_until};

use super::Timeouts;

pub(super) struct Activity {
    timeouts: Timeouts,
    state: Mutex<State>,
}

struct State {
    exchanges: BTreeMap<u64, Sending>,
    next_exchange: u64,
    /// It counts while there is no exchange.
    next_request_by: Instant,
}

#[derive(Default)]
struct Sending {
    unsent_chunks: u32,
    next_chunk_by: Option<Instant>,
}

/// From a request's head to the last byte of its answer.
pub(super) struct Exchange {
    activity: Arc<Activity>,
    id: u64,
}

impl Activity {
    pub(super) fn new(timeouts: Timeouts) -> Arc<Self> {
        let state =
            State { exchanges: BTreeMap::new(), next_exchange: 0, next_request_by: Instant::now() + timeouts.client };
        Arc::new(Self { timeouts, state: state.into() })
    }

    /// A request has begun, and its head must be whole in time however it trickles.
    pub(super) fn heard(&self) {
        let mut state = self.state.lock();
        state.next_request_by = state.next_request_by.min(Instant::now() + self.timeouts.client);
    }

    pub(super) fn begin_exchange(self: &Arc<Self>) -> Exchange {
        let mut state = self.state.lock();
        let id = state.next_exchange;
        state.next_exchange += 1;
        state.exchanges.insert(id, Sending::default());
        Exchange { activity: self.clone(), id }
    }

    pub(super) async fn overdue(&self) {
        loop {
            // No deadline that is set meanwhile can come sooner.
            let (now, soonest_new) = (Instant::now(), self.timeouts.client.min(self.timeouts.idle));
            match self.deadline() {
                Some(deadline) if deadline <= now => return,
                deadline => sleep_until(deadline.into_iter().fold(now + soonest_new, Instant::min)).await,
            }
        }
    }

    fn deadline(&self) -> Option<Instant> {
        let state = self.state.lock();
        match state.exchanges.is_empty() {
            true => Some(state.next_request_by),
            false => state.exchanges.values().filter_map(|sending| sending.next_chunk_by).min(),
        }
    }
}

impl Exchange {
    pub(super) fn chunk_queued(&self) {
        if let Some(sending) = self.activity.state.lock().exchanges.get_mut(&self.id) {
            sending.unsent_chunks += 1;
            sending.next_chunk_by.get_or_insert_with(|| self.in_time());
        }
    }

    pub(super) fn chunk_sent(&self) {
        if let Some(sending) = self.activity.state.lock().exchanges.get_mut(&self.id) {
            sending.unsent_chunks -= 1;
            sending.next_chunk_by = (sending.unsent_chunks > 0).then(|| self.in_time());
        }
    }

    fn in_time(&self) -> Instant {
        Instant::now() + self.activity.timeouts.client
    }
}

impl Drop for Exchange {
    fn drop(&mut self) {
        let mut state = self.activity.state.lock();
        state.exchanges.remove(&self.id);
        state.next_request_by = Instant::now() + self.activity.timeouts.idle;
    }
}
