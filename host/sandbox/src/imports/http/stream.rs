//! One request that goes on beside the guest, which takes its response piece by piece.
//!
//! A request that has had no answer, and pieces that the guest has yet to take, count towards the run's own memory.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll};

use bytes::Bytes;
use tokio::sync::mpsc;
use tokio_util::task::AbortOnDropHandle;
use url::Url;

use super::exchange::{self, Room};
use super::{Fault, Head, Request, Stop, bytes_of};
use crate::Halt;
use crate::clock::Clock;
use crate::memory::Charge;
use crate::reach::Reach;

/// Further requests of a run wait for one of these to end.
pub(crate) const MAX_CONNECTIONS: usize = 256;

/// How far a response is read ahead of the guest.
const PIECE_BYTES: usize = 32 << 10;
const PIECES_AHEAD: usize = 8;

pub(super) enum Progress {
    Head(Head),
    Data(Bytes),
    End,
    Failed(Fault),
}

type Message = (Result<Progress, Halt>, Option<Charge>);

/// Dropping it aborts the request.
pub(super) struct Stream {
    messages: mpsc::Receiver<Message>,
    took_effect: Arc<AtomicBool>,
    _task: AbortOnDropHandle<()>,
}

impl Stream {
    pub(super) async fn start(reach: Arc<Reach>, request: Request, url: Url) -> Result<Self, Halt> {
        let charge = reach.memory.charge_beside_guest(request.bytes() as u64).await?;
        let (sender, messages) = mpsc::channel(PIECES_AHEAD);
        let took_effect = Arc::new(AtomicBool::new(false));
        let pump = Pump { clock: Clock::start(request.timeout()), reach, sender, took_effect: took_effect.clone() };
        Ok(Self { messages, took_effect, _task: AbortOnDropHandle::new(tokio::spawn(pump.run(request, url, charge))) })
    }

    pub(super) fn took_effect(&self) -> bool {
        self.took_effect.load(Ordering::Relaxed)
    }

    pub(super) fn poll(&mut self, context: &mut Context<'_>) -> Poll<Result<Progress, Halt>> {
        let lost = || Ok(Progress::Failed(Fault::new("broken", "the node dropped the request")));
        self.messages.poll_recv(context).map(|message| message.map_or_else(lost, |(progress, _)| progress))
    }
}

struct Pump {
    reach: Arc<Reach>,
    /// The request's own timeout.
    clock: Clock,
    sender: mpsc::Sender<Message>,
    took_effect: Arc<AtomicBool>,
}

impl Pump {
    async fn run(self, request: Request, url: Url, charge: Charge) {
        let late = exchange::late(&url, request.timeout());
        let outcome = self.clock.limit(self.exchange(request, url, charge)).await.unwrap_or(Err(late.into()));
        let last = Stop::split(outcome).map(|end| end.map_or_else(Progress::Failed, |()| Progress::End));
        _ = self.sender.send((last, None)).await;
    }

    async fn exchange(&self, request: Request, url: Url, charge: Charge) -> Result<(), Stop> {
        let _connection = self.reach.connections.acquire().await;
        let mut hold = self.reach.memory.hold();
        let mut room = Room::new(&mut hold, &self.clock, &request);
        let on_effect = || self.took_effect.store(true, Ordering::Relaxed);
        let (mut head, mut body) = exchange::open(&self.reach, &request, url, &mut room, on_effect).await?;
        // Only a redirect would have needed it again.
        drop((request, charge));
        room.forget_request();

        let mut next = Some(Bytes::from(body.begin(&mut head, &mut room).await?));
        self.pass(head.url.len() + bytes_of(&head.headers), Progress::Head(head)).await?;
        while let Some(chunk) = next {
            room.make(body.decoder_bytes() + chunk.len()).await;
            for piece in chunk.chunks(PIECE_BYTES) {
                // Copied, as a slice would keep the connection's whole buffer.
                self.pass(piece.len(), Progress::Data(Bytes::copy_from_slice(piece))).await?;
            }
            next = body.next().await?;
        }
        Ok(())
    }

    async fn pass(&self, bytes: usize, progress: Progress) -> Result<(), Halt> {
        let charge = self.clock.paused(self.reach.memory.charge_beside_guest(bytes as u64)).await?;
        _ = self.sender.send((Ok(progress), Some(charge))).await;
        Ok(())
    }
}
