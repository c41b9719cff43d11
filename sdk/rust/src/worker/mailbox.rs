//! What passes between a handler's thread, which blocks, and its claim's task, which must not.

use std::collections::VecDeque;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant, SystemTime};

use tokio::sync::{Notify, OwnedSemaphorePermit};

use super::protocol::{Item, Line};
use crate::Error;
use crate::context::Checkpoint;
use crate::http::Progress;

/// Of log lines, and again of items, that wait for a request. Past it, lines are dropped and `stream` blocks.
const MAX_OUTPUT_BYTES: usize = 256 << 10;

/// What a line or an item costs beside its text.
const ENTRY_BYTES: usize = 64;

#[derive(Default)]
pub(super) struct Mailbox {
    state: Mutex<State>,
    for_handler: Condvar,
    for_claim: Notify,
}

#[derive(Default)]
struct State {
    /// The run ends with this, whatever its handler returns.
    stop: Option<Error>,
    output: Output,
    unsent_checkpoint: Option<Checkpoint>,
    is_checkpoint_saved: bool,
    last_id: u32,
    /// Of requests and wakers, in the order that it came. A permit lets its request read on once it is taken.
    progress: VecDeque<(u32, Progress, Option<OwnedSemaphorePermit>)>,
}

#[derive(Default)]
struct Output {
    lines: Vec<Line>,
    line_bytes: usize,
    dropped_lines: usize,
    items: Vec<Item>,
    item_bytes: usize,
}

/// What a handler has left for its claim.
pub(super) enum Pending {
    Checkpoint(Checkpoint),
    /// The handler will soon block, if they are not sent.
    ManyItems,
    Output,
}

/// What a stopped handler unwinds with.
struct Stopped;

impl Mailbox {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn tell_handler(&self, change: impl FnOnce(&mut State)) {
        change(&mut self.lock());
        self.for_handler.notify_all();
    }

    /// Blocks until `ready` gives something, or gives `None` at the timeout. A handler that is stopped unwinds from here.
    fn wait<T>(&self, timeout: Option<Duration>, mut ready: impl FnMut(&mut State) -> Option<T>) -> Option<T> {
        let deadline = timeout.and_then(|timeout| Instant::now().checked_add(timeout));
        let mut state = self.lock();
        while state.stop.is_none() {
            if let Some(found) = ready(&mut state) {
                return Some(found);
            }
            state = match deadline.map(|deadline| deadline.saturating_duration_since(Instant::now())) {
                Some(Duration::ZERO) => return None,
                Some(left) => self.for_handler.wait_timeout(state, left).unwrap_or_else(PoisonError::into_inner).0,
                None => self.for_handler.wait(state).unwrap_or_else(PoisonError::into_inner),
            };
        }
        drop(state);
        // From a destructor, a second unwinding would abort the process.
        if std::thread::panicking() { None } else { std::panic::resume_unwind(Box::new(Stopped)) }
    }

    /// The first reason stands.
    pub(super) fn stop(&self, reason: Error) {
        self.tell_handler(|state| _ = state.stop.get_or_insert(reason));
    }

    pub(super) fn is_stopped(&self) -> bool {
        self.lock().stop.is_some()
    }

    pub(super) fn unwind_if_stopped(&self) {
        self.wait(None, |_| Some(()));
    }

    /// At the end of a run, as a publisher's may follow.
    pub(super) fn take_stop(&self) -> Option<Error> {
        self.lock().stop.take()
    }

    pub(super) fn log(&self, level: &'static str, mut message: String) {
        message.truncate(message.floor_char_boundary(MAX_OUTPUT_BYTES));
        let output = &mut self.lock().output;
        if output.line_bytes >= MAX_OUTPUT_BYTES {
            output.dropped_lines += 1;
            return;
        }
        output.line_bytes += message.len() + ENTRY_BYTES;
        output.lines.push(line(level, message));
        self.for_claim.notify_one();
    }

    pub(super) fn stream(&self, item: Item) {
        if self.wait(None, |state| (state.output.item_bytes < MAX_OUTPUT_BYTES).then_some(())).is_some() {
            let output = &mut self.lock().output;
            output.item_bytes += item.name.len() + item.data.0.len() + ENTRY_BYTES;
            output.items.push(item);
            self.for_claim.notify_one();
        }
    }

    pub(super) fn take_output(&self) -> (Vec<Line>, Vec<Item>) {
        let Output { mut lines, dropped_lines, items, .. } = std::mem::take(&mut self.lock().output);
        if !items.is_empty() {
            self.for_handler.notify_all();
        }
        if dropped_lines > 0 {
            lines.push(line(
                "warn",
                format!("{dropped_lines} lines came faster than they could be sent, and are dropped"),
            ));
        }
        (lines, items)
    }

    /// Blocks until it is committed. Gives `None` if the run is unwinding already.
    pub(super) fn save(&self, checkpoint: &Checkpoint) -> Option<()> {
        self.wait(None, |_| Some(()))?;
        self.lock().unsent_checkpoint = Some(checkpoint.clone());
        self.for_claim.notify_one();
        self.wait(None, |state| std::mem::take(&mut state.is_checkpoint_saved).then_some(()))
    }

    pub(super) fn confirm_checkpoint(&self) {
        self.tell_handler(|state| state.is_checkpoint_saved = true);
    }

    /// Waits for the handler to leave something new.
    pub(super) async fn pending(&self) -> Pending {
        loop {
            self.for_claim.notified().await;
            let mut state = self.lock();
            if let Some(checkpoint) = state.unsent_checkpoint.take() {
                return Pending::Checkpoint(checkpoint);
            }
            if state.output.item_bytes >= MAX_OUTPUT_BYTES / 2 {
                return Pending::ManyItems;
            }
            if state.output.item_bytes + state.output.line_bytes > 0 {
                return Pending::Output;
            }
        }
    }

    /// For a request or a waker.
    pub(super) fn new_id(&self) -> u32 {
        let mut state = self.lock();
        state.last_id = state.last_id.wrapping_add(1);
        state.last_id
    }

    pub(super) fn deliver(&self, id: u32, progress: Progress, permit: Option<OwnedSemaphorePermit>) {
        self.tell_handler(|state| state.progress.push_back((id, progress, permit)));
    }

    /// Many wakes count as one until it is taken.
    pub(super) fn wake(&self, id: u32) {
        self.tell_handler(|state| {
            if state.progress.iter().all(|(other, ..)| *other != id) {
                state.progress.push_back((id, Progress::End, None));
            }
        });
    }

    pub(super) fn next(&self, among: &[u32], timeout: Option<Duration>) -> Option<(u32, Progress)> {
        let (id, progress, _) = self.wait(timeout, |state| {
            let position = state.progress.iter().position(|(id, ..)| among.contains(id))?;
            state.progress.remove(position)
        })?;
        Some((id, progress))
    }

    pub(super) fn discard(&self, id: u32) {
        self.lock().progress.retain(|(other, ..)| *other != id);
    }
}

fn line(level: &'static str, message: String) -> Line {
    Line { level, message, at: humantime::format_rfc3339_micros(SystemTime::now()).to_string() }
}
