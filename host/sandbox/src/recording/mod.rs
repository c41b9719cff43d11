//! All that a run took in, so that it can be run again with no server and no network.
//!
//! A guest is deterministic but for its host calls. Each of those goes through the run's [`Tape`].

pub(crate) mod bytes;
mod export;
mod replay;
mod tape;

pub use export::{Export, ExportError};
pub use replay::Replay;
use serde::{Deserialize, Serialize};
use stepwell_model::checkpoint::Checkpoint;
use stepwell_model::component::Digest;
use stepwell_model::limits::RunLimits;
use stepwell_model::run::{RunEnd, StepError};
pub(crate) use tape::{Question, Tape};

use crate::imports::secrets::Masks;

/// The call itself is left out where the task has it: only an [`Export`] is whole.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Recording {
    checkpoint: Option<Checkpoint>,
    limits: RunLimits,
    taken: Taken,
    log_lines: usize,
    pub ending: Ending,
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

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct Entry {
    asked: String,
    /// Of the rest of the question, which may be large, or made from a secret.
    #[serde(default, skip_serializing_if = "is_usual")]
    details: Option<Digest>,
    /// As JSON. `None` if the run ended first.
    answer: Option<String>,
}

/// How a run ended, as far as a replay is compared with it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Ending {
    /// With the digest of its result.
    Succeeded(Digest),
    Failed(Box<StepError>),
    Suspended,
    Released,
}

impl Ending {
    /// A backtrace is left out, as any mended build has another.
    pub fn is_like(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Failed(a), Self::Failed(b)) => (&a.error_type, &a.message) == (&b.error_type, &b.message),
            _ => self == other,
        }
    }
}

impl From<&RunEnd> for Ending {
    fn from(end: &RunEnd) -> Self {
        match end {
            RunEnd::Succeeded(success) => Self::Succeeded(Digest::of(success.result.as_str().as_bytes())),
            RunEnd::Failed(error) => Self::Failed(error.clone()),
            RunEnd::Suspended => Self::Suspended,
            RunEnd::Released | RunEnd::Lost { .. } => Self::Released,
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
        Some(Recording { checkpoint, limits: self.limits, taken, log_lines: self.log_lines, ending: end.into() })
    }
}
