//! One event at work: reads that see earlier changes, the one way to change a step's status, and the task's own state.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use jiff::SignedDuration;

use super::{
    Actor, Batch, Changes, Effect, EntryKey, Instance, NewWorker, Refusal, Rejected, Status, StepChange, Task, Timer,
    TimerKind, WaitKind,
};
use crate::action::Operator;
use crate::dlq::Resolution;
use crate::id::Position;
use crate::record::Stamp;
use crate::revision::Revision;
use crate::state::TaskState;
use crate::template::Step;

/// A completion that took longer is logged, so that the timeline can find it by its time.
const SLOW_TASK: SignedDuration = SignedDuration::from_mins(1);

pub(super) type Applied<T = ()> = Result<T, Rejected>;

pub(super) struct Transition<'a> {
    pub(super) task: &'a Task,
    pub(super) revision: &'a Revision,
    pub(super) now: Stamp,
    pub(super) changes: &'a mut Changes,
    /// Who has moved the task on with this event.
    pub(super) actor: Option<Actor>,
    /// The loops in which this event has left room for another instance.
    pub(super) loops_with_room: BTreeSet<Position>,
    was_started: bool,
}

impl<'a> Transition<'a> {
    pub(super) fn new(task: &'a Task, now: Stamp, changes: &'a mut Changes) -> Self {
        Self {
            task,
            revision: &task.info.revision,
            now,
            was_started: changes.head.is_started,
            changes,
            actor: None,
            loops_with_room: BTreeSet::new(),
        }
    }

    pub(super) fn node(&self) -> Actor {
        Actor::Node(self.now.node)
    }

    pub(super) fn note_progress(&mut self) {
        self.actor.get_or_insert(Actor::Node(self.now.node));
    }

    pub(super) fn effect(&mut self, effect: Effect) {
        self.changes.effects.push(effect);
    }

    pub(super) fn refuse_if_ended(&self) -> Applied {
        let state = self.changes.head.state;
        if state.has_ended() { Err(Refusal::TaskEnded(state).into()) } else { Ok(()) }
    }

    /// How many steps the task has, which is also the position of the next.
    pub(super) fn size(&self) -> Position {
        self.changes.batches.values().map(|batch| batch.last_worker + 1).fold(self.task.size(), Position::max)
    }

    fn loaded(&self, position: Position) -> Option<&Instance> {
        self.changes.steps.get(&position).map(|change| &change.step).or_else(|| self.task.steps.get(&position))
    }

    pub(super) fn step(&self, position: Position) -> Applied<&Instance> {
        self.loaded(position).ok_or_else(|| match position < self.size() {
            true => Rejected::Missing(position..position + 1),
            false => Refusal::NoSuchStep.into(),
        })
    }

    /// Before a walk over many steps, so that they are loaded together.
    pub(super) fn require(&self, positions: Range<Position>) -> Applied {
        let first = positions.clone().find(|&position| self.loaded(position).is_none());
        first.map_or(Ok(()), |first| Err(Rejected::Missing(first..positions.end)))
    }

    pub(super) fn change(&mut self, position: Position) -> Applied<&mut StepChange> {
        let step = self.step(position)?.clone();
        let unchanged = StepChange { step, is_new: false, result: None, new_worker: None };
        Ok(self.changes.steps.entry(position).or_insert(unchanged))
    }

    pub(super) fn step_mut(&mut self, position: Position) -> Applied<&mut Instance> {
        Ok(&mut self.change(position)?.step)
    }

    /// The position of the template's step that it is, or is a worker of.
    pub(super) fn declared_at(&self, position: Position) -> Applied<Position> {
        Ok(self.step(position)?.worker_of.unwrap_or(position))
    }

    pub(super) fn declared(&self, position: Position) -> Applied<&'a Step> {
        Ok(self.revision.step(self.declared_at(position)?))
    }

    /// The row of the template's step `other` in the same instance as `position`.
    pub(super) fn beside(&self, position: Position, other: Position) -> Applied<Position> {
        Ok(self.revision.row_beside((position, self.declared_at(position)?), other))
    }

    pub(super) fn batch(&self, position: Position) -> Option<Batch> {
        self.changes.batches.get(&position).or_else(|| self.task.batches.get(&position)).copied()
    }

    pub(super) fn batch_mut(&mut self, position: Position) -> Option<&mut Batch> {
        let batch = self.batch(position)?;
        Some(self.changes.batches.entry(position).or_insert(batch))
    }

    pub(super) fn add_step(&mut self, position: Position, step: Instance, new_worker: Option<NewWorker>) {
        self.count(step.worker_of, step.status, 1);
        self.changes.steps.insert(position, StepChange { step, is_new: true, result: None, new_worker });
    }

    /// Keeps every counter, and takes away the rows of the status that the step leaves. The caller adds those of the new one.
    pub(super) fn set_status(&mut self, position: Position, status: Status) -> Applied<&mut Instance> {
        let now = self.now.at;
        let step = self.step_mut(position)?;
        let was_busy = step.is_busy();
        let before = std::mem::replace(&mut step.status, status);
        let worker_of = step.worker_of;
        step.changed_at = now;
        step.retry_at = None;
        if step.in_loop.is_some() && step.is_busy() != was_busy {
            self.count_busy(position, !was_busy)?;
        }
        self.count(worker_of, before, -1);
        self.count(worker_of, status, 1);

        match before {
            Status::Queued => _ = self.changes.remove(EntryKey::Queue(position)),
            Status::Running(_) => _ = self.changes.remove(EntryKey::Claim(position)),
            Status::BackingOff => self.clear_timer(Some(position), TimerKind::Retry),
            Status::Waiting(kind) => self.leave_wait(Some(position), kind)?,
            Status::Pending
            | Status::Complete
            | Status::Failed
            | Status::Handled
            | Status::PassedOver
            | Status::Cancelled
            | Status::Skipped
            | Status::Resolved => {}
        }
        if before.is_active() && !status.is_active() {
            self.leave_limits(Some(position), !matches!(before, Status::Running(_)))?;
        }
        self.step_mut(position)
    }

    fn count(&mut self, worker_of: Option<Position>, status: Status, by: i32) {
        let add =
            |counter: &mut u32, applies: bool, by| *counter = counter.saturating_add_signed(i32::from(applies) * by);
        let head = &mut self.changes.head;
        add(&mut head.unfinished, !status.is_done(), by);
        add(&mut head.active, status.is_active(), by);
        add(&mut head.delayed, status == Status::BackingOff, by);
        let has_room = worker_of.is_some_and(|of| self.revision.step(of).is_batch());
        if let Some(batch) = worker_of.and_then(|position| self.batch_mut(position)) {
            add(&mut batch.unfinished, !status.is_done(), by);
            batch.counts.of_mut(status.state()).into_iter().for_each(|count| add(count, true, by));
            add(&mut batch.counts.handled, status == Status::Handled, by);
            add(&mut batch.counts.passed_over, status == Status::PassedOver, by);
            add(&mut batch.room, has_room && (status.is_active() || status == Status::BackingOff), -by);
        }
    }

    pub(super) fn clear_timer(&mut self, step: Option<Position>, kind: TimerKind) {
        self.changes.remove(EntryKey::Timer(Timer { step, kind }));
    }

    /// After every event: the next instances, undo or `finally` begin if they can, and the task's state follows from its counters.
    pub(super) fn conclude(&mut self) -> Applied {
        if !self.changes.head.state.has_ended() {
            self.fill_loops()?;
            self.continue_undoing()?;
        }
        if !self.changes.head.state.has_ended() {
            self.continue_finally()?;
        }
        if !self.changes.head.state.has_ended() {
            let state = self.state_by_counters();
            if let (Some(Actor::Operator(by)), false) = (self.actor.clone(), state == TaskState::BlockedByFailures) {
                self.close_dead_letter(Resolution::ManuallyResolved, &by);
            }
            if state == TaskState::Complete {
                self.complete()?;
            }
            self.enter(state);
        }
        self.changes.changed_by = self.actor.take().or(self.changes.changed_by.take());
        Ok(())
    }

    fn state_by_counters(&self) -> TaskState {
        let head = &self.changes.head;
        let is_undoing = head.undoing.is_some();
        if head.unfinished == 0 && !is_undoing {
            TaskState::Complete
        } else if !head.is_started {
            TaskState::Pending
        } else if head.active > 0 || head.delayed > 0 && is_undoing || head.wait == Some(WaitKind::Stop) {
            TaskState::StepsInProcess
        } else if head.delayed > 0 {
            TaskState::WaitingForRetry
        } else {
            TaskState::BlockedByFailures
        }
    }

    pub(super) fn enter(&mut self, state: TaskState) {
        if std::mem::replace(&mut self.changes.head.state, state) == state {
            return;
        }
        let by = self.actor.get_or_insert(Actor::Node(self.now.node)).clone();
        // A task's own row has its creation, its start and its completion, so one that simply runs logs nothing.
        let is_logged = match state {
            TaskState::Complete => self.now.at.duration_since(self.task.info.created_at) > SLOW_TASK,
            TaskState::StepsInProcess => self.was_started,
            _ => true,
        };
        if is_logged {
            self.effect(Effect::LogTask { state, by });
        }
        if state == TaskState::BlockedByFailures {
            self.changes.head.was_in_dlq = true;
            self.effect(Effect::OpenDeadLetter);
        }
    }

    pub(super) fn close_dead_letter(&mut self, resolution: Resolution, by: &Arc<Operator>) {
        self.close_dead_letter_as(resolution, Actor::Operator(by.clone()), Some(&by.reason));
    }

    /// Only the first of a commit counts, as it finds the entry.
    pub(super) fn close_dead_letter_as(&mut self, resolution: Resolution, by: Actor, notes: Option<&str>) {
        if self.changes.head.was_in_dlq {
            let effects = &mut self.changes.effects;
            effects.retain(|effect| !matches!(effect, Effect::OpenDeadLetter));
            if !effects.iter().any(|effect| matches!(effect, Effect::CloseDeadLetter { .. })) {
                effects.push(Effect::CloseDeadLetter { resolution, by, notes: notes.map(Into::into) });
            }
        }
    }
}
