//! A durable step's open requests and waits. Each gives what the journal has of it, and then goes on in the world.

use std::collections::VecDeque;
use std::future::poll_fn;
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use stepwell_model::durable::{Awaited, EntryKind};
use stepwell_model::id::TaskId;
use stepwell_model::json::Json;
use stepwell_model::run::HostError;
use url::Url;

use super::stream::{Progress, Stream};
use super::{Fault, Head, Request};
use crate::Halt;
use crate::appender::Found;
use crate::journal::{Gist, Journal};
use crate::reach::Reach;
use crate::recording::Question;

pub(crate) enum Wait {
    Signal(String),
    Child(TaskId),
}

impl Wait {
    pub(super) fn question(&self) -> Question {
        let asked = match self {
            Self::Signal(name) => format!("wait for the signal `{name}`"),
            Self::Child(id) => format!("wait for task {id}"),
        };
        Question::acting(asked, &[])
    }
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Piece {
    Head(Head),
    Data(#[serde(with = "crate::recording::bytes")] Vec<u8>),
    End,
    Failed(Fault),
}

pub(super) struct Journalled {
    entry: usize,
    /// What the guest has yet to take, each with the number of its wait. `None` is a timeout.
    script: VecDeque<(u32, Option<Piece>)>,
    source: Source,
    is_write: bool,
    /// Of a body whose length is known.
    bytes_to_come: Option<usize>,
    /// The end of the body so far, if a secret may begin so. A secret is found only in a piece that has all of it.
    held_back: Vec<u8>,
}

enum Source {
    Sent(Stream),
    /// It was in flight when an earlier run ended.
    Unsent(Box<(Request, Url)>),
    /// An earlier run has had its head, so it must not be sent again.
    Answered,
    Wait(Wait),
}

impl Journalled {
    pub(super) async fn request(
        reach: &Arc<Reach>,
        journal: &Journal,
        request: Request,
        url: Url,
    ) -> Result<Self, Halt> {
        journal.refuse_in_transaction("send a request")?;
        let (masks, is_write) = (reach.log.masks(), request.is_write());
        let turn = journal.turn(EntryKind::Request, request.lasting_question(&masks, true), &masks)?;
        let mut script = VecDeque::from(journal.pieces(turn.entry, &masks)?);
        let has_ended = script.iter().any(|(_, piece)| matches!(piece, Some(Piece::End | Piece::Failed(_))));
        if !has_ended && journal.drop_if_unused(turn.entry) {
            script = journal.pieces(turn.entry, &masks)?.into();
        }
        let source = if script.iter().any(|(_, piece)| piece.is_some()) {
            Source::Answered
        } else if turn.is_old {
            Source::Unsent((request, url).into())
        } else {
            reach.commit().await?;
            Source::Sent(Stream::start(reach.clone(), request, url).await?)
        };
        Ok(Self { entry: turn.entry, script, source, is_write, bytes_to_come: None, held_back: Vec::new() })
    }

    pub(super) fn wait(reach: &Reach, journal: &Journal, wait: Wait) -> Result<Self, Halt> {
        journal.refuse_in_transaction("wait")?;
        let kind = if let Wait::Signal(_) = wait { EntryKind::Signal } else { EntryKind::AwaitTask };
        let masks = reach.log.masks();
        let entry = journal.turn(kind, wait.question(), &masks)?.entry;
        let script = journal.pieces(entry, &masks)?.into();
        Ok(Self {
            entry,
            script,
            source: Source::Wait(wait),
            is_write: false,
            bytes_to_come: None,
            held_back: Vec::new(),
        })
    }

    fn note(&mut self, reach: &Reach, journal: &Journal, piece: Option<Piece>, gist: Option<Gist>) {
        let is_last = matches!(piece, Some(Piece::End | Piece::Failed(_)));
        let wait = journal.note_piece(self.entry, piece.as_ref(), gist, is_last, &reach.log.masks());
        self.script.push_back((wait, piece));
        if is_last {
            reach.appender.note_news();
        }
    }

    fn note_progress(&mut self, reach: &Reach, journal: &Journal, progress: Progress) {
        let masks = reach.log.masks();
        let took_effect = matches!(&self.source, Source::Sent(stream) if stream.took_effect());
        let (piece, gist) = match progress {
            Progress::Head(head) => {
                self.bytes_to_come = head.length();
                let gist = Gist::new(head.summary(), took_effect, &masks);
                (Piece::Head(head), Some(gist))
            }
            Progress::Data(bytes) => {
                self.bytes_to_come = self.bytes_to_come.and_then(|left| left.checked_sub(bytes.len()));
                let mut data = [&self.held_back[..], &bytes].concat();
                self.held_back = data.split_off(masks.safe_end(&data));
                if data.is_empty() {
                    return;
                }
                (Piece::Data(data), None)
            }
            Progress::End => {
                if !self.held_back.is_empty() {
                    let rest = Piece::Data(std::mem::take(&mut self.held_back));
                    self.note(reach, journal, Some(rest), None);
                }
                (Piece::End, None)
            }
            Progress::Failed(fault) => {
                let gist = Gist::new(&fault.message, took_effect, &masks);
                (Piece::Failed(fault), Some(gist))
            }
        };
        self.note(reach, journal, Some(piece), gist);
    }

    /// All of it at once, so that one commit has the whole.
    fn note_value(&mut self, reach: &Reach, journal: &Journal, value: &Json) {
        let gist = Gist::new(value.as_str(), false, &reach.log.masks());
        let head = Head { status: 200, reason: "OK".into(), url: String::new(), headers: Vec::new() };
        self.note(reach, journal, Some(Piece::Head(head)), Some(gist));
        self.note(reach, journal, Some(Piece::Data(value.as_str().into())), None);
        self.note(reach, journal, Some(Piece::End), None);
    }

    pub(super) fn is_write(&self) -> bool {
        self.is_write
    }

    /// Reads the rest of its response into the journal, if it is in flight and the journal has room.
    pub(super) async fn receive_rest(&mut self, reach: &Reach, journal: &Journal) -> Result<(), Halt> {
        while let Source::Sent(stream) = &mut self.source
            && !matches!(self.script.back(), Some((_, Some(Piece::End | Piece::Failed(_)))))
        {
            journal.check_replayed("wait")?;
            let progress = poll_fn(|context| stream.poll(context)).await?;
            // A piece ends a wait, and the one that has ended the run goes on.
            let waiting = journal.waiting();
            self.note_progress(reach, journal, progress);
            waiting.into_iter().for_each(|waiting| journal.begin_waiting(waiting));
        }
        Ok(())
    }

    async fn resume(&mut self, reach: &Arc<Reach>, journal: &Journal) -> Result<(), Halt> {
        match std::mem::replace(&mut self.source, Source::Answered) {
            Source::Unsent(unsent) => {
                if self.is_write {
                    journal.check_repeat(self.entry)?;
                }
                reach.commit().await?;
                self.source = Source::Sent(Stream::start(reach.clone(), unsent.0, unsent.1).await?);
            }
            Source::Answered => self.note_progress(reach, journal, Progress::Failed(Fault::cut_off())),
            live => self.source = live,
        }
        Ok(())
    }
}

/// As [`super::Requests::next`].
pub(super) async fn next(
    reach: &Arc<Reach>,
    journal: &Journal,
    among: &mut [(u32, &mut Journalled)],
    timeout: Option<Duration>,
) -> Result<Option<(u32, Progress)>, Halt> {
    journal.refuse_in_transaction("wait")?;
    loop {
        let scripted =
            among.iter_mut().filter(|(_, own)| !own.script.is_empty()).min_by_key(|(_, own)| own.script[0].0);
        let progress = match scripted.and_then(|(id, own)| Some((*id, own.script.pop_front()?.1))) {
            Some((id, Some(Piece::Head(head)))) => (id, Progress::Head(head)),
            Some((id, Some(Piece::Data(data)))) => (id, Progress::Data(data.into())),
            Some((id, Some(Piece::End))) => (id, Progress::End),
            Some((id, Some(Piece::Failed(fault)))) => (id, Progress::Failed(fault)),
            Some((_, None)) if let Some(timeout) = timeout => {
                journal.pass_time(timeout);
                return Ok(None);
            }
            Some((_, None)) => continue,
            None => {
                wait_in_the_world(reach, journal, among, timeout).await?;
                continue;
            }
        };
        return Ok(Some(progress));
    }
}

/// Adds what comes to the journal, and to the script of the one that it belongs to.
async fn wait_in_the_world(
    reach: &Arc<Reach>,
    journal: &Journal,
    among: &mut [(u32, &mut Journalled)],
    timeout: Option<Duration>,
) -> Result<(), Halt> {
    journal.check_replayed("wait for an answer to an earlier call")?;
    let mut awaited = Awaited::default();
    for (_, own) in among.iter_mut() {
        own.resume(reach, journal).await?;
        match &own.source {
            _ if !own.script.is_empty() => return Ok(()),
            Source::Wait(Wait::Signal(name)) => awaited.signals.push(name.clone()),
            Source::Wait(Wait::Child(id)) => awaited.children.push(*id),
            _ => {}
        }
    }
    let found = if awaited.signals.len() + awaited.children.len() == among.len() {
        reach.wait(journal, awaited, timeout).await?
    } else {
        let progress = poll_fn(|context| {
            for (at, (_, own)) in among.iter_mut().enumerate() {
                if let Source::Sent(stream) = &mut own.source
                    && let Poll::Ready(progress) = stream.poll(context)
                {
                    return Poll::Ready(progress.map(|progress| (at, progress)));
                }
            }
            Poll::Pending
        });
        let late = async {
            if timeout != Some(Duration::ZERO) {
                tokio::time::sleep(timeout.unwrap_or(Duration::MAX)).await;
            }
        };
        tokio::select! {
            biased;
            progress = progress => {
                let (at, progress) = progress?;
                let own = &mut among[at].1;
                own.note_progress(reach, journal, progress);
                // Many libraries count the bytes, and never ask for the end. Only that makes the call an answered one.
                if own.bytes_to_come == Some(0) {
                    own.receive_rest(reach, journal).await?;
                }
                return Ok(());
            }
            () = late => None,
            found = reach.watch(&awaited), if awaited != Awaited::default() => Some(found?),
        }
    };
    note_found(reach, journal, among, found).await
}

async fn note_found(
    reach: &Reach,
    journal: &Journal,
    among: &mut [(u32, &mut Journalled)],
    found: Option<Found>,
) -> Result<(), Halt> {
    let is_its = |own: &Journalled| match (&found, &own.source) {
        (Some(Found::Signal(name, _)), Source::Wait(Wait::Signal(own))) => name == own,
        (Some(Found::Child(id, _)), Source::Wait(Wait::Child(own))) => id == own,
        // A timeout is noted on the first.
        (found, _) => found.is_none(),
    };
    let Some((_, own)) = among.iter_mut().find(|(_, own)| is_its(own)) else { return Ok(()) };
    match found {
        None => {
            let gist = matches!(own.source, Source::Wait(_)).then(|| Gist::new("timed out", false, &reach.log.masks()));
            own.note(reach, journal, None, gist);
        }
        Some(Found::Child(_, Ok(result))) => own.note_value(reach, journal, &result),
        Some(Found::Child(_, Err(why))) => {
            own.note_progress(reach, journal, Progress::Failed(Fault::new(HostError::ChildFailed.as_str(), why)));
        }
        Some(Found::Signal(name, payload)) => {
            own.note_value(reach, journal, &payload);
            reach.appender.attach(|append| append.signal = Some((name, payload)));
            reach.commit().await?;
        }
    }
    Ok(())
}
