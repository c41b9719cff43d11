//! `finally`. Its steps are skipped until the task would end, and the task then ends once they are done.

use std::time::Duration;

use super::transition::{Applied, Transition};
use super::{Closing, WaitKind};
use crate::id::Position;
use crate::state::TaskState;

/// A node stops a run within a second of its claim's end, and a child is told within another.
pub(super) const TIME_TO_STOP: Duration = Duration::from_secs(2);

impl Transition<'_> {
    pub(super) fn needs_finally(&self) -> bool {
        let head = &self.changes.head;
        head.is_started && head.closing.is_none() && !self.revision.finally().is_empty()
    }

    /// Whether a step of the template is one of `finally`, which has yet to begin.
    pub(super) fn awaits_finally(&self, declared: Position) -> bool {
        self.revision.step(declared).control.is_in_finally && self.changes.head.closing.is_none()
    }

    /// No other step is under way, but with `has_stopped_runs` their nodes may not know yet.
    pub(super) fn begin_finally(&mut self, closing: Closing, has_stopped_runs: bool) -> Applied {
        self.note_progress();
        self.stop_waiting()?;
        self.changes.head.undoing = None;
        self.changes.head.closing = Some(closing);
        self.require(self.revision.finally())?;
        for position in self.revision.finally().filter(|&at| !self.revision.step(at).control.is_repeated) {
            self.make_pending(position)?;
        }
        if has_stopped_runs {
            self.changes.head.wait = Some(WaitKind::Stop);
            return self.enter_wait(None, WaitKind::Stop);
        }
        self.start_roots()
    }

    /// Begins it for a task that is about to complete, or ends a task that was stopped. One that completes ends by its counters.
    pub(super) fn continue_finally(&mut self) -> Applied {
        let head = &self.changes.head;
        if head.unfinished == 0 && head.undoing.is_none() && self.needs_finally() {
            return self.begin_finally(Closing { ends_as: TaskState::Complete, by: None }, false);
        }
        let Some(Closing { ends_as, by: Some(by) }) = head.closing.clone().filter(|_| head.active + head.delayed == 0)
        else {
            return Ok(());
        };
        self.require(self.revision.finally())?;
        for position in self.revision.finally() {
            if !self.step(position)?.status.is_done() {
                return Ok(());
            }
        }
        self.close_dead_letter_at_last(ends_as, &by);
        self.end_at_once(ends_as, &by)
    }
}
