//! Tells the rest of the node what a commit has done, whoever made it.

use std::sync::Arc;
use std::time::Duration;

use stepwell_model::record::TaskRecord;
use stepwell_model::task::{Effect, Entry, EntryKey, Timer, TimerKind};
use stepwell_store::{ChangedTask, Committed};
use tokio::sync::Notify;

use crate::admission::Admission;
use crate::events::Hub;
use crate::telemetry::Telemetry;
use crate::watchers::Watchers;

/// Every node looks at the timers this often, and so finds those of nodes that have gone.
pub(crate) const LONGEST_TIMER_PAUSE: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub(crate) struct Reporter {
    pub(crate) telemetry: Arc<Telemetry>,
    pub(crate) watchers: Watchers,
    pub(crate) events: Arc<Hub>,
    pub(crate) admission: Arc<Admission>,
    /// This node has set a timer that may be due before the next look at them.
    pub(crate) timer_set: Arc<Notify>,
}

impl Reporter {
    /// `from_memory` gives a task's record if that needs no read.
    pub(crate) fn committed(&self, committed: &Committed, from_memory: impl Fn(&ChangedTask) -> Option<TaskRecord>) {
        let mut to_read = Vec::new();
        for task @ ChangedTask { info, new, state_before, changes } in &committed.tasks {
            if new.is_some() {
                self.telemetry.task_created(info);
                let waits_for_slot = |entry: &&Entry| matches!(entry, Entry::Queue { for_worker: None, .. });
                let queued = changes.added.values().filter(waits_for_slot).count();
                let claimed = || committed.claimed.iter().filter(|claim| claim.step.task == info.id).count();
                self.admission
                    .queued(info.namespace(), if queued == 0 { 0 } else { queued.saturating_sub(claimed()) as u64 });
            }
            for effect in &changes.effects {
                if let Effect::Audit(row) = effect
                    && let Some(report) = &row.report
                {
                    if row.ran_ahead {
                        self.telemetry.run_ahead_ended(info, report);
                    }
                    self.events.published(&report.events, &self.telemetry);
                }
            }
            // A stream's reader or a waiting run should not have to wait for the poller.
            let is_news = |effect: &Effect| match effect {
                Effect::Append(_, append) => !append.items.is_empty(),
                effect => matches!(effect, Effect::KeepSignal { .. }),
            };
            let is_of_child = |key: &EntryKey| {
                matches!(key, EntryKey::Timer(Timer { kind: TimerKind::ChildCompleted | TimerKind::ChildStopped, .. }))
            };
            if changes.effects.iter().any(is_news) || changes.removed.iter().any(is_of_child) {
                self.watchers.followers.notify(info.id);
            }
            let state = changes.head.state;
            if state != *state_before && state.is_ended_or_blocked() {
                self.telemetry.task_ended_or_blocked(info, state, changes.ended_by.as_deref(), committed.at);
                match self.watchers.is_watched(info.id).then(|| from_memory(task)).flatten() {
                    Some(record) => self.watchers.answer(record),
                    None => to_read.push(info.id),
                }
            }
        }
        self.watchers.ended_or_blocked(&to_read);
        if committed.has_lifecycle_events {
            self.events.stored.notify_one();
        }
        if committed.has_admitted
            || committed.tasks.iter().any(|task| task.changes.sets_timer_within(LONGEST_TIMER_PAUSE, committed.at))
        {
            self.timer_set.notify_one();
        }
    }
}
