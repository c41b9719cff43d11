//! A durable step's journal: the part of a run's [`Tape`](crate::recording::Tape) that is committed as the run goes on.
//!
//! A recording finds an answer by its question, as nothing comes of a replay. A journal's run goes on into the world, so
//! here the calls must come in their order. `history.rs` has the records, and what a new attempt keeps of them.

mod history;
#[cfg(test)]
mod tests;
mod timeline;

use std::sync::Arc;
use std::time::{Duration, Instant};

use history::{Call, History, Record};
pub(crate) use history::{Gist, Waiting};
use jiff::Timestamp;
use parking_lot::Mutex;
use serde::Serialize;
use serde::de::DeserializeOwned;
use stepwell_model::durable::{EntryKind, Segment, StoredJournal};
use stepwell_model::run::{HostError, StepError};
use stepwell_model::text::{shorten, size};
pub use timeline::timeline;

use crate::Halt;
use crate::imports::secrets::Masks;
use crate::recording::{MONOTONIC, Question};

/// What a record counts as beside its texts.
const RECORD_BYTES: usize = 40;
const SUMMARY_BYTES: usize = 300;

/// How far a clock moves for each reading that a replay has no record of, so that no loop waits for it for ever.
const UNRECORDED_TICK: u64 = 1_000_000;

#[derive(Debug, Clone)]
pub(crate) struct Journal(Arc<Mutex<State>>);

#[derive(Debug)]
struct State {
    history: History,
    /// Those that are in `history` and in no segment yet.
    pending: Vec<Record>,
    /// One of those is worth a commit of its own. The beginning of a response is not: a crash would then cut its body
    /// off, where the call could have been made again.
    has_news: bool,
    next_segment: u32,
    bytes: usize,
    max_bytes: usize,
    may_repeat_writes: bool,
    /// The calls of this run so far, and its readings and its output since the last began.
    calls: usize,
    readings: [usize; 2],
    output: [u32; 2],
    last_readings: [u64; 2],
    /// The monotonic clock goes on from its last reading, so a crash uses up no timeout of the handler's.
    monotonic_moved_at: Instant,
    /// The database in which one is open.
    transaction: Option<String>,
}

#[derive(Clone, Copy)]
pub(crate) enum Output {
    Line,
    Item,
}

/// A call's place in the journal, with what has come of it.
pub(crate) struct Turn {
    pub(crate) entry: usize,
    /// An earlier run has made it, or begun to.
    pub(crate) is_old: bool,
}

impl Gist {
    pub(crate) fn new(summary: impl AsRef<str>, took_effect: bool, masks: &Masks) -> Self {
        let mut summary = summary.as_ref().to_owned();
        masks.hide(&mut summary);
        Self { summary: shorten(&summary, SUMMARY_BYTES).into(), took_effect, at: Timestamp::now() }
    }
}

fn unreadable(error: serde_json::Error) -> Halt {
    let message = format!("the journal has a record that does not fit: {error}; reset the step, and clear its journal");
    StepError::new(HostError::JournalMismatch, message).into()
}

fn hidden(value: &impl Serialize, masks: &Masks) -> String {
    masks.hidden_json(&serde_json::to_string(value).unwrap_or_default())
}

fn revealed<T: DeserializeOwned>(text: &str, masks: &Masks) -> Result<T, Halt> {
    let mut text = text.to_owned();
    masks.reveal(&mut text);
    serde_json::from_str(&text).map_err(unreadable)
}

impl Journal {
    pub(crate) fn open(stored: &StoredJournal, max_bytes: u64, may_repeat_writes: bool) -> Result<Self, Halt> {
        let mut state = State {
            history: History::read(&stored.segments).map_err(unreadable)?,
            pending: Vec::new(),
            has_news: false,
            next_segment: stored.segments.len() as u32,
            bytes: stored.segments.iter().map(String::len).sum(),
            max_bytes: max_bytes as usize,
            may_repeat_writes,
            calls: 0,
            readings: [0; 2],
            output: [0; 2],
            last_readings: [0; 2],
            monotonic_moved_at: Instant::now(),
            transaction: None,
        };
        if stored.is_of_failed_attempt {
            state.record(Record::Retried, 0);
        }
        if state.history.seed.is_none() {
            state.record(Record::Seed(rand::random()), 0);
        }
        Ok(Self(Arc::new(state.into())))
    }

    pub(crate) fn seed(&self) -> [u128; 2] {
        self.0.lock().history.seed.unwrap_or_default()
    }

    pub(crate) fn bytes(&self) -> usize {
        self.0.lock().bytes
    }

    pub(crate) fn read_clock(&self, which: usize, now: u64) -> u64 {
        let state = &mut *self.0.lock();
        let recorded = state.history.intervals[state.calls].clocks[which].get(state.readings[which]).copied();
        let last = state.last_readings[which];
        let reading = match recorded {
            Some(recorded) if which == MONOTONIC => recorded.max(last),
            Some(recorded) => recorded,
            None if state.is_replaying() && (last > 0 || which == MONOTONIC) => last.saturating_add(UNRECORDED_TICK),
            None if which == MONOTONIC => last.saturating_add(state.monotonic_moved_at.elapsed().as_nanos() as u64),
            None => now,
        };
        // A full journal fails the step at its next call.
        if recorded.is_none() && !state.is_replaying() && state.bytes <= state.max_bytes {
            state.record(Record::Clock(which, reading), 0);
        }
        state.readings[which] += 1;
        state.last_readings[which] = reading;
        if which == MONOTONIC {
            state.monotonic_moved_at = Instant::now();
        }
        reading
    }

    /// A wait has taken this long since the monotonic clock was last read, in whichever runs.
    pub(crate) fn pass_time(&self, waited: Duration) {
        let state = &mut *self.0.lock();
        let last = &mut state.last_readings[MONOTONIC];
        *last = last.saturating_add(waited.as_nanos().try_into().unwrap_or(u64::MAX));
        state.monotonic_moved_at = Instant::now();
    }

    /// Counts one, and says whether no earlier run has written it.
    pub(crate) fn is_new(&self, output: Output) -> bool {
        let state = &mut *self.0.lock();
        let which = output as usize;
        state.output[which] = state.output[which].saturating_add(1);
        let mut counts = state.history.intervals[state.calls].output;
        if state.is_replaying() || state.output[which] <= counts[which] {
            return false;
        }
        counts[which] = state.output[which];
        if state.pending.pop_if(|last| matches!(last, Record::Output(_))).is_some() {
            state.bytes -= RECORD_BYTES;
        }
        state.record(Record::Output(counts), 0);
        state.has_news = true;
        true
    }

    /// Begins a call, which must be the one that the journal has next, if it has any.
    pub(crate) fn turn(&self, kind: EntryKind, question: Question, masks: &Masks) -> Result<Turn, Halt> {
        let Question { mut asked, details, sample, .. } = question;
        masks.hide(&mut asked);
        let (call, state) = (Call { kind, asked, details, sample }, &mut *self.0.lock());
        let entry = state.calls;
        let is_old = match state.history.entries.get(entry) {
            Some(old) if old.call.is_like(&call) => true,
            Some(old) if old.call.asked == call.asked => {
                let [earlier, now] = [&old.call, &call].map(|own| format!("{} with {}", own.asked, own.sample));
                return Err(match earlier == now {
                    true => state.mismatch("the same, but for a header, or the middle of a long body or parameter"),
                    false => state.mismatch_between(&earlier, &now),
                });
            }
            Some(_) => return Err(state.mismatch(&call.asked)),
            None => {
                state.check_room()?;
                let bytes = call.asked.len() + call.sample.len() + 4 * RECORD_BYTES;
                state.record(Record::Asked(call, Timestamp::now()), bytes);
                false
            }
        };
        (state.calls, state.readings, state.output) = (entry + 1, [0; 2], [0; 2]);
        Ok(Turn { entry, is_old })
    }

    /// The entry of the call that began last.
    pub(crate) fn last_call(&self) -> usize {
        self.0.lock().calls.saturating_sub(1)
    }

    pub(crate) fn answer<T: DeserializeOwned>(&self, entry: usize, masks: &Masks) -> Result<Option<T>, Halt> {
        self.0.lock().history.entries[entry].answer.as_deref().map(|text| revealed(text, masks)).transpose()
    }

    /// Each with the number of the wait that it ended. `None` is a timeout.
    pub(crate) fn pieces<T: DeserializeOwned>(
        &self,
        entry: usize,
        masks: &Masks,
    ) -> Result<Vec<(u32, Option<T>)>, Halt> {
        let read = |piece: &history::Piece| {
            Ok((piece.wait, piece.text.as_deref().map(|text| revealed(text, masks)).transpose()?))
        };
        self.0.lock().history.entries[entry].pieces.iter().map(read).collect()
    }

    /// For a response that a crash cut off. Another call's commit may have stored its beginning, which is dropped unless the
    /// handler has acted on it. Returns whether it was.
    pub(crate) fn drop_if_unused(&self, entry: usize) -> bool {
        let state = &mut *self.0.lock();
        let is_unused = state.history.is_unused(entry);
        if is_unused {
            state.record(Record::Resent(entry), 0);
        }
        is_unused
    }

    /// Before the handler does something that the journal has no answer for. `doing` says what.
    pub(crate) fn check_replayed(&self, doing: &str) -> Result<(), Halt> {
        let state = self.0.lock();
        if state.is_replaying() { Err(state.mismatch(doing)) } else { state.check_room() }
    }

    /// When the handler has given its result.
    pub(crate) fn check_finished(&self) -> Result<(), Halt> {
        let state = self.0.lock();
        if state.is_replaying() { Err(state.mismatch("return a result")) } else { Ok(()) }
    }

    /// Before a write that was in flight when an earlier run ended is made again.
    pub(crate) fn check_repeat(&self, entry: usize) -> Result<(), Halt> {
        let state = self.0.lock();
        let entry = &state.history.entries[entry];
        if state.may_repeat_writes || entry.may_repeat {
            return Ok(());
        }
        let error = StepError::cut_off();
        Err(StepError {
            message: format!("{}. In flight: {}", error.message, shorten(&entry.call.asked, 500)),
            ..error
        }
        .into())
    }

    pub(crate) fn note_answer(&self, entry: usize, answer: &impl Serialize, gist: Gist, masks: &Masks) {
        let (answer, state) = (hidden(answer, masks), &mut *self.0.lock());
        let bytes = answer.len() + gist.summary.len() + 2 * RECORD_BYTES;
        state.record(Record::Answered { entry, answer, gist }, bytes);
        state.has_news = true;
    }

    /// Returns the number of its wait. `is_last` if nothing more of the call will come.
    pub(crate) fn note_piece(
        &self,
        entry: usize,
        piece: Option<&impl Serialize>,
        gist: Option<Gist>,
        is_last: bool,
        masks: &Masks,
    ) -> u32 {
        let (piece, state) = (piece.map(|piece| hidden(piece, masks)), &mut *self.0.lock());
        let (wait, bytes) = (state.history.waits + 1, piece.as_ref().map_or(0, String::len) + RECORD_BYTES);
        state.record(Record::Arrived { entry, wait, piece, gist }, bytes);
        state.has_news |= is_last;
        wait
    }

    /// The wait that an earlier run or this one has begun, and that has not ended.
    pub(crate) fn waiting(&self) -> Option<Waiting> {
        self.0.lock().history.waiting
    }

    pub(crate) fn begin_waiting(&self, waiting: Waiting) {
        let state = &mut *self.0.lock();
        state.record(Record::Waiting(waiting), RECORD_BYTES);
        state.has_news = true;
    }

    pub(crate) fn transaction(&self) -> Option<String> {
        self.0.lock().transaction.clone()
    }

    /// While one is open nothing is committed, so that a crash leaves all of it to be run again.
    pub(crate) fn set_transaction(&self, database: Option<String>) {
        self.0.lock().transaction = database;
    }

    /// A replay could not give the same rows.
    pub(crate) fn refuse_in_transaction(&self, what: &str) -> Result<(), Halt> {
        let Some(database) = self.transaction() else { return Ok(()) };
        let message =
            format!("a durable step cannot {what} while its transaction in `{database}` is open; commit first");
        Err(StepError::new(HostError::CapabilityDenied, message).into())
    }

    pub(crate) fn has_news(&self) -> bool {
        self.0.lock().has_news
    }

    pub(crate) fn take_segment(&self) -> Option<Segment> {
        let state = &mut *self.0.lock();
        if state.pending.is_empty() || state.transaction.is_some() {
            return None;
        }
        let records = serde_json::to_string(&std::mem::take(&mut state.pending)).ok()?;
        state.has_news = false;
        state.next_segment += 1;
        Some(Segment { number: state.next_segment - 1, records })
    }
}

impl State {
    fn is_replaying(&self) -> bool {
        self.calls < self.history.entries.len()
    }

    fn record(&mut self, record: Record, bytes: usize) {
        self.bytes += RECORD_BYTES + bytes;
        self.history.add(record.clone());
        self.pending.push(record);
    }

    fn check_room(&self) -> Result<(), Halt> {
        if self.bytes <= self.max_bytes {
            return Ok(());
        }
        let message = format!(
            "the step's journal is past its limit of {}; save checkpoints, which drop the journal before them, or raise \
             `limits.journal_bytes`",
            size(self.max_bytes as u64)
        );
        Err(StepError::new(HostError::JournalFull, message).into())
    }

    fn mismatch(&self, now: &str) -> Halt {
        self.mismatch_between(self.history.entries.get(self.calls).map_or("", |entry| &entry.call.asked), now)
    }

    fn mismatch_between(&self, earlier: &str, now: &str) -> Halt {
        let message = format!(
            "the handler has left its journal at call {}, and was stopped before any effect.\n  journal: {}\n  handler: {}\n\
             Reset the step onto a build that makes the same calls up to there, or clear its journal to begin again",
            self.calls + 1,
            shorten(earlier, 2000),
            shorten(now, 2000),
        );
        StepError::new(HostError::JournalMismatch, message).into()
    }
}
