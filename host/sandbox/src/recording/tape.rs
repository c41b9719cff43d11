use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::Mutex;
use serde::Serialize;
use serde::de::DeserializeOwned;
use stepwell_model::component::Digest;
use stepwell_model::json::Json;
use stepwell_model::run::RunEnd;

use super::player::{Played, Player};
use super::{Arrival, Entry, Recording, Taken};
use crate::Halt;
use crate::journal::Journal;

pub(crate) const WALL: usize = 0;
pub(crate) const MONOTONIC: usize = 1;

/// What an entry counts as beside its texts, and what a reading of a clock or an arrival does.
const ENTRY_BYTES: usize = 100;
const READING_BYTES: usize = 20;

/// Of each end of a sample.
const SAMPLE_END_BYTES: usize = 100;

/// One thing that a guest wants of the world.
#[derive(Clone)]
pub(crate) struct Question {
    pub(crate) asked: String,
    pub(crate) details: Option<Digest>,
    /// Some of those, for a journal to show.
    pub(crate) sample: String,
    /// Asking again changes nothing, so a fixed build may ask more often than the recorded one did.
    pub(crate) is_harmless: bool,
}

impl Question {
    pub(crate) fn reading(asked: String) -> Self {
        Self { asked, details: None, sample: String::new(), is_harmless: true }
    }

    pub(crate) fn acting(asked: String, details: &[u8]) -> Self {
        Self { asked, details: Some(Digest::of(details)), sample: String::new(), is_harmless: false }
    }

    /// `details` must have no secret in them.
    pub(crate) fn showing(self, details: &[u8]) -> Self {
        let text = |bytes| String::from_utf8_lossy(bytes).replace(char::is_control, " ");
        let sample = match details.len().checked_sub(2 * SAMPLE_END_BYTES) {
            None | Some(0) => text(details),
            Some(between) => {
                let (first, last) = (text(&details[..SAMPLE_END_BYTES]), text(&details[SAMPLE_END_BYTES + between..]));
                format!("{first} [{between} more bytes] {last}")
            }
        };
        Self { sample, ..self }
    }
}

pub(super) fn result_question(ancestor: &str) -> String {
    format!("read the result of `{ancestor}`")
}

#[derive(Debug, Clone)]
pub(crate) struct Tape {
    state: Arc<Mutex<State>>,
    journal: Option<Journal>,
}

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

pub(crate) enum Turn {
    /// With the entry that awaits the answer, if there is one.
    Live(Option<usize>),
    Recorded(Played),
}

impl Tape {
    fn new(state: State, journal: Option<Journal>) -> Self {
        Self { state: Arc::new(state.into()), journal }
    }

    pub(crate) fn off() -> Self {
        Self::new(State::Off, None)
    }

    /// What a `journal` answers is recorded as if the world had, so the run can be replayed as any other.
    pub(crate) fn recording(max_bytes: u64, journal: Option<Journal>) -> Self {
        let taken = Taken { seed: journal.as_ref().map_or_else(rand::random, Journal::seed), ..Taken::default() };
        Self::new(State::Recording { taken, room: Room { used: 0, limit: max_bytes as usize } }, journal)
    }

    /// `secrets` are the values of the readable ones, which no recording has.
    pub(crate) fn playing(recording: Recording, secrets: BTreeMap<String, String>) -> Self {
        Self::new(State::Playing(Player::new(recording, secrets).into()), None)
    }

    pub(crate) fn journal(&self) -> Option<&Journal> {
        self.journal.as_ref()
    }

    pub(crate) fn bytes(&self) -> usize {
        let recorded = if let State::Recording { room, .. } = &*self.state.lock() { room.used } else { 0 };
        recorded + self.journal().map_or(0, Journal::bytes)
    }

    /// The host ended the run, and not its guest.
    pub(crate) fn note_stopped(&self) {
        if let State::Recording { taken, .. } = &mut *self.state.lock() {
            taken.was_stopped = true;
        }
    }

    pub(super) fn stop(&self) -> Option<Taken> {
        let State::Recording { taken, .. } = std::mem::replace(&mut *self.state.lock(), State::Off) else {
            return None;
        };
        Some(taken)
    }

    /// The first thing that a replay asked for and the recording did not have.
    pub(super) fn lacked(&self) -> Option<String> {
        self.with_player(|player| player.lacked.clone())?
    }

    pub(super) fn omitted(&self) -> Vec<String> {
        self.with_player(|player| player.omitted()).unwrap_or_default()
    }

    pub(crate) fn seed(&self) -> [u128; 2] {
        match &*self.state.lock() {
            State::Off => rand::random(),
            State::Recording { taken, .. } => taken.seed,
            State::Playing(player) => player.taken.seed,
        }
    }

    /// `which` is [`WALL`] or [`MONOTONIC`].
    pub(crate) fn read_clock(&self, which: usize, now: u64) -> u64 {
        let now = self.journal().map_or(now, |journal| journal.read_clock(which, now));
        match &mut *self.state.lock() {
            State::Off => now,
            State::Recording { taken, room } => {
                if taken.spend(room, READING_BYTES) {
                    taken.clocks[which].push(now);
                }
                now
            }
            State::Playing(player) => player.read_clock(which).unwrap_or(now),
        }
    }

    /// The names of the node's folders, and whether each is writable.
    pub(crate) fn folders(&self, live: Vec<(String, bool)>) -> Vec<(String, bool)> {
        match &mut *self.state.lock() {
            State::Off => {}
            State::Recording { taken, .. } => taken.folders.clone_from(&live),
            State::Playing(player) => return player.taken.folders.clone(),
        }
        live
    }

    /// `None` unless this is a replay.
    pub(crate) fn supplied_secret(&self, name: &str) -> Option<Result<String, Halt>> {
        self.with_player(|player| player.secret(name))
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
            Turn::Recorded(played) => match played.answer()? {
                Some(answer) => Ok(answer),
                None => match self.with_player(|player| player.unanswered(&played.asked)).flatten() {
                    Some(halt) => Err(halt),
                    None => std::future::pending().await,
                },
            },
        }
    }

    /// [`Self::ask`] for an ancestor's result, of which only the name is noted.
    pub(crate) async fn ask_result(
        &self,
        name: &str,
        live: impl Future<Output = Result<Option<Json>, Halt>>,
    ) -> Result<Option<Json>, Halt> {
        let is_replay = matches!(&*self.state.lock(), State::Playing(_));
        if !is_replay && let Some(result) = live.await? {
            if let State::Recording { taken, room } = &mut *self.state.lock()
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
        if self.with_player(|player| player.has(question())) == Some(false) {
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
        if let State::Playing(player) = &mut *self.state.lock() {
            return player.end().filter(|_| player.has(question())).map_or(Ok(()), Err);
        }
        live.await.inspect_err(|_| _ = self.turn(question))
    }

    /// Begins a question. Where [`Self::ask`] will not do, the caller notes the answer itself.
    pub(crate) fn turn(&self, question: impl FnOnce() -> Question) -> Result<Turn, Halt> {
        match &mut *self.state.lock() {
            State::Recording { taken, room } if !taken.is_cut => {
                let Question { asked, details, .. } = question();
                let fits = taken.spend(room, ENTRY_BYTES + asked.len());
                taken.entries.extend(fits.then_some(Entry { asked, details, ..Entry::default() }));
                Ok(Turn::Live(fits.then(|| taken.entries.len() - 1)))
            }
            State::Off | State::Recording { .. } => Ok(Turn::Live(None)),
            State::Playing(player) => player.find(question()).map(Turn::Recorded),
        }
    }

    /// Keeps room for the piece until the answer is noted. `false` once the recording is cut.
    pub(crate) fn note_arrival(&self, entry: usize, arrival @ (_, piece): Arrival) -> bool {
        let State::Recording { taken, room } = &mut *self.state.lock() else { return false };
        let fits = taken.spend(room, READING_BYTES + piece.bytes());
        taken.entries[entry].arrivals.extend(fits.then_some(arrival));
        fits
    }

    pub(crate) fn note(&self, entry: usize, answer: &impl Serialize) {
        let text = serde_json::to_string(answer).unwrap_or_default();
        if let State::Recording { taken, room } = &mut *self.state.lock() {
            room.used -= taken.entries[entry].arrivals.iter().map(|(_, piece)| piece.bytes()).sum::<usize>();
            if taken.spend(room, text.len()) {
                taken.entries[entry].answer = Some(text);
            }
        }
    }

    /// Ends a replay that waits for more of an answer than the recorded run got.
    pub(crate) fn ran_out(&self, asked: &str) -> Halt {
        let end = |player: &mut Player| {
            player
                .unanswered(asked)
                .unwrap_or_else(|| player.lack_answer(asked, "the recorded run did not wait for all of it"))
        };
        self.with_player(end).unwrap_or_else(|| RunEnd::Released.into())
    }

    fn with_player<T>(&self, work: impl FnOnce(&mut Player) -> T) -> Option<T> {
        let State::Playing(player) = &mut *self.state.lock() else { return None };
        Some(work(player))
    }
}

impl Taken {
    fn spend(&mut self, room: &mut Room, bytes: usize) -> bool {
        self.is_cut |= room.used + bytes > room.limit;
        room.used += if self.is_cut { 0 } else { bytes };
        !self.is_cut
    }
}
