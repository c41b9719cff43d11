//! A request's body, which must keep coming, and an answer's, which counts until its last byte is written.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use axum::BoxError;
use axum::body::{Body, Bytes, HttpBody};
use hyper::body::{Frame, Incoming, SizeHint};
use tokio::time::{Instant, Sleep, sleep_until};

use super::activity::Exchange;
use crate::budget::Share;

/// A body earns a second more for each this many bytes, so one that trickles ends too.
const MIN_BYTES_PER_SECOND: u64 = 1 << 10;

/// A client must take this much of an answer within its timeout.
const CHUNK_BYTES: usize = 64 << 10;

#[derive(Debug, thiserror::Error)]
#[error("the request's body came too slowly; send it again, or raise `server.client_timeout_seconds`")]
pub(crate) struct TooSlow;

pub(super) struct Arriving {
    body: Incoming,
    timeout: Duration,
    first_awaited: Option<Instant>,
    bytes: u64,
    timer: Option<Pin<Box<Sleep>>>,
}

impl Arriving {
    pub(super) fn new(body: Incoming, timeout: Duration) -> Self {
        Self { body, timeout, first_awaited: None, bytes: 0, timer: None }
    }
}

impl HttpBody for Arriving {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, BoxError>>> {
        let Self { body, timeout, first_awaited, bytes, timer } = self.get_mut();
        if let Poll::Ready(frame) = Pin::new(body).poll_frame(context) {
            *bytes += frame.iter().flatten().filter_map(Frame::data_ref).map(|data| data.len() as u64).sum::<u64>();
            *timer = None;
            return Poll::Ready(frame.map(|frame| Ok(frame?)));
        }
        let timer = timer.get_or_insert_with(|| {
            let (now, earned) = (Instant::now(), Duration::from_secs(*bytes / MIN_BYTES_PER_SECOND));
            Box::pin(sleep_until(now.min(*first_awaited.get_or_insert(now) + earned) + *timeout))
        });
        timer.as_mut().poll(context).map(|()| Some(Err(TooSlow.into())))
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}

/// What lasts until both the body and each of its chunks are gone.
struct Unsent {
    exchange: Exchange,
    _share: Option<Share>,
}

pub(super) struct Leaving {
    body: Body,
    /// Of the latest frame.
    rest: Bytes,
    unsent: Arc<Unsent>,
}

/// hyper drops it once it is written.
struct Chunk(Bytes, Arc<Unsent>);

impl Leaving {
    pub(super) fn new(body: Body, exchange: Exchange, _share: Option<Share>) -> Self {
        Self { body, rest: Bytes::new(), unsent: Arc::new(Unsent { exchange, _share }) }
    }
}

impl HttpBody for Leaving {
    type Data = Bytes;
    type Error = axum::Error;

    fn poll_frame(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, axum::Error>>> {
        let Self { body, rest, unsent } = self.get_mut();
        if rest.is_empty() {
            match ready!(Pin::new(body).poll_frame(context)?).map(Frame::into_data) {
                Some(Ok(data)) => *rest = data,
                other => return Poll::Ready(other.and_then(Result::err).map(Ok)),
            }
        }
        unsent.exchange.chunk_queued();
        let chunk = Chunk(rest.split_to(rest.len().min(CHUNK_BYTES)), unsent.clone());
        Poll::Ready(Some(Ok(Frame::data(Bytes::from_owner(chunk)))))
    }

    fn is_end_stream(&self) -> bool {
        self.rest.is_empty() && self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        let exact = self.body.size_hint().exact();
        exact.map_or_else(SizeHint::new, |bytes| SizeHint::with_exact(bytes + self.rest.len() as u64))
    }
}

impl AsRef<[u8]> for Chunk {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

impl Drop for Chunk {
    fn drop(&mut self) {
        self.1.exchange.chunk_sent();
    }
}
