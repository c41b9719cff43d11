//! Opens the host's waits, reads the first that answers, and aborts the rest.

use std::future::poll_fn;
use std::task::{Poll, Waker};
use std::time::Duration;

use super::CHILD_FAILED;
use crate::http::Progress;
use crate::runtime::REACTOR;
use crate::time::RunningTimer;
use crate::{Context, Error, Result};

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Awaited {
    /// By its name.
    Signal(String),
    /// By its id.
    Task(String),
}

pub(super) struct Arrival {
    /// Among what was awaited.
    pub(super) index: usize,
    /// JSON.
    pub(super) answer: Result<String>,
}

/// Dropping it aborts the waits that have not answered.
pub(super) struct Waits<'a> {
    context: &'a Context,
    awaited: Vec<Awaited>,
    /// In the order of `awaited`, once they are open.
    ids: Vec<u32>,
    answered: Option<u32>,
}

impl<'a> Waits<'a> {
    pub(super) fn new(context: &'a Context, awaited: Vec<Awaited>) -> Self {
        Self { context, awaited, ids: Vec::new(), answered: None }
    }

    pub(super) fn first(mut self, timeout: Option<Duration>) -> Option<Arrival> {
        if let Some(unread) = self.take_unread_signal() {
            return Some(unread);
        }
        self.open();
        let (id, progress) = self.context.host().next(&self.ids, timeout)?;
        let index = self.ids.iter().position(|own| *own == id)?;
        Some(self.finish(index, progress))
    }

    pub(super) async fn first_async(mut self, timeout: Option<Duration>) -> Option<Arrival> {
        if let Some(unread) = self.take_unread_signal() {
            return Some(unread);
        }
        self.open();
        let mut timer = timeout.map(RunningTimer::start);
        poll_fn(|task| match (self.poll(task.waker()), &mut timer) {
            (Some(arrival), _) => Poll::Ready(Some(arrival)),
            (None, Some(timer)) => timer.poll_fired(task.waker()).map(|()| None),
            (None, None) => Poll::Pending,
        })
        .await
    }

    fn take_unread_signal(&self) -> Option<Arrival> {
        let mut unread = self.context.unread_signals.borrow_mut();
        let index_of = |signal| self.awaited.iter().position(|awaited| awaited == signal);
        let (position, index) =
            unread.iter().enumerate().find_map(|(at, (signal, _))| Some((at, index_of(signal)?)))?;
        Some(Arrival { index, answer: Ok(unread.remove(position).1) })
    }

    fn open(&mut self) {
        self.ids = self.awaited.iter().map(|awaited| self.context.host().open_wait(awaited)).collect();
    }

    fn poll(&mut self, waker: &Waker) -> Option<Arrival> {
        let arrived =
            |(index, id): (usize, &u32)| match REACTOR.with_borrow_mut(|reactor| reactor.poll_request(*id, waker)) {
                Poll::Ready(progress) => Some((index, progress)),
                Poll::Pending => None,
            };
        let (index, progress) = self.ids.iter().enumerate().find_map(arrived)?;
        Some(self.finish(index, progress))
    }

    fn finish(&mut self, index: usize, progress: Progress) -> Arrival {
        self.answered = Some(self.ids[index]);
        Arrival { index, answer: self.read_to_end(self.ids[index], progress) }
    }

    /// The rest of an answer comes at once, so this blocks, and no future can be dropped half way through it.
    fn read_to_end(&self, id: u32, first: Progress) -> Result<String> {
        let rest = std::iter::from_fn(|| self.context.host().next(&[id], None)).map(|(_, progress)| progress);
        let mut json = Vec::new();
        for progress in std::iter::once(first).chain(rest) {
            match progress {
                Progress::Head(_) => {}
                Progress::Data(bytes) => json.extend(bytes),
                Progress::End => break,
                Progress::Failed(error) if error.code() == Some(CHILD_FAILED) => {
                    return Err(Error::refusal(CHILD_FAILED, error));
                }
                Progress::Failed(error) => return Err(error),
            }
        }
        Ok(String::from_utf8(json)?)
    }
}

impl Drop for Waits<'_> {
    fn drop(&mut self) {
        for (&id, awaited) in self.ids.iter().zip(&self.awaited) {
            match (REACTOR.with_borrow_mut(|reactor| reactor.forget_request(id)), awaited) {
                _ if self.answered == Some(id) => {}
                // The host has handed the signal over, as when it comes in the turn in which a `select` goes another way.
                (Some(progress), Awaited::Signal(_)) => {
                    if let Ok(payload) = self.read_to_end(id, progress) {
                        self.context.unread_signals.borrow_mut().push((awaited.clone(), payload));
                    }
                }
                _ => self.context.host().abort(id),
            }
        }
    }
}
