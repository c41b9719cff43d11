//! A streamed response in a recording: the response as far as it came, and the order in which its pieces did.

use std::collections::VecDeque;
use std::sync::Arc;

use bytes::Bytes;

use super::stream::Progress;
use super::{Fault, Response, Stopped};
use crate::Halt;
use crate::reach::Reach;
use crate::recording::{Piece, Played};

/// Notes what the guest has been given when it is dropped, however the request ended.
pub(super) struct Transcript {
    reach: Arc<Reach>,
    entry: usize,
    answer: Option<Result<Response, Fault>>,
}

impl Transcript {
    pub(super) fn new(reach: Arc<Reach>, entry: usize) -> Self {
        Self { reach, entry, answer: None }
    }

    /// `None` is a wait that timed out.
    pub(super) fn note(&mut self, wait: u32, progress: Option<&Progress>) {
        let piece = match progress {
            None => Piece::Timeout,
            Some(Progress::Head(_)) => Piece::Head,
            Some(Progress::Data(bytes)) => Piece::Data(bytes.len()),
            Some(Progress::End | Progress::Failed(_)) => Piece::End,
        };
        if !self.reach.tape.note_arrival(self.entry, (wait, piece)) {
            self.answer = None;
            return;
        }
        match (progress, &mut self.answer) {
            (Some(Progress::Head(head)), answer) => {
                *answer = Some(Ok(Response { head: head.clone(), body: Vec::new(), stopped: Some(Stopped::Unread) }));
            }
            (Some(Progress::Data(bytes)), Some(Ok(response))) => response.body.extend_from_slice(bytes),
            (Some(Progress::End), Some(Ok(response))) => response.stopped = None,
            (Some(Progress::Failed(fault)), Some(Ok(response))) => {
                response.stopped = Some(Stopped::Failed(fault.clone()));
            }
            (Some(Progress::Failed(fault)), answer) => *answer = Some(Err(fault.clone())),
            _ => {}
        }
    }
}

impl Drop for Transcript {
    fn drop(&mut self) {
        if let Some(Ok(Response { body, stopped: Some(_), .. })) = &mut self.answer {
            self.reach.log.masks().hide_unfinished(body);
        }
        if let Some(answer) = &self.answer {
            self.reach.tape.note(self.entry, answer);
        }
    }
}

/// What is left of a response to replay.
pub(super) struct Script {
    pub(super) asked: String,
    /// Each with the number of the wait that it ended. `None` is a timeout.
    pub(super) pieces: VecDeque<(u32, Option<Progress>)>,
}

impl Script {
    pub(super) fn of(played: Played) -> Result<Self, Halt> {
        let (mut head, mut body, mut end) = match played.answer::<Result<Response, Fault>>()? {
            None => (None, Bytes::new(), None),
            Some(Err(fault)) => (None, Bytes::new(), Some(Progress::Failed(fault))),
            Some(Ok(Response { head, body, stopped })) => {
                let end = match stopped {
                    None => Some(Progress::End),
                    Some(Stopped::Failed(fault)) => Some(Progress::Failed(fault)),
                    Some(Stopped::Unread) => None,
                };
                (Some(Progress::Head(head)), body.into(), end)
            }
        };
        // The recorded build may have waited for the whole response.
        let at_once = [Piece::Head, Piece::Data(body.len()), Piece::End].map(|piece| (0, piece));
        let arrivals = if played.arrivals.is_empty() { &at_once[..] } else { &played.arrivals };
        // The secret that a replay is given may be longer than the one that was masked.
        let last_data = arrivals.iter().rfind(|(_, piece)| matches!(piece, Piece::Data(_))).map(|(wait, _)| *wait);
        let pieces = arrivals.iter().filter_map(|&(wait, piece)| {
            let progress = match piece {
                Piece::Timeout => None,
                Piece::Head => Some(head.take()?),
                Piece::Data(_) if body.is_empty() => return None,
                Piece::Data(_) if Some(wait) == last_data => Some(Progress::Data(std::mem::take(&mut body))),
                Piece::Data(length) => Some(Progress::Data(body.split_to(length.min(body.len())))),
                Piece::End => Some(end.take()?),
            };
            Some((wait, progress))
        });
        Ok(Self { pieces: pieces.collect(), asked: played.asked })
    }

    /// For a request that is refused by what it says alone, and so alike in a replay.
    pub(super) fn refusing(fault: Fault) -> Self {
        Self { asked: String::new(), pieces: [(0, Some(Progress::Failed(fault)))].into() }
    }
}
