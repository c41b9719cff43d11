//! What a node remembers from one commit to the next. All of it is committed, and any of it may be out of date.

use std::collections::HashMap;
use std::sync::Arc;

use stepwell_model::id::TaskId;
use stepwell_model::node::Served;
use stepwell_model::record::Stamp;
use stepwell_model::run::Claim;
use stepwell_model::task::{
    self, Assumptions, Changes, Command, CommitTime, Entry, EntryKey, Event, Missing, Plan, Refusal, Task, Views,
};

use super::write::{Conflicts, Receipt};
use super::{Capacity, ChangedTask, Committed};

/// Forgetting that a limiter is full costs only a commit that is sent twice.
const MAX_FULL_LIMITERS: usize = 10_000;

#[derive(Debug, Default)]
pub struct TaskCache {
    /// A commit adds each task that it touches. The owner removes those that it does not expect to need.
    pub views: Views,
    pub(super) assumed: Assumptions,
    /// The last commit left no step in the queue that this node would take.
    is_queue_empty: bool,
}

impl TaskCache {
    pub fn serve(&mut self, served: Arc<Served>) {
        self.assumed.served = served;
    }

    pub(crate) fn begin(&mut self, capacity: Capacity) {
        self.assumed.refused.clear();
        self.assumed.free_slots = self.free_slots(capacity.open_slots);
    }

    /// What the next commit would assume of steps that skip the queue.
    pub fn outlook(&self, open_slots: u32) -> Assumptions {
        let Assumptions { served, pauses, .. } = &self.assumed;
        let free_slots = self.free_slots(open_slots);
        Assumptions { free_slots, served: served.clone(), pauses: pauses.clone(), ..Assumptions::default() }
    }

    /// While others wait, every step goes through the queue, where shares and rank decide.
    fn free_slots(&self, open_slots: u32) -> u32 {
        if self.is_queue_empty { open_slots } else { 0 }
    }

    pub(super) fn plan(&self, commands: &[Command], now: Stamp) -> Result<Plan, Vec<Missing>> {
        task::plan(&self.views, commands, &self.assumed, now)
    }

    /// `None` unless the write would prove each view that the plan rests on. A refusal alone writes nothing, and so
    /// could come from a stale view unnoticed.
    pub(super) fn plan_from_memory(&self, commands: &[Command], now: Stamp) -> Option<Plan> {
        // Only a view that was just loaded knows which timers are due, or has a mailbox.
        commands.iter().all(|own| !matches!(own, Command::FireTimers(_)) && own.mailboxes().is_empty()).then_some(())?;
        let subjects = || commands.iter().filter_map(Command::subject);
        subjects().all(|task| self.views.contains_key(&task)).then_some(())?;
        self.plan(commands, now).ok().filter(|plan| subjects().all(|task| plan.writes.contains_key(&task)))
    }

    pub(super) fn correct(&mut self, conflicts: Conflicts) {
        conflicts.stale.iter().for_each(|task| _ = self.views.remove(task));
        let refused = &mut self.assumed.refused;
        refused.extend(conflicts.duplicates.into_iter().map(|task| (task, Refusal::Duplicate)));
        // Last, as a newer revision may give it another identity.
        refused.extend(conflicts.outdated.into_iter().map(|task| (task, Refusal::Outdated)));
        self.assumed.full_limiters.extend(conflicts.full_limiters);
        self.assumed.pauses = conflicts.pauses;
    }

    /// Takes in a plan that is committed.
    pub(crate) fn accept(&mut self, plan: Plan, receipt: Receipt) -> Committed {
        let time = CommitTime { assumed: plan.now.at, actual: receipt.committed_at, clock: receipt.clock };
        let mut claimed = Vec::new();
        let mut tasks = Vec::with_capacity(plan.writes.len());
        for (id, write) in plan.writes {
            let new = write.new.map(|(new, blank)| {
                self.views.insert(id, blank.into());
                new
            });
            let Some(view) = self.views.get_mut(&id).map(Arc::make_mut) else { continue };
            let state_before = view.head.state;
            view.absorb(&write.changes, time);
            view.version += 1;
            claimed.extend(claims(id, &write.changes));
            tasks.push(ChangedTask { info: view.info.clone(), new, state_before, changes: write.changes });
        }
        self.note_claims(&receipt, Stamp { at: receipt.committed_at, ..plan.now });
        claimed.extend(receipt.claimed);

        let assumed = &mut self.assumed;
        if assumed.full_limiters.len() > MAX_FULL_LIMITERS {
            assumed.full_limiters.clear();
        }
        receipt.limiters.iter().for_each(|limiter| _ = assumed.full_limiters.remove(limiter));
        assumed.full_limiters.extend(receipt.full_limiters);
        assumed.pauses = receipt.pauses;
        self.is_queue_empty = !receipt.waiting.iter().any(|namespace| assumed.served.includes(namespace));
        Committed {
            at: receipt.committed_at,
            outcomes: plan.outcomes,
            tasks,
            claimed,
            claimed_for_workers: receipt.claimed_for_workers,
            has_admitted: receipt.has_admitted,
            has_lifecycle_events: receipt.has_lifecycle_events,
            waiting: receipt.waiting,
        }
    }

    /// Follows the claims that the queue has written, in each view that was current until then.
    fn note_claims(&mut self, receipt: &Receipt, now: Stamp) {
        let mut by_task: HashMap<TaskId, Vec<Claim>> = HashMap::new();
        let claims = receipt.claimed.iter().chain(receipt.claimed_for_workers.iter().map(|own| &own.claim));
        claims.for_each(|claim| by_task.entry(claim.step.task).or_default().push(*claim));
        for (id, claims) in by_task {
            let Some(view) = self.views.get_mut(&id).map(Arc::make_mut) else { continue };
            let is_current = receipt.raised_versions.get(&id).is_none_or(|&version| version == view.version + 1);
            if is_current && follow_claims(view, &claims, now) {
                view.version += u32::from(receipt.raised_versions.contains_key(&id));
            } else {
                self.views.remove(&id);
            }
        }
    }
}

/// Returns false if the view lacks any of their steps.
fn follow_claims(view: &mut Task, claims: &[Claim], now: Stamp) -> bool {
    let mut changes = Changes::none(view);
    let mut claim = |claim: &Claim| task::apply(view, &Event::Claimed(claim.step.position), now, &mut changes).is_ok();
    let has_all = claims.iter().all(&mut claim);
    view.absorb(&changes, CommitTime { assumed: now.at, actual: now.at, clock: now.at });
    has_all
}

/// Those that skip the queue.
pub(super) fn claims(task: TaskId, changes: &Changes) -> impl Iterator<Item = Claim> {
    changes.added.iter().filter_map(move |row| match row {
        (&EntryKey::Claim(position), &Entry::Claim { run, attempt }) => {
            Some(Claim { step: stepwell_model::id::StepId { task, position }, run, attempt })
        }
        _ => None,
    })
}
