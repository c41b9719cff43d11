use std::collections::{BTreeMap, HashMap, VecDeque};
use std::sync::Arc;
use std::time::Instant;

use parking_lot::Mutex;
use serde::Serialize;
use serde::de::DeserializeOwned;
use stepwell_model::component::Digest;
use stepwell_model::json::Json;
use stepwell_model::run::{HostError, RunEnd, StepError};
use stepwell_model::text::shorten;

use super::{Entry, RecordedEnd, Recording, Taken};
use crate::Halt;
use crate::imports::secrets::{self, Masks};

/// What an entry counts as beside its texts, and what a reading of a clock does.
const ENTRY_BYTES: usize = 100;
const READING_BYTES: usize = 20;

/// One thing that a guest wants of the world.
pub(crate) struct Question {
    asked: String,
    details: Option<Digest>,
    /// Asking again changes nothing, so a fixed build may ask more often than the recorded one did.
    is_harmless: bool,
}

impl Question {
    pub(crate) fn reading(asked: String) -> Self {
        Self { asked, details: None, is_harmless: true }
    }

    pub(crate) fn acting(asked: String, details: &[u8]) -> Self {
        Self { asked, details: Some(Digest::of(details)), is_harmless: false }
    }
}

pub(super) fn result_question(ancestor: &str) -> String {
    format!("read the result of `{ancestor}`")
}

#[derive(Debug, Clone)]
pub(crate) struct Tape(Arc<Mutex<State>>);

#[derive(Debug)]
enum State {
    Off,
    Recording { taken: Taken, room: Room },
    Playing(Box<Player>),
}

#[derive(Debug)]
struct Room {
    used: usize,
    limit: usize,
}

/// Answers are found by their questions and not by their order, which concurrent requests and a fixed build may change.
#[derive(Debug)]
struct Player {
    taken: Taken,
    answers: HashMap<(String, Option<Digest>), VecDeque<Option<String>>>,
    readings: [usize; 2],
    began: Instant,
    ending: RecordedEnd,
    secrets: BTreeMap<String, String>,
    masks: Masks,
    lacked: Option<String>,
}

enum Turn {
    /// With the entry that awaits the answer, if there is one.
    Live(Option<usize>),
    Recorded(String),
    Unanswered,
}

impl Tape {
    pub(crate) fn off() -> Self {
        Self(Arc::new(State::Off.into()))
    }

    pub(crate) fn recording(max_bytes: u64) -> Self {
        let taken = Taken { seed: rand::random(), ..Taken::default() };
        Self(Arc::new(State::Recording { taken, room: Room { used: 0, limit: max_bytes as usize } }.into()))
    }

    /// `secrets` are the values of the readable ones, which no recording has.
    pub(crate) fn playing(Recording { mut taken, ending, .. }: Recording, secrets: BTreeMap<String, String>) -> Self {
        let (mut answers, mut masks) = (HashMap::<_, VecDeque<_>>::new(), Masks::default());
        for Entry { asked, details, answer } in std::mem::take(&mut taken.entries) {
            answers.entry((asked, details)).or_default().push_back(answer);
        }
        let was_read = |(name, _): &(&String, _)| answers.contains_key(&(secrets::question(name).asked, None));
        secrets.iter().filter(was_read).for_each(|(name, value)| masks.add(name, value));
        let began = Instant::now();
        let player = Player { taken, answers, readings: [0; 2], began, ending, secrets, masks, lacked: None };
        Self(Arc::new(State::Playing(player.into()).into()))
    }

    pub(crate) fn bytes(&self) -> usize {
        if let State::Recording { room, .. } = &*self.0.lock() { room.used } else { 0 }
    }

    /// The host ended the run, and not its guest.
    pub(crate) fn note_stopped(&self) {
        if let State::Recording { taken, .. } = &mut *self.0.lock() {
            taken.was_stopped = true;
        }
    }

    pub(super) fn stop(&self) -> Option<Taken> {
        let State::Recording { taken, .. } = std::mem::replace(&mut *self.0.lock(), State::Off) else { return None };
        Some(taken)
    }

    /// The first thing that a replay asked for and the recording did not have.
    pub(super) fn lacked(&self) -> Option<String> {
        let State::Playing(player) = &*self.0.lock() else { return None };
        player.lacked.clone()
    }

    pub(crate) fn seed(&self) -> [u128; 2] {
        match &*self.0.lock() {
            State::Off => rand::random(),
            State::Recording { taken, .. } => taken.seed,
            State::Playing(player) => player.taken.seed,
        }
    }

    /// `which` is 0 for the wall clock and 1 for the monotonic one. Past its readings, a replay's clock runs on.
    pub(crate) fn read_clock(&self, which: usize, now: u64) -> u64 {
        match &mut *self.0.lock() {
            State::Off => now,
            State::Recording { taken, room } => {
                if taken.spend(room, READING_BYTES) {
                    taken.clocks[which].push(now);
                }
                now
            }
            State::Playing(player) => {
                let (readings, next) = (&player.taken.clocks[which], &mut player.readings[which]);
                *next += 1;
                let later =
                    || readings.last().map(|last| last.saturating_add(player.began.elapsed().as_nanos() as u64));
                readings.get(*next - 1).copied().or_else(later).unwrap_or(now)
            }
        }
    }

    /// The names of the node's folders, and whether each is writable.
    pub(crate) fn folders(&self, live: Vec<(String, bool)>) -> Vec<(String, bool)> {
        match &mut *self.0.lock() {
            State::Off => {}
            State::Recording { taken, .. } => taken.folders.clone_from(&live),
            State::Playing(player) => return player.taken.folders.clone(),
        }
        live
    }

    /// `None` unless this is a replay.
    pub(crate) fn supplied_secret(&self, name: &str) -> Option<Result<String, Halt>> {
        let State::Playing(player) = &mut *self.0.lock() else { return None };
        let lacks =
            format!("the value of the secret `{name}`, which no recording has; give it with --secret {name}=VALUE");
        Some(player.secrets.get(name).cloned().ok_or_else(|| player.lack(lacks)))
    }

    /// Awaits `live` and notes its answer; or, in a replay, gives the noted answer and never polls `live`.
    pub(crate) async fn ask<T: Serialize + DeserializeOwned>(
        &self,
        question: impl FnOnce() -> Question,
        live: impl Future<Output = Result<T, Halt>>,
    ) -> Result<T, Halt> {
        match self.turn(question)? {
            Turn::Live(entry) => {
                let answer = live.await?;
                entry.into_iter().for_each(|entry| self.note(entry, &answer));
                Ok(answer)
            }
            Turn::Recorded(answer) => serde_json::from_str(&answer).map_err(|error| {
                StepError::new(HostError::NodeFault, format!("the recording has an answer that does not fit: {error}"))
                    .into()
            }),
            Turn::Unanswered => std::future::pending().await,
        }
    }

    /// [`Self::ask`] for an ancestor's result, of which only the name is noted.
    pub(crate) async fn ask_result(
        &self,
        name: &str,
        live: impl Future<Output = Result<Option<Json>, Halt>>,
    ) -> Result<Option<Json>, Halt> {
        let is_replay = matches!(&*self.0.lock(), State::Playing(_));
        if !is_replay && let Some(result) = live.await? {
            if let State::Recording { taken, room } = &mut *self.0.lock()
                && !taken.ancestors.contains(name)
                && taken.spend(room, name.len())
            {
                taken.ancestors.insert(name.into());
            }
            return Ok(Some(result));
        }
        // As a list, since JSON could not tell no result from a result of null.
        Ok(self.ask(|| Question::reading(result_question(name)), async { Ok(Vec::new()) }).await?.pop())
    }

    /// For what the host itself asks, where a replay of a fixed build can do without the answer.
    pub(crate) async fn ask_if_recorded<T: Serialize + DeserializeOwned>(
        &self,
        question: impl Fn() -> Question,
        live: impl Future<Output = Result<T, Halt>>,
    ) -> Result<Option<T>, Halt> {
        if matches!(&*self.0.lock(), State::Playing(player) if !player.has(question())) {
            return Ok(None);
        }
        self.ask(question, live).await.map(Some)
    }

    /// For a call that gives nothing back and may end the run. Only that is noted, and a replay lets all others pass.
    pub(crate) async fn tell(
        &self,
        question: impl Fn() -> Question,
        live: impl Future<Output = Result<(), Halt>>,
    ) -> Result<(), Halt> {
        if let State::Playing(player) = &*self.0.lock() {
            return player.end().filter(|_| player.has(question())).map_or(Ok(()), Err);
        }
        live.await.inspect_err(|_| _ = self.turn(question))
    }

    fn turn(&self, question: impl FnOnce() -> Question) -> Result<Turn, Halt> {
        match &mut *self.0.lock() {
            State::Recording { taken, room } if !taken.is_cut => {
                let Question { asked, details, .. } = question();
                let fits = taken.spend(room, ENTRY_BYTES + asked.len());
                taken.entries.extend(fits.then_some(Entry { asked, details, answer: None }));
                Ok(Turn::Live(fits.then(|| taken.entries.len() - 1)))
            }
            State::Off | State::Recording { .. } => Ok(Turn::Live(None)),
            State::Playing(player) => player.answer(question()),
        }
    }

    fn note(&self, entry: usize, answer: &impl Serialize) {
        let text = serde_json::to_string(answer).unwrap_or_default();
        if let State::Recording { taken, room } = &mut *self.0.lock()
            && taken.spend(room, text.len())
        {
            taken.entries[entry].answer = Some(text);
        }
    }
}

impl Taken {
    fn spend(&mut self, room: &mut Room, bytes: usize) -> bool {
        self.is_cut |= room.used + bytes > room.limit;
        room.used += if self.is_cut { 0 } else { bytes };
        !self.is_cut
    }
}

impl Player {
    fn has(&self, Question { asked, details, .. }: Question) -> bool {
        self.answers.contains_key(&(asked, details))
    }

    fn answer(&mut self, Question { mut asked, details, is_harmless }: Question) -> Result<Turn, Halt> {
        self.masks.hide(&mut asked);
        let key = (asked, details);
        let answer = self.answers.get_mut(&key).map(|answers| match answers.len() {
            1 if is_harmless => answers.front().cloned(),
            _ => answers.pop_front(),
        });
        let why = match answer {
            Some(Some(Some(mut answer))) => {
                self.masks.reveal(&mut answer);
                return Ok(Turn::Recorded(answer));
            }
            _ if self.taken.is_cut => "the recording was cut before that, at the server's `limits.recording_bytes`",
            Some(Some(None)) => return self.end().map_or(Ok(Turn::Unanswered), Err),
            Some(None) => "the recorded run did so less often",
            None if self.answers.keys().any(|(asked, _)| *asked == key.0) => {
                "the recorded run did so with other headers, another body or other parameters"
            }
            None => "the recorded run never did",
        };
        Err(self.lack(format!("{}; {why}", shorten(&key.0, 2000))))
    }

    /// How the host ended the recorded run, while a question was open.
    fn end(&self) -> Option<Halt> {
        match &self.ending {
            RecordedEnd::Failed(error) if self.taken.was_stopped => Some(RunEnd::Failed(error.clone()).into()),
            RecordedEnd::Suspended => Some(RunEnd::Suspended.into()),
            RecordedEnd::Released => Some(RunEnd::Released.into()),
            RecordedEnd::Succeeded(_) | RecordedEnd::Failed(_) => None,
        }
    }

    fn lack(&mut self, what: String) -> Halt {
        StepError::new(HostError::NodeFault, self.lacked.get_or_insert(what)).into()
    }
}
