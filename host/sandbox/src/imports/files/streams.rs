//! A file as a WASI stream. Reading and writing may not wait there, so the work is done when the guest polls.

use bytes::Bytes;
use wasmtime_wasi::async_trait;
use wasmtime_wasi::p2::{FsError, InputStream, OutputStream, Pollable, StreamError, StreamResult};

use super::handle::Handle;

const MOST_WRITE_BYTES: usize = 1 << 20;

/// `filesystem-error-code` finds the code again.
fn failed(error: FsError) -> StreamError {
    error.downcast().map_or_else(StreamError::Trap, |code| StreamError::LastOperationFailed(code.into()))
}

pub(super) struct Reader {
    handle: Handle,
    offset: u64,
    ready: StreamResult<Bytes>,
}

impl Reader {
    pub(super) fn new(handle: Handle, offset: u64) -> Self {
        Self { handle, offset, ready: Ok(Bytes::new()) }
    }
}

#[async_trait]
impl Pollable for Reader {
    async fn ready(&mut self) {
        if self.ready.as_ref().is_ok_and(Bytes::is_empty) {
            let read = self.handle.read(self.offset).await.map_err(failed);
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
    handle: Handle,
    /// `None` appends.
    offset: Option<u64>,
    unwritten: StreamResult<Vec<u8>>,
}

impl Writer {
    pub(super) fn new(handle: Handle, offset: Option<u64>) -> Self {
        Self { handle, offset, unwritten: Ok(Vec::new()) }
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
        // Kept until it is written, as a poll may be given up half way.
        let Some(bytes) = self.unwritten.as_deref().ok().filter(|bytes| !bytes.is_empty()).map(Bytes::copy_from_slice)
        else {
            return;
        };
        let length = bytes.len() as u64;
        self.unwritten = self.handle.write(bytes, self.offset).await.map(|()| Vec::new()).map_err(failed);
        self.offset = self.offset.map(|offset| offset.saturating_add(length));
    }
}

#[async_trait]
impl OutputStream for Writer {
    fn check_write(&mut self) -> StreamResult<usize> {
        Ok(if self.unwritten()?.is_empty() { MOST_WRITE_BYTES } else { 0 })
    }

    fn write(&mut self, bytes: Bytes) -> StreamResult<()> {
        let unwritten = self.unwritten()?;
        if unwritten.len() + bytes.len() > MOST_WRITE_BYTES {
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
