//! What one instance can reach, and what it holds of that.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use parking_lot::Mutex;
use serde::Serialize;
use serde::de::DeserializeOwned;
use stepwell_model::durable::EntryKind;
use stepwell_model::grants::{Capabilities, Capability, Denied};
use stepwell_model::id::StepId;
use stepwell_model::run::{HostError, RunEnd, StepError};
use stepwell_model::trace::TraceParent;
use tokio::sync::{Notify, Semaphore};

use crate::Halt;
use crate::appender::Appender;
use crate::imports::Log;
use crate::imports::files::Tmp;
use crate::imports::http::MAX_CONNECTIONS;
use crate::imports::sql::Sessions;
use crate::imports::timers::PolledTimers;
use crate::journal::Gist;
use crate::memory::Share;
use crate::outside::Outside;
use crate::recording::{Question, Tape};

pub(crate) struct Reach {
    pub(crate) outside: Arc<Outside>,
    pub(crate) namespace: String,
    step: String,
    pub(crate) asked: Capabilities,
    pub(crate) http_step: Option<StepId>,
    /// Also in a replay, where the tape has no journal.
    pub(crate) is_durable: bool,
    pub(crate) tape: Tape,
    pub(crate) appender: Appender,
    pub(crate) timers: PolledTimers,
    pub(crate) log: Log,
    pub(crate) memory: Arc<Share>,
    pub(crate) sessions: Sessions,
    pub(crate) connections: Semaphore,
    pub(crate) tmp: Tmp,
    /// Counts the run's changes to files, so that it never reads what it has since overwritten.
    pub(crate) file_changes: AtomicU64,
    /// Of `wasi:http` bodies that the host holds for the guest.
    pub(crate) held_bytes: AtomicU64,
    /// Of the current run, for its requests to carry.
    pub(crate) traceparent: Mutex<Option<TraceParent>>,
    halt: (Mutex<Option<RunEnd>>, Notify),
}

/// Who an instance is, as far as grants care.
#[derive(Default)]
pub(crate) struct Asker {
    pub(crate) namespace: String,
    pub(crate) step: String,
    pub(crate) asked: Capabilities,
    pub(crate) is_subscriber: bool,
    pub(crate) is_durable: bool,
    /// Set if there is no guest, but a step of type `http`.
    pub(crate) http_step: Option<StepId>,
}

impl Reach {
    pub(crate) fn new(
        outside: Arc<Outside>,
        Asker { namespace, step, asked, http_step, is_durable, .. }: Asker,
        tape: Tape,
        log: Log,
        memory: Arc<Share>,
    ) -> Self {
        let (sessions, tmp, file_changes, held_bytes, traceparent, halt) = Default::default();
        Self {
            outside,
            namespace,
            step,
            asked,
            http_step,
            is_durable,
            tape,
            appender: Appender::default(),
            timers: PolledTimers::default(),
            log,
            memory,
            sessions,
            connections: Semaphore::new(MAX_CONNECTIONS),
            tmp,
            file_changes,
            held_bytes,
            traceparent,
            halt,
        }
    }

    /// That what a step asks for is granted is checked before its run begins.
    pub(crate) fn check(&self, wanted: &Capability) -> Result<(), Halt> {
        if self.asked.covers(wanted) {
            return Ok(());
        }
        Err(StepError::new(HostError::CapabilityDenied, Denied::not_asked_for(wanted, &self.step, &self.namespace))
            .into())
    }

    /// Awaits `live`, a call that is answered all at once, unless the step has a journal and that has its answer.
    pub(crate) async fn journalled<T: Serialize + DeserializeOwned>(
        &self,
        kind: EntryKind,
        question: impl FnOnce() -> Question,
        may_write: bool,
        live: impl Future<Output = Result<T, Halt>>,
        gist: impl FnOnce(&T) -> Gist,
    ) -> Result<T, Halt> {
        let mut open = None;
        if let Some(journal) = self.tape.journal() {
            let (masks, question) = (self.log.masks(), question());
            let is_seen_outside = !question.is_harmless;
            let turn = journal.turn(kind, question, &masks)?;
            if let Some(answer) = journal.answer(turn.entry, &masks)? {
                return Ok(answer);
            }
            if turn.is_old && may_write {
                journal.check_repeat(turn.entry)?;
            }
            if is_seen_outside {
                Box::pin(self.commit()).await?;
            }
            open = Some((journal, turn.entry, masks));
        }
        let answer = live.await?;
        if let Some((journal, entry, masks)) = open {
            journal.note_answer(entry, &answer, gist(&answer), &masks);
            self.appender.note_news();
        }
        Ok(answer)
    }

    /// Ends the run from work that goes on beside the guest, and has no host call to fail.
    pub(crate) fn halt(&self, Halt(end): Halt) {
        self.halt.0.lock().get_or_insert(*end);
        self.halt.1.notify_one();
    }

    pub(crate) async fn halted(&self) -> RunEnd {
        self.halt.1.notified().await;
        self.halt.0.lock().take().unwrap_or(RunEnd::Released)
    }
}
