//! A file as a WASI stream. Reading and writing may not wait there, so the work is done when the guest polls.

use async_trait::async_trait;
use bytes::Bytes;
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use wasmtime_wasi::p2::{FsError, FsResult, InputStream, OutputStream, Pollable, StreamError, StreamResult};

use super::descriptor::Open;

const MAX_WRITE_BYTES: usize = 1 << 20;

/// A guest's poll may be given up half way, and the operation goes on all the same. So it is kept, and never begun twice.
type UnderWay<T> = Option<BoxFuture<'static, FsResult<T>>>;

/// `filesystem-error-code` finds the code again.
fn failed(error: FsError) -> StreamError {
    error.downcast().map_or_else(StreamError::Trap, |code| StreamError::LastOperationFailed(code.into()))
}

pub(super) struct Reader {
    file: Open,
    offset: u64,
    ready: StreamResult<Bytes>,
    reading: UnderWay<Bytes>,
}

impl Reader {
    pub(super) fn new(file: Open, offset: u64) -> Self {
        Self { file, offset, ready: Ok(Bytes::new()), reading: None }
    }
}

#[async_trait]
impl Pollable for Reader {
    async fn ready(&mut self) {
        if self.ready.as_ref().is_ok_and(Bytes::is_empty) {
            let (file, offset) = (self.file.clone(), self.offset);
            let reading = self.reading.get_or_insert_with(|| async move { file.read(offset).await }.boxed());
            let read = reading.await.map_err(failed);
            self.reading = None;
            self.ready = read.and_then(|bytes| if bytes.is_empty() { Err(StreamError::Closed) } else { Ok(bytes) });
        }
    }
}

impl InputStream for Reader {
    fn read(&mut self, size: usize) -> StreamResult<Bytes> {
        let Ok(ready) = &mut self.ready else { return std::mem::replace(&mut self.ready, Err(StreamError::Closed)) };
        let bytes = ready.split_to(size.min(ready.len()));
        self.offset += bytes.len() as u64;
        Ok(bytes)
    }
}

pub(super) struct Writer {
    file: Open,
    /// `None` appends.
    offset: Option<u64>,
    unwritten: StreamResult<Vec<u8>>,
    writing: UnderWay<()>,
}

impl Writer {
    pub(super) fn new(file: Open, offset: Option<u64>) -> Self {
        Self { file, offset, unwritten: Ok(Vec::new()), writing: None }
    }

    fn unwritten(&mut self) -> StreamResult<&mut Vec<u8>> {
        match &mut self.unwritten {
            Ok(bytes) => Ok(bytes),
            Err(error) => Err(std::mem::replace(error, StreamError::Closed)),
        }
    }
}

#[async_trait]
impl Pollable for Writer {
    async fn ready(&mut self) {
        loop {
            if let Some(writing) = &mut self.writing {
                if let Err(error) = writing.await {
                    self.unwritten = Err(failed(error));
                }
                self.writing = None;
            }
            let Some(bytes) = self.unwritten.as_mut().ok().map(std::mem::take).filter(|bytes| !bytes.is_empty()) else {
                return;
            };
            let (file, offset) = (self.file.clone(), self.offset);
            self.offset = offset.map(|offset| offset.saturating_add(bytes.len() as u64));
            self.writing = Some(async move { file.write(bytes.into(), offset).await }.boxed());
        }
    }
}

#[async_trait]
impl OutputStream for Writer {
    fn check_write(&mut self) -> StreamResult<usize> {
        Ok(if self.unwritten()?.is_empty() && self.writing.is_none() { MAX_WRITE_BYTES } else { 0 })
    }

    fn write(&mut self, bytes: Bytes) -> StreamResult<()> {
        let unwritten = self.unwritten()?;
        if unwritten.len() + bytes.len() > MAX_WRITE_BYTES {
            return Err(StreamError::trap("the guest wrote more than `check-write` allowed"));
        }
        unwritten.extend_from_slice(&bytes);
        Ok(())
    }

    fn flush(&mut self) -> StreamResult<()> {
        self.unwritten().map(drop)
    }

    async fn cancel(&mut self) {
        self.ready().await;
    }
}
