//! All that a run took in, so that it can be run again with no server and no network.
//!
//! A guest is deterministic but for its host calls. Each of those goes through the run's [`Tape`].

pub(crate) mod bytes;
mod export;
mod player;
mod replay;
mod tape;

use std::collections::BTreeSet;
use std::time::Duration;

pub use export::{Export, ExportError};
pub(crate) use player::Played;
pub use replay::Replay;
use serde::{Deserialize, Serialize};
use stepwell_model::checkpoint::Checkpoint;
use stepwell_model::component::Digest;
use stepwell_model::json::Json;
use stepwell_model::limits::RunLimits;
use stepwell_model::record::{Calls, HostCall};
use stepwell_model::run::{RunEnd, StepError};
use stepwell_model::text::shorten;
pub(crate) use tape::{MONOTONIC, Question, Tape, Turn, WALL};

use crate::imports::secrets::Masks;

/// One is written with every run of many steps, so it leaves out all that its task has: the context, and the results of
/// the step and its ancestors. Only an [`Export`] is whole.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Recording {
    #[serde(default, skip_serializing_if = "is_usual")]
    checkpoint: Option<Checkpoint>,
    /// Fuel, bytes of memory, seconds, and bytes of log.
    limits: [u64; 4],
    taken: Taken,
    #[serde(default, skip_serializing_if = "is_usual")]
    log_lines: usize,
    pub ending: RecordedEnd,
}

impl Recording {
    /// Takes in the results that it left out, which never change.
    pub fn make_whole<'a>(&mut self, own_result: Option<&Json>, result_of: impl Fn(&str) -> Option<&'a Json>) {
        for name in std::mem::take(&mut self.taken.ancestors) {
            let answer = result_of(&name).map(|result| format!("[{}]", result.as_str()));
            self.taken.entries.push(Entry { asked: tape::result_question(&name), answer, ..Entry::default() });
        }
        if let RecordedEnd::Succeeded(digest) = &mut self.ending {
            *digest = own_result.map(digest_of);
        }
    }

    pub fn into_calls(self) -> Calls {
        let call =
            |Entry { asked, answer, .. }| HostCall { asked, answer: answer.map(|text| shorten(&text, 4096).into()) };
        Calls { is_cut: self.taken.is_cut, calls: self.taken.entries.into_iter().map(call).collect() }
    }

    fn limits(&self) -> RunLimits {
        let [fuel, memory_bytes, seconds, log_bytes] = self.limits;
        RunLimits { fuel, memory_bytes, timeout: Duration::from_secs(seconds), log_bytes }
    }
}

fn digest_of(result: &Json) -> Digest {
    Digest::of(result.as_str().as_bytes())
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
struct Taken {
    /// All of the run's randomness follows from it.
    seed: [u128; 2],
    /// What the wall clock and the monotonic one said, in nanoseconds.
    #[serde(skip_serializing_if = "is_usual")]
    clocks: [Vec<u64>; 2],
    #[serde(skip_serializing_if = "is_usual")]
    folders: Vec<(String, bool)>,
    /// Those whose results it read.
    #[serde(skip_serializing_if = "is_usual")]
    ancestors: BTreeSet<String>,
    #[serde(skip_serializing_if = "is_usual")]
    entries: Vec<Entry>,
    /// It reached `limits.recording_bytes`, and has nothing from after that.
    #[serde(skip_serializing_if = "is_usual")]
    is_cut: bool,
    #[serde(skip_serializing_if = "is_usual")]
    was_stopped: bool,
}

fn is_usual<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
struct Entry {
    asked: String,
    /// Of the rest of the question, which may be large, or made from a secret.
    #[serde(default, skip_serializing_if = "is_usual")]
    details: Option<Digest>,
    /// As JSON. `None` if the run ended first.
    answer: Option<String>,
    /// How the answer reached the guest, unless it came all at once. It is kept whole all the same, so that a secret
    /// is found in it wherever its pieces ended.
    #[serde(default, skip_serializing_if = "is_usual")]
    arrivals: Vec<Arrival>,
}

/// What one wait for a streamed answer gave, with the number of that wait within the run.
pub(crate) type Arrival = (u32, Piece);

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Piece {
    Timeout,
    Head,
    /// With its length.
    Data(usize),
    End,
}

impl Piece {
    fn bytes(self) -> usize {
        if let Self::Data(length) = self { length } else { 0 }
    }
}

/// How a run ended, as far as a replay is compared with it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum RecordedEnd {
    /// With the digest of its result, once the recording is whole.
    Succeeded(Option<Digest>),
    Failed(Box<StepError>),
    Suspended,
    Released,
}

impl RecordedEnd {
    /// A backtrace is left out, as any fixed build has another.
    pub fn is_like(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Failed(a), Self::Failed(b)) => (&a.error_type, &a.message) == (&b.error_type, &b.message),
            _ => self == other,
        }
    }
}

impl From<&RunEnd> for RecordedEnd {
    fn from(end: &RunEnd) -> Self {
        match end {
            RunEnd::Succeeded(success) => Self::Succeeded(Some(digest_of(&success.result))),
            RunEnd::Failed(error) => Self::Failed(error.clone()),
            RunEnd::Suspended => Self::Suspended,
            RunEnd::Released | RunEnd::Lost => Self::Released,
        }
    }
}

/// What a run took in. Most are never kept, so writing it out waits until the engine knows.
#[derive(Debug)]
pub struct Unkept {
    pub(crate) tape: Tape,
    pub(crate) limits: RunLimits,
    pub(crate) masks: Masks,
    pub(crate) log_lines: usize,
}

impl Unkept {
    pub fn keep(self, checkpoint: Option<Checkpoint>, end: &RunEnd) -> Option<Recording> {
        let mut taken = self.tape.stop()?;
        for text in taken.entries.iter_mut().flat_map(|entry| entry.answer.iter_mut().chain([&mut entry.asked])) {
            self.masks.hide(text);
        }
        let RunLimits { fuel, memory_bytes, timeout, log_bytes } = self.limits;
        let limits = [fuel, memory_bytes, timeout.as_secs(), log_bytes];
        let ending = if let RunEnd::Succeeded(_) = end { RecordedEnd::Succeeded(None) } else { end.into() };
        Some(Recording { checkpoint, limits, taken, log_lines: self.log_lines, ending })
    }
}
