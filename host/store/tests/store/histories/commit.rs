//! Sends a history's commit to the store, and works out what the store has chosen.

use std::sync::Arc;

use stepwell_model::durable::Append;
use stepwell_model::id::CatalogVersion;
use stepwell_model::node::Served;
use stepwell_model::run::{Claim, Outcome};
use stepwell_model::task::{Command, Entry, EntryKey, Event, NewTask, RunReport, WaitKind};
use stepwell_simulator::{Choices, Request, Row, Snapshot};
use stepwell_store::{Capacity, Commit, Committed};

use super::leader::Postgres;

/// What a commit has said of the queue.
pub(super) struct Queue {
    unused_slots: u32,
    has_waiting: bool,
    claimed: Vec<Claim>,
}

impl Queue {
    /// While nothing is paused. A paused step uses up a slot when it is set aside.
    pub(super) fn check(&self, tasks: &[Snapshot]) {
        let mut rows = tasks.iter().flat_map(|task| &task.rows);
        let has_waiting = rows.any(|(_, row)| matches!(row, Row::Queue { is_poison: false, .. }));
        assert_eq!(self.has_waiting, has_waiting, "whether steps wait in the queue");
        assert!(self.unused_slots == 0 || !has_waiting, "a step waits beside a free slot");
        for Claim { step, .. } in &self.claimed {
            let task = tasks.iter().find(|task| task.id == step.task).unwrap();
            assert!(task.steps[step.position as usize].instance.losses_in_a_row < 2, "a poison step is handed out");
        }
    }
}

impl Postgres<'_> {
    /// In any of the ways that a node has.
    pub(super) fn send(&mut self, request: Request<'_>) -> Choices {
        self.release_held();
        let is_timer_pass = matches!(request.commands, [Command::FireTimers(_)]) && self.rng.bool();
        if is_timer_pass {
            self.fire_timers(request)
        } else {
            self.claim_poison_step(request).unwrap_or_else(|| self.commit_from_cache(request))
        }
    }

    fn fire_timers(&mut self, request: Request<'_>) -> Choices {
        let committed = self.database.block_on(self.dedicated.fire_timers(request.node, 1000, usize::MAX)).unwrap();
        self.reached.timer_passes += 1;
        // It must find every task that has a due timer.
        Choices { loaded: self.tasks.keys().copied().collect(), outcomes: Vec::new(), ..choices_of(&committed) }
    }

    fn claim_poison_step(&mut self, request: Request<'_>) -> Option<Choices> {
        (request.commands.is_empty() && request.slots > 0).then_some(())?;
        let served = Served::default();
        let claim = self.database.block_on(self.dedicated.claim_poison_step(request.node, &served)).unwrap()?;
        let audit = &self.tasks[&claim.step.task].snapshot.steps[claim.step.position as usize].audit;
        assert!(audit.ends_with(&[Outcome::Lost; 2]), "{claim:?} is claimed as a poison step after {audit:?}");
        self.claims.push(claim);
        self.reached.poison_steps += 1;
        Some(Choices { handed_out: vec![claim], ..Choices::default() })
    }

    fn commit_from_cache(&mut self, Request { node, commands, slots, is_answer_lost }: Request<'_>) -> Choices {
        let commands = Vec::from_iter(commands.iter().map(|command| self.translate(command)));
        let cache = self.caches.entry(node).or_default();
        if self.rng.u8(..10) == 0 {
            cache.views.clear();
        }
        let views_before = cache.views.clone();
        let capacity = Capacity { open_slots: slots, ..Capacity::default() };
        let commit = Commit { capacity, lock_first: self.rng.u8(..5) == 0, ..Commit::of(node, &commands) };
        // The two prepare their statements differently.
        let store = if self.rng.u8(..5) == 0 { &self.database.store } else { &self.dedicated };
        let committed = self.database.block_on(store.commit(cache, commit)).unwrap();

        let mut choices = choices_of(&committed);
        for command in &commands {
            let Some((id, stored)) = command.subject().and_then(|id| self.tasks.get_key_value(&id)) else { continue };
            let view = views_before.get(id);
            let current = view.filter(|view| view.version == stored.snapshot.version);
            self.reached.stale_views += u32::from(view.is_some() && current.is_none() && !commit.lock_first);
            match current.filter(|_| !matches!(command, Command::FireTimers(_))) {
                Some(view) => choices.remembered.extend(view.due.iter().map(|timer| (*id, *timer))),
                None => choices.loaded.push(*id),
            }
        }
        if is_answer_lost {
            cache.views = views_before;
        }
        let unused_slots = slots.checked_sub(committed.claimed.len() as u32).expect("it claims no more than its slots");
        self.claims.extend(&committed.claimed);
        self.queue =
            Some(Queue { unused_slots, has_waiting: !committed.waiting.is_empty(), claimed: committed.claimed });
        choices
    }

    /// The simulator numbers its revisions from 1 in every history.
    fn translate(&self, command: &Command) -> Command {
        let translate = |task: &Arc<NewTask>| {
            let revision = self.revisions[task.revision.id.0 as usize - 1].clone();
            let catalog = CatalogVersion(task.catalog.0 + self.revisions[0].id.0 - 1);
            Arc::new(NewTask { revision, catalog, ..NewTask::clone(task) })
        };
        match command {
            &Command::Create { ref task, replaces, since } => {
                Command::Create { task: translate(task), replaces, since }
            }
            Command::Apply(id, Event::RunEnded(report)) => {
                let report = RunReport { child: report.child.as_ref().map(translate), ..RunReport::clone(report) };
                Command::Apply(*id, Event::RunEnded(report.into()))
            }
            Command::Apply(id, Event::Appended(claim, append)) => {
                let append = Append { child: append.child.as_ref().map(translate), ..Append::clone(append) };
                Command::Apply(*id, Event::Appended(*claim, append.into()))
            }
            other => other.clone(),
        }
    }
}

fn choices_of(committed: &Committed) -> Choices {
    let mut choices = Choices { outcomes: committed.outcomes.clone(), ..Choices::default() };
    for added in committed.tasks.iter().flat_map(|task| &task.changes.added) {
        match added {
            (EntryKey::Claim(_), _) => choices.skipped_queue += 1,
            (EntryKey::Wait(_, WaitKind::Concurrency, Some(limiter)), Entry::Wait { is_admitted: false }) => {
                choices.full_limiters.insert(limiter.id);
            }
            _ => {}
        }
    }
    choices.handed_out = committed.claimed[choices.skipped_queue as usize..].to_vec();
    choices
}
