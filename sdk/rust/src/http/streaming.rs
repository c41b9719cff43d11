use std::future::poll_fn;
use std::panic::Location;

use super::{Request, Response};
use crate::runtime::REACTOR;
use crate::{Context, Error, Result};

/// What the host has next for a request.
pub(crate) enum Progress {
    /// With no body.
    Head(Response),
    Data(Vec<u8>),
    End,
    Failed(Error),
}

/// A response whose body is read as it arrives. Dropping it aborts the request.
pub struct Streaming<'a> {
    context: &'a Context,
    /// `None` once the request has ended.
    id: Option<u32>,
    head: Response,
    origin: &'static Location<'static>,
}

impl<'a> Streaming<'a> {
    pub(super) async fn open(
        context: &'a Context,
        request: Request,
        origin: &'static Location<'static>,
    ) -> Result<Self> {
        let mut streaming =
            Self { context, id: Some(context.host().start(&request)), head: Response::default(), origin };
        if let Progress::Head(head) = streaming.next().await? {
            streaming.head = Response { method: request.method, ..head };
        }
        Ok(streaming)
    }

    async fn next(&mut self) -> Result<Progress> {
        let Some(id) = self.id else { return Ok(Progress::End) };
        let progress = poll_fn(|task| REACTOR.with_borrow_mut(|reactor| reactor.poll_request(id, task.waker()))).await;
        if matches!(progress, Progress::End | Progress::Failed(_)) {
            self.id = None;
        }
        match progress {
            Progress::Failed(error) => Err(error.at(self.origin)),
            progress => Ok(progress),
        }
    }

    /// The status and the headers. Its body is empty.
    pub fn head(&self) -> &Response {
        &self.head
    }

    /// The next piece of the body, or `None` at its end. A piece may end within a line or a character.
    pub async fn chunk(&mut self) -> Result<Option<Vec<u8>>> {
        Ok(if let Progress::Data(bytes) = self.next().await? { Some(bytes) } else { None })
    }

    /// Waits for the rest of the body.
    pub async fn finish(mut self) -> Result<Response> {
        let mut body = Vec::new();
        while let Some(chunk) = self.chunk().await? {
            body.extend(chunk);
        }
        Ok(Response { body, ..std::mem::take(&mut self.head) })
    }
}

impl Drop for Streaming<'_> {
    fn drop(&mut self) {
        if let Some(id) = self.id {
            REACTOR.with_borrow_mut(|reactor| reactor.forget_request(id));
            self.context.host().abort(id);
        }
    }
}
