//! What a run stores while it goes on, and the waits of a durable step.
//!
//! Such a step is woken by anything that may be what it waits for. Its next run looks, and waits again if it was not.

use std::sync::Arc;

use super::readiness::Rank;
use super::transition::{Applied, Transition};
use super::{Due, Effect, Refusal, Status, TimerKind, WaitKind};
use crate::durable::{Append, Awaited};
use crate::id::Position;
use crate::run::Claim;

impl Transition<'_> {
    pub(super) fn append(&mut self, claim: Claim, append: &Arc<Append>) -> Applied {
        self.check_claim(claim)?;
        let position = claim.step.position;
        if let Some(child) = &append.child {
            if self.is_undone(position)? {
                return Err(Refusal::Undoing.into());
            }
            self.effect(Effect::StartChild(child.clone()));
        }
        if let Some((name, payload)) = &append.signal {
            let mailbox = self.mailbox(name);
            mailbox.oldest.take_if(|oldest| oldest == payload).ok_or(Refusal::SignalTaken)?;
            mailbox.kept = mailbox.kept.saturating_sub(1);
            self.effect(Effect::DropSignal { name: name.clone() });
        }
        if append.segment.is_some() {
            self.note_progress();
            // It may live through any number of nodes, as long as it gets further.
            if self.step(position)?.losses > 0 {
                let step = self.step_mut(position)?;
                (step.losses, step.losses_in_a_row) = (0, 0);
            }
        }
        self.effect(Effect::Append(claim, append.clone()));
        Ok(())
    }

    /// It keeps any slot under its `concurrency`, as its attempt goes on.
    pub(super) fn begin_durable_wait(&mut self, position: Position, awaited: &Awaited) -> Applied {
        if self.is_undone(position)? {
            return self.cancel_for_undoing(position);
        }
        // Either may have come since its run last looked.
        let has_child_ended = std::mem::take(&mut self.step_mut(position)?.has_signal) && !awaited.children.is_empty();
        if has_child_ended || awaited.signals.iter().any(|name| self.mailbox(name).kept > 0) {
            return self.enqueue(position, Rank::Now);
        }
        for name in &awaited.signals {
            self.mailbox(name).waiting.push_back(position);
            self.effect(Effect::NameWait { step: position, name: name.clone() });
        }
        let kind = match (&awaited.signals[..], &awaited.children[..]) {
            ([], []) => WaitKind::Sleep,
            ([], _) => WaitKind::Child,
            _ => WaitKind::Signal,
        };
        self.begin_wait(position, kind)?;
        awaited.until.into_iter().for_each(|until| self.set_timer(Some(position), TimerKind::Elapsed, Due::At(until)));
        Ok(())
    }

    pub(super) fn wake(&mut self, position: Position) -> Applied {
        self.note_progress();
        self.enqueue(position, Rank::Now)
    }

    /// One of a durable step's children has ended.
    pub(super) fn hear_from_any_child(&mut self, position: Position) -> Applied {
        match self.step(position)?.status {
            Status::Waiting(WaitKind::Child | WaitKind::Signal) => self.wake(position),
            Status::Running(_) => self.step_mut(position).map(|step| step.has_signal = true),
            _ => Ok(()),
        }
    }

    /// Those of one durable step, or of all. They may outlive their step, but not a task that is stopped.
    pub(super) fn stop_durable_children(&mut self, step: Option<Position>) {
        if self.revision.has_durable_steps() {
            let kind = if self.changes.head.undoing.is_some() { TimerKind::Undo } else { TimerKind::Cancel };
            self.effect(Effect::TellChildren { step, kind });
        }
    }
}
