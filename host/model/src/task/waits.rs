//! Waits, limits and timers. Throughout, a step of `None` is the task itself, which waits before its first steps do.
//!
//! Limits span tasks, so PostgreSQL decides who is admitted, and says so with a timer.

use std::time::Duration;

use super::finally::TIME_TO_STOP;
use super::readiness::Rank;
use super::transition::{Applied, Transition};
use super::{Due, Effect, Entry, EntryKey, Limiter, Status, Timer, TimerKind, WaitKind};
use crate::id::Position;
use crate::state::StepState;
use crate::template::Wait;

/// What has several waits goes through them in this order. So it holds its slot while it waits for its rate.
const ORDER: [WaitKind; 5] =
    [WaitKind::Start, WaitKind::Signal, WaitKind::Sleep, WaitKind::Concurrency, WaitKind::RateLimit];

impl Transition<'_> {
    /// Takes the task to its first wait that comes after `passed`, or else starts it.
    pub(super) fn open(&mut self, passed: Option<WaitKind>) -> Applied {
        self.changes.head.wait = self.next_wait(None, passed)?;
        match self.changes.head.wait {
            Some(kind) => self.enter_wait(None, kind),
            None => self.start_roots(),
        }
    }

    /// The same for a step, which then goes into the queue. A loop begins its next round.
    pub(super) fn proceed(&mut self, position: Position, passed: Option<WaitKind>, rank: Rank) -> Applied {
        match self.next_wait(Some(position), passed)? {
            Some(kind) => self.begin_wait(position, kind),
            None if self.declared(position)?.kind.is_loop() => self.open_loop(position),
            None => self.enqueue(position, rank),
        }
    }

    fn next_wait(&self, step: Option<Position>, passed: Option<WaitKind>) -> Applied<Option<WaitKind>> {
        let template = &self.revision.template;
        let declared = step.map(|position| self.declared_at(position)).transpose()?;
        for kind in ORDER.into_iter().filter(|&kind| Some(kind) > passed) {
            let must_wait = match (kind, step) {
                (WaitKind::Concurrency | WaitKind::RateLimit, _) => template.limit(declared, kind).is_some(),
                (WaitKind::Signal, Some(position)) => {
                    matches!(self.declared(position)?.wait, Some(Wait::Signal { .. }))
                        && !self.step(position)?.has_signal
                }
                _ => self.due(step, kind)?.is_some_and(|due| due.resolve(self.now.at) > self.now.at),
            };
            if must_wait {
                return Ok(Some(kind));
            }
        }
        Ok(None)
    }

    /// When a wait ends at the latest.
    fn due(&self, step: Option<Position>, kind: WaitKind) -> Applied<Option<Due>> {
        let after = |seconds| Due::After(Duration::from_secs(seconds));
        let Some(position) = step else {
            return Ok(match kind {
                WaitKind::Start => self.task.policy.run_at.map(Due::At),
                WaitKind::Stop => Some(Due::After(TIME_TO_STOP)),
                _ => None,
            });
        };
        let declared = self.declared(position)?;
        Ok(match (kind, &declared.wait) {
            (WaitKind::Signal, Some(Wait::Signal { timeout_seconds, .. })) => timeout_seconds.map(after),
            (WaitKind::Sleep, Some(Wait::SleepSeconds(seconds))) => Some(after(*seconds)),
            (WaitKind::Sleep, Some(Wait::SleepUntil(_))) => {
                self.task.policy.binding(Some(self.declared_at(position)?), kind).and_then(|own| own.until).map(Due::At)
            }
            (WaitKind::Sleep, None) => declared.control.repeat.as_ref().and_then(|own| own.every_seconds).map(after),
            _ => None,
        })
    }

    fn limiter(&self, step: Option<Position>, kind: WaitKind) -> Applied<Option<Limiter>> {
        let declared = step.map(|position| self.declared_at(position)).transpose()?;
        Ok(self.task.policy.limiter(&self.revision.template, declared, kind))
    }

    pub(super) fn begin_wait(&mut self, position: Position, kind: WaitKind) -> Applied {
        self.set_status(position, Status::Waiting(kind))?;
        self.enter_wait(Some(position), kind)?;
        if kind.is_limit() {
            // Or a step whose key is crowded would hold its task's token, and keep out the tasks of every other key.
            return if self.changes.head.is_started { Ok(()) } else { self.spend_token(None) };
        }
        for state in [StepState::Enqueued, StepState::InProgress] {
            self.effect(Effect::LogStep { step: position, state, by: self.node() });
        }
        self.note_start()
    }

    pub(super) fn enter_wait(&mut self, step: Option<Position>, kind: WaitKind) -> Applied {
        let key = EntryKey::Wait(step, kind, self.limiter(step, kind)?);
        self.changes.added.insert(key, Entry::Wait { is_admitted: false });
        if let Some(due) = self.due(step, kind)? {
            self.set_timer(step, TimerKind::Elapsed, due);
        }
        Ok(())
    }

    /// Takes away the wait's row and its timer, however it has ended.
    pub(super) fn leave_wait(&mut self, step: Option<Position>, kind: WaitKind) -> Applied {
        let is_now_a_slot = kind == WaitKind::Concurrency && *self.holds_slot(step)?;
        if !is_now_a_slot
            && self.changes.remove(EntryKey::Wait(step, kind, self.limiter(step, kind)?))
            && kind.is_limit()
        {
            self.clear_timer(step, TimerKind::Admitted);
        }
        if self.due(step, kind)?.is_some() || self.is_durable(step)? && !kind.is_limit() {
            self.clear_timer(step, TimerKind::Elapsed);
        }
        Ok(())
    }

    fn is_durable(&self, step: Option<Position>) -> Applied<bool> {
        step.map_or(Ok(false), |position| Ok(self.declared(position)?.is_durable))
    }

    fn holds_slot(&mut self, step: Option<Position>) -> Applied<&mut bool> {
        match step {
            Some(position) => Ok(&mut self.step_mut(position)?.holds_slot),
            None => Ok(&mut self.changes.head.holds_slot),
        }
    }

    /// At the end of a step's attempt, or of the task.
    pub(super) fn leave_limits(&mut self, step: Option<Position>, may_have_unspent_token: bool) -> Applied {
        if std::mem::take(self.holds_slot(step)?) {
            let limiter = self.limiter(step, WaitKind::Concurrency)?;
            self.changes.remove(EntryKey::Wait(step, WaitKind::Concurrency, limiter));
        }
        if may_have_unspent_token && let Some(limiter) = self.limiter(step, WaitKind::RateLimit)? {
            self.effect(Effect::ReturnToken(step, limiter));
        }
        Ok(())
    }

    /// A rate counts beginnings and not admissions, or what a pause or busy nodes hold back would begin all at once.
    pub(super) fn spend_token(&mut self, step: Option<Position>) -> Applied {
        let declared = step.map(|position| self.declared_at(position)).transpose()?;
        if self.revision.template.limit(declared, WaitKind::RateLimit).is_some() {
            self.effect(Effect::SpendToken(step));
        }
        Ok(())
    }

    pub(super) fn set_timer(&mut self, step: Option<Position>, kind: TimerKind, due: Due) {
        self.changes.added.insert(EntryKey::Timer(Timer { step, kind }), Entry::Timer(due));
    }

    /// A timer that no longer fits is only deleted, so none is ever refused.
    pub(super) fn fire(&mut self, timer: Timer) -> Applied {
        if timer.kind == TimerKind::Admitted && self.take_slot_at_once(timer.step)? {
            return self.end_wait(timer.step, WaitKind::Concurrency, Rank::Task);
        }
        // An earlier timer of this commit may have taken it away, and the step may have a new one of the kind.
        if !self.changes.removed.insert(EntryKey::Timer(timer)) || self.changes.head.state.has_ended() {
            return Ok(());
        }
        let status = timer.step.map(|position| Ok::<_, super::Rejected>(self.step(position)?.status)).transpose()?;
        let wait = status.map_or(self.changes.head.wait, Status::wait);
        match (timer.kind, timer.step, wait) {
            (TimerKind::Deadline, ..) => self.miss_deadline(),
            (TimerKind::Cancel, ..) => self.lose_parent(false),
            (TimerKind::Undo, ..) => self.lose_parent(true),
            (TimerKind::ChildCompleted | TimerKind::ChildStopped, Some(position), _)
                if self.is_durable(timer.step)? =>
            {
                self.hear_from_any_child(position)
            }
            (TimerKind::Elapsed, Some(position), Some(kind)) if self.is_durable(timer.step)? && !kind.is_limit() => {
                self.wake(position)
            }
            (TimerKind::ChildCompleted, Some(position), Some(WaitKind::Child)) => self.hear_from_child(position, true),
            (TimerKind::ChildStopped, Some(position), Some(WaitKind::Child)) => self.hear_from_child(position, false),
            (TimerKind::Retry, Some(position), _) if status == Some(Status::BackingOff) => {
                self.note_progress();
                self.make_ready(position, Rank::Now)
            }
            (TimerKind::Elapsed, step, Some(kind)) if !kind.is_limit() => self.end_wait(step, kind, Rank::Now),
            (TimerKind::Admitted, step, Some(kind)) if kind.is_limit() => self.end_wait(step, kind, Rank::Now),
            _ => Ok(()),
        }
    }

    /// Whether the wait began in this same commit, which then takes a slot without queueing for one.
    fn take_slot_at_once(&mut self, step: Option<Position>) -> Applied<bool> {
        let key = EntryKey::Wait(step, WaitKind::Concurrency, self.limiter(step, WaitKind::Concurrency)?);
        let Some(Entry::Wait { is_admitted: is_admitted @ false }) = self.changes.added.get_mut(&key) else {
            return Ok(false);
        };
        *is_admitted = true;
        Ok(true)
    }

    pub(super) fn end_wait(&mut self, step: Option<Position>, kind: WaitKind, rank: Rank) -> Applied {
        // Or all the time that it waited would count towards its being stale.
        self.note_progress();
        if kind == WaitKind::Concurrency {
            *self.holds_slot(step)? = true;
        }
        match step {
            Some(position) => {
                let is_worker = self.step(position)?.worker_of.is_some();
                self.proceed(position, Some(kind), if is_worker { Rank::Now } else { rank })
            }
            None => {
                self.leave_wait(None, kind)?;
                self.open(Some(kind))
            }
        }
    }
}
