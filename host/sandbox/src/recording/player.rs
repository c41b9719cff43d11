//! Answers a replay's questions from a recording.

use std::collections::{BTreeMap, HashMap, HashSet, VecDeque};
use std::time::Instant;

use serde::de::DeserializeOwned;
use stepwell_model::component::Digest;
use stepwell_model::run::{HostError, RunEnd, StepError};
use stepwell_model::text::shorten;

use super::{Arrival, Entry, Question, RecordedEnd, Recording, Taken};
use crate::Halt;
use crate::imports::secrets::{self, Masks};

const WAS_CUT: &str = "the recording was cut before that, at the server's `limits.recording_bytes`";

/// Answers are found by their questions and not by their order, which a fixed build may change.
#[derive(Debug)]
pub(super) struct Player {
    pub(super) taken: Taken,
    entries: HashMap<(String, Option<Digest>), VecDeque<Entry>>,
    /// The questions that were asked and have left their entries in place.
    looked_up: HashSet<(String, Option<Digest>)>,
    readings: [usize; 2],
    began: Instant,
    ending: RecordedEnd,
    secrets: BTreeMap<String, String>,
    masks: Masks,
    /// The first thing that the replay asked for and the recording did not have.
    pub(super) lacked: Option<String>,
}

/// What the recording has for one question.
pub(crate) struct Played {
    pub(crate) asked: String,
    answer: Option<String>,
    pub(crate) arrivals: Vec<Arrival>,
}

impl Played {
    /// `None` if the recorded run never had one.
    pub(crate) fn answer<T: DeserializeOwned>(&self) -> Result<Option<T>, Halt> {
        self.answer.as_deref().map(serde_json::from_str).transpose().map_err(|error| {
            StepError::new(HostError::NodeFault, format!("the recording has an answer that does not fit: {error}"))
                .into()
        })
    }
}

impl Player {
    pub(super) fn new(Recording { mut taken, ending, .. }: Recording, secrets: BTreeMap<String, String>) -> Self {
        let mut entries = HashMap::<_, VecDeque<_>>::new();
        for entry in std::mem::take(&mut taken.entries) {
            entries.entry((entry.asked.clone(), entry.details)).or_default().push_back(entry);
        }
        let mut masks = Masks::default();
        let was_read = |(name, _): &(&String, _)| entries.contains_key(&(secrets::question(name).asked, None));
        secrets.iter().filter(was_read).for_each(|(name, value)| masks.add(name, value));
        Self {
            taken,
            entries,
            looked_up: HashSet::new(),
            readings: [0; 2],
            began: Instant::now(),
            ending,
            secrets,
            masks,
            lacked: None,
        }
    }

    /// Past its readings, a replay's clock runs on.
    pub(super) fn read_clock(&mut self, which: usize) -> Option<u64> {
        let (readings, next) = (&self.taken.clocks[which], &mut self.readings[which]);
        *next += 1;
        let later = || readings.last().map(|last| last.saturating_add(self.began.elapsed().as_nanos() as u64));
        readings.get(*next - 1).copied().or_else(later)
    }

    pub(super) fn secret(&mut self, name: &str) -> Result<String, Halt> {
        let lacks =
            format!("the value of the secret `{name}`, which no recording has; give it with --secret {name}=VALUE");
        self.secrets.get(name).cloned().ok_or_else(|| self.lack(lacks))
    }

    pub(super) fn has(&mut self, Question { asked, details, .. }: Question) -> bool {
        let key = (asked, details);
        let is_there = self.entries.contains_key(&key);
        self.looked_up.extend(is_there.then_some(key));
        is_there
    }

    /// The requests, statements and writes of the recorded run that the replay has not made.
    pub(super) fn omitted(&self) -> Vec<String> {
        let left = self.entries.iter().filter(|(key, _)| key.1.is_some() && !self.looked_up.contains(*key));
        let mut omitted = Vec::from_iter(left.flat_map(|(_, entries)| entries).map(|entry| entry.asked.clone()));
        omitted.sort();
        omitted
    }

    pub(super) fn find(&mut self, Question { mut asked, details, is_harmless, .. }: Question) -> Result<Played, Halt> {
        self.masks.hide(&mut asked);
        let key = (asked, details);
        self.looked_up.extend(is_harmless.then(|| key.clone()));
        let entry = self.entries.get_mut(&key).map(|entries| match entries.len() {
            1 if is_harmless => entries.front().cloned(),
            _ => entries.pop_front(),
        });
        let why = match entry {
            Some(Some(Entry { asked, mut answer, arrivals, .. })) => {
                answer.iter_mut().for_each(|answer| self.masks.reveal(answer));
                return Ok(Played { asked, answer, arrivals });
            }
            _ if self.taken.is_cut => WAS_CUT,
            Some(None) => "the recorded run did so less often",
            None if self.entries.keys().any(|(asked, _)| *asked == key.0) => {
                "the recorded run did so with other headers, another body or other parameters"
            }
            None => "the recorded run never did",
        };
        Err(self.lack_answer(&key.0, why))
    }

    /// How a wait for what the recorded run never got ends. `None` if that run ended by itself, and so had stopped waiting.
    pub(super) fn unanswered(&mut self, asked: &str) -> Option<Halt> {
        if self.taken.is_cut { Some(self.lack_answer(asked, WAS_CUT)) } else { self.end() }
    }

    /// How the host ended the recorded run, while a question was open.
    pub(super) fn end(&self) -> Option<Halt> {
        match &self.ending {
            RecordedEnd::Failed(error) if self.taken.was_stopped => Some(RunEnd::Failed(error.clone()).into()),
            RecordedEnd::Suspended => Some(RunEnd::Suspended.into()),
            RecordedEnd::Released => Some(RunEnd::Released.into()),
            RecordedEnd::Succeeded(_) | RecordedEnd::Failed(_) => None,
        }
    }

    pub(super) fn lack_answer(&mut self, asked: &str, why: &str) -> Halt {
        self.lack(format!("{}; {why}", shorten(asked, 2000)))
    }

    fn lack(&mut self, what: String) -> Halt {
        StepError::new(HostError::NodeFault, self.lacked.get_or_insert(what)).into()
    }
}
