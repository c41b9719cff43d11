//! A plan as the arrays of `stepwell.changes`, one for each kind of row.

mod appends;
mod types;

use std::collections::BTreeMap;

use appends::{ItemRow, LinesRow, SegmentRow};
use postgres_types::ToSql;
use stepwell_model::event::DeliveryMode;
use stepwell_model::id::{Position, TaskId};
use stepwell_model::task::{
    Actor, Changes, Due, Effect, Entry, EntryKey, Limiter, NewWorker, Plan, Task, TaskWrite, Timer, Views,
};
pub(crate) use types::SearchValueRow;
use types::*;
pub(super) use types::{BatchRow, TimerRow};
use uuid::Uuid;

use crate::rows::{ClaimRow, Count, NullIfEmpty, Stored, Word, seconds};

macro_rules! change_rows {
    ($($field:ident: $row:ty,)+) => {
        #[derive(Debug, Default, ToSql)]
        #[postgres(name = "changes")]
        pub(super) struct ChangeRows<'a> {
            $($field: NullIfEmpty<$row>,)+
        }

        impl ChangeRows<'_> {
            pub(super) fn is_empty(&self) -> bool {
                $(self.$field.is_empty())&&+
            }

            /// The first `rows` of them, in the order of the fields. That keeps each removal before what is added in its place.
            fn take_first(&mut self, mut rows: usize) -> Self {
                let mut first = Self::default();
                $(
                    let taken = rows.min(self.$field.len());
                    let rest = self.$field.split_off(taken);
                    *first.$field = std::mem::replace(&mut self.$field, rest);
                    rows -= taken;
                )+
                _ = rows;
                first
            }
        }
    };
}

change_rows! {
    new_tasks: CreationRow<'a>,
    tasks: TaskRow<'a>,
    new_steps: StepRow<'a>,
    steps: StepRow<'a>,
    runs: RunRow<'a>,
    ended_claims: StepKey,
    claims: ClaimRow,
    dequeued: StepKey,
    queued: QueueRow<'a>,
    policies: PolicyRow<'a>,
    cleared_timers: TimerRow,
    timers: TimerRow,
    limiters: LimiterRow<'a>,
    ended_waits: WaitRow,
    waits: WaitRow,
    batches: BatchRow,
    events: EventRow<'a>,
    search_values: SearchValueRow<'a>,
    undo_workers: UndoWorkerRow,
    spent_tokens: StepKey,
    returned_tokens: StepKey,
    log: LogRow<'a>,
    signals: SignalRow<'a>,
    kept_signals: KeptSignalRow<'a>,
    taken_signals: NamedSignalRow<'a>,
    named_waits: NamedSignalRow<'a>,
    child_timers: TimerRow,
    items: ItemRow<'a>,
    live_logs: LinesRow<'a>,
    segments: SegmentRow<'a>,
    cleared_journals: StepKey,
    checkpoint_resets: CheckpointResetRow,
    overrides: OverrideRow,
    dlq_closings: ClosingRow<'a>,
    blocked: Uuid,
    ended: Uuid,
    to_admit: Uuid,
}

/// By id, which is the order of their locks.
type Limiters<'a> = BTreeMap<Uuid, LimiterRow<'a>>;

fn touch<'a, 'b>(limiters: &'b mut Limiters<'a>, limiter: &'a Limiter) -> &'b mut LimiterRow<'a> {
    let untouched = LimiterRow {
        id: limiter.id,
        name: &limiter.name,
        new_members: 0,
        capacity: Count(limiter.max),
        takes_slots: false,
    };
    let row = limiters.entry(limiter.id).or_insert(untouched);
    row.capacity.0 = row.capacity.0.min(limiter.max);
    row
}

impl<'a> ChangeRows<'a> {
    pub(super) fn of(plan: &'a Plan, views: &'a Views) -> Self {
        let mut rows = Self::default();
        let mut limiters = Limiters::new();
        for (&id, write) in &plan.writes {
            rows.add_task(write.task(id, views), write);
            rows.add_entries(id, &write.changes, &mut limiters);
            write.changes.effects.iter().for_each(|effect| rows.add_effect(id, effect, &mut limiters));
        }
        rows.new_tasks.sort_by_key(|row| row.task.identity);
        rows.to_admit.extend(limiters.keys());
        rows.limiters.extend(limiters.into_values());
        rows
    }

    pub(super) fn limiter_ids(&self) -> Vec<Uuid> {
        self.to_admit.to_vec()
    }

    pub(super) fn claims(&self) -> usize {
        self.claims.len()
    }

    /// About `rows` of them. All that has a fence goes into the first piece, so that a refusal finds nothing written.
    pub(super) fn take(&mut self, rows: usize) -> Self {
        // Limiters that are no fence are locked as late as can be, since other tasks' commits wait for them.
        let are_fences = self.limiters.iter().any(|limiter| limiter.takes_slots);
        let fences = if are_fences { std::mem::take(&mut *self.limiters) } else { Vec::new() };
        let mut piece = self.take_first(rows.max(self.new_tasks.len() + self.tasks.len()));
        piece.limiters.extend(fences);
        piece
    }

    fn add_task(&mut self, task: &'a Task, TaskWrite { new, changes }: &'a TaskWrite) {
        let id = task.info.id;
        match new {
            Some((new, _)) => self.new_tasks.push(CreationRow {
                task: NewTaskRow::of(new, task.info.created_at),
                head: TaskRow::of(task, changes),
            }),
            None => self.tasks.push(TaskRow::of(task, changes)),
        }
        self.search_values.extend(new.iter().flat_map(|(new, _)| SearchValueRow::all(id, &new.search)));
        self.ended.extend((changes.head.state.has_ended() && !task.head.state.has_ended()).then_some(id.0));
        let has_new_ending = changes.head.undoing != task.head.undoing || changes.head.closing != task.head.closing;
        if new.is_some() && !task.policy.is_empty() || has_new_ending {
            self.policies.push(PolicyRow::of(task, changes));
        }
        for (&position, change) in &changes.steps {
            let rows = if change.is_new { &mut self.new_steps } else { &mut self.steps };
            rows.push(StepRow::of(id, position, change));
            if let Some(NewWorker::UndoOf(original)) = change.new_worker {
                self.undo_workers.push(UndoWorkerRow {
                    task_id: id.0,
                    position: Count(position),
                    original: Count(original),
                });
            }
        }
        self.batches.extend(changes.batches.iter().map(|(&position, batch)| BatchRow::of(id, position, batch)));
    }

    fn add_entries(&mut self, id: TaskId, changes: &'a Changes, limiters: &mut Limiters<'a>) {
        for key in &changes.removed {
            match key {
                EntryKey::Queue(step) => self.dequeued.push(StepKey::of(id, Some(*step))),
                EntryKey::Claim(step) => self.ended_claims.push(StepKey::of(id, Some(*step))),
                EntryKey::Timer(timer) => self.cleared_timers.push(TimerRow::of(id, *timer, None)),
                EntryKey::Wait(step, kind, limiter) => {
                    self.ended_waits.push(WaitRow::of(id, *step, *kind, limiter.as_ref(), false));
                    limiter.iter().for_each(|limiter| touch(limiters, limiter).new_members -= 1);
                }
            }
        }
        self.claims.extend(super::cache::claims(id, changes).map(ClaimRow::from));
        for row in &changes.added {
            match row {
                (&EntryKey::Queue(step), &Entry::Queue { attempt, keeps_age, is_poison, ref for_worker }) => {
                    self.queued.push(QueueRow {
                        task_id: id.0,
                        position: Count(step),
                        attempt: Count(attempt),
                        keeps_age,
                        is_poison,
                        worker_queue: for_worker.as_ref().map(|own| &*own.queue),
                        timeout_seconds: for_worker.as_ref().and_then(|own| own.timeout_seconds).map(seconds),
                    });
                }
                (&EntryKey::Timer(timer), &Entry::Timer(due)) => self.timers.push(TimerRow::of(id, timer, Some(due))),
                (EntryKey::Wait(step, kind, limiter), &Entry::Wait { is_admitted }) => {
                    self.waits.push(WaitRow::of(id, *step, *kind, limiter.as_ref(), is_admitted));
                    if let Some(row) = limiter.as_ref().map(|limiter| touch(limiters, limiter)) {
                        row.new_members += 1;
                        row.takes_slots |= is_admitted;
                    }
                }
                _ => {}
            }
        }
    }

    fn add_effect(&mut self, id: TaskId, effect: &'a Effect, limiters: &mut Limiters<'a>) {
        let task_id = id.0;
        let logged = |step: Option<Position>, state, by: &'a Actor| {
            let operator = if let Actor::Operator(operator) = by { Some(Stored(&**operator)) } else { None };
            LogRow { task_id, position: step.map(Count), state, changed_by: Word(by), operator }
        };
        match effect {
            Effect::Audit(row) => {
                self.runs.push(RunRow::of(id, row));
                let events = row.report.iter().flat_map(|report| &report.events);
                self.events.extend(events.filter(|(mode, _)| *mode != DeliveryMode::Fast).map(|(_, event)| EventRow {
                    task_id,
                    namespace: &event.metadata.namespace,
                    name: &event.event_name,
                    event: Stored(event),
                }));
            }
            Effect::LogStep { step, state, by } => self.log.push(logged(Some(*step), state.as_str(), by)),
            Effect::LogTask { state, by } => self.log.push(logged(None, state.as_str(), by)),
            Effect::StoreSignal { step, payload, by } => {
                self.signals.push(SignalRow {
                    task_id,
                    position: Count(*step),
                    sender: Stored(by),
                    payload: payload.as_str(),
                });
            }
            Effect::KeepSignal { name, payload, by } => {
                self.kept_signals.push(KeptSignalRow { task_id, name, sender: Stored(by), payload: payload.as_str() });
            }
            Effect::TakeSignal { step, name } => {
                self.taken_signals.push(NamedSignalRow { task_id, position: Some(Count(*step)), name })
            }
            Effect::NameWait { step, name } => {
                self.named_waits.push(NamedSignalRow { task_id, position: Some(Count(*step)), name })
            }
            Effect::Tell(task, timer) => {
                self.timers.push(TimerRow::of(*task, *timer, Some(Due::After(Default::default()))))
            }
            Effect::DropSignal { name } => self.taken_signals.push(NamedSignalRow { task_id, position: None, name }),
            &Effect::TellChildren { step, kind } => {
                self.child_timers.push(TimerRow::of(id, Timer { step, kind }, None))
            }
            Effect::Append(claim, append) => self.add_append(*claim, append),
            Effect::ClearJournal(step) => self.cleared_journals.push(StepKey::of(id, Some(*step))),
            // It has a write of its own in the plan.
            Effect::StartChild(_) => {}
            Effect::ResetCheckpoint { step, keep } => {
                self.checkpoint_resets.push(CheckpointResetRow { task_id, position: Count(*step), keep: *keep });
            }
            Effect::Override(build) => {
                self.overrides.push(OverrideRow {
                    task_id,
                    replaced: Word(build.replaced),
                    component: Word(build.component),
                });
            }
            Effect::SpendToken(step) => self.spent_tokens.push(StepKey::of(id, *step)),
            Effect::ReturnToken(step, limiter) => {
                self.returned_tokens.push(StepKey::of(id, *step));
                touch(limiters, limiter);
            }
            Effect::OpenDeadLetter => self.blocked.push(task_id),
            Effect::CloseDeadLetter { resolution, by, notes } => self.dlq_closings.push(ClosingRow {
                task_id,
                resolution: Word(*resolution),
                resolved_by: Word(by),
                notes: notes.as_deref().map(Stored),
            }),
        }
    }
}
