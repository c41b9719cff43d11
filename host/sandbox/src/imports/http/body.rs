//! A response's body on its way to the guest: decompressed, scrubbed of secrets, and held to the limit.

use std::io;

use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt};
use http_body_util::BodyExt;
use stepwell_model::origin::Origin;
use stepwell_model::text::size;

use super::compression::{Chunks, Coding};
use super::exchange::{Room, failure};
use super::{Decompression, Fault, Head};
use crate::imports::secrets::{Scrubber, Swap};

/// A body that is searched for secrets and is no longer than this is read first, so that its length can be given.
const SHORT_BYTES: usize = 1 << 20;

pub(super) struct Body {
    /// `None` once it has ended.
    chunks: Option<Chunks>,
    coding: Option<Coding>,
    scrubber: Scrubber,
    origin: Origin,
    limit: u64,
    decoded: u64,
    /// As the server counted it.
    announced: Option<u64>,
    /// The head's `content-length` may not be what the guest gets.
    may_change_length: bool,
}

impl Body {
    /// Takes `content-encoding` out of `head` if that will no longer be true of the body.
    pub(super) fn new(
        response: reqwest::Response,
        head: &mut Head,
        decompression: Decompression,
        swap: Swap,
        origin: Origin,
        limit: u64,
    ) -> Result<Self, Fault> {
        // Zero for HEAD, 204 and 304 too, whose headers describe some other body.
        let announced = response.content_length();
        let is_empty = announced == Some(0);
        let refuse = |why: &str| Err(Fault::new("protocol", format!("{origin} compressed its answer {why}")));
        let coding = match Coding::all_of(response.headers()).as_deref() {
            _ if is_empty || (decompression == Decompression::Never && !swap.is_active()) => None,
            Some([coding]) => Some(*coding),
            // Each layer multiplies what a few bytes can cost.
            Some([_, _, ..]) => return refuse("more than once, which the host does not undo"),
            None if swap.is_active() => {
                return refuse("unasked, and not with gzip, deflate or Brotli, so it cannot be searched for secrets");
            }
            Some([]) | None => None,
        };
        let may_change_length = match coding {
            None => swap.is_active() && !is_empty,
            Some(_) if decompression == Decompression::Always => false,
            Some(_) => {
                head.headers.retain(|(name, _)| name != "content-encoding");
                true
            }
        };
        let sent = http::Response::from(response).into_body().into_data_stream().map_err(io::Error::other).boxed();
        let chunks = match coding {
            Some(coding) => limited(coding.decode(limited(sent, limit)), limit),
            None => limited(sent, limit),
        };
        let scrubber = Scrubber::new(swap);
        Ok(Self { chunks: Some(chunks), coding, scrubber, origin, limit, decoded: 0, announced, may_change_length })
    }

    /// Never empty. After a fault, what the scrubber holds back is not given, as it may be most of a secret.
    pub(super) async fn next(&mut self) -> Result<Option<Bytes>, Fault> {
        while let Some(chunks) = &mut self.chunks {
            let chunk = chunks.try_next().await.map_err(|error| self.fault(error))?;
            if chunk.is_none() {
                self.chunks = None;
            }
            let chunk = chunk.unwrap_or_default();
            self.decoded += chunk.len() as u64;
            let scrubbed = self.scrubber.pass(chunk, self.chunks.is_none());
            if !scrubbed.is_empty() {
                return Ok(Some(scrubbed));
            }
        }
        Ok(None)
    }

    pub(super) fn decoder_bytes(&self) -> usize {
        self.coding.map_or(0, |coding| coding.memory_bytes(self.decoded))
    }

    /// Reads to the end, or until it has more than `enough`. Leaves in `head` no length but the true one.
    pub(super) async fn gather(
        &mut self,
        enough: usize,
        head: &mut Head,
        room: &mut Room<'_>,
    ) -> Result<Vec<u8>, Fault> {
        let mut gathered = Vec::new();
        while gathered.len() <= enough
            && let Some(chunk) = self.next().await?
        {
            let needed = gathered.len() + chunk.len();
            if needed > gathered.capacity() {
                // All at once if the length is known, or many runs would each get a part and wait for the rest.
                let expected = self.announced.filter(|length| *length >= needed as u64).unwrap_or(2 * needed as u64);
                let capacity = needed.max(expected.min(self.limit) as usize);
                room.make(self.decoder_bytes() + capacity).await;
                gathered.reserve_exact(capacity - gathered.len());
            }
            gathered.extend_from_slice(&chunk);
        }
        self.correct_length(head, self.chunks.is_none().then_some(gathered.len()));
        Ok(gathered)
    }

    /// Reads what must be known before `head` goes to the guest. Libraries hold a body to its `content-length`, and some
    /// cannot do without one.
    pub(super) async fn begin(&mut self, head: &mut Head, room: &mut Room<'_>) -> Result<Vec<u8>, Fault> {
        let is_short = self.announced.is_some_and(|length| length <= SHORT_BYTES as u64);
        if is_short && self.may_change_length && self.scrubber.swap.is_active() {
            return self.gather(SHORT_BYTES, head, room).await;
        }
        self.correct_length(head, None);
        Ok(Vec::new())
    }

    fn correct_length(&self, head: &mut Head, length: Option<usize>) {
        if self.may_change_length {
            head.headers.retain(|(name, _)| name != "content-length");
            let length = length.filter(|_| self.announced.is_some() || self.coding.is_some());
            head.headers.extend(length.map(|length| ("content-length".into(), length.to_string())));
        }
    }

    fn fault(&self, error: io::Error) -> Fault {
        let origin = &self.origin;
        match error.downcast::<reqwest::Error>() {
            Ok(error) => failure(error, origin, &self.scrubber.swap),
            Err(error) if error.kind() == io::ErrorKind::FileTooLarge => {
                let limit = size(self.limit);
                Fault::new(
                    "too_large",
                    format!("{origin} sent more than the limit of {limit}; raise `limits.http_bytes`"),
                )
            }
            Err(error) => Fault::new("protocol", format!("{origin} sent a body that cannot be decompressed: {error}")),
        }
    }
}

fn limited(chunks: Chunks, limit: u64) -> Chunks {
    let mut passed = 0;
    let check = move |chunk: io::Result<Bytes>| {
        passed += chunk.as_ref().map_or(0, Bytes::len) as u64;
        if passed > limit { Err(io::ErrorKind::FileTooLarge.into()) } else { chunk }
    };
    chunks.map(check).boxed()
}
