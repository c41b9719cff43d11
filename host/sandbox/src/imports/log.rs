//! A run's log: the `log` interface, standard output and standard error, within one limit.

use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use bytes::Bytes;
use jiff::Timestamp;
use parking_lot::Mutex;
use stepwell_model::run::{LogLevel, LogLine, LogRoom};
use tokio::io::AsyncWrite;
use tokio::sync::Notify;
use wasmtime::component::LinkerInstance;
use wasmtime_wasi::cli::{IsTerminal, StdoutStream};
use wasmtime_wasi::p2::{OutputStream, Pollable, StreamError};

use super::secrets::Masks;
use crate::bindings::stepwell::handler::log::Level;
use crate::guest::Guest;
use crate::journal::{Journal, Output};

const LAST_WORDS_BYTES: usize = 8 << 10;

pub(super) fn link(interface: &mut LinkerInstance<'_, Guest>) -> wasmtime::Result<()> {
    interface.func_wrap("write", |store, (level, message): (Level, String)| {
        let level = match level {
            Level::Trace => LogLevel::Trace,
            Level::Debug => LogLevel::Debug,
            Level::Info => LogLevel::Info,
            Level::Warn => LogLevel::Warn,
            Level::Error => LogLevel::Error,
        };
        store.data().reach.log.push(level, &message);
        Ok(())
    })
}

#[derive(Clone)]
pub(crate) struct Log {
    buffer: Arc<Mutex<Buffer>>,
    written: Arc<Notify>,
}

#[derive(Default)]
struct Buffer {
    room: LogRoom,
    lines: Vec<LogLine>,
    /// How many of them an append has taken.
    stored: usize,
    journal: Option<Journal>,
    /// What standard output and standard error have of a line that has not ended.
    unfinished: [Vec<u8>; 2],
    /// The end of standard error, kept even past the limit: a panic's text appears nowhere else.
    last_words: Vec<u8>,
    masks: Masks,
}

impl Log {
    pub(crate) fn new(limit: u64, journal: Option<Journal>) -> Self {
        let buffer = Buffer { room: LogRoom { limit: limit as usize, used: 0 }, journal, ..Buffer::default() };
        Self { buffer: Arc::new(buffer.into()), written: Arc::default() }
    }

    pub(crate) async fn written(&self) {
        self.written.notified().await;
    }

    /// The lines since the last call. The log keeps them.
    pub(crate) fn take_unstored(&self) -> Vec<LogLine> {
        let Buffer { lines, stored, .. } = &mut *self.buffer.lock();
        lines[std::mem::replace(stored, lines.len())..].to_vec()
    }

    pub(super) fn stdout(&self) -> Stream {
        Stream { log: self.clone(), level: LogLevel::Stdout }
    }

    pub(super) fn stderr(&self) -> Stream {
        Stream { log: self.clone(), level: LogLevel::Stderr }
    }

    pub(super) fn push(&self, level: LogLevel, message: &str) {
        self.buffer.lock().push(level, message);
        self.written.notify_one();
    }

    /// From now on, and in later runs of a warm instance, which may have kept the value.
    pub(super) fn mask(&self, name: &str, value: &str) {
        self.buffer.lock().masks.add(name, value);
    }

    pub(crate) fn bytes(&self) -> usize {
        self.buffer.lock().room.used
    }

    pub(crate) fn masks(&self) -> Masks {
        self.buffer.lock().masks.clone()
    }

    pub(crate) fn last_words(&self) -> String {
        String::from_utf8_lossy(&self.buffer.lock().last_words).trim().into()
    }

    /// Leaves the log empty, for the next run.
    pub(crate) fn take(&self) -> Vec<LogLine> {
        let mut buffer = self.buffer.lock();
        for level in [LogLevel::Stdout, LogLevel::Stderr] {
            if !buffer.unfinished(level).is_empty() {
                buffer.finish_line(level);
            }
        }
        let empty = Buffer {
            room: LogRoom { used: 0, ..buffer.room },
            masks: std::mem::take(&mut buffer.masks),
            ..Buffer::default()
        };
        std::mem::replace(&mut *buffer, empty).lines
    }
}

impl Stream {
    fn write_bytes(&self, bytes: &[u8]) {
        self.log.buffer.lock().write(self.level, bytes);
        self.log.written.notify_one();
    }
}

impl Buffer {
    fn push(&mut self, level: LogLevel, message: &str) {
        if self.journal.as_ref().is_some_and(|journal| !journal.is_new(Output::Line)) || self.room.is_cut() {
            return;
        }
        let mut message = message.to_owned();
        self.masks.hide(&mut message);
        self.room.add(LogLine { at: Timestamp::now(), level, message }, &mut self.lines);
    }

    fn unfinished(&mut self, level: LogLevel) -> &mut Vec<u8> {
        &mut self.unfinished[usize::from(level == LogLevel::Stderr)]
    }

    fn finish_line(&mut self, level: LogLevel) {
        let line = std::mem::take(self.unfinished(level));
        self.push(level, String::from_utf8_lossy(&line).trim_end_matches(['\r', '\n']));
    }

    fn write(&mut self, level: LogLevel, bytes: &[u8]) {
        if level == LogLevel::Stderr {
            self.last_words.extend_from_slice(&bytes[bytes.len().saturating_sub(LAST_WORDS_BYTES)..]);
            self.last_words.drain(..self.last_words.len().saturating_sub(LAST_WORDS_BYTES));
        }
        for piece in bytes.split_inclusive(|&byte| byte == b'\n') {
            if self.room.is_cut() {
                return;
            }
            self.unfinished(level).extend_from_slice(piece);
            if piece.ends_with(b"\n") || self.unfinished(level).len() > self.room.limit {
                self.finish_line(level);
            }
        }
    }
}

/// Never full and never closed, because a guest may fail when it cannot print.
#[derive(Clone)]
pub(super) struct Stream {
    log: Log,
    level: LogLevel,
}

impl IsTerminal for Stream {
    fn is_terminal(&self) -> bool {
        false
    }
}

impl StdoutStream for Stream {
    fn p2_stream(&self) -> Box<dyn OutputStream> {
        Box::new(self.clone())
    }

    fn async_stream(&self) -> Box<dyn AsyncWrite + Send + Sync> {
        Box::new(self.clone())
    }
}

impl OutputStream for Stream {
    fn write(&mut self, bytes: Bytes) -> Result<(), StreamError> {
        self.write_bytes(&bytes);
        Ok(())
    }

    fn flush(&mut self) -> Result<(), StreamError> {
        Ok(())
    }

    fn check_write(&mut self) -> Result<usize, StreamError> {
        Ok(64 << 10)
    }
}

#[async_trait::async_trait]
impl Pollable for Stream {
    async fn ready(&mut self) {}
}

impl AsyncWrite for Stream {
    fn poll_write(self: Pin<&mut Self>, _: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.write_bytes(bytes);
        Poll::Ready(Ok(bytes.len()))
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn messages(log: &Log) -> Vec<String> {
        log.take().into_iter().map(|line| line.message).collect()
    }

    #[test]
    fn a_line_may_arrive_in_pieces_that_split_a_character() {
        let log = Log::new(1000, None);
        for piece in [&b"caf\xc3"[..], b"\xa9\r\nand", b" more"] {
            log.stdout().write(Bytes::from_static(piece)).unwrap();
        }
        assert_eq!(messages(&log), ["café", "and more"]);
    }

    #[test]
    fn empty_lines_reach_the_limit_too_and_last_words_outlive_it() {
        let log = Log::new(1000, None);
        log.stdout().write(vec![b'\n'; 10_000].into()).unwrap();
        log.stderr().write("panicked".into()).unwrap();
        assert_eq!(log.last_words(), "panicked");
        let lines = messages(&log);
        assert!(lines.len() < 20 && lines.last().unwrap().contains("limits.log_bytes"), "{lines:?}");
    }
}
