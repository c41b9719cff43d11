//! The requests that a run has open, and its waits for them.

use std::collections::{BTreeMap, BTreeSet};
use std::future::poll_fn;
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::try_join_all;
use stepwell_model::run::{HostError, StepError};

use super::journalled::{self, Journalled, Wait};
use super::recorded::{Script, Transcript};
use super::stream::{Progress, Stream};
use super::{Request, Stop, exchange};
use crate::Halt;
use crate::reach::Reach;
use crate::recording::Turn;
use crate::waits::not_durable;

const MAX_OPEN: usize = 10_000;

#[derive(Default)]
pub(crate) struct Requests {
    open: BTreeMap<u32, Open>,
    last_id: u32,
    waits: u32,
}

enum Open {
    Live(Stream, Option<Transcript>),
    Journalled(Journalled, Option<Transcript>),
    Scripted(Script),
}

fn misuse(message: String) -> Halt {
    StepError::new(HostError::Trap, message).into()
}

impl Requests {
    pub(super) async fn start(&mut self, reach: &Arc<Reach>, request: Request) -> Result<u32, Halt> {
        self.check_room()?;
        let open = match Stop::split(exchange::allowed(reach, &request.url))? {
            Err(fault) => Open::Scripted(Script::refusing(fault)),
            Ok(url) => match reach.tape.turn(|| request.question())? {
                Turn::Recorded(played) => Open::Scripted(Script::of(played)?),
                Turn::Live(entry) => {
                    let transcript = entry.map(|entry| Transcript::new(reach.clone(), entry));
                    match reach.tape.journal() {
                        Some(journal) => {
                            Open::Journalled(Journalled::request(reach, journal, request, url).await?, transcript)
                        }
                        None => Open::Live(Stream::start(reach.clone(), request, url).await?, transcript),
                    }
                }
            },
        };
        Ok(self.add(open))
    }

    pub(crate) fn open_wait(&mut self, reach: &Arc<Reach>, wait: Wait) -> Result<u32, Halt> {
        self.check_room()?;
        let open = match reach.tape.turn(|| wait.question())? {
            Turn::Recorded(played) => Open::Scripted(Script::of(played)?),
            Turn::Live(entry) => {
                let journal = reach.tape.journal().ok_or_else(|| not_durable("wait"))?;
                Open::Journalled(
                    Journalled::wait(reach, journal, wait)?,
                    entry.map(|entry| Transcript::new(reach.clone(), entry)),
                )
            }
        };
        Ok(self.add(open))
    }

    fn check_room(&self) -> Result<(), Halt> {
        if self.open.len() < MAX_OPEN {
            return Ok(());
        }
        Err(misuse(format!(
            "a run can have {MAX_OPEN} requests open; read or close each response, and send the rest later"
        )))
    }

    fn add(&mut self, open: Open) -> u32 {
        self.last_id = self.last_id.wrapping_add(1);
        self.open.insert(self.last_id, open);
        self.last_id
    }

    /// `None` if `timeout` passes first.
    pub(super) async fn next(
        &mut self,
        reach: &Arc<Reach>,
        among: &[u32],
        timeout: Option<Duration>,
    ) -> Result<Option<(u32, Progress)>, Halt> {
        if let Some(id) = among.iter().find(|id| !self.open.contains_key(id)) {
            return Err(misuse(format!("the handler waits for the request {id}, which is not open")));
        }
        let Some(&first) = among.first() else {
            let never = || misuse("the handler waits for no request and with no timeout".into());
            reach.sleep(timeout.ok_or_else(never)?).await?;
            return Ok(None);
        };
        self.waits = self.waits.saturating_add(1);
        let next = match (self.next_scripted(among, timeout.is_some()), &self.open[&first]) {
            (Some((id, progress)), _) => progress.map(|progress| (id, progress)),
            (None, Open::Scripted(script)) => return Err(reach.tape.ran_out(&script.asked)),
            (None, _) if let Some(journal) = reach.tape.journal() => {
                Box::pin(journalled::next(reach, journal, &mut self.journalled(among), timeout)).await?
            }
            (None, _) => self.next_live(among, timeout).await?,
        };

        // A timeout is noted on the first of the requests.
        let (id, progress) = next.as_ref().map_or((first, None), |(id, progress)| (*id, Some(progress)));
        if let Some(Open::Live(_, Some(transcript)) | Open::Journalled(_, Some(transcript))) = self.open.get_mut(&id) {
            transcript.note(self.waits, progress);
        }
        if matches!(progress, Some(Progress::End | Progress::Failed(_))) {
            self.abort(id);
        }
        Ok(next)
    }

    /// The piece that came first in the recorded run. Its timeouts are passed over if this wait has none.
    fn next_scripted(&mut self, among: &[u32], may_time_out: bool) -> Option<(u32, Option<Progress>)> {
        loop {
            let upcoming = |id: &u32| match self.open.get(id)? {
                Open::Scripted(script) => script.pieces.front().map(|(wait, _)| (*wait, *id)),
                Open::Live(..) | Open::Journalled(..) => None,
            };
            let (_, id) = among.iter().filter_map(upcoming).min()?;
            let Open::Scripted(script) = self.open.get_mut(&id)? else { return None };
            let (_, progress) = script.pieces.pop_front()?;
            if progress.is_some() || may_time_out {
                return Some((id, progress));
            }
        }
    }

    /// In the order in which they were opened.
    fn journalled(&mut self, among: &[u32]) -> Vec<(u32, &mut Journalled)> {
        let among = BTreeSet::from_iter(among);
        let wanted = self.open.iter_mut().filter(|(id, _)| among.contains(id));
        wanted
            .filter_map(|(id, open)| if let Open::Journalled(own, _) = open { Some((*id, own)) } else { None })
            .collect()
    }

    async fn next_live(&mut self, among: &[u32], timeout: Option<Duration>) -> Result<Option<(u32, Progress)>, Halt> {
        // Each wait begins with another, so that a fast response cannot starve the rest.
        let (earlier, later) = among.split_at(self.waits as usize % among.len());
        let any = poll_fn(|context| {
            for id in later.iter().chain(earlier) {
                if let Some(Open::Live(stream, _)) = self.open.get_mut(id)
                    && let Poll::Ready(progress) = stream.poll(context)
                {
                    return Poll::Ready(progress.map(|progress| (*id, progress)));
                }
            }
            Poll::Pending
        });
        match timeout {
            None => Some(any.await),
            // A timer would take until its next millisecond.
            Some(Duration::ZERO) => any.now_or_never(),
            Some(timeout) => tokio::time::timeout(timeout, any).await.ok(),
        }
        .transpose()
    }

    /// For a durable run that has ended, and whose next run may read these responses. After a failure only writes matter.
    pub(crate) async fn receive_rest(&mut self, reach: &Reach, only_of_writes: bool) -> Result<(), Halt> {
        let Some(journal) = reach.tape.journal() else { return Ok(()) };
        let open = self
            .open
            .values_mut()
            .filter_map(|open| if let Open::Journalled(own, _) = open { Some(own) } else { None });
        let wanted = open.filter(|own| own.is_write() || !only_of_writes);
        try_join_all(wanted.map(|own| own.receive_rest(reach, journal))).await.map(drop)
    }

    pub(super) fn abort(&mut self, id: u32) {
        self.open.remove(&id);
    }

    pub(crate) fn abort_all(&mut self) {
        self.open.clear();
    }
}
