//! A journal's records, and what they add up to. A run adds each record as it writes it, and a later run adds them all again.

use std::collections::VecDeque;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use stepwell_model::component::Digest;
use stepwell_model::durable::EntryKind;

use super::Output;

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Record {
    Seed([u128; 2]),
    /// Which clock, and its reading.
    Clock(usize, u64),
    /// The log lines and the streamed items since the last call began.
    Output([u32; 2]),
    Asked(Call, Timestamp),
    /// For a call that is answered all at once.
    Answered {
        entry: usize,
        answer: String,
        gist: Gist,
    },
    /// What one wait gave of a call that is answered in pieces. With no piece, the wait timed out.
    Arrived {
        entry: usize,
        wait: u32,
        piece: Option<String>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        gist: Option<Gist>,
    },
    /// The response that had begun is dropped, and its request is in flight again.
    Resent(usize),
    Waiting(Waiting),
    /// A new attempt begins.
    Retried,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Call {
    pub(super) kind: EntryKind,
    pub(super) asked: String,
    pub(super) details: Option<Digest>,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub(super) sample: String,
}

impl Call {
    /// A sleep's length often comes from a clock, which another build may read elsewhere.
    pub(super) fn is_like(&self, other: &Self) -> bool {
        self.kind == other.kind
            && (self.kind == EntryKind::Sleep || (&self.asked, self.details) == (&other.asked, other.details))
    }
}

/// What the journal must know of an answer, which it does not read.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Gist {
    pub(super) summary: String,
    pub(super) took_effect: bool,
    pub(super) at: Timestamp,
}

/// A wait that may outlast its run, by the database's clock.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Waiting {
    pub(crate) since: Timestamp,
    pub(crate) until: Option<Timestamp>,
}

#[derive(Debug)]
pub(super) struct Entry {
    pub(super) call: Call,
    pub(super) asked_at: Timestamp,
    pub(super) answer: Option<String>,
    pub(super) pieces: Vec<Piece>,
    pub(super) gist: Option<Gist>,
    /// An attempt has failed since, so whoever allowed another has allowed this call again.
    pub(super) may_repeat: bool,
}

#[derive(Debug)]
pub(super) struct Piece {
    pub(super) wait: u32,
    pub(super) text: Option<String>,
    /// How many calls had begun when it came.
    calls_before: usize,
    /// How many items had been streamed since the last of those.
    items_before: u32,
}

/// What the handler read and wrote between the beginnings of two calls.
#[derive(Debug, Default)]
pub(super) struct Interval {
    pub(super) clocks: [Vec<u64>; 2],
    pub(super) output: [u32; 2],
    /// How far those had got when the interval's last answer came.
    when_answered: ([usize; 2], [u32; 2]),
}

#[derive(Debug)]
pub(super) struct History {
    pub(super) seed: Option<[u128; 2]>,
    pub(super) entries: Vec<Entry>,
    /// One before each entry, and one after the last.
    pub(super) intervals: Vec<Interval>,
    pub(super) waits: u32,
    pub(super) waiting: Option<Waiting>,
    /// The calls that a failed attempt made after all that is kept of it. Their finished waits are not waited for again.
    leftovers: VecDeque<Entry>,
}

impl Entry {
    fn took_effect(&self) -> bool {
        self.gist.as_ref().is_some_and(|gist| gist.took_effect)
    }

    fn is_finished_wait(&self) -> bool {
        self.call.kind.is_wait() && (self.answer.is_some() || !self.pieces.is_empty())
    }

    fn has_signal(&self) -> bool {
        self.call.kind == EntryKind::Signal && self.pieces.iter().any(|piece| piece.text.is_some())
    }
}

impl History {
    pub(super) fn read(segments: &[String]) -> Result<Self, serde_json::Error> {
        let intervals = vec![Interval::default()];
        let mut history =
            Self { seed: None, entries: Vec::new(), intervals, waits: 0, waiting: None, leftovers: VecDeque::new() };
        for segment in segments {
            serde_json::from_str::<Vec<Record>>(segment)?.into_iter().for_each(|record| history.add(record));
        }
        Ok(history)
    }

    fn interval(&mut self) -> &mut Interval {
        &mut self.intervals[self.entries.len()]
    }

    pub(super) fn add(&mut self, record: Record) {
        let calls_before = self.entries.len();
        match record {
            Record::Seed(seed) => self.seed = Some(seed),
            Record::Clock(which, reading) => self.interval().clocks[which % 2].push(reading),
            Record::Output(counts) => self.interval().output = counts,
            Record::Asked(call, asked_at) => {
                let blank =
                    |call| Entry { call, asked_at, answer: None, pieces: Vec::new(), gist: None, may_repeat: false };
                let entry = self.take_leftover(&call).unwrap_or_else(|| blank(call));
                self.entries.push(entry);
                self.intervals.push(Interval::default());
                self.waiting = None;
            }
            Record::Answered { entry, answer, gist } => {
                self.answering(entry, Some(gist)).into_iter().for_each(|own| own.answer = Some(answer.clone()));
            }
            Record::Arrived { entry, wait, piece: text, gist } => {
                self.waits = self.waits.max(wait);
                let items_before = self.interval().output[Output::Item as usize];
                if let Some(own) = self.answering(entry, gist) {
                    own.pieces.push(Piece { wait, text, calls_before, items_before });
                }
            }
            Record::Resent(entry) => {
                if let Some(Entry { pieces, .. }) = self.entries.get_mut(entry) {
                    pieces.truncate(pieces.iter().take_while(|piece| piece.text.is_none()).count());
                }
            }
            Record::Waiting(waiting) => self.waiting = Some(waiting),
            Record::Retried => self.begin_attempt(),
        }
    }

    /// Whether a response has begun in this attempt, and the handler has since made no call, streamed nothing and waited only for requests.
    pub(super) fn is_unused(&self, entry: usize) -> bool {
        let Entry { pieces, may_repeat, .. } = &self.entries[entry];
        let Some(first) = pieces.iter().find(|piece| piece.text.is_some()) else { return false };
        let items = self.intervals[self.entries.len()].output[Output::Item as usize];
        let mut waits = self.entries.iter().filter(|own| own.call.kind.is_wait()).flat_map(|own| &own.pieces);
        (first.calls_before, first.items_before) == (self.entries.len(), items)
            && !may_repeat
            && self.waiting.is_none()
            && waits.all(|piece| piece.wait < first.wait)
    }

    fn answering(&mut self, entry: usize, gist: Option<Gist>) -> Option<&mut Entry> {
        self.waiting = None;
        let interval = self.interval();
        interval.when_answered = (interval.clocks.each_ref().map(Vec::len), interval.output);
        let entry = self.entries.get_mut(entry)?;
        if let Some(gist) = gist {
            entry.gist = Some(Gist { took_effect: gist.took_effect || entry.took_effect(), ..gist });
        }
        Some(entry)
    }

    /// A finished wait counts again while the new attempt goes the old one's way. A signal is kept until it is asked for.
    fn take_leftover(&mut self, call: &Call) -> Option<Entry> {
        if self.leftovers.front()?.call.is_like(call) {
            return self.leftovers.pop_front().filter(Entry::is_finished_wait);
        }
        self.leftovers.retain(Entry::has_signal);
        self.leftovers.remove(self.leftovers.iter().position(|entry| entry.call.is_like(call))?)
    }

    /// Keeps each write that took effect, all that the handler knew when it made the last, and the waits right after that.
    fn begin_attempt(&mut self) {
        let writes_end = self.entries.iter().rposition(Entry::took_effect).map_or(0, |last| last + 1);
        let mut is_any_asked_afresh = false;
        for entry in self.entries[..writes_end].iter_mut().filter(|entry| entry.call.kind == EntryKind::Request) {
            let was_known = |piece: &Piece| piece.calls_before < writes_end;
            let is_kept =
                entry.took_effect() || entry.pieces.iter().any(|piece| piece.text.is_some() && was_known(piece));
            let before = entry.pieces.len();
            entry.pieces.retain(|piece| was_known(piece) || is_kept && piece.text.is_some());
            if !is_kept && entry.answer.is_none() {
                entry.gist = None;
                is_any_asked_afresh |= entry.pieces.len() < before;
            }
        }
        // A wait that lost to another never finished, and is kept with those around it.
        let waits =
            self.entries[writes_end..].iter().take_while(|entry| entry.call.kind.is_wait() && !is_any_asked_afresh);
        let finished = waits.enumerate().filter(|(_, entry)| entry.is_finished_wait());
        let kept = writes_end + finished.last().map_or(0, |(last, _)| last + 1);
        self.leftovers = self.entries.drain(kept..).chain(std::mem::take(&mut self.leftovers)).collect();
        self.entries.iter_mut().for_each(|entry| entry.may_repeat = true);
        self.waiting = None;

        // An old time would spoil a signature, or use up a timeout.
        self.intervals.truncate(kept + 1);
        let Interval { clocks, output, when_answered: (readings, earlier_output) } = self.interval();
        clocks.iter_mut().zip(*readings).for_each(|(clock, count)| clock.truncate(count));
        *output = *earlier_output;
    }
}
